"""A quantiser's figures, and how they are put in words."""

from ..summary import Summary, stages_and_adders
from .floating import allowed_loss, error_with_rounded_input, plain_rounding
from .records import QuantiserDesign, Version


def title(design: QuantiserDesign) -> str:
    spec, quantiser = design.spec, design.latest.quantiser
    return (
        f"{spec.filter.upper()} of order {spec.order}, {quantiser.levels:,} levels "
        f"({quantiser.bits} bit{'s' if quantiser.bits > 1 else ''}) for the {spec.link.carries}"
    )


def _column(version: Version) -> dict[str, str]:
    bounds = version.guarantee.error_bounds
    return {
        "Error bound, proved": f"{version.guarantee.error_bound:.4g}",
        **{f"  at output {n}": f"{b:.4g}" for n, b in enumerate(bounds, 1) if len(bounds) > 1},
        "RMS error, estimated": f"{version.guarantee.rms_error:.3g}",
        "Levels": f"{version.quantiser.levels:,}",
        "Step": f"{version.quantiser.step:g}",
        "l1 norm of R": f"{version.gain:.4f}",
    }


def _comparison(design: QuantiserDesign) -> list[tuple[str, ...]]:
    columns = [_column(version) for version in (design.floating, design.fixed) if version]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0]]
    if design.spec.weight:
        errors = [design.judged_error(each) for each in (design.floating, design.fixed) if each]
        rows.append((f"Weighted {design.spec.objective} error", *(f"{e:.4g}" for e in errors)))
    _, plain = plain_rounding(design)
    bound = f"{plain.error_bound:.4g}" if plain else "may saturate"
    rows.append(("Bound with plain rounding", bound, *([""] if design.fixed else [])))
    if design.fixed:
        rows.insert(1, ("Worst error, simulated", "", f"{design.fixed.worst_error_seen:.4g}"))
    return rows


def _cautions(design: QuantiserDesign) -> list[str]:
    spec, quantiser, notes = design.spec, design.latest.quantiser, []
    growth = error_with_rounded_input(design) / design.judged_error(design.floating) - 1
    if growth > max(2 * allowed_loss(spec), 0.05):
        cost = f"raises the error by {growth:.0%}" if growth < 100 else "is far too coarse"
        remedy = " Raise hardware.input_bits." if design.input_bits < 32 else ""
        notes.append(f"Rounding the input to {design.input_bits} bits {cost}.{remedy}")
    if (top := quantiser.value(quantiser.levels - 1)) > 2 * spec.signal_range:
        remedy = "a lower max_gain" if spec.step else "more levels, or a lower max_gain"
        notes.append(
            f"The levels reach {top:.4g}, {top / spec.signal_range:.1f} times signal_range. "
            f"Check that the receiving end can take that, or give {remedy}."
        )
    if quantiser.shaper.order < spec.order:
        stages = quantiser.shaper.order
        notes.append(
            f"An order of {stages} does as well here, so the filter has no more stages than that."
            if stages
            else "No filter does better than plain rounding here, so there is none."
        )
    if design.graph and design.graph.widest_word > 32:
        notes.append(
            "Some words pass 32 bits, which is slow on a small processor. A higher "
            "hardware.max_loss_db, or a lower order, shortens them."
        )
    return notes


def summary(design: QuantiserDesign) -> Summary:
    spec, hardware = design.spec, ""
    verdict = "This bound leaves out the rounding of fixed point: build includes it."
    if fixed := design.fixed:
        hardware = f"{stages_and_adders(fixed.graph)}; {design.input_bits}-bit input"
        verdict = (
            f"Verified: the error is at most {fixed.guarantee.error_bound:g} while the "
            f"unquantised {spec.link.carries} is within {spec.signal_range:g}"
        )
    guarantee, quantiser = design.latest.guarantee, design.latest.quantiser
    figures = {"error_bound": guarantee.error_bound, "levels": quantiser.levels}
    figures |= {"step": quantiser.step, "rms_error": guarantee.rms_error}
    return Summary(
        title(design), _comparison(design), hardware, _cautions(design), verdict, figures
    )
