"""Simulates the generated controller round its plant, beside the unquantised loop."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ....datapath.fixed_loop import nearest_words
from ....model.arrays import Floats, Words
from ....model.closed_loop import course
from ....model.sampling import sampled_plant
from ...network import Manoeuvre
from ..records import FixedController, QuantiserDesign
from ..simulation import SteppedModel, settling_samples, stepping_reference
from .loops import measured_loop


def manoeuvre(design: QuantiserDesign, samples: int) -> Manoeuvre:
    """Steps that take a command, a measurement or a reference to 95 % of its range."""
    references = stepping_reference(design, samples)
    if controller := design.built.controller:
        measured = course(measured_loop(design.spec), references).outputs
        ranges = [*controller.measurement_ranges, *design.built.reference_ranges]
        references /= max(np.abs(np.hstack([measured, references]) / ranges).max() / 0.95, 1)
    return Manoeuvre(references, course(design.loop, references).outputs)


def reference_spans(design: QuantiserDesign, controller: FixedController) -> tuple[float, ...]:
    """For each reference alone, the size at which the settled loop reaches the end of a range."""
    spec = design.spec
    system = measured_loop(spec).from_references.with_outputs(slice(spec.channels, None))
    settled = system.c @ np.linalg.solve(np.eye(len(system.a)) - system.a, system.b) + system.d
    shares = np.abs(settled.T) / [*spec.signal_ranges, *controller.measurement_ranges]
    of_words = 1 / np.array(design.built.reference_ranges)
    return tuple((1 / np.maximum(shares.max(axis=1), of_words)).tolist())


@dataclass(frozen=True)
class ControlledRun:
    """Each array has a row for each sample."""

    words: Words  # the measurements and the references
    codes: Words
    errors: Floats  # at each output
    overloads: int


def controlled_run(design: QuantiserDesign) -> ControlledRun:
    """The fixed-point controller, from its sensors' words to the levels that the plant gets."""
    spec, fixed = design.spec, design.built
    assert fixed.controller, "only a generated controller is asked for this"
    graph, quantiser, outputs = fixed.controller.graph, fixed.quantiser, spec.plant.outputs
    wanted, model = manoeuvre(design, settling_samples(design, 20)), SteppedModel(graph)
    lsbs = design.controller_lsbs
    plant, on_the_way = sampled_plant(spec.plant, spec.controller), deque[Floats]()
    on_the_way += [np.zeros(spec.channels)] * spec.link.whole_delay
    state, words, codes, seen, overloads = np.zeros(len(plant.a)), [], [], [], 0
    for references in wanted.references:
        measured = plant.c[outputs:] @ state + (
            plant.d[outputs:] @ on_the_way[0] if on_the_way else 0
        )
        words.append(nearest_words(np.append(measured, references), lsbs, graph))
        sent, flagged = model(words[-1])
        codes.append(sent.ravel())
        overloads += flagged
        on_the_way.append(quantiser.values(codes[-1]))
        drive = on_the_way.popleft()
        seen.append(plant.c[:outputs] @ state + plant.d[:outputs] @ drive)
        state = plant.a @ state + plant.b @ drive
    return ControlledRun(np.array(words), np.array(codes), seen - wanted.outputs, overloads)
