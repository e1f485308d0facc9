"""What the jobs need of each kind of design. This is the one place that tells the kinds apart."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import Field, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from ..datapath.graph import Graph
from ..model.arrays import Words
from ..model.transfer import Transfer
from ..spec.reading import Spec
from .checks import Check
from .progress import Progress
from .summary import Summary

if TYPE_CHECKING:
    from ..codegen.rendering import Core
    from ..cosim.engine import Stream
    from ..firmware_templates.link import LinkFormat
    from ..hdl.fpga.audio_top import AudioCore
    from .streams.plan import Channel, Playback


class Design(Protocol):
    """A frozen dataclass. Its spec has every default filled in."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def spec(self) -> Spec: ...
    @property
    def transfer(self) -> Transfer: ...
    @property
    def graph(self) -> Graph | None: ...
    @property
    def checks(self) -> tuple[Check, ...]: ...
    @property
    def input_bits(self) -> int: ...
    @property
    def io(self) -> dict[str, int | float]: ...


@dataclass(frozen=True)
class Exercise:
    """What the generated code is tried on."""

    amplitude: float  # of full scale, at which it does not overload
    words: Words  # a record that a stated figure comes from
    record: str  # completes "Equal on ..."


class ClosedLoop(Protocol):
    def __call__(self, quantise: "Stream", samples: int) -> tuple[bool, str]:
        """Runs a plant round `quantise`. Whether the guarantee held, and what was found."""
        ...


class PowerStage(Protocol):
    """A model of what the generated code drives, which `run` can play audio through."""

    @property
    def is_default(self) -> bool:
        """Whether the spec describes it."""
        ...

    def channels(self, folder: Path, count: int, stack: ExitStack) -> tuple[str, list["Channel"]]:
        """What runs, and each channel. They last as long as `stack`."""
        ...


D = TypeVar("D", bound=Design)


class Store(Protocol[D]):
    """A module that writes and reads the keys of `design.json` that are a kind's own."""

    def to_json(self, design: D) -> dict[str, Any]: ...

    def from_json(self, spec: Any, data: dict[str, Any]) -> D: ...

    def contradictions(self, design: D, data: dict[str, Any]) -> Iterable[str]:
        """Stored keys that follow from others, and do not agree with them."""
        ...


class Kind(ABC, Generic[D]):
    """Methods import what they need late, so that a job loads no more than it uses."""

    store: Store[D]
    summary: Callable[[D], Summary]
    no_code_reason: str | None = None  # if it has no C or Verilog

    @abstractmethod
    def floating(self, spec: Any, progress: Progress) -> D: ...

    @abstractmethod
    def fixed(self, design: D, progress: Progress) -> D:
        """With its graph, and the checks of levels 1 and 2."""

    @abstractmethod
    def rechecked(self, design: D, progress: Progress) -> D:
        """The same of a stored build, trusting none of its figures."""

    @abstractmethod
    def core(self, design: D) -> "Core": ...

    @abstractmethod
    def amplitude(self, design: D) -> float:
        """Of full scale, at which it is meant to work."""

    @abstractmethod
    def exercise(self, design: D) -> Exercise: ...

    @abstractmethod
    def report(self, design: D) -> str: ...

    @abstractmethod
    def playback(self, design: D, is_floating: bool) -> "Playback": ...

    def outdated_notes(self, design: D) -> list[str]:
        """What an earlier version wrote into a stored build, and is now known to be wrong."""
        return []

    def own_files(self, design: D) -> dict[str, str]:
        """What it writes beside the core, by path in the build folder."""
        return {}

    def own_file_checks(self, design: D, folder: Path, progress: Progress) -> list[Check]:
        return []

    def signal_transfer(self, design: D, is_fixed: bool) -> Transfer | None:
        """None unless it is a loop that Schreier's toolbox describes."""
        return None

    def power_stage(self, design: D) -> PowerStage | None:
        return None

    def audio_core(self, design: D) -> "AudioCore | None":
        """None unless it can play audio."""
        return None

    def link(self, design: D) -> "LinkFormat | None":
        """How its codes are framed, if they go over a link."""
        return None

    def closed_loop(self, design: D) -> ClosedLoop | None:
        """None if the kind has no plant."""
        return None


def kind_of(spec: Spec) -> Kind[Any]:
    if spec.kind == "modulator" and spec.is_continuous:
        from .analogue.kind import AnalogueKind

        return AnalogueKind()
    if spec.kind == "modulator":
        from .modulator.kind import ModulatorKind

        return ModulatorKind()
    if spec.kind == "class-d":
        from .class_d.kind import ClassDKind

        return ClassDKind()
    if spec.kind == "filter":
        from .filter.kind import FilterKind

        return FilterKind(spec)
    from .quantiser.kind import QuantiserKind

    return QuantiserKind()
