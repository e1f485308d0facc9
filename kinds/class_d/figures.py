"""How a class-D design's figures are put in words for headers, the report and the terminal."""

from ...model.correction import worst_peak
from ...model.norms import in_band_db, peak_gain
from ...synth.class_d.safe_level import SafeLevel
from ..summary import Summary, hertz
from .feedback.loop import BridgeLoop
from .given import pulses_of
from .records import AtBridge, ClassDDesign, FixedClassD
from .stage_keys import Feedback


def duration(design: ClassDDesign, clocks: int) -> str:
    seconds = clocks / design.spec.clock
    unit, scale = (
        ("ns", 1e-9) if seconds < 1e-6 else ("us", 1e-6) if seconds < 1e-3 else ("ms", 1e-3)
    )
    return f"{clocks} clock{'s' if clocks != 1 else ''} ({seconds / scale:.3g} {unit})"


def timing(design: ClassDDesign) -> str:
    pulses = pulses_of(design.spec)
    return (
        f"The dead time is {duration(design, pulses.dead)}, and a switch stays on for at least "
        f"{duration(design, pulses.shortest)}."
    )


def _level(proved: SafeLevel | None) -> str:
    return f"{proved.input:g}" if proved else "no proof"


def most_switching(fixed: FixedClassD) -> float:
    regulated = fixed.real_bridge and fixed.real_bridge.regulated
    return max(each.switching for each in (fixed.bridge, regulated) if each)


def _at_the_bridge(design: ClassDDesign, ideal: AtBridge) -> list[tuple[str, ...]]:
    real, stage = design.built.real_bridge, design.spec.power_stage
    level = f"at {design.built.simulated.sinad_input:g}"
    rows = [("Ideal bridge: SINAD, simulated", f"{ideal.sinad_db:.1f} dB {level}")]
    if real and stage and stage.ripple_frequency:
        first = [("Real bridge: SINAD, simulated", f"{real.sinad_db:.1f} dB {level}")]
        if regulated := real.regulated:
            first += [
                ("  with a noiseless sensor", f"{regulated.sinad_db:.1f} dB"),
                ("  that, at the worst corner", f"{regulated.corner_sinad_db:.1f} dB"),
                ("  clean input at every corner", f"{regulated.clean_input:g}"),
            ]
        rejection = f"{real.rejection_db:z.0f} dB at {hertz(stage.ripple_frequency)}"
        rows[:0] = [*first, ("  rejection of ripple", rejection)]
    return [(label, "", figure) for label, figure in rows]


def _comparison(design: ClassDDesign) -> list[tuple[str, ...]]:
    fixed, band = design.fixed, design.band
    versions = [design, *([fixed] if fixed else [])]
    ntfs = [each.modulator.weight.ntf for each in versions]
    rows: list[tuple[str, ...]] = [
        ("Safe input, proved", *(_level(each.proved) for each in versions)),
        ("1/W in-band RMS", *(f"{in_band_db(ntf, band, 'power'):.1f} dB" for ntf in ntfs)),
        ("1/W peak gain", *(f"{peak_gain(ntf):.4f}" for ntf in ntfs)),
        ("Switching penalty", *(f"{each.modulator.search.penalty:g}" for each in versions)),
    ]
    if design.correction:
        loop, filters = BridgeLoop(design.spec), [x.correction for x in versions if x.correction]
        rows += [
            ("Bridge's error left, in band", *(f"{loop.error_gain_db(x):.1f} dB" for x in filters)),
            (
                "Its peak gain, in tolerance",
                *(f"{worst_peak(x, loop.corners):.2f}" for x in filters),
            ),
        ]
    if not fixed:
        return rows
    both = (fixed.floating, fixed.simulated)
    rows[:0] = [
        (
            "SINAD, simulated, ideal codes",
            *(f"{s.sinad_db:.1f} dB at {s.sinad_input:g}" for s in both),
        ),
        ("Most changes a sample", *(f"{s.switching:.3f}" for s in both)),
        ("Stable input, simulated", *(f"{s.stable_input:g}" for s in both)),
    ]
    if bridge := fixed.bridge:
        rows += [
            ("Driver's limit on the input", "", f"{fixed.driver.clip:g}"),
            ("Bridge: most changes a sample", "", f"{most_switching(fixed):.3f}"),
            ("Bridge: each leg switches at", "", hertz(float(f"{bridge.leg_frequency:.3g}"))),
        ]
        rows[:0] = _at_the_bridge(design, bridge)
    return rows


def _feedback_cautions(design: ClassDDesign, keys: Feedback) -> list[str]:
    notes, divider = [], design.spec.sensor_divider
    if len(keys.poles) == 1:
        notes.append("Behind one pole, the sensor aliases the dead time's pulses. Give it two.")
    if divider % 2:
        notes.append(
            f"sense_clock is high for {divider // 2} of its {divider} clocks. Check that against "
            "the sensor's duty cycle, or choose an even ratio."
        )
    real = design.fixed and design.fixed.real_bridge
    if real and real.regulated and real.regulated.clean_input < design.built.driver.clip:
        notes.append(
            f"At the lowest supply, an input above {real.regulated.clean_input:g} asks for more "
            "than the modulator can give, and is distorted."
        )
    if real and real.regulated and real.regulated.sinad_db > real.sinad_db + 3:
        notes.append(
            f"The sensor's own noise limits the SINAD. feedback.snr_db is {keys.snr_db:g} dB: set "
            "it from the sensor's data sheet."
        )
    return notes


def faults(design: ClassDDesign) -> str:
    """What turns the gates off until a reset, in sentences."""
    driver, clocks = design.built.driver, design.spec.clocks_per_sample
    if not driver.has_fault_input:
        return ""
    text = "If fault rises, all gates are off after the third edge of the clock."
    if driver.sensor:
        sensor, clipping = (
            duration(design, x * clocks) for x in (driver.trip_samples, driver.clipped_samples)
        )
        text += (
            f" In simulation they are off within {sensor} if the sensor fails, or if a low supply "
            f"needs a correction of more than {BridgeLoop(design.spec).trip_level:.2f}, and within "
            f"{clipping} if the input stays clipped."
        )
    return f"{text} faulted is then high, and only rst clears it."


def _cautions(design: ClassDDesign) -> list[str]:
    hardware, pulses, fixed, notes = design.spec.hardware, pulses_of(design.spec), design.fixed, []
    if hardware.dead_time is None:
        notes.append(
            f"The spec has no hardware.dead_time, so the driver has {duration(design, pulses.dead)}"
            ". Set it from your switches' data sheet before you connect a power stage."
        )
    elif not pulses.dead:
        notes.append("The driver has no dead time. Your gate driver must add it.")
    if pulses.narrowest < pulses.dead + pulses.shortest:
        notes.append(
            f"The narrowest level is a pulse of {duration(design, pulses.narrowest)}, which the "
            "dead time and the shortest pulse distort. Use fewer levels, or a lower sample_rate."
        )
    if design.spec.feedback:
        return notes + _feedback_cautions(design, design.spec.feedback)
    if fixed and fixed.bridge:
        real = fixed.real_bridge or fixed.bridge
        if (loss := fixed.simulated.sinad_db - real.sinad_db) > 3:
            notes.append(
                f"The bridge costs {loss:.0f} dB of SINAD: its dead time, its diodes and the "
                "supply's ripple. With a sensor for its voltage, [feedback] wins much of that back."
            )
        if not fixed.real_bridge:
            notes.append("The bridge's SINAD is for an ideal one. Build again for a real one's.")
    return notes


def _headline(design: ClassDDesign) -> dict[str, float]:
    fixed, figures = design.fixed, {}
    if fixed:
        if real := fixed.real_bridge:
            figures = {"real_bridge_sinad_db": real.sinad_db, "rejection_db": real.rejection_db}
        figures |= {
            x: getattr(fixed.simulated, x) for x in ("sinad_db", "stable_input", "switching")
        }
        figures |= {"bridge_sinad_db": fixed.bridge.sinad_db} if fixed.bridge else {}
    ntf = (fixed or design).modulator.weight.ntf
    return figures | {"in_band_rms_db": in_band_db(ntf, design.band, "power")}


def summary(design: ClassDDesign) -> Summary:
    spec = design.spec
    title = (
        f"order {spec.order}, horizon {spec.horizon}, {spec.levels} levels, "
        f"0 to {hertz(spec.bandwidth)} at {hertz(spec.sample_rate)}"
        + (", with feedback" if spec.feedback else "")
    )
    hardware, verdict = "", "Nothing is verified yet: build does that."
    if fixed := design.fixed:
        hardware = (
            f"A {spec.hardware.bridge} bridge at {hertz(spec.clock)}; dead time "
            f"{duration(design, spec.dead_clocks)}; {fixed.graph.adders} adders, or "
            f"{fixed.loop.adders} in the driver"
        )
        verdict = f"Verified, for inputs up to {fixed.driver.clip:g} of full scale"
    return Summary(
        title, _comparison(design), hardware, _cautions(design), verdict, _headline(design)
    )
