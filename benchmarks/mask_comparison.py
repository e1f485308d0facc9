"""The lowest order on seeded random masks, beside scipy's elliptic and `remez` designs.

python benchmarks/mask_comparison.py iir|fir|linear [MASKS] [LOW..HIGH ORDER] [DEEPEST dB] [SEED]

"linear" is an FIR with linear phase, like that of `remez`.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from noiseshaper.kinds.filter.keys import FilterSpec
from noiseshaper.kinds.filter.masks import family_of, mask_of
from noiseshaper.synth.filter.linear_phase import shortest_linear_phase
from noiseshaper.synth.filter.search import lowest_order
from scipy import signal

Bands = list[list[float]]


@dataclass(frozen=True)
class Case:
    """Frequencies are in cycles a sample, or in rad/s."""

    passes: Bands
    stops: Bands
    ripple_db: float
    depth_db: float
    is_analogue: bool

    def spec(self, structure: str) -> FilterSpec:
        return FilterSpec.model_validate(
            {
                "kind": "filter",
                "name": "random_mask",
                "filter": "iir" if structure == "iir" else "fir",
                "upper": [{"band": band, "gain_db": 0.0} for band in self.passes]
                + [{"band": band, "gain_db": -self.depth_db} for band in self.stops],
                "lower": [{"band": band, "gain_db": -self.ripple_db} for band in self.passes],
            }
            | ({"domain": "continuous", "frequency_unit": "rad/s"} if self.is_analogue else {})
        )

    def margin_db(self, response: Callable[[np.ndarray], Any]) -> float:
        """With the best gain, on a grid, and with none of the product's code."""

        def levels(bands: Bands) -> np.ndarray:
            grids = [np.geomspace(low or high / 1e4, min(high, 1e9), 6000) for low, high in bands]
            return 20 * np.log10(np.abs(np.asarray(response(np.concatenate(grids)))) + 1e-300)

        passed = levels(self.passes)
        above = max(passed.max(), levels(self.stops).max() + self.depth_db)
        return (passed.min() + self.ripple_db - above) / 2


def random_cases(structure: str, deepest: float, rng: np.random.Generator) -> Iterator[Case]:
    while True:
        is_analogue = structure == "iir" and rng.random() < 0.4
        shape, end = rng.integers(3), np.inf if is_analogue else 0.5
        count = 4 if shape == 2 else 2
        if structure != "iir":
            edges = np.sort(rng.uniform(0.01, 0.49, count))
        else:
            edges = 10 ** (rng.uniform(-3, 0.5) + np.cumsum(10 ** rng.uniform(-2, 0, count)))
            edges = edges if is_analogue else np.arctan(edges) / np.pi
        first, *middle, last = np.reshape([0, *edges, end], (-1, 2)).tolist()
        passes, stops = [([first], [last]), ([last], [first]), (middle, [first, last])][shape]
        yield Case(passes, stops, 10 ** rng.uniform(-2, 0.5), rng.uniform(20, deepest), is_analogue)


def elliptic_order(case: Case, most: int) -> int:
    passed, stopped = (
        sorted(x for band in bands for x in band if 0 < x < (np.inf if case.is_analogue else 0.5))
        for bands in (case.passes, case.stops)
    )
    axis = {"analog": True} if case.is_analogue else {"fs": 1}
    return signal.ellipord(passed, stopped, case.ripple_db, case.depth_db, **axis)[0] * len(passed)


def remez_order(case: Case, most: int) -> int:
    bands = sorted([(b, 1) for b in case.passes] + [(b, 0) for b in case.stops])
    low = 10 ** (-case.ripple_db / 20)
    errors = {1: (1 - low) / 2, 0: 10 ** (-case.depth_db / 20)}
    edges, levels = [x for band, _ in bands for x in band], [level for _, level in bands]
    for order in range(2, most + 1):
        try:
            taps = signal.remez(order + 1, edges, levels, weight=[1 / errors[x] for x in levels])
        except ValueError:
            continue
        if not np.isfinite(taps).all():
            continue
        if case.margin_db(lambda f, taps=taps: np.polyval(taps, np.exp(2j * np.pi * f))) > 0:
            return order
    return most + 1


def compare(structure: str, count: int, least: int, most: int, deepest: float, seed: int) -> None:
    peer = elliptic_order if structure == "iir" else remez_order
    cases = random_cases(structure, deepest, np.random.default_rng(seed))
    savings, uncertified, seconds = [], 0, []
    while len(savings) < count:
        if not least <= (theirs := peer(case := next(cases), most)) <= most:
            continue
        spec, start = case.spec(structure), time.perf_counter()
        orders = partial(family_of, spec, mask_of(spec)), 0, spec.highest_order
        is_linear = structure == "linear"
        best, below = (
            (shortest_linear_phase(*orders), None)
            if is_linear
            else lowest_order(*orders, "exchange")
        )
        seconds.append(time.perf_counter() - start)
        savings.append(theirs - best.order if best.transfer else -1)
        if found := best.transfer:
            respond = signal.freqs_zpk if case.is_analogue else signal.freqz_zpk
            turn, zpk = 1 if case.is_analogue else 2 * np.pi, (found.zeros, found.poles, found.gain)
            if case.margin_db(lambda f, r=respond, z=zpk, t=turn: r(*z, t * f)[1]) <= 0:
                sys.exit(f"A filter breaks its mask: {case}")
        uncertified += (is_uncertified := bool(below and not below.certificate))
        if savings[-1] < 0 or is_uncertified:
            print(f"order {best.order} against {theirs}{', uncertified' * is_uncertified}: {case}")
    lower, higher = (np.count_nonzero(side * np.array(savings) > 0) for side in (1, -1))
    print(
        f"{count} masks: lower on {lower}, higher on {higher}, {np.mean(savings):.1f} saved on "
        f"average; certified the lowest on {(count - uncertified) * (structure != 'linear')}; "
        f"{np.median(seconds):.1f} s median, {max(seconds):.1f} s at most"
    )


if __name__ == "__main__":
    kind, masks, orders, depth, seed = (
        sys.argv[1:] + ["iir", "40", "1..10", "80", "1"][len(sys.argv) - 1 :]
    )
    first, last = map(int, orders.split(".."))
    compare(kind, int(masks), first, last, float(depth), int(seed))
