"""A modulator's figures, and how they are put in words for headers, the report and the terminal."""

import math
from functools import partial

from ....datapath.machine_words import estimated_cycles
from ....model.impulse import proved_by_l1
from ....model.norms import in_band_db, power_gain
from ....model.transfer import Transfer
from ....spec.systems import counted
from ...summary import Summary
from ..cpu_figures import cpu_cautions, cpu_rows, cpu_share
from ..figures import (
    depth_figures,
    headline,
    input_noise,
    ntf_rows,
    rise_above_the_tests,
    simulated_rows,
    sqnr_label,
    stf_cautions,
    title,
)
from ..pin_figures import pin_cautions, pin_rows, pin_text
from ..stream.figures import stream_cautions, stream_cycles, stream_rows
from .checks import keeps_the_proved_level
from .coefficients import lowpass_stf
from .records import CifbDesign

# Noise this far below the quantiser's no longer counts.
NEGLIGIBLE_SHARE = 0.01


def ntf_figures(design: CifbDesign, ntf: Transfer) -> dict[str, float]:
    return depth_figures(ntf, partial(in_band_db, ntf), design.band)


def floating_stf(design: CifbDesign) -> Transfer:
    flat = design.spec.hardware.signal_transfer == "flat"
    return Transfer() if flat else lowpass_stf(design.ntf)


def gain_above_the_tests(design: CifbDesign) -> float:
    """That of the STF, and of a pulse's correction, which rises with its frequency."""
    band = design.band
    correction = 1 + (2 * math.pi * band.high) ** 2 / 8 if design.correction else 1
    return correction * rise_above_the_tests(floating_stf(design), band)


def floating_proof(design: CifbDesign, of_words: bool = False) -> float | None:
    """The input that the l1 norm proves safe. With dither, it waits for `build` to choose that.

    An input may be rounded past the level, unless it is `of_words` already. A PWM's correction
    is proved only as hardware.
    """
    spec, fixed = design.spec, design.fixed
    if design.correction or design.look_ahead or (spec.hardware.dither and not fixed):
        return None
    span, rounding = fixed.dither_span if fixed else 0.0, 0 if of_words else 2.0**-design.input_bits
    return proved_by_l1(design.ntf, spec.levels, span, floating_stf(design), rounding, spec.margin)


def quantiser_noise(design: CifbDesign) -> float:
    """The in-band power, in full scale, if the quantiser's error were white and uniform."""
    return design.spec.step**2 / 12 * power_gain(design.ntf, design.band)


def expected_noise(design: CifbDesign) -> float:
    """The linear model's in-band noise power, in full scale.

    The input's own rounding counts for little, as some inputs are exact. It only keeps the word
    lengths finite for an NTF whose noise is far below the input's.
    """
    return quantiser_noise(design) + NEGLIGIBLE_SHARE * input_noise(design.band, design.input_bits)


def cycles_a_sample(design: CifbDesign) -> float:
    """Estimated for the spec's target, of the stream if there is one. It is 0 with no target."""
    fixed = design.built
    if not (cpu := design.spec.cpu):
        return 0.0
    return stream_cycles(fixed.stream, cpu) if fixed.stream else estimated_cycles(fixed.graph, cpu)


def _form_rows(design: CifbDesign) -> list[tuple[str, ...]]:
    if not (found := design.analogue):
        return []
    label, peak = f"As a {found.form}, simulated", f"{found.peak_sqnr_db:.1f} dB"
    return [
        (f"{label}: peak SQNR", f"{peak} at {found.peak_input:.2f}"),
        (f"{label}: stable input", f"{found.stable_input:g}"),
    ]


def _comparison(
    design: CifbDesign, ntfs: list[Transfer], depths: list[dict[str, float]]
) -> list[tuple[str, ...]]:
    """Rows of a label, the floating figure, and the fixed-point one if there is one."""
    fixed = design.fixed
    rows = ntf_rows(ntfs, depths, design.criteria)
    proved = [floating_proof(design), *([fixed.proved_input] if fixed else [])]
    if any(proved):
        rows.insert(0, ("Safe input, proved", *(f"{x:g}" if x else "no proof" for x in proved)))
    if fixed:
        spec = design.spec
        of_codes = simulated_rows(
            spec, fixed.floating, fixed.simulated, minds_skew=spec.pin.assumes_a_skew
        )
        return [
            *(stream_rows(spec, fixed.stream) if fixed.stream else ()),
            *(pin_rows(spec, fixed.pin) if fixed.pin else ()),
            *cpu_rows(spec, cycles_a_sample(design)),
            *of_codes,
            *_form_rows(design),
            *rows,
        ]
    if design.searched:
        rows.insert(0, (sqnr_label(design.spec), f"{design.searched.peak_sqnr_db:.1f} dB"))
    return rows


def cautions(design: CifbDesign) -> list[str]:
    """What a user might not expect of this design."""
    fixed, notes = design.fixed, []
    excess = input_noise(design.band, design.input_bits) / max(quantiser_noise(design), 1e-300)
    if excess > 0.25:
        remedy = " Raise hardware.input_bits." if design.input_bits < 32 else ""
        notes.append(
            f"Rounding the input to {design.input_bits} bits costs about "
            f"{10 * math.log10(1 + excess):.0f} dB of what the NTF could give.{remedy}"
        )
    if not fixed:
        return notes
    simulated = fixed.simulated
    if fixed.pin:
        notes += pin_cautions(design.spec, fixed.pin, simulated)
    notes += [*cpu_cautions(design.spec, cycles_a_sample(design)), *stream_cautions(design.spec)]
    if not keeps_the_proved_level(design, fixed):
        notes.append(
            f"Rounding lowers the input that is proved safe to {fixed.proved_input:g}. For more, "
            "raise hardware.input_bits, or lower stability.l1."
        )
    if not fixed.stream:
        notes += stf_cautions(fixed.stf, design.band)
    if simulated.gain_error_db > 0.1:
        notes.append(
            f"In simulation the signal's gain strays by {simulated.gain_error_db:.2f} dB from the "
            "linear model's, as the loop's gain is low. Raise stability.hinf, osr or levels."
        )
    recovers = simulated.recovery_input
    if recovers is not None and recovers < simulated.stable_input - 0.01:
        notes.append(f"After an overload, the loop settles once the input is {recovers:g} or less.")
    return notes


def summary(design: CifbDesign) -> Summary:
    hardware, verdict = "", "The loop has not been simulated, and may be unstable: build finds out."
    if design.searched:
        verdict = (
            f"The floating model passes the long test up to {design.spec.stability.max_input:g}. "
            "Nothing is verified yet: build does that."
        )
    if fixed := design.fixed:
        words = ", ".join(str(stage.bits) for stage in fixed.integrators)
        count = fixed.graph.multipliers
        multipliers = f"{counted(count, 'multiplier')}; " if count else ""
        hardware = (
            f"Integrators of {words} bits; {fixed.graph.adders} adders; {multipliers}"
            f"{design.input_bits}-bit input"
        )
        if design.look_ahead:
            hardware += f"; {fixed.graph.clocks} clocks a sample"
        verdict = f"Verified, for inputs up to {fixed.simulated.stable_input:g} of full scale"
    ntfs = [design.ntf, *([fixed.ntf] if fixed else [])]
    depths = [ntf_figures(design, ntf) for ntf in ntfs]
    pin = f"; {pin_text(design.spec)}" * design.spec.pin.is_described
    at_the_pin = {"pin_sinad_db": min(fixed.pin.sinad_db)} if fixed and fixed.pin else {}
    if fixed and fixed.stream and fixed.stream.figures:
        at_the_pin = {"stream_sinad_db": min(fixed.stream.figures.sinad_db)} | at_the_pin
    if fixed and (share := cpu_share(design.spec, cycles_a_sample(design))):
        at_the_pin["processor_share"] = share
    search, timing = design.look_ahead, {}
    paths = f"; looks {search.latency} samples ahead on {search.paths} paths" if search else ""
    if search and fixed:
        timing = {"clocks_per_sample": fixed.graph.clocks}
    return Summary(
        title(design.spec, design.order, design.band) + paths + pin,
        _comparison(design, ntfs, depths),
        hardware,
        cautions(design),
        verdict,
        at_the_pin
        | headline(fixed.simulated if fixed else None, design.order)
        | depths[-1]
        | timing,
    )
