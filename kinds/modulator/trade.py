"""A quick trade-off between SQNR and maximum stable amplitude, from short simulations."""

from ...model.band import Band
from ...model.loop import FloatLoop
from ...model.spectrum import ToneBench, typical_peak_db
from ...model.stability import estimated_stable_input
from ...synth.modulator.family import SHAPES, Family, h2_index_of
from ...synth.modulator.problem import Problem

_INDICES_APART = 28
_LEAST_INPUT = 0.1


def trade_curve(order: int, band: Band, levels: int) -> list[tuple[float, float]]:
    """(stable input, SQNR) for the search's NTFs, by rising aggressiveness until unstable."""
    order += order % 2 * (0 < band.center < 0.5)
    family, points = Family(Problem(order, band, "power", ()), converged_db=0.2), []
    for index in range(h2_index_of(1.2 * (levels - 1) ** 0.2), family.top, _INDICES_APART):
        if not (member := family.member(SHAPES[0], index)):
            continue
        bench = ToneBench(FloatLoop(member.ntf, levels).copy, band, levels)
        if (stable := estimated_stable_input(bench.new_loop, band)) < _LEAST_INPUT:
            break
        points.append((stable, typical_peak_db(bench, stable)))
    return points
