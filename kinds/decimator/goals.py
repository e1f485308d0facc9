"""What a spec asks of a decimator, with its defaults filled in."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from ...model.decimation import Decimator, Filter, Goal
from ...model.masks.mask import DB
from ...spec.errors import InfeasibleError
from .keys import DecimatorSpec
from .stream import Stream, stream_of

_RIPPLE_DB, _ALIAS_DB, _LOSS_DB = 0.1, -100.0, 0.5
# Of the ripple, what a DC blocker may take at the band's start.
_BLOCKER_SHARE = 0.25
_USUAL_BLOCKER, LONGEST_BLOCKER = 16, 18
# Without a modulator, white noise of a coarse quantiser's power may fold to this far below
# alias_db. A clean stream at half scale then keeps a SINAD of 3 dB more than the rejection.
_FOLDED_DB = -12.0
# Of the noise that max_loss_db allows: what may be folded, and the most for the output's rounding.
_FOLDED_SHARE, _ROUNDING_SHARE = 0.6, 0.25
_USUAL_BITS = (16, 24, 32)


def _start_for(blocker: int, ripple_db: float) -> float:
    """In cycles an output sample: from where that DC blocker keeps to its share of the ripple."""
    return (
        2.0**-blocker / (2 * math.pi) / math.sqrt(math.expm1(2 * _BLOCKER_SHARE * ripple_db / DB))
    )


def exact_band(spec: DecimatorSpec) -> tuple[Fraction, Fraction]:
    """In cycles an output sample. The spec has its defaults."""
    scale = spec.whole_ratio / Fraction(spec.rate)
    return Fraction(spec.block_dc) * scale, Fraction(spec.edge) * scale


def band_of(spec: DecimatorSpec) -> tuple[float, float]:
    low, high = exact_band(spec)
    return float(low), float(high)


def its_stream(spec: DecimatorSpec) -> Stream:
    return stream_of(spec, band_of(spec))


def blocker_of(spec: DecimatorSpec) -> int:
    """The shortest that keeps to its share of the ripple, or 0 for none."""
    if not spec.block_dc:
        return 0
    ripple_db = spec.ripple_db or _RIPPLE_DB
    # Its gain also rises to 1 + 2^-blocker / 2 at high frequencies.
    flat = -math.log2(_BLOCKER_SHARE * ripple_db / DB)
    shift = math.ceil(max(math.log2(_start_for(0, ripple_db) / band_of(spec)[0]), flat) - 1e-9)
    if shift > LONGEST_BLOCKER:
        least = _start_for(LONGEST_BLOCKER, ripple_db) * spec.low_rate
        remedy = f"Try block_dc = {1.01 * least:.3g}" if flat <= LONGEST_BLOCKER else "Remove it"
        raise InfeasibleError(
            f"block_dc is {spec.block_dc:g} Hz, but a blocker that keeps ripple_db = {ripple_db:g} "
            f"from there takes over {2**LONGEST_BLOCKER:,} samples to settle. {remedy}, or raise "
            "ripple_db."
        )
    return shift


def allowed_noise(spec: DecimatorSpec) -> float:
    """The power that may be added to the modulator's own, in the band."""
    return its_stream(spec).measured.noise * (10 ** ((spec.max_loss_db or _LOSS_DB) / 10) - 1)


def _rounding_noise(spec: DecimatorSpec, bits: int) -> float:
    """In the band. The arithmetic before it adds less than as much again."""
    return 2 * 4.0 ** (1 - bits) / 12 * 2 * band_of(spec)[1]


def _output_bits(spec: DecimatorSpec) -> int:
    given = spec.hardware.output_bits
    if spec.modulator:
        allowed = _ROUNDING_SHARE * allowed_noise(spec)
    else:
        allowed = 10 ** (((spec.alias_db or _ALIAS_DB) + _FOLDED_DB) / 10) / 4
    needed = next((x for x in range(8, 33) if _rounding_noise(spec, x) <= allowed), 33)
    if spec.modulator and needed > (given or 32):
        remedy = (
            f"Try output_bits = {needed}, or raise" if needed <= 32 else "Widen the band, or raise"
        )
        raise InfeasibleError(
            f"hardware.output_bits is {given or 32}, whose rounding loses too much of the "
            f"modulator's {its_stream(spec).measured.sqnr_db:.1f} dB. {remedy} max_loss_db."
        )
    return given or next((x for x in _USUAL_BITS if x >= needed), 32)


def _of_its_sinc(spec: DecimatorSpec) -> dict[str, float]:
    """The mask that a sinc keeps, rounded outwards."""
    ratio = spec.whole_ratio
    edges = band_of(spec)[1] * np.array([1, -1]) + [0, 1]
    plain = Decimator(ratio, (Filter("sinc", ratio, spec.sinc or 1),))
    droop, alias = DB * np.log(np.abs(plain.response(edges)))
    ripple = max(-droop, _RIPPLE_DB * bool(spec.block_dc), 1e-4)
    return {"ripple_db": math.ceil(1010 * ripple) / 1000, "alias_db": math.ceil(alias + 0.2)}


def with_defaults(spec: DecimatorSpec) -> DecimatorSpec:
    def filled(**defaults: object) -> DecimatorSpec:
        missing = {name: x for name, x in defaults.items() if getattr(spec, name) is None}
        return spec.model_copy(update=missing)

    spec = filled(output_rate=spec.low_rate, bandwidth=spec.edge, levels=spec.codes)
    if spec.sinc:
        own = _of_its_sinc(spec)
        if (spec.ripple_db is None and own["ripple_db"] > 12) or (
            spec.alias_db is None and own["alias_db"] > -10
        ):
            raise InfeasibleError(
                f"sinc is {spec.sinc}, which droops by {own['ripple_db']:.1f} dB in this band and "
                f"lets aliases in at {own['alias_db']} dB. Lower bandwidth, or leave sinc out."
            )
        spec = filled(ripple_db=own["ripple_db"], alias_db=float(max(own["alias_db"], -200)))
    spec = filled(ripple_db=_RIPPLE_DB)
    if spec.block_dc is True:
        least = _start_for(_USUAL_BLOCKER, spec.ripple_db or 0) * spec.low_rate
        start = min(max(spec.edge / 1000, 1.01 * least), spec.edge / 4)
        spec = spec.model_copy(update={"block_dc": float(f"{start:.3g}")})
    if spec.modulator:
        own_db = min(max(-math.ceil(its_stream(spec).measured.sqnr_db), _ALIAS_DB), -20)
        spec = filled(alias_db=float(own_db), max_loss_db=_LOSS_DB)
    spec = filled(alias_db=_ALIAS_DB)
    hardware = spec.hardware.model_copy(update={"output_bits": _output_bits(spec)})
    return spec.model_copy(update={"hardware": hardware})


def goal_of(spec: DecimatorSpec) -> Goal:
    assert spec.ripple_db and spec.alias_db, "the defaults are filled in"
    ratio, band = spec.whole_ratio, band_of(spec)
    if spec.modulator:
        noise, budget = its_stream(spec).density, _FOLDED_SHARE * allowed_noise(spec)
    else:
        noise = partial(np.full_like, fill_value=2 / ratio / (spec.codes - 1) ** 2)
        budget = 10 ** ((spec.alias_db + _FOLDED_DB) / 10) if not spec.sinc else math.inf
    return Goal(
        ratio,
        band,
        spec.ripple_db,
        spec.alias_db,
        noise,
        budget,
        spec.linear_phase,
        (spec.max_delay or math.inf) * spec.low_rate,
        (spec.delay_band or spec.edge) / spec.low_rate,
    )
