"""The figures that a modulator's structures share, and how they are put in words."""

from collections.abc import Callable, Iterable, Sequence

from ...model.band import Band
from ...model.criteria import Criterion
from ...model.norms import amplitude_db, gain_limits, peak_gain, power_gain
from ...model.spectrum import EDGE_SKEW
from ...model.stimuli import RECORD, tone_bin
from ...model.transfer import Transfer
from ..summary import hertz
from .keys import AnyModulator
from .simulation import Simulated

_LABELS = {
    "in_band_peak_db": "NTF in-band peak",
    "in_band_rms_db": "NTF in-band RMS",
    "weighted_peak_db": "NTF in-band peak, weighted",
    "weighted_rms_db": "NTF in-band RMS, weighted",
    "hinf": "NTF peak gain",
}


def input_noise(band: Band, bits: int) -> float:
    """The in-band power of rounding the input to words."""
    return 4.0 ** (1 - bits) / 12 * power_gain(Transfer(), band)


def depth_figures(
    ntf: Transfer, depth_db: Callable[[Band, str], float], band: Band
) -> dict[str, float]:
    bands = {"in_band": band.unweighted, **({"weighted": band} if band.weight else {})}
    figures = {
        f"{prefix}_{name}_db": depth_db(each, objective)
        for prefix, each in bands.items()
        for name, objective in (("peak", "peak"), ("rms", "power"))
    }
    return figures | {"hinf": peak_gain(ntf)}


def rise_above_the_tests(stf: Transfer, band: Band) -> float:
    """The STF's peak in a low-pass band, over its peak on the tones that measure the stable input.

    Those tones reach only a third of the band.
    """
    return peak_gain(stf, band.unweighted) / peak_gain(stf, Band(0, tone_bin(band) / RECORD))


def stf_cautions(stf: Transfer, band: Band) -> list[str]:
    (low, high), highest = amplitude_db(gain_limits(stf, band)), amplitude_db(peak_gain(stf))
    if max(-low, highest) <= 0.1:
        return []
    return [
        f"The signal's gain runs from {low:z.1f} to {high:z.1f} dB across the band, and peaks "
        f"at {highest:z.1f} dB. The stable input falls as it rises."
    ]


def title(spec: AnyModulator, order: int, band: Band) -> str:
    text = f"order {order}, OSR {spec.osr}, {spec.levels} levels"
    if rate := spec.sample_rate:
        low = hertz(rate * band.low) if band.low else "0"
        text += f", {low} to {hertz(rate * band.high)} at {hertz(rate)}"
    elif band.low:
        text += f", {band.low:.6g} to {band.high:.6g} cycles a sample"
    return text


def ntf_rows(
    ntfs: list[Transfer], figures: list[dict[str, float]], criteria: Iterable[Criterion]
) -> list[tuple[str, ...]]:
    rows = [
        (label, *(f"{f[key]:.4f}" if key == "hinf" else f"{f[key]:.1f} dB" for f in figures))
        for key, label in _LABELS.items()
        if key in figures[0]
    ]
    labelled = {each.label: each for each in criteria}
    labelled.pop(_LABELS["hinf"], None)
    return rows + [(label, *map(each.found, ntfs)) for label, each in labelled.items()]


def sqnr_label(spec: AnyModulator) -> str:
    return f"Peak SQNR, {'weighted, ' if spec.weight else ''}simulated, ideal codes"


def _skew_rows(
    spec: AnyModulator, models: Sequence[Simulated], minds_skew: bool
) -> list[tuple[str, ...]]:
    label = f"At a pin with {EDGE_SKEW * 1e9:g} ns of edge skew"
    if all(each.skewed_sqnr_db is not None for each in models):
        return [(label, *(f"{each.skewed_sqnr_db:.1f} dB" for each in models))]
    lacks_a_rate = spec.levels == 2 and not spec.sample_rate and minds_skew
    return [(label, *["needs sample_rate"] * len(models))] if lacks_a_rate else []


def outdated_notes(*models: Simulated) -> list[str]:
    if not any(each.is_swept_too_far for each in models):
        return []
    return [
        "The files of this build quote a peak SQNR from past the stable input, which a long tone "
        "may not give. The figure here is within it. Build again to correct the files."
    ]


def simulated_rows(
    spec: AnyModulator, *models: Simulated, range_is: str = "simulated", minds_skew: bool = True
) -> list[tuple[str, ...]]:
    peaks = [f"{s.peak_sqnr_db:.1f} dB at {s.peak_input:.2f}" for s in models]
    return [
        (sqnr_label(spec), *peaks),
        *_skew_rows(spec, models, minds_skew),
        (f"Stable input, {range_is}", *(f"{s.stable_input:g}" for s in models)),
        ("Mean in-band noise, simulated", *(f"{s.mean_noise_db:.1f} dB" for s in models)),
    ]


def headline(found: Simulated | None, order: int) -> dict[str, float]:
    if not found:
        return {"order": order}
    return {"peak_sqnr_db": found.peak_sqnr_db, "stable_input": found.stable_input, "order": order}


def swing_text(swings: Iterable[float]) -> str:
    """One number if all are the same."""
    texts = [f"{each:g}" for each in swings]
    return ", ".join(texts if len(set(texts)) > 1 else texts[:1])
