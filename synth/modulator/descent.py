"""The NTF with the least in-band peak or power that keeps to its criteria.

Poles and zeros are both free, which is not convex. Each step solves a convex problem that is exact
at the last design, and is taken only if the recomputed criteria confirm it. A start that breaks a
criterion is first moved until it does not, without breaking another.
"""

from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ...model.band import WHOLE
from ...model.criteria import Disc, L1Norm, meets, peak_bound, worst_ratio
from ...model.transfer import Transfer
from ...spec.criteria import MAX_HINF
from ...spec.errors import InfeasibleError
from ..lmi import minimise
from .constraints import constraints_for
from .problem import Problem
from .starts import starts
from .step import Step

_MAX_STEPS = 80
_STEP_LENGTHS = (1, 0.9, 0.5, 0.1)
# While a criterion is still violated, the weight of the in-band objective beside the violation.
_DEPTH_WEIGHTS = (1e-2, 1e-4)
_CAUTIONS = (1e-3, 1e5)


class _Descent:
    def __init__(self, problem: Problem, ntf: Transfer) -> None:
        self.problem, self.ntf, self._caution = problem, ntf, 1.0
        self._kept = [each for each in problem.criteria if each.holds(ntf)]
        self._has_l1_bound = any(isinstance(each, L1Norm) for each in problem.criteria)

    def _solved(self, depth_weight: float | None) -> Step | None:
        step = Step(self.ntf, self.problem)
        cost, constraints = step.objective()
        relaxed = 1.0
        if depth_weight:
            relaxed = cp.Variable()
            cost = relaxed / worst_ratio(self.problem.criteria, self.ntf) ** 2 + depth_weight * cost
            constraints.append(relaxed >= 0.999)
        for criterion in self.problem.criteria:
            constraints += constraints_for(
                step, criterion, 1.0 if criterion in self._kept else relaxed, self._caution
            )
        return step if minimise(cost, constraints + step.normalisation()) else None

    def _lower(self, score_db: Callable[[Transfer], float], depth_weight: float | None) -> None:
        score, stalls = score_db(self.ntf), 0
        for _ in range(_MAX_STEPS):
            if depth_weight and score <= 0:
                return
            before, taken, step = score, 0, self._solved(depth_weight)
            for share in _STEP_LENGTHS:
                if step and (found := score_db(candidate := step.result(share))) < score:
                    self.ntf, score, taken = candidate, found, share
                    break
            self._caution = float(np.clip(self._caution * (0.5 if taken == 1 else 4), *_CAUTIONS))
            stalls = stalls + 1 if before - score < self.problem.converged_db else 0
            if stalls > 3 * self._has_l1_bound:
                return

    def _excess_db(self, ntf: Transfer) -> float:
        ratio = worst_ratio(self.problem.criteria, ntf) if meets(self._kept, ntf) else np.inf
        return 20 * np.log10(ratio)

    def _depth_db(self, ntf: Transfer) -> float:
        return self.problem.depth_db(ntf) if meets(self.problem.criteria, ntf) else np.inf

    def run(self) -> Transfer:
        for weight in _DEPTH_WEIGHTS:
            if not meets(self.problem.criteria, self.ntf):
                self._lower(self._excess_db, weight)
        if meets(self.problem.criteria, self.ntf):
            self._lower(self._depth_db, None)
        return self.ntf


def _unmet(problem: Problem, found: list[Transfer]) -> InfeasibleError:
    nearest = min(found, key=lambda each: worst_ratio(problem.criteria, each), default=None)
    if nearest is None:
        first = problem.criteria[0]
        return InfeasibleError(
            f"{first.key} is {first.stated}, too tight to compute an NTF that keeps it. Loosen it."
        )
    misses = "; ".join(
        f"{each.key} is {each.stated}, but its {each.measure} is {each.found(nearest)}"
        for each in problem.criteria
        if not each.holds(nearest)
    )
    return InfeasibleError(
        f"no NTF of order {problem.order} was found that keeps to all its bounds. Of the nearest: "
        f"{misses}. Loosen them to that, or raise order."
    )


def local_optima(problem: Problem, start: Transfer | None = None) -> list[Transfer]:
    """One or more locally optimal NTFs, with the most in-band attenuation first.

    `start` replaces the usual starting points, unless it leads to no feasible NTF.
    """
    if not any(isinstance(each, Disc) and each.band == WHOLE for each in problem.criteria):
        # A bound on the whole circle is also what keeps the poles inside it.
        problem = replace(problem, criteria=(*problem.criteria, peak_bound(MAX_HINF)))
    if start and meets(
        problem.criteria, near := _Descent(problem, problem.normalised(start)).run()
    ):
        return [near]
    found = [_Descent(problem, each).run() for each in starts(problem)]
    if feasible := [each for each in found if meets(problem.criteria, each)]:
        return sorted(feasible, key=problem.depth_db)
    raise _unmet(problem, found)


def synthesise_ntf(problem: Problem, start: Transfer | None = None) -> Transfer:
    return local_optima(problem, start)[0]
