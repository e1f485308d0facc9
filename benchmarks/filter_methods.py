"""The LMI beside the exchange method, and other solvers in the place of `centring.centre`.

python benchmarks/filter_methods.py masks|limits|solvers [MASKS OF EACH SORT] [SOLVER ...]

The solvers are Clarabel, and HiGHS as simplex or ipm.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import clarabel
import numpy as np
from mask_comparison import Case, elliptic_order, random_cases
from noiseshaper.kinds.filter.keys import FilterSpec
from noiseshaper.kinds.filter.masks import family_of, mask_of
from noiseshaper.model.arrays import Floats
from noiseshaper.model.masks.family import Family
from noiseshaper.synth.filter import exchange, lmi_steps  # noqa: F401, to load cvxpy
from noiseshaper.synth.filter.centring import Centre, centre
from noiseshaper.synth.filter.lmi_scope import lmi_obstacle
from noiseshaper.synth.filter.search import Method, lowest_order, solve
from scipy import optimize, sparse

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from masks import mask_round_a_filter  # pyright: ignore[reportMissingImports]

Families = Callable[[int], Family]
METHODS: tuple[Method, ...] = ("exchange", "lmi", "auto")


def families(spec: FilterSpec) -> Families:
    return partial(family_of, spec, mask_of(spec))


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def sorts_of_mask() -> dict[str, Iterator[FilterSpec]]:
    def round_a_filter(of_phase: bool) -> Iterator[FilterSpec]:
        return (FilterSpec.model_validate(mask_round_a_filter(n, of_phase)[0]) for n in count())

    cases = random_cases("iir", 80, np.random.default_rng(1))
    return {
        "gain": round_a_filter(False),
        "phase": round_a_filter(True),
        "pass and stop": (case.spec("iir") for case in cases if elliptic_order(case, 10) <= 10),
    }


def compare_methods(masks: int) -> None:
    """The lowest order of each mask that the LMI can express, against the exchange method's."""
    for sort, specs in sorts_of_mask().items():
        taken = list(islice((f for f in map(families, specs) if not lmi_obstacle(f(1))), masks))
        runs = {m: [timed(lowest_order, f, 0, 12, m) for f in taken] for m in METHODS}
        for method, results in runs.items():
            pairs = [(a[0][0], b[0][0]) for a, b in zip(results, runs["exchange"], strict=True)]
            rises = np.array([a.order - b.order if a.transfer else 1 for a, b in pairs])
            ratios = [a.margin / b.margin for a, b in pairs if a.order == b.order and b.transfer]
            certified = sum(not below or bool(below.certificate) for (_, below), _ in results)
            seconds = [each for _, each in results]
            print(
                f"{sort}, {method}: lower on {sum(rises < 0)}, higher on {sum(rises > 0)}, "
                f"certified on {certified}, "
                f"by LMI on {sum(a.method == 'lmi' for a, _ in pairs)} of {masks}; "
                f"{min(ratios):.3f} to {max(ratios):.3f} of the margin; "
                f"{np.median(seconds):.1f} s median, {max(seconds):.1f} s at most",
                flush=True,
            )


def low_pass(structure: str, order: int, stop: float, depth_db: float) -> tuple[str, Family]:
    """It passes up to 0.1 cycles a sample within 0.1 dB. An order of 0 is the elliptic one."""
    case = Case([[0, 0.1]], [[stop, 0.5]], 0.1, depth_db, is_analogue=False)
    order = order or int(elliptic_order(case, 0))
    name = f"{structure} of order {order}, {depth_db:g} dB from {stop:.8g}"
    return name, families(case.spec(structure))(order)


def find_limits() -> None:
    """Ever steeper, deeper and longer filters, which show where the LMI's conditioning ends."""
    steep = [(0.45, 600), (0.12, 80), (0.104, 130), (0.1001, 60), (0.100001, 20), (0.1000001, 10)]
    long = [(20, 0.25, 60), (32, 0.2, 80), (48, 0.2, 130)]
    cases = [low_pass("fir", *each) for each in long]
    for name, family in cases + [low_pass("iir", 0, *each) for each in steep]:
        results = {method: timed(solve, family, True, method) for method in METHODS[:2]}
        cells = (f"{m} {found.margin:.4f} dB in {s:.1f} s" for m, (found, s) in results.items())
        print(f"{name}: {', '.join(cells)}", flush=True)


def _centre_of(point: Floats, weights: Floats) -> Centre | None:
    active = np.argsort(-weights)[: point.size]
    return Centre(point[:-1], float(point[-1]), active) if np.isfinite(point).all() else None


def by_highs(method: Any, rows: Floats, shares: Floats, total: Floats, _: bool) -> Centre | None:
    result = optimize.linprog(
        -np.eye(total.size + 1)[-1],
        A_ub=np.column_stack([-rows, shares]),
        b_ub=np.zeros(len(rows)),
        A_eq=np.append(total, 0)[None],
        b_eq=[1],
        bounds=(None, None),
        method=method,
        options={"time_limit": 5},
    )
    return None if result.status else _centre_of(result.x, -result.ineqlin.marginals * shares)


def by_clarabel(rows: Floats, shares: Floats, total: Floats, settles: bool) -> Centre | None:
    """To settle, it is asked again with no cost and no slack, and so stops near the centre."""
    api: Any = clarabel
    settings = api.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def solved(cost: Floats, matrix: Floats) -> Any:
        square, cones = (cost.size,) * 2, [api.ZeroConeT(1), api.NonnegativeConeT(len(rows))]
        sums = np.append(1, np.zeros(len(rows)))
        parts = sparse.csc_matrix(square), cost, sparse.csc_matrix(matrix), sums
        return api.DefaultSolver(*parts, cones, settings).solve()

    matrix = np.vstack([np.append(total, 0), np.column_stack([-rows, shares])])
    result = solved(-np.eye(total.size + 1)[-1], matrix)
    point = np.array(result.x)
    if settles and point[-1] > 0:
        point[:-1] = solved(np.zeros(total.size), matrix[:, :-1]).x
    return _centre_of(point, np.array(result.z)[1:] * shares)


def compare_solvers(masks: int, names: list[str]) -> None:
    """The exchange method's whole search for the lowest order, with each solver."""
    solvers = {
        "Clarabel": by_clarabel,
        "simplex": partial(by_highs, "highs-ds"),
        "ipm": partial(by_highs, "highs-ipm"),
    }
    solvers = {"centre": centre} | {name: solvers[name] for name in names or solvers}
    groups = {sort: list(islice(specs, masks)) for sort, specs in sorts_of_mask().items()}
    steep = (
        case.spec("iir")
        for case in random_cases("iir", 140, np.random.default_rng(2))
        if 12 <= elliptic_order(case, 20) <= 20
    )
    groups["order 12 to 20"] = list(islice(steep, masks // 3))
    groups["long FIR"] = [Case([[0, 0.1]], [[0.124, 0.5]], 0.1, 80, False).spec("fir")]
    given = Case([[0, 1]], [[4, np.inf]], 1, 40, True).spec("iir").model_dump(exclude_unset=True)
    given |= {"poles": [[-0.3, 1], [-0.3, -1]]}  # and at least as many that are free
    groups = {"given poles": [FilterSpec.model_validate(given)]} | groups
    for sort, specs in groups.items():
        print(sort)
        yardstick = None
        for name, function in solvers.items():
            with patch.object(exchange, "centre", function):
                runs = [
                    timed(
                        lowest_order,
                        families(spec),
                        2 * len(spec.poles or ()),
                        spec.highest_order,
                        "exchange",
                    )
                    for spec in specs
                ]
            found = np.array([(x.order, x.margin, x.damping) for (x, _), _ in runs])
            yardstick = found if yardstick is None else yardstick
            higher = (found[:, 0] > yardstick[:, 0]) | (found[:, 1] == 0)
            short = (found[:, 1:] < [0.98, 0.5] * yardstick[:, 1:]).sum(axis=0)
            certified = sum(bool(below and below.certificate) for (_, below), _ in runs)
            print(
                f"  {name}: of {len(specs)}, none or a higher order on {higher.sum()}, "
                f"certified on {certified}, 2 % less margin on {short[0]}, "
                f"half the damping on {short[1]}; up to "
                f"order {found[:, 0].max():.0f}; {sum(seconds for _, seconds in runs):.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    job, number, *chosen = sys.argv[1:] + ["masks", "12"][len(sys.argv) - 1 :]
    if job == "limits":
        find_limits()
    elif job == "solvers":
        compare_solvers(int(number), chosen)
    else:
        compare_methods(int(number))
