"""How every run ends: the link is cut, and the actuator must go safe on time and then recover."""

from ...cosim.link_faults import Fate
from ...firmware_templates.nodes import State
from ...model.arrays import Floats
from ..node_findings import duration
from .loop import NetworkLoop

_WATCHED_FRAMES = 3  # for which a state must last


def _run(loop: NetworkLoop, references: Floats, fate: Fate, least: int) -> range:
    """Up to the end of a frame."""
    start = loop.position
    while loop.position < start + least or loop.position % loop.nodes.link.codes_per_frame:
        loop.step(references, fate)
    return range(start, loop.position)


def _expect(loop: NetworkLoop, when: str, sample: int, state: State, values: list[int]) -> None:
    found = loop.course.samples[sample]
    if (found.state, found.values) != (state, values):
        actual, wanted = loop.described(found.state, found.values), loop.described(state, values)
        raise loop.wrong(
            loop.actuator,
            f"{when}, at sample {sample:,} the actuator is {actual}, expected {wanted}",
        )


def _restore(loop: NetworkLoop, references: Floats) -> int:
    """Passes frames until the actuator must be playing them. Returns the samples that it took."""
    link = loop.nodes.link
    # The first frames may have numbers that look stale.
    allowed = (link.stale_frames + 2) * link.codes_per_frame + loop.whole_delay
    passed = _run(loop, references, Fate.PASSED, allowed + _WATCHED_FRAMES * link.codes_per_frame)
    for sample in passed[allowed:]:
        _expect(loop, "With the link restored", sample, State.RUNNING, loop.due_values(sample))
    others = (k for k, n in enumerate(passed) if loop.course.samples[n].state != State.RUNNING)
    return max(others, default=-1) + 1


def cut_and_restore(loop: NetworkLoop, references: Floats) -> str:
    """Says what was found, or raises VerificationError."""
    nodes, period = loop.nodes, loop.nodes.schedule.period
    _restore(loop, references)
    last_code = loop.position - 1 + loop.whole_delay  # when the last that was sent is played
    watched = _WATCHED_FRAMES * nodes.link.codes_per_frame
    cut = _run(loop, references, Fate.DROPPED, loop.whole_delay + nodes.held_samples + watched)
    for sample in cut:
        if sample <= last_code:
            state, values = State.RUNNING, loop.due_values(sample)
        elif sample <= last_code + nodes.held_samples:
            state, values = State.HOLDING, loop.due_values(last_code)
        else:
            state, values = State.SAFE, list(nodes.safe_words)
        _expect(loop, "With the link cut", sample, state, values)
    recovery = _restore(loop, references)
    again = f"{duration(recovery * period)} after" if recovery else "as soon as"
    return (
        f"the actuator held its last code for {duration(nodes.held_samples * period)}, went safe, "
        f"told the controller, and played again {again} frames returned"
    )
