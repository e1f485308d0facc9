"""Adds to a fixed-point quantiser the smallest controller found that keeps the guarantee."""

from dataclasses import replace

import numpy as np

from ....datapath.linear import unproved_ranges
from ....model.arrays import Floats
from ....model.error_bounds import ErrorBounds, rounded_down
from ....model.gains import UnboundedGainError
from ....model.quantiser import Quantiser
from ....spec.errors import InfeasibleError
from ..bounds import bounds_in, controller_errors, with_rounded_input
from ..error_feedback.netlist import Layout, error_feedback_graph
from ..error_feedback.proof import LinkError
from ..error_feedback.word_lengths import Allowance
from ..keys import QuantiserSpec
from ..records import FixedController, FixedQuantiser, QuantiserDesign
from .law import laws
from .loops import bounds_of, word_rounding
from .precision import graphs_of, ports_for
from .proof import command_limits, measurement_room

# Covers the rounding up of the stated bound.
_INSIDE = 1 - 2e-5


def bounds_before_the_controller(
    design: QuantiserDesign, quantiser: Quantiser, layout: Layout
) -> ErrorBounds:
    """With the quantiser's own arithmetic and rounded references, but exact commands."""
    fractions = [channel.kept_fraction + 1 for channel in layout.channels]
    graph = error_feedback_graph(layout, max(fractions) + 2, fractions, "")
    link = LinkError.of(graph, quantiser.levels, 2.0 ** -np.array(fractions))
    link.system.d[:, link.roundings] = 0
    loop, lsbs = design.judged.in_steps(quantiser.steps), design.floating.lsbs_in_steps
    sources = word_rounding(
        design.spec, 0 * np.array(design.spec.sensor_lsbs), lsbs * quantiser.steps
    )
    return ErrorBounds.of(loop, link.system) + bounds_of(loop, sources)


def _measurement_ranges(spec: QuantiserSpec, room: Floats) -> list[float]:
    if room.min() <= 0:
        index = int(room.argmin())
        size = spec.sensor_ranges[index]
        raise InfeasibleError(
            f"sensors.range is {size:g} for measurement {index + 1}, but the quantiser alone can "
            f"move it by {size - room[index]:.3g}, so the sensor could clip. Raise that range, or "
            "give more levels or a lower max_gain."
        )
    return [*map(rounded_down, room.tolist())]


def with_controller(
    design: QuantiserDesign,
    fixed: FixedQuantiser,
    layout: Layout,
    allowance: Allowance,
    max_error: float,
) -> FixedQuantiser | None:
    """`allowance` is roughly what the controller's arithmetic may add, and `max_error` is firm."""
    spec, quantiser = design.spec, fixed.quantiser
    steps, found = np.array(quantiser.steps), []
    signals = spec.signal_ranges / steps
    sent = signals + 1.1 * with_rounded_input(design, quantiser).sensed + allowance.delivered
    ports = ports_for(design, steps, np.maximum(sent, quantiser.middles))

    def keeps_the_guarantee(controller: FixedController) -> bool:
        try:
            bounds = bounds_in(design.judged, spec, replace(fixed, controller=controller))
            return bool(
                bounds.error(spec.objective) <= _INSIDE * max_error
                and (signals < bounds.room(quantiser.levels)).all()
                and (signals + bounds.sensed < command_limits(controller.graph)).all()
                and not unproved_ranges(controller.graph)
            )
        except (UnboundedGainError, ValueError):
            return False

    for law in laws(spec, steps):
        for graph in graphs_of(design, law, steps, ports, layout, allowance):
            controller = FixedController(graph, law.basis.tolist(), [])
            if keeps_the_guarantee(controller):
                found.append(controller)
                break
    if not found:
        return None
    smallest = min(found, key=lambda controller: controller.graph.size)
    room = measurement_room(spec, controller_errors(spec, replace(fixed, controller=smallest)))
    ranges = _measurement_ranges(spec, room)
    return replace(fixed, controller=replace(smallest, measurement_ranges=ranges))
