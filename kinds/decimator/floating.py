"""From a decimator's spec to its stages, or to the reason that there are none."""

import math

from ...model.decimation import Decimator, Filter
from ...spec.errors import InfeasibleError
from ...synth.decimator.plans import MOST_SINC_BITS
from ...synth.decimator.search import Search
from ..progress import Progress
from .cost import Costs
from .goals import blocker_of, goal_of, with_defaults
from .keys import DecimatorSpec
from .records import DecimatorDesign


def _too_late(spec: DecimatorSpec, delay: float) -> InfeasibleError:
    least = delay / spec.low_rate
    scale = 10 ** (2 - math.floor(math.log10(least)))
    others = ["a narrower delay_band"] if not (spec.linear_phase or spec.sinc) else []
    return InfeasibleError(
        f"max_delay is {spec.max_delay:g} s, but the least that was found is {least:.4g} s. Try "
        f"max_delay = {math.ceil(least * scale) / scale:.3g}, or "
        f"{', '.join([*others, 'a higher output_rate'])}."
    )


def _plain_sinc(spec: DecimatorSpec, order: int) -> Decimator:
    goal, ratio = goal_of(spec), spec.whole_ratio
    if math.log2(spec.codes - 1) + order * math.log2(ratio) > MOST_SINC_BITS:
        raise InfeasibleError(
            f"sinc is {order}, whose words would pass {MOST_SINC_BITS} bits here. Lower it."
        )
    made = Decimator(ratio, (Filter("sinc", ratio, order),), blocker=blocker_of(spec))
    found = goal.figures(made)
    for name, is_missed, what in (
        ("ripple_db", found.ripple_db >= goal.ripple_db, f"droops by {found.ripple_db:.4g} dB"),
        (
            "alias_db",
            found.alias_db >= goal.alias_db,
            f"lets aliases in at {found.alias_db:.1f} dB",
        ),
        ("max_loss_db", found.folded > goal.noise_budget, "folds too much noise into the band"),
    ):
        if is_missed:
            raise InfeasibleError(
                f"{name} is {getattr(spec, name):g}, but a sinc of order {order} {what}. Leave "
                "sinc out, so that the stages are chosen for it."
            )
    if found.delay > goal.max_delay:
        raise _too_late(spec, found.delay)
    return made


def _unmet(spec: DecimatorSpec) -> InfeasibleError:
    remedies = ["lower bandwidth", "raise alias_db" + " and max_loss_db" * bool(spec.modulator)]
    if spec.linear_phase:
        remedies.insert(
            0, "remove linear_phase, which needs a long FIR unless the ratio has small factors"
        )
    if spec.hardware.clock and not spec.cpu:
        remedies.insert(0, "raise hardware.clock")
    return InfeasibleError(
        f"no stages were found for a ratio of {spec.whole_ratio} that keep ripple_db = "
        f"{spec.ripple_db:g} and alias_db = {spec.alias_db:g}. "
        f"To get some, {'; or '.join(remedies)}."
    )


def floating_design(spec: DecimatorSpec, progress: Progress) -> DecimatorDesign:
    spec = with_defaults(spec)
    if spec.sinc:
        made = _plain_sinc(spec, spec.sinc)
        return DecimatorDesign(spec, made.stages, made.blocker)
    search = Search(goal_of(spec), blocker_of(spec), Costs(spec).of, math.log2(spec.codes - 1))
    outcome = search.best(lambda share: progress("Designing the stages", share))
    if not outcome.best:
        raise _too_late(spec, outcome.least_delay) if outcome.least_delay else _unmet(spec)
    return DecimatorDesign(spec, outcome.best.stages, outcome.best.blocker)
