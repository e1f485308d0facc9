"""The response over its mask, before and after rounding."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.arrays import Floats
from ...model.masks.mask import DB, LOWER, UPPER, Mask
from ...model.masks.tolerance import ToleranceMask
from ..report.images import FIXED, FLOATING, LIMIT, images, new_figure
from .records import FilterDesign, Stage

_STYLES = {
    "floating": {"color": FLOATING},
    "sampled": {"color": "#1e7b34"},
    "rounded": {"color": FIXED, "linestyle": (0, (4, 2))},
}


def _frequencies(design: FilterDesign, low: float, high: float, is_log: bool) -> Floats:
    """A grid that includes both sides of each band edge, and each root's own frequency."""
    mask = design.floating.mask
    marks = [mask.axis.frequency(mask.edges) * (1 + side) for side in (-1e-9, 1e-9)]
    for stage in design.stages:
        marks.append(stage.mask.axis.frequency(np.abs(stage.mask.axis.curve(stage.transfer).roots)))
    even = (np.geomspace if is_log else np.linspace)(low or high * 1e-6, high * (1 - 1e-9), 1500)
    points = np.unique(np.concatenate([even, *marks]))
    return points[(even[0] <= points) & (points <= even[-1])]


def _on_axis(mask: Mask, frequencies: Floats) -> tuple[Floats, Floats]:
    frequencies = frequencies[frequencies < mask.axis.nyquist * (1 - 1e-10)]
    return frequencies, np.array([mask.axis.position(each) for each in frequencies.tolist()])


def _values(stage: Stage, frequencies: Floats, of_phase: bool) -> tuple[Floats, Floats]:
    frequencies, w = _on_axis(stage.mask, frequencies)
    curve = stage.mask.axis.curve(stage.transfer)
    if not of_phase:
        return frequencies, DB * curve.log_gain(w)
    if stage.mask.is_of_phase:
        return frequencies, np.degrees(curve.phase(w))
    if stage.mask.axis.is_discrete:
        return frequencies, np.angle(stage.transfer.response(np.arctan(w) / np.pi), deg=True)
    return frequencies, np.angle(stage.transfer.at_delta(1j * w - 1), deg=True)


def _draw(axes: Axes, design: FilterDesign, frequencies: Floats, of_phase: bool) -> None:
    mask = design.floating.mask
    for stage in design.stages:
        axes.plot(*_values(stage, frequencies, of_phase), label=stage.title, **_STYLES[stage.title])  # pyright: ignore[reportArgumentType]
    axes.set(xlim=frequencies[[0, -1]], ylabel="Phase, degrees" if of_phase else "Gain, dB")
    axes.set_xlabel(
        f"Frequency, {mask.unit}" + (" at one sample a second" if _has_no_rate(design) else "")
    )
    if of_phase != mask.is_of_phase:
        return
    if given := design.spec.transfer:
        axes.axhline(given.floor_db, color=LIMIT, linewidth=0.9, label="floor")
        top = _values(design.floating, frequencies, of_phase)[1].max()
        axes.set_ylim(given.floor_db - 40, top + 6)
        return
    frequencies, w = _on_axis(mask, frequencies)
    limits = [mask.scale * mask.envelope(side, w) for side in (LOWER, UPPER)]
    drawn = np.concatenate(limits)
    drawn, shown = drawn[np.isfinite(drawn)], _values(design.floating, frequencies, of_phase)[1]
    top = max(drawn.max(), shown.max())
    bottom = min(drawn.min(), max(shown.min(), drawn.min() - (360 if of_phase else 25)))
    bottom, top = bottom - 0.12 * (top - bottom), top + 0.12 * (top - bottom)
    for limit, edge, label in zip(limits, (bottom, top), ("mask", None), strict=True):
        limit = np.where(np.isfinite(limit), limit, np.nan)
        axes.fill_between(frequencies, limit, edge, color=LIMIT, alpha=0.12, linewidth=0)
        axes.plot(frequencies, limit, color=LIMIT, linewidth=0.9, label=label)
    axes.set_ylim(bottom, top)


def _mark_single_frequencies(axes: Axes, mask: Mask) -> None:
    """A bound at an end of the axis is marked at that end of the plot."""
    for limit in (each for each in mask.limits if each.low == each.high):
        place = np.clip(mask.axis.frequency(limit.low), *axes.get_xlim())
        level = mask.scale * limit.values(np.clip([limit.low], 1e-30, 1e30))[0]
        axes.plot(place, level, "v" if limit.side == UPPER else "^", color=LIMIT, clip_on=False)
        bottom, top = axes.get_ylim()
        axes.set_ylim(min(bottom, level - 3), max(top, level + 3))


def _has_no_rate(design: FilterDesign) -> bool:
    return not (design.spec.is_continuous or design.spec.sample_rate)


def _draw_close_up(axes: Axes, design: FilterDesign, whole: Floats, is_log: bool) -> None:
    mask, (low, high) = design.floating.mask, whole[[0, -1]]
    _, w = _on_axis(mask, whole)
    gaps = mask.envelope(UPPER, w) - mask.envelope(LOWER, w)
    nearest = min(
        mask.on_side(LOWER) or mask.limits, key=lambda x: gaps[x.holds_at(w)].min(initial=np.inf)
    )
    first, last = np.clip(mask.axis.frequency([nearest.low, nearest.high]), low, high)
    if not first < last:
        first, last = max(first / 2, low), min(max(2 * last, high / 100), high)
    _draw(axes, design, _frequencies(design, first, last, is_log), mask.is_of_phase)
    scale = "log" if is_log and last > 10 * first else "linear"
    axes.set(xscale=scale, title=f"Close up: {nearest.name}")


def _draw_deviation(axes: Axes, design: FilterDesign, mask: ToleranceMask, whole: Floats) -> None:
    near = mask.axis.frequency(mask.grid())
    frequencies, w = _on_axis(mask, np.union1d(whole, near[near > whole[0]]))
    responses = (mask.response(each, w) for each in (design.stages[-1].transfer, mask.given))
    axes.plot(frequencies, mask.deviations_db(*responses), color=FIXED)
    axes.axhline(mask.tolerance_db, color=LIMIT, linewidth=0.9)
    axes.set(title="Deviation from the given filter", ylabel="dB", xlabel=f"Frequency, {mask.unit}")


def _corners(design: FilterDesign) -> Floats:
    """The frequencies that a plot must show."""
    mask = design.floating.mask
    w = np.abs(mask.axis.curve(design.transfer).roots) if design.spec.transfer else mask.edges
    w = np.sort(w[(w > 1e-9) & (w < 1e12)]) if design.spec.transfer else w
    return mask.axis.frequency(w if w.size else np.ones(1))


def plot_images(design: FilterDesign) -> dict[str, str]:
    mask, spec = design.floating.mask, design.spec
    edges = _corners(design)
    is_log = spec.is_continuous or edges[0] < 0.05 * spec.nyquist
    low, high = edges[0] / 5 * is_log, edges[-1] * 5 if spec.is_continuous else spec.nyquist
    whole = _frequencies(design, low, high, is_log)
    scale = "log" if is_log else "linear"

    def response() -> Figure:
        figure, [axes] = new_figure(height=3.8)
        _draw(axes, design, whole, mask.is_of_phase)
        _mark_single_frequencies(axes, mask)
        axes.set_xscale(scale)
        axes.legend()
        return figure

    def details() -> Figure:
        figure, (near, other) = new_figure(2)
        if isinstance(tolerance := design.discrete.mask, ToleranceMask):
            _draw_deviation(near, design, tolerance, whole)
            near.set_xscale(scale)
        else:
            _draw_close_up(near, design, whole, is_log)
        _draw(other, design, whole, not mask.is_of_phase)
        other.set(xscale=scale, title="Phase" if spec.transfer else "What the mask leaves free")
        return figure

    return images(response, details)
