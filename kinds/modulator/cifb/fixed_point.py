"""From the floating design to a fixed-point one that passes levels 1 and 2."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ....datapath.adder_trees import logic_cost
from ....datapath.graph import Graph
from ....datapath.node import MAX_WORD_BITS, WordTooWideError
from ....model.criteria import peak_bound
from ....model.dither import noise_factor
from ....model.impulse import proved_by_l1
from ....model.norms import peak_gain
from ....model.stability import EDGE_MARGIN
from ....spec.errors import InfeasibleError
from ...checks import failures
from ...loop_checks import LEAST_STABLE_INPUT
from ...progress import Progress
from ...realiser import Realiser
from ..best_sqnr import best_design
from ..checks import MAX_GAIN_ERROR_DB, MIN_SQNR, required_input
from ..keys import MAX_ORDER
from ..look_ahead.choices import cost_fraction
from ..pwm.choice import with_corrector
from ..simulation import Simulated, lost_input
from .best_sqnr import CifbSearch
from .checks import design_checks, keeps_the_proved_level, model_checks, promised_input
from .coefficients import Cifb
from .figures import expected_noise
from .layout import Layout
from .pin import corrector_of, pin_checks, simulate_floating, with_correction, with_pin_figures
from .problem import kept_for_the_proof
from .proof import proved_input
from .records import CifbDesign, FixedCifb, Integrator
from .rounding import RoundingGoal, round_coefficients
from .simulation import choose_dither_span, simulate_graph
from .stage import stage_checks, with_stage
from .stream import (
    fixed_stream,
    loud_runs,
    stream_design_checks,
    stream_model_checks,
    with_stream_figures,
)
from .word_lengths import ScalingGoal, WordChoice, choose_words, loop_graph

# Shares of max_loss_db. The rest is kept for the scatter of measuring it.
_COEFFICIENT_SHARE = 0.2
_WORD_SHARE = 0.4
# Of the l1 norm that is kept back for a proof, what stays once the coefficients are rounded.
_ROUNDING_SHARE = 0.7
_PROOF_SHARE = 0.9
# A given NTF's peak gain may grow by this factor in rounding, if its bound allows.
_PEAK_GROWTH = 1.01


@dataclass(frozen=True)
class _Attempt:
    coefficient_loss: float  # as shares of the usual
    word_loss: float
    headroom: float


# The noise model is linear and the loop is not, so each try that fails is followed by a safer one.
_ATTEMPTS = (
    _Attempt(1, 1, 1.25),
    _Attempt(0.8, 0.6, 1.25),
    _Attempt(0.5, 0.3, 1.6),
    _Attempt(0.2, 0.1, 2),
    _Attempt(0.05, 0.01, 3),
    _Attempt(0.01, 0.001, 4),
)
# These trade longer words for fewer CSD digits. A low-pass STF is chosen for size, so tries them.
_SMALLER = (_Attempt(2.25, 0.75, 1.25), _Attempt(3, 0.5, 1.25), _Attempt(3.5, 0.5, 1.25))


@dataclass(frozen=True, eq=False)
class _Hardware:
    layout: Layout
    choices: list[WordChoice]
    graph: Graph


def _refuse_if_unstable(design: CifbDesign, floating: Simulated) -> None:
    spec = design.spec
    lower = 'Use objective = "sqnr" with stability.max_input, or lower stability.hinf or order'
    lower = "Give an ntf with a lower peak gain" if spec.ntf else lower
    remedy = f"{lower}, or raise levels" + (
        ", or turn off hardware.dither" if spec.hardware.dither else ""
    )
    if lost := lost_input(floating):
        raise InfeasibleError(
            f"the loop is unstable in simulation, or too coarse to be of use: a tone at {lost:g} "
            f"of full scale comes out with more noise than signal. {remedy}."
        )
    if floating.stable_input >= required_input(spec):
        return
    if not floating.stable_input:
        raise InfeasibleError(
            f"the loop is unstable in simulation: with {spec.levels} levels and a peak gain of "
            f"{peak_gain(design.ntf):.3g}, it overloads on the smallest inputs. {remedy}."
        )
    wanted = "stability.max_input is" if spec.stability.max_input else "the least that is built is"
    raise InfeasibleError(
        f"the loop is unstable in simulation above an input of {floating.stable_input:g}, but "
        f"{wanted} {required_input(spec):g}. {remedy}, or accept that range with "
        f"stability.max_input = {floating.stable_input:g}."
    )


def _refuse_if_too_weak(design: CifbDesign, floating: Simulated) -> None:
    if floating.gain_error_db > MAX_GAIN_ERROR_DB:
        deeper = (
            "Give an ntf that is deeper in the band" if design.spec.ntf else "Raise stability.hinf"
        )
        raise InfeasibleError(
            "the NTF is too shallow for the output to follow the input: in simulation a tone's "
            f"gain is out by {floating.gain_error_db:.1f} dB. {deeper}, or raise osr or levels."
        )


def _noise_baseline(design: CifbDesign, floating: Simulated, dither_span: float) -> float:
    """The in-band power that rounding is held small against, in steps squared."""
    linear = expected_noise(design) * noise_factor(dither_span)
    return min(linear, 10 ** (floating.mean_noise_db / 10)) / design.spec.step**2


def _integrators(layout: Layout, choices: list[WordChoice]) -> list[Integrator]:
    cifb = layout.cifb
    return [
        Integrator(
            feed_in=cifb.feed_ins[index],
            feedback=cifb.feedback[index],
            resonance=float(cifb.local_feedback[index, index + 1 :].sum()),
            damping=float(cifb.local_feedback[index, index]),
            bits=stage.bits,
            fraction=stage.fraction,
            swing=choice.swing,
            range_reason=choice.range_reason,
            fraction_reason=choice.fraction_reason,
        )
        for index, (stage, choice) in enumerate(zip(layout.stages, choices, strict=True))
    ]


def _input_to_prove(design: CifbDesign, cifb: Cifb, span: float) -> float | None:
    """The safe input to keep: all that stability.l1 promises, or most of what the NTF allows."""
    if design.look_ahead:
        return None
    if design.spec.stability.l1:
        return promised_input(design, cifb.ntf, cifb.stf, span)
    own = proved_by_l1(cifb.ntf, design.levels, span, cifb.stf, margin=design.spec.margin) or 0
    return _PROOF_SHARE * own if own >= LEAST_STABLE_INPUT else None


def _realised(design: CifbDesign, floating: Simulated, span: float, attempt: _Attempt) -> _Hardware:
    spec, hardware = design.spec, design.spec.hardware
    criteria = kept_for_the_proof(spec, design.criteria, _ROUNDING_SHARE, design.ntf)
    if (hinf := _PEAK_GROWTH * peak_gain(design.ntf)) < (spec.stability.hinf or math.inf):
        criteria += (peak_bound(hinf),)
    coefficient_loss = hardware.max_loss_db * _COEFFICIENT_SHARE * attempt.coefficient_loss
    is_only_a_sign = spec.levels == 2 and not (span or design.look_ahead)
    cifb = round_coefficients(
        RoundingGoal(
            design.ntf,
            design.band,
            criteria,
            coefficient_loss,
            faithful=spec.ntf is not None,
            is_a_sign=is_only_a_sign and hardware.signal_transfer == "lowpass",
            is_ldi=bool(spec.cpu) and not design.band.is_nearer_nyquist,
        ),
        flat=hardware.signal_transfer == "flat",
    )
    word_loss_db = hardware.max_loss_db * attempt.word_loss
    extra_noise = 10 ** (hardware.max_loss_db * _WORD_SHARE * attempt.word_loss / 10) - 1
    goal = ScalingGoal(
        band=design.band,
        allowance=extra_noise * _noise_baseline(design, floating, span),
        stable_input=min(floating.stable_input + EDGE_MARGIN, 1.0),
        peak_input=floating.peak_input,
        headroom=attempt.headroom,
        proved_input=_input_to_prove(design, cifb, span),
        ratio=spec.ratio,
        loud_runs=loud_runs(design, floating.stable_input),
    )
    layout = Layout(cifb, spec.levels, design.input_bits, span, margin=spec.margin, cpu=spec.cpu)
    if design.look_ahead:
        # The input's products are then the same for every path, and the code's are constants.
        apart, fraction = replace(cifb, is_fed_apart=True), cost_fraction(word_loss_db)
        layout = replace(layout, cifb=apart, look_ahead=design.look_ahead, cost_fraction=fraction)
    try:
        layout, choices = choose_words(layout, goal)
        graph = loop_graph(layout, spec.name)
    except WordTooWideError as error:
        raise InfeasibleError(
            f"the hardware is too wide: {error}, and the limit is {MAX_WORD_BITS}. "
            "Lower hardware.input_bits, order, osr or levels, or raise hardware.max_loss_db."
        ) from None
    return _Hardware(layout, choices, graph)


def _candidates(design: CifbDesign, floating: Simulated, span: float) -> Iterator[_Hardware]:
    """Any hardware with less logic than the first attempt, least first, and then the attempts."""
    found = [first := _realised(design, floating, span, _ATTEMPTS[0])]
    is_for_size = design.spec.hardware.signal_transfer == "lowpass" and not design.spec.cpu
    for attempt in _SMALLER if is_for_size else ():
        with suppress(InfeasibleError):
            found.append(_realised(design, floating, span, attempt))
    if len(found) > 1:
        found.sort(key=lambda each: logic_cost(each.graph))
    yield from found[: found.index(first) + 1]
    with suppress(InfeasibleError):
        yield from (_realised(design, floating, span, attempt) for attempt in _ATTEMPTS[1:])


def _simulated(
    design: CifbDesign, floating: Simulated, hardware: _Hardware, corrector: Graph | None
) -> FixedCifb:
    spec, layout = design.spec, hardware.layout
    cifb, span = layout.cifb, layout.dither_span
    graph = with_corrector(spec, corrector, hardware.graph) if corrector else hardware.graph
    claimed = spec.stability.max_input
    simulated = simulate_graph(design, graph, (cifb.ntf, cifb.stf), claimed, floating)
    return FixedCifb(
        graph,
        cifb.ntf,
        cifb.stf,
        span,
        _integrators(layout, hardware.choices),
        floating,
        simulated,
        proved_input(graph, spec.levels, span),
        stream=fixed_stream(design, layout, corrector, simulated.stable_input or 0.01),
    )


class _Realiser(Realiser[CifbDesign]):
    def __init__(self, design: CifbDesign, progress: Progress) -> None:
        self.design, self.progress = design, progress

    def candidates(self) -> Iterator[CifbDesign]:
        design = self.design
        self.progress("Simulating the floating model")
        span = choose_dither_span(design)
        floating = simulate_floating(design, span)
        _refuse_if_unstable(design, floating)
        _refuse_if_too_weak(design, floating)
        self.progress("Choosing coefficients and word lengths")
        corrector = corrector_of(design, floating, span)
        for number, hardware in enumerate(_candidates(design, floating, span), start=1):
            self.progress("Simulating fixed point" + (f", try {number}" if number > 1 else ""))
            fixed = _simulated(design, floating, hardware, corrector)
            yield replace(
                design,
                fixed=with_stream_figures(
                    design, with_pin_figures(design, with_stage(design, fixed))
                ),
            )

    def checked(self, candidate: CifbDesign) -> CifbDesign:
        fixed = candidate.built
        kinds = (
            design_checks,
            stream_design_checks,
            model_checks,
            pin_checks,
            stream_model_checks,
            stage_checks,
        )
        return replace(candidate, checks=tuple(x for kind in kinds for x in kind(candidate, fixed)))

    def merit(self, passing: CifbDesign) -> tuple[float, float] | None:
        """The check allows for scatter, but a design that needs no such allowance is preferred."""
        fixed = passing.built
        peak, is_proved = fixed.simulated.peak_sqnr_db, keeps_the_proved_level(passing, fixed)
        if is_proved and fixed.floating.peak_sqnr_db - peak <= passing.spec.hardware.max_loss_db:
            return None
        return math.inf if is_proved else fixed.proved_input or 0, peak

    def refusal(self) -> InfeasibleError:
        cause = failures(self.failed)
        if self.has_failed(MIN_SQNR):
            return InfeasibleError(
                f"min_sqnr is {self.design.spec.min_sqnr:g} dB, which the floating model only just "
                "reaches, and fixed point does not. Lower it by 1 dB, or raise order, osr or "
                f"levels.\n{cause}"
            )
        return InfeasibleError(
            "no word lengths were found with which fixed point behaves like the floating model. "
            "Raise hardware.max_loss_db or levels, or choose an NTF with a lower peak gain that is "
            f"deep in the band.\n{cause}"
        )


def fixed_design(design: CifbDesign, progress: Progress) -> CifbDesign:
    """The fixed-point design with its checks.

    A minimum order rises if fixed point just misses `min_sqnr`.
    """
    realiser = _Realiser(design, progress)
    try:
        return realiser.best()
    except InfeasibleError:
        can_rise = design.spec.order == "minimum" and design.order < MAX_ORDER
        if not (can_rise and realiser.has_failed(MIN_SQNR)):
            raise
    higher = best_design(CifbSearch, design.spec, progress, design.order + 1)
    return fixed_design(with_correction(higher), progress)
