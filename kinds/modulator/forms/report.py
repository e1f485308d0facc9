"""What a discrete modulator's report shows of the toolbox's forms."""

from dataclasses import replace
from typing import Any

from ....model.forms import Form
from ....model.norms import in_band_db
from ....model.swings import HEADROOM
from ....model.transfer import Transfer
from ....model.zero_locus import Locus
from ....spec.errors import InfeasibleError
from ....synth.modulator.descent import synthesise_ntf
from ..cifb.problem import problem_of
from ..cifb.records import CifbDesign
from ..figures import swing_text
from ..goals import stated_swings
from ..simulation import peak_scatter_db
from .fitting import Fit, Forms
from .records import ScaledForm


def _with_free_zeros(forms: Forms) -> Fit:
    """What the forms are compared with: the design as it is, or would be without `form`."""
    design, spec = forms.design, forms.design.spec
    if not spec.form:
        return forms.measured(design.ntf, forms.stated_input)
    if spec.ntf:
        ntf = Transfer.from_json(spec.ntf.model_dump())
    else:
        problem = replace(problem_of(spec, design.order), criteria=design.criteria)
        ntf = synthesise_ntf(replace(problem, locus=None, zeros=()), design.ntf)
    return forms.measured(ntf, forms.own_stable_input(ntf))


def _figures(forms: Forms, fit: Fit) -> tuple[str, ...]:
    rms = in_band_db(fit.ntf, forms.design.band, "power")
    peak = f"{fit.peak_sqnr_db:.1f} dB at {fit.peak_input:.2f}"
    return f"{rms:.1f} dB", peak, f"{fit.stable_input:g}"


def _cost(fit: Fit, free: Fit) -> str:
    if fit == free:
        return "none: the NTF is the same"
    return (
        f"{free.peak_sqnr_db - fit.peak_sqnr_db:z.1f} dB, and "
        f"{free.stable_input - fit.stable_input:z.2f} of stable input"
    )


def _cost_rows(forms: Forms, found: list[ScaledForm]) -> list[tuple[str, ...]]:
    free, spec = _with_free_zeros(forms), forms.design.spec
    label = f"Without form = {spec.form}" if spec.form else "This design"
    rows = [(label, "as given" if spec.ntf else "anywhere", *_figures(forms, free), "")]
    for locus in Locus:
        names = " and ".join(each.form for each in found if Form[each.form].locus is locus)
        if names and (fit := forms.fit(locus)):
            rows.append((names, locus.value, *_figures(forms, fit), _cost(fit, free)))
    return rows


def _coefficient_rows(found: list[ScaledForm]) -> list[tuple[str, ...]]:
    return [
        (f"{symbol}{number}", *(f"{value:.6g}" for value in values))
        for symbol in "agbc"
        for number, values in enumerate(zip(*(getattr(x, symbol) for x in found), strict=True), 1)
    ]


def form_sections(design: CifbDesign) -> dict[str, Any] | None:
    """None for a loop that looks ahead, which no analogue one can."""
    if design.look_ahead:
        return None
    forms, found, faults = Forms(design), [], []
    for form in Form:
        try:
            found.append(forms.scaled(form))
        except InfeasibleError as fault:
            faults.append(f"{form.name} is left out: {fault}")
    return {
        "names": [each.form for each in found],
        "faults": faults,
        "costs": _cost_rows(forms, found),
        "scatter_db": peak_scatter_db(design.built.floating, design.band),
        "coefficients": _coefficient_rows(found),
        "swings": swing_text(stated_swings(design.spec, design.order)),
        "headroom": HEADROOM,
        "full_scale": design.levels - 1,
    }
