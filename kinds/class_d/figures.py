"""How a class-D design's figures are put in words for headers, the report and the terminal."""

from ...model.norms import in_band_db, peak_gain
from ...synth.class_d.safe_level import SafeLevel
from ..summary import Summary, hertz
from .given import pulses_of
from .records import ClassDDesign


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


def _comparison(design: ClassDDesign) -> list[tuple[str, ...]]:
    fixed, band = design.fixed, design.band
    versions = [design, *([fixed] if fixed else [])]
    ntfs = [each.modulator.weight.ntf for each in versions]
    rows = [
        ("Safe input, proved", *(_level(each.proved) for each in versions)),
        ("1/W in-band RMS", *(f"{in_band_db(ntf, band, 'power'):.1f} dB" for ntf in ntfs)),
        ("1/W peak gain", *(f"{peak_gain(ntf):.4f}" for ntf in ntfs)),
        ("Switching penalty", *(f"{each.modulator.search.penalty:g}" for each in versions)),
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
            ("Bridge: SINAD, simulated", "", f"{bridge.sinad_db:.1f} dB"),
            ("Bridge: most changes a sample", "", f"{bridge.switching:.3f}"),
            ("Bridge: each leg switches at", "", hertz(float(f"{bridge.leg_frequency:.3g}"))),
        ]
    return rows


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
    if not (fixed and fixed.bridge and pulses.dead):
        return notes
    if hardware.dead_time_correction:
        notes.append(
            "The bridge's SINAD is for ideal diodes and a perfect current sensor. The report shows "
            "how much less is left with real ones."
        )
    elif (loss := fixed.simulated.sinad_db - fixed.bridge.sinad_db) > 3:
        notes.append(
            f"The dead time costs {loss:.0f} dB of SINAD. With a sensor for the current's sign, "
            "hardware.dead_time_correction wins much of it back."
        )
    return notes


def _headline(design: ClassDDesign) -> dict[str, float]:
    fixed, figures = design.fixed, {}
    if fixed:
        figures = {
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
