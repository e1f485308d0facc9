"""From a spec to the floating design."""

from ....model.loop import LoopFactory
from ...progress import Progress, silent
from ..default_bounds import DefaultBounds, needs_a_bound
from ..goals import given_ntf
from ..keys import ModulatorSpec
from .problem import design_of, problem_of
from .records import CifbDesign
from .simulation import choose_dither_span, floating_loops


def _loops(design: CifbDesign) -> LoopFactory:
    return floating_loops(design, choose_dither_span(design))


def floating_design(spec: ModulatorSpec, progress: Progress = silent) -> CifbDesign:
    # cvxpy takes a second to import, so the synthesis is imported only where it is needed.
    if needs_a_bound(spec):
        return DefaultBounds(spec, floating_design, _loops).design()
    if given := given_ntf(spec):
        ntf = given
    elif spec.objective == "sqnr" or spec.order == "minimum":
        from ..best_sqnr import best_design
        from .best_sqnr import CifbSearch

        return best_design(CifbSearch, spec, progress)
    else:
        from ....synth.modulator.descent import synthesise_ntf

        ntf = synthesise_ntf(problem_of(spec, spec.order))
    return design_of(spec, ntf)
