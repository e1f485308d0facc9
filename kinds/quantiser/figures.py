"""A quantiser's figures, and how they are put in words."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...firmware_templates.link import MAX_CAN_BYTES, LinkFormat
from ...model.error_bounds import rounded_down
from ...spec.systems import counted
from ..summary import Summary, stages_and_adders
from .bounds import (
    allowed_loss,
    error_of_sensors,
    error_with_rounded_input,
    judged_error,
    plain_rounding,
)
from .controller.precision import cramped_references
from .records import QuantiserDesign, Version, link_format

_WORD_LEVELS = 2**16


def listed(values: Iterable[float], form: str = "g") -> str:
    return ", ".join(f"{value:{form}}" for value in values)


def title(design: QuantiserDesign) -> str:
    spec, quantiser = design.spec, design.latest.quantiser
    levels, bits = (
        " + ".join(f"{x:,}" for x in each) for each in (quantiser.levels, quantiser.bits)
    )
    carried = f"{spec.channels} commands" if spec.channels > 1 else f"the {spec.link.carries}"
    return (
        f"{spec.filter.upper()} of order {spec.order}, {levels.replace(' + ', ' and ')} levels "
        f"({bits} bit{'s' if sum(quantiser.bits) > 1 else ''}) for {carried}"
    )


def _column(version: Version) -> dict[str, str]:
    bounds = version.guarantee.error_bounds
    return {
        "Error bound, proved": f"{version.guarantee.error_bound:.4g}",
        **{f"  at output {n}": f"{b:.4g}" for n, b in enumerate(bounds, 1) if len(bounds) > 1},
        "RMS error, estimated": f"{version.guarantee.rms_error:.3g}",
        "Levels": listed(version.quantiser.levels, "," if isinstance(version.levels, int) else "d"),
        "Step": listed(version.quantiser.steps, "g" if isinstance(version.levels, int) else ".3g"),
        "l1 norm of R": f"{version.gain:.4f}",
    }


def _traffic(link: LinkFormat) -> str:
    bits = 8 * link.frame_bytes / link.codes_per_frame
    rate = (
        f"{bits / link.sample_time:,.0f} bit/s" if link.sample_time else f"{bits:.3g} bits a sample"
    )
    return f"{rate}, {link.frame_bytes} B"


def _comparison(design: QuantiserDesign) -> list[tuple[str, ...]]:
    spec, versions = design.spec, [each for each in (design.floating, design.fixed) if each]
    columns = [*map(_column, versions)]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0]]
    blank = [""] if design.fixed else []
    if spec.weight:
        errors = (f"{judged_error(design, each):.4g}" for each in versions)
        rows.append((f"Weighted {spec.objective} error", *errors))
    if design.lmi_bound:
        lmi = "H2 LMI's RMS error" if spec.objective == "rms" else "Star-norm LMI's bound"
        lmi += ", full order, weighted" if spec.weight else ", full order"
        rows.append((lmi, f"{design.lmi_bound:.4g}", *blank))
    _, plain = plain_rounding(design)
    bound = f"{plain.error_bound:.4g}" if plain else "may saturate"
    rows.append(("Bound with plain rounding", bound, *blank))
    links = [link_format(spec, each) for each in versions]
    of_words = [replace(link, levels=(_WORD_LEVELS,) * spec.channels) for link in links]
    rows.append(("On the wire, and a frame", *map(_traffic, links)))
    rows.append(("  with 16-bit words instead", *map(_traffic, of_words)))
    if design.fixed:
        place, built = list(columns[0]).index("RMS error, estimated"), []
        if spec.sensors and spec.objective == "peak":
            built.append(("  from the sensors' LSBs alone", "", f"{error_of_sensors(design):.4g}"))
        built.append(("Worst error, simulated", "", f"{design.fixed.worst_error_seen:.4g}"))
        rows[place:place] = built
    return rows


def _rounding_cautions(design: QuantiserDesign) -> Iterator[str]:
    spec, exact = design.spec, judged_error(design, design.floating)
    without_sensors = error_with_rounded_input(design, with_sensors=False)
    if (growth := without_sensors / exact - 1) > max(2 * allowed_loss(spec), 0.05):
        cost = f"raises the error by {growth:.0%}" if growth < 100 else "is far too coarse"
        remedy = " Raise hardware.input_bits." if design.input_bits < 32 else ""
        yield f"Rounding the input to {design.input_bits} bits {cost}.{remedy}"
    if cramped_references(spec, design.latest):
        yield (
            "The reference has the input word's LSB, so even 32 bits do not span its sensor's "
            "range. Lower hardware.input_bits, or give that output in a larger unit."
        )
    if spec.sensors and error_with_rounded_input(design) > 2 * without_sensors:
        yield (
            "The sensors' rounding causes most of the error, so a wider link would gain little. "
            "Raise sensors.bits, or lower sensors.range."
        )


def _cautions(design: QuantiserDesign) -> list[str]:
    spec, quantiser, notes = design.spec, design.latest.quantiser, [*_rounding_cautions(design)]
    tops = -quantiser.values(0)
    widest = int(np.argmax(reaches := tops / spec.signal_ranges))
    if reaches[widest] > 2:
        remedy = "a lower max_gain" if spec.step else "more levels, or a lower max_gain"
        notes.append(
            f"The levels reach {tops[widest]:.4g}, {reaches[widest]:.1f} times signal_range. "
            f"Check that the receiving end can take that, or give {remedy}."
        )
    for safe, top in zip(spec.safe_values, tops, strict=True):
        if abs(safe) > top:
            notes.append(
                f"actuator.safe_value is {safe:g}, but the levels reach only {top:.4g}, so no "
                "actuator node can be made. Choose a value within them."
            )
    if quantiser.shaper.order < spec.order:
        stages = quantiser.shaper.order
        notes.append(
            f"An order of {stages} does as well here, so the filter has no more stages than that."
            if stages
            else "No filter does better than plain rounding here, so there is none."
        )
    link = link_format(spec, design.latest)
    if link.is_bare and link.frame_bytes > MAX_CAN_BYTES:
        notes.append(
            f"A frame has {link.frame_bytes} bytes, but CAN FD carries {MAX_CAN_BYTES}, so there "
            "is no DBC file. For CAN, lower link.codes_per_frame or link.max_burst."
        )
    if design.graph and design.graph.widest_word > 32:
        notes.append(
            "Some words pass 32 bits, which is slow on a small processor. A higher "
            "hardware.max_loss_db, or a lower order, shortens them."
        )
    return notes


def conditions(design: QuantiserDesign) -> str:
    """When a built design's bound holds. It follows "while"."""
    spec, fixed, burst = design.spec, design.built, design.spec.link.max_burst
    carried = f"{spec.link.carries}s are" if spec.channels > 1 else f"{spec.link.carries} is"
    parts = [f"the unquantised {carried} within {listed(spec.signal_ranges)}"]
    if fixed.controller:
        parts.append(f"its measurements within {listed(fixed.controller.measurement_ranges)}")
        if not spec.controller.state_feedback or any(
            x.width == 32 for x in fixed.controller.references
        ):
            parts.append(
                f"the reference within {listed(map(rounded_down, fixed.reference_ranges))}"
            )
    if burst:
        parts.append(
            f"at most {counted(burst, 'frame')} in a row {'are' if burst > 1 else 'is'} lost"
        )
    *others, last = parts
    return f"{'; '.join(others)}; and {last}" if others else last


def summary(design: QuantiserDesign) -> Summary:
    hardware, verdict = "", "This bound leaves out the rounding of fixed point: build includes it."
    if fixed := design.fixed:
        hardware = f"{stages_and_adders(fixed.graph)}; {design.input_bits}-bit input"
        if fixed.controller:
            graph = fixed.controller.graph
            hardware += f". With the controller: {graph.adders} adders, "
            hardware += f"words of up to {graph.widest_word} bits"
        bound = fixed.guarantee.error_bound
        verdict = f"Verified: the error is at most {bound:g} while {conditions(design)}"
    guarantee, quantiser = design.latest.guarantee, design.latest.quantiser
    figures = {"error_bound": guarantee.error_bound, "levels": max(quantiser.levels)}
    figures |= {"step": max(quantiser.steps), "rms_error": guarantee.rms_error}
    return Summary(
        title(design), _comparison(design), hardware, _cautions(design), verdict, figures
    )
