"""Error bounds beside NQLib's, for the same loop, order, step and limit on the filter's gain.

NQLib is given each of its methods that take the plant, and its best result within the order and the
limit counts. Both sides' filters are judged by the same sums here, not by their own claims.
With a number as its argument, the script takes only the plants with that many inputs.
"""

import json
import sys
import tempfile
import time
import tomllib
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path

import nqlib
import numpy as np
from noiseshaper import flow
from scipy import signal

EXAMPLES = Path(__file__).parent.parent / "examples"
LENGTH = 4000
# NQLib's solvers meet a limit only to their tolerance.
GAIN_TOLERANCE = 1.001
# NQLib's linear program is cut down to the order afterwards, which can pass the limit on the gain.
# Where no other method is on offer, it is also given these shares of the limit's excess over 1.
GAIN_SHARES = (1, 0.95, 0.85, 0.7, 0.5, 0.25)
HORIZONS = (40, 100)


def example(name: str) -> dict:
    spec = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    gains = spec["controller"]["state_feedback"]
    return {"plant": spec["plant"], "controller": {"state_feedback": gains}}


def under_state_feedback(a: list, b: list, c: list, period: float, poles: list) -> dict:
    plant = {"domain": "continuous", "sample_time": period, "a": a, "b": b, "c": c}
    gains = -signal.place_poles(*sampled(plant)[:2], np.exp(period * np.array(poles))).gain_matrix
    return {"plant": plant, "controller": {"state_feedback": gains.tolist()}}


def sampled(plant: dict) -> tuple[np.ndarray, ...]:
    a, b, c = (np.array(plant[key], float) for key in "abc")
    return signal.cont2discrete((a, b, c, 0 * c @ b), plant["sample_time"])[:3]


def cases() -> list[tuple[str, dict, int, float]]:
    two_masses = under_state_feedback(
        [[0, 1, 0, 0], [-40, -0.4, 40, 0.4], [0, 0, 0, 1], [80, 0.8, -80, -0.8]],
        [[0], [1], [0], [0]],
        [[0, 0, 1, 0]],
        0.02,
        [-3, -4, -4 + 10j, -4 - 10j],
    )
    levitated_ball = under_state_feedback(
        [[0, 1, 0], [980, 0, -2.8], [0, 0, -100]],
        [[0], [0], [100]],
        [[1, 0, 0]],
        0.002,
        [-40 + 30j, -40 - 30j, -120],
    )
    # Water is pumped into the lower two, and into the upper two that drain into them.
    four_tanks = under_state_feedback(
        [[-0.016, 0, 0.043, 0], [0, -0.011, 0, 0.033], [0, 0, -0.043, 0], [0, 0, 0, -0.033]],
        [[0.083, 0], [0, 0.063], [0, 0.048], [0.031, 0]],
        [[1, 0, 0, 0], [0, 1, 0, 0]],
        2,
        [-0.05, -0.06, -0.08, -0.1],
    )
    # The sideslip, the rates of roll and yaw, and the bank angle, under ailerons and a rudder.
    aircraft = under_state_feedback(
        [[-0.25, 0, -1, 0.18], [-16, -8.4, 2.2, 0], [4.5, -0.35, -0.76, 0], [0, 1, 0, 0]],
        [[0, 0.07], [29, 2.5], [-0.22, -4.6], [0, 0]],
        [[1, 0, 0, 0], [0, 0, 0, 1]],
        0.05,
        [-2 + 2j, -2 - 2j, -3, -9],
    )
    # One output, and a force on each mass.
    both_masses = under_state_feedback(
        two_masses["plant"]["a"],
        [[0, 0], [1, 0], [0, 0], [0, 2]],
        [[0, 0, 1, 0]],
        0.02,
        [-3, -4, -4 + 10j, -4 - 10j],
    )
    return [
        ("motor", example("motor"), 1, 2.0),
        ("motor", example("motor"), 2, 2.0),
        ("pendulum", example("pendulum"), 2, 2.0),
        ("pendulum", example("pendulum"), 4, 4.0),
        ("two masses", two_masses, 2, 3.0),
        ("levitated ball", levitated_ball, 3, 2.0),
        ("gantry", example("gantry"), 4, 4.0),
        ("four tanks", four_tanks, 2, 2.0),
        ("four tanks", four_tanks, 4, 2.5),
        ("aircraft", aircraft, 2, 2.0),
        ("aircraft", aircraft, 4, 3.0),
        ("two masses, both driven", both_masses, 3, 3.0),
    ]


def impulse(a: np.ndarray, b: np.ndarray, c: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Indexed by time, output and input."""
    return np.stack(signal.dimpulse((a, b, c, direct, 1), n=LENGTH)[1], axis=2)


def judged(loop: np.ndarray, shaper: np.ndarray, max_gain: float) -> float:
    """The bound for a step of 1, or infinity if the filter passes the limit."""
    if not np.abs(shaper).sum(axis=(0, 2)).max() <= GAIN_TOLERANCE * max_gain:
        return np.inf
    paths = signal.fftconvolve(loop[:, :, :, None], shaper[:, None], axes=0)
    return np.abs(paths.sum(axis=2)).sum(axis=(0, 2)).max() / 2


def attempts(inputs: int, order: int, max_gain: float) -> list[tuple[Callable, dict]]:
    designer, limit = nqlib.DynamicQuantizer, {"max_gain_wv": max_gain}
    found = [(designer.design_LP, {"dim": order, "T": 200} | limit)]
    if inputs == 1:
        searches = (designer.design_GD, designer.design_DE)
        return found + [(method, {"N": order, "steptime": 500} | limit) for method in searches]
    for horizon, share in product(HORIZONS, GAIN_SHARES):
        options = {"dim": order, "T": horizon, "max_gain_wv": 1 + share * (max_gain - 1)}
        found.append((designer.design_LP, options))
    return [*found, (designer.design_AG, {})]


def theirs(system: nqlib.System, loop: np.ndarray, order: int, max_gain: float) -> str:
    inputs, results = loop.shape[2], []
    for method, options in attempts(inputs, order, max_gain):
        np.random.seed(0)
        start = time.perf_counter()
        try:
            found, _ = method(system, q=nqlib.StaticQuantizer.mid_tread(1.0), **options)
        except Exception as error:
            print(f"  {method.__name__} failed: {error}", file=sys.stderr)
            continue
        if found is not None and len(found.A) <= order:
            a, b, c = (np.asarray(each) for each in (found.A, found.B, found.C))
            bound = judged(loop, impulse(a + b @ c, b, c, np.eye(inputs)), max_gain)
            results.append((bound, method.__name__, time.perf_counter() - start))
    bound, name, seconds = min(results, default=(np.inf, "none", 0))
    return f"{bound:.5g} ({name}, {seconds:.0f} s)"


def ours(tables: dict, loop: np.ndarray, order: int, max_gain: float) -> str:
    keys = {"kind": "quantizer", "name": "loop", "order": order, "max_gain": max_gain}
    keys |= {"step": 1, "signal_range": 10}
    keys |= {f"{table}.{key}": tables[table][key] for table in tables for key in tables[table]}
    with tempfile.TemporaryDirectory() as scratch:
        spec = Path(scratch, "loop.toml")
        spec.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
        start = time.perf_counter()
        data = flow.design(spec, scratch).data
        seconds = time.perf_counter() - start
    if "state_space" in data:
        system = [np.array(data["state_space"][key]) for key in "abcd"]
    else:
        roots = ([complex(*z) for z in data["transfer"][key]] for key in ("zeros", "poles"))
        system = signal.zpk2ss(*roots, 1)
    assert len(system[0]) <= order
    shaper = impulse(*system)
    return f"{judged(loop, shaper, max_gain):.5g} ({seconds:.0f} s)"


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Plant | Inputs | Order | `max_gain` | Plain rounding | NQLib | noiseshaper |")
    for name, tables, order, max_gain in cases():
        a, b, c = sampled(tables["plant"])
        gains, inputs = np.array(tables["controller"]["state_feedback"]), b.shape[1]
        if sys.argv[1:] not in ([], [str(inputs)]):
            continue
        loop, unit = impulse(a + b @ gains, b, c, 0 * c @ b), np.eye(inputs)
        system = nqlib.System(A=a, B1=0 * b, B2=b, C1=c, C2=gains, D1=0 * c @ b, D2=unit)
        row = [name, inputs, order, f"{max_gain:g}", f"{judged(loop, unit[None], 1):.4g}"]
        row += [theirs(system, loop, order, max_gain), ours(tables, loop, order, max_gain)]
        print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
