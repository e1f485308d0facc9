"""What a run shows, in sentences."""

from collections import Counter
from itertools import groupby

import numpy as np

from ...codegen.nodes import Nodes
from ...cosim.link_faults import Fate
from ...firmware_templates.nodes import State
from ...model.arrays import Floats
from ...spec.errors import VerificationError
from ...spec.systems import counted
from .loop import Course


def _errors(course: Course, ideal: Floats) -> Floats:
    return np.abs([each.outputs for each in course.samples[: len(ideal)]] - ideal)


def _against_bounds(errors: Floats, bounds: tuple[float, ...]) -> str:
    largest = errors.max(axis=0, initial=0)
    worst = int(np.argmax(largest / bounds))
    return f"largest error {largest[worst]:.3g}, bound {bounds[worst]:.3g}"


def covered_samples(course: Course, ideal: Floats) -> int:
    return sum(each.is_covered for each in course.samples[: len(ideal)])


def loop_finding(course: Course, ideal: Floats, bounds: tuple[float, ...], label: str) -> str:
    """Raises VerificationError if the guarantee is broken where it applies."""
    covered = covered_samples(course, ideal)
    errors = _errors(course, ideal)[:covered]
    saturated = f"{course.overloads:,}" if course.overloads else "none"
    samples = f"{covered:,} sample{'' if covered == 1 else 's'}"
    found = f"{samples}, {saturated} saturated; {_against_bounds(errors, bounds)}"
    if course.overloads or not (errors <= bounds).all():
        raise VerificationError(
            f"{label}: NOT verified. The closed loop breaks its guarantee, with the faults within "
            f"link.max_burst: {found}. Run verify, and build again."
        )
    return found


def link_finding(course: Course, samples: int, nodes: Nodes) -> str:
    fates = Counter(each.fate for each in course.samples[:samples] if each.fate)
    faults = [f"{fates[x]:,} {x.name.lower()}" for x in Fate if fates[x] and x != Fate.PASSED]
    if not faults:
        return f"{fates.total():,} frames, with no faults"
    return (
        f"{fates.total():,} frames: {', '.join(faults)}; at most {course.longest_burst:,} in a "
        f"row, and link.max_burst is {nodes.link.max_burst}"
    )


def excess_finding(course: Course, ideal: Floats, bounds: tuple[float, ...], nodes: Nodes) -> str:
    """What the nodes did once the faults had gone past what the guarantee covers."""
    covered = covered_samples(course, ideal)
    states = [each.state for each in course.samples[covered : len(ideal)]]
    stops = sum(state == State.SAFE for state, _ in groupby(states))
    cause = "The faults went past link.max_burst"
    if course.longest_burst <= nodes.link.max_burst:
        cause = "These frames have too few numbers, and a delayed one was taken for the next"
    return (
        f"{cause} at sample {covered:,}, so the error bound does not apply from there on. The "
        f"actuator held a code for {counted(states.count(State.HOLDING), 'sample')}, and went "
        f"safe {counted(stops, 'time')}, for {counted(states.count(State.SAFE), 'sample')}: "
        f"{_against_bounds(_errors(course, ideal)[covered:], bounds)}."
    )
