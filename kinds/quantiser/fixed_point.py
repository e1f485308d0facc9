"""From the floating design to the smallest fixed-point one found that keeps its guarantee."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...datapath.graph import Graph
from ...datapath.node import MAX_WORD_BITS, WordTooWideError
from ...model.arrays import Floats
from ...model.error_bounds import ErrorBounds, fitted
from ...model.gains import UnboundedGainError
from ...model.quantiser import Quantiser
from ...model.shaper import Shaper
from ...spec.errors import InfeasibleError
from ...spec.tables import MAX_LEVELS
from ...synth.quantiser.goal import Goal
from ..progress import Progress
from ..realiser import Realiser
from .bounds import (
    allowed_loss,
    bounds_in,
    error_of_sensors,
    error_with_rounded_input,
    exact_bounds,
    guarantee_of,
    ranges_with_sensors,
    with_rounded_input,
)
from .checks import design_checks
from .controller.fixed_point import bounds_before_the_controller, with_controller
from .error_feedback.netlist import error_feedback_graph
from .error_feedback.proof import LinkError
from .error_feedback.rounding import round_coefficients
from .error_feedback.word_lengths import Allowance, choose_words
from .floating import design_of
from .questions import Question
from .records import FixedQuantiser, QuantiserDesign, stored_fields

# Shares of the allowed loss, each including the one before. The rest goes to truncation.
_FOR_CLEARING_LIMITS = 0.35
_FOR_COEFFICIENTS = (0.6, 0.85, 0.45)
# With less than this share to spare below max_error, another level is cheaper than the words.
_LEAST_LOSS = 2e-4
# Where the levels are free, this many are set aside for the arithmetic.
_SPARE_LEVELS = 0.02
# With a generated controller, shares of the allowed loss: for the quantiser's arithmetic, for the
# controller's, and for the wider steps that leave room for the controller's on the link.
_FOR_QUANTISER, _FOR_CONTROLLER, _FOR_ITS_ROOM = 0.5, 0.3, 0.05


class _Realiser(Realiser[QuantiserDesign]):
    def __init__(self, design: QuantiserDesign, loss: float) -> None:
        spec, floating = design.spec, design.floating.quantiser
        self.design, self.whole_loss = design, loss
        self.loss = loss * (_FOR_QUANTISER if spec.sensors else 1)
        self.question = question = Question(spec, design.judged, floating.steps)
        self.norms = question.responses.norms
        self.loop = design.judged.in_steps(floating.steps)
        self.ranges, self.input_swing = ranges_with_sensors(design), self._input_swing()
        self.room = _FOR_ITS_ROOM * loss * self.ranges * bool(spec.sensors)
        self.input_swing += 2 * self.room / floating.steps
        has_levels = spec.given_levels or spec.max_error
        goal = self._goal(floating.levels if has_levels else None)
        self.base = goal.cost(self.norms(floating.shaper))
        self.shaper = question.clear_of_limits(
            goal, floating.shaper, self.base * (1 + _FOR_CLEARING_LIMITS * self.loss)
        )
        self.swing = self.norms(self.shaper).swing
        self.levels = floating.levels
        if not has_levels:
            needed = question.levels_for(self.swing + self.input_swing + _SPARE_LEVELS)
            self.levels = tuple(np.clip(needed, floating.levels, MAX_LEVELS).tolist())
        self.goal = self._goal(self.levels)

    def _input_swing(self) -> Floats:
        """The levels that the rounding of the inputs takes up."""
        design = self.design
        plain = replace(design.floating.quantiser, shaper=Shaper.plain(design.spec.channels))
        exact = exact_bounds(design.judged, plain)
        # Where the steps are free, they grow to hold the sensors' share.
        rounded = with_rounded_input(design, plain, with_sensors=bool(design.spec.step))
        return 2 * (rounded.delivered - exact.delivered)

    def _goal(self, levels: tuple[int, ...] | None) -> Goal:
        goal = self.question.goal(levels)
        return replace(
            goal, levels=goal.levels - self.input_swing, max_swing=goal.max_swing - self.input_swing
        )

    def _allowance(self, shaper: Shaper) -> Allowance:
        norms = self.norms(shaper)
        # Cut a little short, as the two parts of the cost multiply.
        left = 0.95 * (1 - self.goal.cost(norms) / (self.base * (1 + self.loss)))
        spare_levels = np.minimum(
            left * (self.goal.levels - norms.swing), self.goal.max_swing - norms.swing
        )
        error = ErrorBounds.of_shaper(self.loop, shaper).error(self.design.spec.objective)
        return Allowance(left * error, spare_levels / 2)

    def _graph(self, shaper: Shaper) -> Graph:
        design, fractions = self.design, self.design.floating.input_fractions
        layout = choose_words(self.loop, shaper, self.levels, fractions, self._allowance(shaper))
        return error_feedback_graph(layout, design.input_bits, fractions, design.spec.name)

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
        design, spec, floating = self.design, self.design.spec, self.design.floating
        quantiser = Quantiser(shaper, self.levels, floating.quantiser.steps)
        bounds = ErrorBounds.of(
            self.loop, LinkError.of(graph, self.levels, floating.lsbs_in_steps).system
        )
        layout = None
        if spec.sensors:
            any_precision = [math.inf] * spec.channels
            layout = choose_words(
                self.loop, shaper, self.levels, any_precision, self._allowance(shaper)
            )
            bounds |= bounds_before_the_controller(design, quantiser, layout)
        if not (quantiser := fitted(quantiser, bounds, self.ranges + self.room, bool(spec.step))):
            return None
        fields = stored_fields(quantiser, floating.input_fractions)
        fixed = FixedQuantiser(
            **fields, guarantee=floating.guarantee, graph=graph, worst_error_seen=0.0
        )
        if layout:
            ideal = error_with_rounded_input(design)
            allowance = Allowance(
                _FOR_CONTROLLER * self.whole_loss * ideal, self.room / quantiser.steps
            )
            fixed = with_controller(design, fixed, layout, allowance, ideal * (1 + self.whole_loss))
            if not fixed:
                return None
        guarantee = guarantee_of(bounds_in(design.disturbed, spec, fixed))
        return replace(design, fixed=replace(fixed, guarantee=guarantee))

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
        remedy = "hardware.input_bits, hardware.max_loss_db or the number of levels."
        if self.design.spec.sensors:
            remedy = f"sensors.bits, {remedy} A controller of lower order also needs fewer bits."
        return InfeasibleError(
            f"no words of at most {MAX_WORD_BITS} bits keep the error within hardware.max_loss_db "
            f"without the risk of saturating, given an input of {self.design.input_bits} bits. "
            f"Raise {remedy}"
        )


def _below_max_error(design: QuantiserDesign, max_error: float) -> QuantiserDesign:
    """Adds levels until there is room for the rounding."""
    spec, question = design.spec, Question(design.spec, design.judged)
    least_loss = _LEAST_LOSS * (10 if spec.sensors else 1)
    of_sensors = error_of_sensors(design)
    for _ in range(24):
        error, quantiser = error_with_rounded_input(design), design.floating.quantiser
        if (excess := error * (1 + least_loss) - max_error) <= 0:
            return design
        share = min(excess / (max_error - of_sensors), 1)
        extra = math.ceil(share * np.divide(spec.signal_ranges, quantiser.steps).max())
        if not (larger := question.with_more_levels(quantiser, extra)):
            break
        design = design_of(spec, design.loop, larger, design.lmi_bound)
    raise InfeasibleError(
        f"max_error is {max_error:g}, but no number of levels meets it once the input is rounded "
        f"to {design.input_bits} bits. Raise hardware.input_bits"
        f"{', sensors.bits' if spec.sensors else ''} or max_error."
    )


def fixed_design(design: QuantiserDesign, progress: Progress) -> QuantiserDesign:
    """The fixed-point design, with the checks of level 1, which it has passed."""
    progress("Choosing coefficients and word lengths")
    loss = allowed_loss(design.spec)
    if max_error := design.spec.max_error:
        design = _below_max_error(design, max_error)
        loss = min(loss, max_error / error_with_rounded_input(design) - 1)
    if (fraction := min(design.floating.input_fractions)) < 1:
        raise InfeasibleError(
            f"hardware.input_bits is {design.input_bits}, too few to tell {max(design.levels):,} "
            f"levels apart. It takes at least {design.input_bits + 1 - fraction}. Leave it out."
        )
    return _Realiser(design, loss).best()
