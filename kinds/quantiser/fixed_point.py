"""From the floating design to the smallest fixed-point one found that keeps its guarantee."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...datapath.graph import Graph
from ...datapath.node import MAX_WORD_BITS, WordTooWideError
from ...model.error_bounds import ErrorBounds, l1_gain
from ...model.gains import UnboundedGainError
from ...model.shaper import PLAIN_ROUNDING, Shaper
from ...spec.errors import InfeasibleError
from ...spec.tables import MAX_LEVELS
from ...synth.quantiser.goal import Goal
from ..progress import Progress
from ..realiser import Realiser
from .checks import design_checks
from .error_feedback.netlist import error_feedback_graph
from .error_feedback.proof import LinkError
from .error_feedback.rounding import round_coefficients
from .error_feedback.word_lengths import Allowance, choose_words
from .floating import allowed_loss, design_of, error_with_rounded_input, guarantee_of
from .questions import Question
from .records import FixedQuantiser, QuantiserDesign

# Shares of the allowed loss, each including the one before. The rest goes to truncation.
_FOR_CLEARING_LIMITS = 0.35
_FOR_COEFFICIENTS = (0.6, 0.85, 0.45)
# With less than this share to spare below max_error, another level is cheaper than the words.
_LEAST_LOSS = 2e-4
# Where the levels are free, this many are set aside for the arithmetic.
_SPARE_LEVELS = 0.02


class _Realiser(Realiser[QuantiserDesign]):
    def __init__(self, design: QuantiserDesign, question: Question, loss: float) -> None:
        self.design, self.question, self.loss = design, question, loss
        spec, floating = design.spec, design.floating.quantiser
        self.norms = question.responses.norms
        rounding = ErrorBounds.of_shaper(design.loop, PLAIN_ROUNDING)
        self.input_swing = 2 * rounding.delivered * 2.0**-design.floating.input_fraction
        has_levels = spec.given_levels or spec.max_error
        goal = self._goal(floating.levels if has_levels else None)
        self.base = goal.cost(self.norms(floating.shaper))
        self.shaper = question.clear_of_limits(
            goal, floating.shaper, self.base * (1 + _FOR_CLEARING_LIMITS * loss)
        )
        self.swing = self.norms(self.shaper).swing
        self.levels = floating.levels
        if not has_levels:
            needed = question.levels_for(self.swing + self.input_swing + _SPARE_LEVELS)
            self.levels = min(max(needed, floating.levels), MAX_LEVELS)
        self.goal = self._goal(self.levels)

    def _goal(self, levels: int | None) -> Goal:
        goal = self.question.goal(levels)
        return replace(
            goal, levels=goal.levels - self.input_swing, max_swing=goal.max_swing - self.input_swing
        )

    def _graph(self, shaper: Shaper) -> Graph:
        design, norms = self.design, self.norms(shaper)
        # Cut a little short, as the two parts of the cost multiply.
        left = 0.95 * (1 - self.goal.cost(norms) / (self.base * (1 + self.loss)))
        spare_levels = min(
            left * (self.goal.levels - norms.swing), self.goal.max_swing - norms.swing
        )
        error = ErrorBounds.of_shaper(design.judged, shaper).error(design.spec.objective)
        word = (design.input_bits, design.floating.input_fraction)
        allowance = Allowance(left * error, spare_levels / 2)
        layout = choose_words(design.judged, shaper, self.levels, word, allowance)
        return error_feedback_graph(layout, design.spec.name)

    def _rounded(self, share: float) -> Iterator[tuple[Shaper, Graph]]:
        # Half of the levels that are to spare are kept for truncation errors.
        goal = replace(self.goal, max_swing=(self.goal.max_swing + self.swing) / 2)
        for accumulators in range(self.shaper.accumulators + 1):
            shaper = round_coefficients(
                self.question.responses,
                goal,
                self.shaper.with_accumulators(accumulators),
                self.base * (1 + share * self.loss),
            )
            try:
                if shaper:
                    yield shaper, self._graph(shaper)
            except (WordTooWideError, UnboundedGainError):
                continue

    def _with_its_bound(self, shaper: Shaper, graph: Graph) -> QuantiserDesign | None:
        design, fraction = self.design, graph.input.fraction
        per_step = ErrorBounds.of(
            design.loop, LinkError.of(graph, self.levels, 2.0**-fraction).system
        )
        step = per_step.step(self.levels, design.spec.signal_range, design.spec.step)
        if not step:
            return None
        figures = l1_gain(shaper), guarantee_of(per_step, step)
        fixed = FixedQuantiser(shaper, self.levels, step, fraction, *figures, graph, 0.0)
        return replace(design, fixed=fixed)

    def candidates(self) -> Iterator[QuantiserDesign]:
        found: list[tuple[Shaper, Graph]] = []
        for share in _FOR_COEFFICIENTS if math.isfinite(self.base) else ():
            found += self._rounded(share)
            if any(graph.widest_word <= 32 for _, graph in found):
                break
        found.sort(key=lambda each: each[1].size)
        return filter(None, (self._with_its_bound(*each) for each in found))

    def checked(self, candidate: QuantiserDesign) -> QuantiserDesign:
        return replace(candidate, checks=tuple(design_checks(candidate)))

    def refusal(self) -> InfeasibleError:
        return InfeasibleError(
            f"no words of at most {MAX_WORD_BITS} bits keep the error within hardware.max_loss_db "
            f"without the risk of saturating, given an input of {self.design.input_bits} bits. "
            "Raise hardware.input_bits, hardware.max_loss_db or the number of levels."
        )


def _below_max_error(
    design: QuantiserDesign, question: Question, max_error: float
) -> QuantiserDesign:
    """Adds levels until there is room for the rounding."""
    for _ in range(16):
        excess = error_with_rounded_input(design) * (1 + _LEAST_LOSS) / max_error - 1
        if excess <= 0:
            return design
        quantiser = design.floating.quantiser
        extra = math.ceil(min(excess, 1) * design.spec.signal_range / quantiser.step)
        if not (larger := question.with_more_levels(quantiser, extra)):
            break
        design = design_of(design.spec, design.loop, larger)
    raise InfeasibleError(
        f"max_error is {max_error:g}, but no number of levels meets it once the input is rounded "
        f"to {design.input_bits} bits. Raise hardware.input_bits or max_error."
    )


def fixed_design(design: QuantiserDesign, progress: Progress) -> QuantiserDesign:
    """The fixed-point design, with the checks of level 1, which it has passed."""
    progress("Choosing coefficients and word lengths")
    question, loss = Question(design.spec, design.judged), allowed_loss(design.spec)
    if max_error := design.spec.max_error:
        design = _below_max_error(design, question, max_error)
        loss = min(loss, max_error / error_with_rounded_input(design) - 1)
    if (fraction := design.floating.input_fraction) < 1:
        raise InfeasibleError(
            f"hardware.input_bits is {design.input_bits}, too few to tell {design.levels:,} levels "
            f"apart. It takes at least {design.input_bits + 1 - fraction}. Leave it out."
        )
    return _Realiser(design, question, loss).best()
