"""What a modulator's spec asks of its NTF: the band with its weight, and the criteria."""

from collections.abc import Sequence

import numpy as np

from ...model.analogue import warped
from ...model.arrays import Floats
from ...model.band import CURVES, Band, Gain
from ...model.criteria import BandLimit, Criterion, Disc, stability_criteria
from ...model.forms import Form
from ...model.transfer import Transfer
from ...spec.criteria import Limit, Weight
from ...spec.errors import InfeasibleError
from ..playback import AudioFormat
from .keys import ModulatorSpec

# A weight may have a pole on the frequency axis, so its gain is cut off here.
_MOST_WEIGHT = 100
# In cycles a sample. The LMIs need a band, so a limit at one frequency is widened by this.
_NARROWEST = 1e-8


def _weight(weight: Weight, rate: float, band: Band) -> Gain:
    """A transfer function is scaled to a median of 1 in the band."""
    if curve := weight.curve:
        return lambda frequencies: CURVES[curve](frequencies * rate)

    def gain(frequencies: Floats) -> Floats:
        if weight.has_roots:
            roots = Transfer.from_weight(weight)
            top, bottom = (Transfer(r).response(frequencies) for r in (roots.zeros, roots.poles))
            return np.abs(top) / np.maximum(np.abs(bottom), 1e-200)
        turn = 2j * np.pi * frequencies
        # Read as powers of z, the polynomials in 1/z keep their gain on the unit circle.
        point = turn * rate if weight.domain == "continuous" else np.exp(turn)
        top, bottom = (np.polyval(p or [], point) for p in (weight.numerator, weight.denominator))
        return np.abs(top) / np.maximum(np.abs(bottom), 1e-200)

    median = np.median(gain(np.linspace(band.low, band.high, 1024)))
    return lambda frequencies: np.minimum(gain(frequencies) / median, _MOST_WEIGHT)


def band_of(spec: ModulatorSpec) -> Band:
    width, center = 0.5 / spec.osr, spec.center or 0.0
    low = center - width * (0.5 if spec.is_bandpass else 2 * center)
    band = Band(low, low + width if center < 0.5 else 0.5)
    if not spec.weight:
        return band
    return Band(band.low, band.high, _weight(spec.weight, spec.sample_rate or 1, band))


def _band_limit(spec: ModulatorSpec, number: int, limit: Limit) -> Disc:
    low, high = (edge / (spec.sample_rate or 1) for edge in limit.band)
    if high - low < _NARROWEST:
        low, high = max(low - _NARROWEST, 0), high + _NARROWEST
    band = Band(warped(low), warped(high)) if spec.is_continuous else Band(low, min(high, 0.5))
    is_complement = limit.response == "complement"
    what = "{} from {:g} to {:g}".format("complement" if is_complement else "gain", *limit.band)
    names = (f"limit {number}", f"{limit.max_db:g} dB", what)
    return BandLimit(*names, 10 ** (limit.max_db / 20), float(is_complement), band)


def criteria_of(spec: ModulatorSpec) -> tuple[Criterion, ...]:
    """The spec's bounds. A continuous loop's apply to its NTF on the warped axis."""
    limits = (_band_limit(spec, *each) for each in enumerate(spec.limit or (), start=1))
    return (*stability_criteria(spec.stability), *limits)


def given_ntf(spec: ModulatorSpec) -> Transfer | None:
    if not spec.ntf:
        return None
    ntf = Transfer.from_json(spec.ntf.model_dump())
    if spec.form and not (locus := Form[spec.form].locus).holds(ntf):
        ntf = locus.nearest(ntf)
    for each in criteria_of(spec):
        if not each.holds(ntf):
            raise InfeasibleError(
                f"{each.key} is {each.stated}, but the given ntf's {each.measure} is "
                f"{each.found(ntf)}. Loosen the bound, or leave it out."
            )
    return ntf


def stated_swings(
    spec: ModulatorSpec, order: int, asked: float | Sequence[float] | None = None
) -> Floats:
    """Of each integrator, in the toolbox's units. By default it is full scale."""
    return np.ones(order) * (asked or spec.swing or spec.levels - 1)


def audio_format(spec: ModulatorSpec) -> AudioFormat:
    return AudioFormat(spec.sample_rate, spec.osr, spec.levels, spec.center)
