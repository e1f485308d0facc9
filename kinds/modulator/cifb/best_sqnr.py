"""How the search for the best SQNR tries an NTF on a discrete loop."""

from dataclasses import replace

from ....model.loop import LoopFactory
from ....model.pcm import takes_pcm
from ....model.stability import stable_input
from ....model.transfer import Transfer
from ....synth.modulator.problem import Problem
from ....synth.modulator.search import Trial
from ..best_sqnr import OrderSearch
from ..look_ahead.trial import for_paths
from ..simulation import PCM_MARGIN
from .figures import floating_stf
from .problem import design_of, problem_of
from .records import CifbDesign
from .simulation import choose_dither_span, floating_loops, pcm_front


class CifbSearch(OrderSearch[CifbDesign]):
    """It simulates the very loops that `build` will."""

    def problem(self) -> Problem:
        return problem_of(self.spec, self.order)

    def design(self, ntf: Transfer) -> CifbDesign:
        return design_of(self.spec, ntf)

    def loops(self, ntf: Transfer) -> LoopFactory:
        design = self.design(ntf)
        return floating_loops(design, choose_dither_span(design))

    def stf(self, ntf: Transfer) -> Transfer:
        return floating_stf(self.design(ntf))

    def trial(self, plain: Trial) -> Trial:
        def takes_its_pcm(ntf: Transfer, blocks: int) -> bool:
            front, level = pcm_front(self.design(ntf)), PCM_MARGIN * plain.max_input
            return not front or takes_pcm(self.loops(ntf), front, level, blocks)

        trial = replace(plain, also_holds=takes_its_pcm)
        return for_paths(trial, self.spec.look_ahead.paths) if self.spec.look_ahead else trial

    def as_built(self, ntf: Transfer) -> tuple[LoopFactory, float]:
        loops, design = self.loops(ntf), self.design(ntf)
        return loops, stable_input(loops, design.band, self.top, design.edge_margin)
