"""Steps both nodes round the plant, and compares all that they answer with the model."""

import struct
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ...codegen.nodes import Nodes
from ...cosim.bench import Answer, BenchNode
from ...cosim.link_faults import Fate, FaultyLink
from ...cosim.models import codes_and_overload
from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import nearest_words
from ...firmware_templates.nodes import HALF_STEP, State
from ...kinds.network import Network
from ...model.arrays import Floats
from ...spec.errors import VerificationError

# An unstable plant that has lost its controller is stopped here, short of infinity.
_LARGEST_STATE = 1e100


@dataclass(frozen=True)
class Sample:
    references: Floats
    codes: list[int]
    fate: Fate | None  # None if no frame was sent
    state: State
    values: list[int]  # the actuator's
    outputs: Floats
    is_covered: bool  # no burst so far has gone past link.max_burst


@dataclass
class Course:
    samples: list[Sample] = field(default_factory=list)
    overloads: int = 0  # while it was covered
    longest_burst: int = 0
    controller_cycles: int = 0  # this and the next are the most in a sample
    actuator_cycles: int = 0


class NetworkLoop:
    def __init__(
        self,
        network: Network,
        nodes: Nodes,
        pair: tuple[BenchNode, BenchNode],
        link: FaultyLink,
        reads_sensors: bool,
    ) -> None:
        """With `reads_sensors`, the controller spends the time of that too, but uses our words."""
        assert nodes.controller, "both nodes are needed"
        self.nodes, self._plant, self._link = nodes, network.plant, link
        (self._controller, self.actuator), self._reads_sensors = pair, reads_sensors
        self._model = CompiledGraph(nodes.controller, codes_and_overload(nodes.controller))
        self._model_state, self._overloads = self._model.new_state(), 0
        self._graph, self._input_lsbs = nodes.controller, [each.lsb for each in nodes.inputs]
        self._outputs, self._state = len(network.error_bounds), np.zeros(len(self._plant.a))
        self._report, self._is_covered = b"", True
        self._on_the_wire = deque[list[bytes]]([[]] * nodes.schedule.transport_samples)
        self.whole_delay = network.delay + nodes.link.lateness
        self.course = Course()

    @property
    def position(self) -> int:
        return len(self.course.samples)

    def due_values(self, sample: int) -> list[int]:
        """What the actuator has then, if no code is missing."""
        if sample < self.whole_delay:
            return [0] * self.nodes.link.channels
        codes = self.course.samples[sample - self.whole_delay].codes
        return self._values(codes)

    def _values(self, codes: list[int]) -> list[int]:
        pairs = zip(codes, self.nodes.highest_words, strict=True)
        return [2 * HALF_STEP * code - highest for code, highest in pairs]

    def wrong(self, node: BenchNode, what: str) -> VerificationError:
        return VerificationError(
            f"{node.link.label}: NOT verified. {what}. Run verify to check the C itself. If that "
            "passes, the firmware or its compiler is at fault."
        )

    def _expect(self, node: BenchNode, what: str, found: object, expected: object) -> None:
        if found != expected:
            raise self.wrong(
                node, f"At sample {self.position:,}, {what} is {found}, expected {expected}"
            )

    def described(self, state: State, values: list[int]) -> str:
        scaled = np.multiply(values, self.nodes.value_lsbs)
        return f"{state.name.lower()} at {', '.join(f'{value:.9g}' for value in scaled)}"

    def _control(self, references: Floats) -> tuple[list[int], bytes]:
        """The codes, and any packet."""
        plant, node, link = self._plant, self._controller, self.nodes.link
        measured = plant.c[self._outputs :] @ self._state
        if self.whole_delay:
            drive = np.multiply(self.due_values(self.position), self.nodes.value_lsbs)
            measured += plant.d[self._outputs :] @ drive
        words = nearest_words(np.append(measured, references), self._input_lsbs, self._graph)
        payload = struct.pack(f"<B{words.size}i", self._reads_sensors, *words) + self._report
        answer = node.step(payload)

        *codes, overloaded = self._model.run(self._model_state, words)[:, 0].tolist()
        self._overloads += overloaded
        self._expect(node, "the controller's code", answer.words[:-1], codes)
        self._expect(node, "its count of overloads", answer.words[-1], self._overloads)
        is_due = (self.position + 1) % link.codes_per_frame == 0
        size = self.nodes.schedule.packet_bytes if is_due else 0
        self._expect(node, "its packet's length", len(answer.sent), size)
        known = self.course.samples[-1].state if self.position else State.UNHEARD
        self._expect(node, "what it knows of the actuator", answer.state.name, known.name)
        self.course.controller_cycles = max(self.course.controller_cycles, answer.cycles)
        return codes, answer.sent

    def _carry(self, packet: bytes, fate: Fate) -> list[bytes]:
        link, arriving = self.nodes.link, self._link.carry(packet, fate)
        # With too few numbers, a late frame that comes alone is taken for the one that is due.
        is_alone = fate != Fate.PASSED and self._was_delayed()
        is_mistaken = is_alone and link.numbers <= link.max_burst
        self._is_covered &= self._link.burst <= link.max_burst and not is_mistaken
        return arriving

    def _was_delayed(self) -> bool:
        before = self.position - self.nodes.link.codes_per_frame
        return before >= 0 and self.course.samples[before].fate == Fate.DELAYED

    def _actuate(self, arriving: list[bytes]) -> Answer:
        *earlier, last = arriving or [b""]
        for packet in earlier:
            self.actuator.step(b"\0" + packet)
        answer = self.actuator.step(b"\1" + last)
        self._report = answer.sent
        self.course.actuator_cycles = max(self.course.actuator_cycles, answer.cycles)
        return answer

    def step(self, references: Floats, forced: Fate | None = None) -> Sample:
        """`forced` is the fate of any frame, in place of the faults that were asked for."""
        course, plant, position = self.course, self._plant, self.position
        codes, packet = self._control(references)
        fate = (forced or self._link.fate(position)) if packet else None
        self._on_the_wire.append(self._carry(packet, fate) if fate else [])
        answer = self._actuate(self._on_the_wire.popleft())
        if not forced:
            course.longest_burst = max(course.longest_burst, self._link.burst)
        if self._is_covered:
            course.overloads = self._overloads
            state = State.RUNNING if position >= self.whole_delay else State.WAITING
            due = self.due_values(position) if self.whole_delay else self._values(codes)
            if (answer.state, answer.words) != (state, due):
                found = self.described(answer.state, answer.words)
                self._expect(self.actuator, "the actuator", found, self.described(state, due))

        drive = np.multiply(answer.words, self.nodes.value_lsbs)
        outputs = plant.c[: self._outputs] @ self._state + plant.d[: self._outputs] @ drive
        following = plant.a @ self._state + plant.b @ drive
        self._state = np.clip(following, -_LARGEST_STATE, _LARGEST_STATE)
        course.samples.append(
            Sample(references, codes, fate, answer.state, answer.words, outputs, self._is_covered)
        )
        return course.samples[-1]
