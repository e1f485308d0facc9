"""What a report shows of the search: SQNR and cost against the number of paths."""

from matplotlib.figure import Figure

from ...report.images import FIXED, FLOATING, new_figure
from ..loop_plots import GREY
from .trade import Point


def paths_figure(points: list[Point], own_paths: int, own_sqnr_db: float) -> Figure:
    figure, (quality, cost) = new_figure(2)
    counts = [point.paths for point in points]
    sqnrs = [float("nan") if x.sqnr_db is None else x.sqnr_db for x in points]
    quality.plot(counts, sqnrs, "o-", ms=4, color=FLOATING, label="estimated")
    quality.plot(own_paths, own_sqnr_db, "*", ms=13, color=FIXED, label="this design")
    quality.set(ylabel="SQNR, dB")
    cost.plot(counts, [x.state_bits for x in points], "o-", ms=4, color=GREY, label="bits of state")
    cost.plot(counts, [x.clocks for x in points], "o-", ms=4, color=FIXED, label="clocks a sample")
    cost.set(yscale="log", ylabel="Cost")
    for axes in (quality, cost):
        axes.set_xscale("log", base=2)
        axes.set_xticks(counts, list(map(str, counts)))
        axes.set(xlabel="Paths")
        axes.legend(loc="upper left")
    return figure
