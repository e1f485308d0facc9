"""Peak SQNR at equal stable range: objective = "sqnr" beside synthesizeNTF at its best Hinf.

PyDSM is GPL and no dependency. Install it beside noiseshaper to run this; docs/figures.md says how.
Both sides are measured by one simulator, at levels up to that range. The toolbox's design need only
pass the long test, whereas ours must also hold at 64 levels round it, so the comparison leans its
way.

    python benchmarks/sqnr_comparison.py [MAX_INPUT]
"""

import sys
import time
import warnings

import numpy as np
from noiseshaper.kinds.modulator.cifb.floating import floating_design
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.band import Band
from noiseshaper.model.loop import FloatLoop
from noiseshaper.model.spectrum import ToneBench, peak_of, typical_peak_db
from noiseshaper.model.stability import is_stable
from noiseshaper.model.stimuli import RECORD
from noiseshaper.model.transfer import Transfer
from pydsm.delsig import synthesizeNTF

PEAK_GAINS = 1 + np.geomspace(0.05, 3, 160)
FINALISTS = 3


def bench(ntf: Transfer, band: Band) -> ToneBench:
    return ToneBench(FloatLoop(ntf, 2).copy, band, 2)


def peak_db(ntf: Transfer, band: Band, top: float) -> float:
    return peak_of(bench(ntf, band).sweep(top))[0]


def theirs(order: int, osr: int, top: float, band: Band) -> tuple[float, float]:
    """The best peak SQNR of those that pass, with optimised zeros, and its Hinf."""
    rough = []
    for hinf in PEAK_GAINS[2**order > PEAK_GAINS]:
        try:
            ntf = Transfer.from_roots(*synthesizeNTF(order, osr, 1, hinf))
        except ValueError:  # PyDSM cannot pair its poles at a few values
            continue
        if is_stable(FloatLoop(ntf, 2).copy, top, band, 2 * RECORD):
            rough.append((hinf, ntf))
    # The SQNR of a higher order only rises with Hinf.
    ranked = sorted(
        rough[-(80 if order < 4 else 20) :], key=lambda e: -typical_peak_db(bench(e[1], band), top)
    )
    passed = []
    for hinf, ntf in ranked:
        if len(passed) < FINALISTS and is_stable(FloatLoop(ntf, 2).copy, top, band):
            passed.append((peak_db(ntf, band, top), hinf))
    return max(passed)


def main(top: float) -> None:
    warnings.simplefilter("ignore")
    print(f"Peak SQNR in dB, stable up to {top:g}")
    print("order  OSR  synthesizeNTF (Hinf)  noiseshaper   lead  seconds")
    for order in range(2, 9):
        for osr in (32, 64, 128):
            keys = {
                "order": order,
                "osr": osr,
                "objective": "sqnr",
                "stability": {"max_input": top},
            }
            start = time.perf_counter()
            design = floating_design(parse_spec({"kind": "modulator", "name": "ours", **keys}))
            seconds, ours = time.perf_counter() - start, peak_db(design.ntf, design.band, top)
            other, hinf = theirs(order, osr, top, design.band)
            print(
                f"{order:5}{osr:5}{other:15.1f} ({hinf:.2f})"
                f"{ours:12.1f}{ours - other:+7.1f}{seconds:9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.7)
