"""Looks for an infeasibility certificate: a proof that no filter of a family meets its mask."""

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog

from ...model.arrays import Floats
from ...model.masks.certificate import Certificate
from ...model.masks.mask import LOWER, UPPER
from .exchange import Attempt, Problem


def _most_slack(rows: Floats, total: Floats) -> tuple[Floats, Floats] | None:
    """The v with `total` v = 1 and the largest t in rows v >= t, and the multipliers."""
    count = rows.shape[1]
    for method in ("highs-ds", "highs-ipm"):
        result = linprog(
            np.append(np.zeros(count), -1),
            A_ub=np.column_stack([-rows, np.ones(len(rows))]),
            b_ub=np.zeros(len(rows)),
            A_eq=np.append(total, 0)[None],
            b_eq=[1],
            bounds=[(-1e6, 1e6)] * count + [(None, 1e3)],
            method=method,
            options={
                "presolve": False,
                "maxiter": 100 * count + 1000,
                "primal_feasibility_tolerance": 1e-9,
            },
        )
        if result.status == 0:
            return result.x[:-1], -result.ineqlin.marginals
    return None


def refute(problem: Problem, best: Attempt, tight: Floats) -> Certificate | None:
    """Builds it from the dual solution of a linear program on the necessary conditions alone."""
    family, mask = problem.family, problem.family.mask
    bases = problem.bases(best, 0, family.node_counts)
    once = problem.frequencies.coarse(bases, tight)
    if mask.is_of_phase:
        once = once[mask.envelope(UPPER, once) - mask.envelope(LOWER, once) <= np.pi]
    if once.size < sum(family.node_counts):
        return None
    w, sides = np.tile(once, 2), np.repeat([LOWER, UPPER], once.size)
    rows = family.necessary(w, sides).rows(bases)[0]
    # Rows that span the space all get a weight, which keeps the smallest singular value up.
    spanning = np.asarray(qr(rows.T, mode="r", pivoting=True)[-1])[: rows.shape[1]]
    total = rows[spanning].mean(axis=0)
    if not (solved := _most_slack(rows, total)):
        return None
    coordinates, weights = solved
    weights[spanning] -= (rows @ coordinates).min() / spanning.size
    kept = weights > 0
    rows, weights = rows[kept], weights[kept]
    # What the solver left of the rows' sum is taken out, in proportion to each weight.
    weights *= 1 - np.linalg.lstsq(rows.T * weights, rows.T @ weights)[0]
    certificate = Certificate(
        family.order,
        [basis.nodes.tolist() for basis in bases],
        [basis.levels.tolist() for basis in bases],
        w[kept].tolist(),
        sides[kept].tolist(),
        weights.tolist(),
    )
    return certificate if certificate.rules_out(family) else None
