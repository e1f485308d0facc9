"""What the jobs need of a structure. Each has a module `structure`, with one as STRUCTURE."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ..model.arrays import Words
from ..model.transfer import Transfer
from .checks import Check
from .design import AnyDesign, Derived
from .progress import Progress
from .summary import Summary

if TYPE_CHECKING:
    from ..codegen.rendering import Core
    from ..cosim.engine import Stream
    from ..firmware_templates.link import LinkFormat
    from ..firmware_templates.player import Player
    from ..hdl.fpga.audio_top import AudioCore
    from ..hdl.fpga.project import Microphone
    from ..model.gains import StateSpace
    from ..model.look_ahead import PathSearch
    from .network import Network
    from .playback import Channel, Playback


@dataclass(frozen=True)
class Stimulus:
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


D = TypeVar("D", bound=AnyDesign)


class Structure(ABC, Generic[D]):
    """Methods import what they need late, so that a job loads no more than it uses."""

    record: type[D]
    summary: Callable[[D], Summary]

    @abstractmethod
    def floating(self, spec: Any, progress: Progress) -> D: ...

    @abstractmethod
    def fixed(self, design: D, progress: Progress) -> D:
        """The fixed-point design, with its graph and the checks of levels 1 and 2."""

    @abstractmethod
    def rechecked(self, design: D, progress: Progress) -> D:
        """Repeats those checks on a stored build, trusting none of its figures."""

    @abstractmethod
    def core(self, design: D) -> "Core": ...

    @abstractmethod
    def amplitude(self, design: D) -> float:
        """The input amplitude at which it is meant to work, as a share of full scale."""

    @abstractmethod
    def stimulus(self, design: D) -> Stimulus: ...

    @abstractmethod
    def report(self, design: D) -> str: ...

    @abstractmethod
    def playback(self, design: D, is_floating: bool) -> "Playback": ...

    @abstractmethod
    def derived(self, design: D) -> dict[str, Derived]:
        """By dotted key, what `design.json` holds beside the record's own fields."""

    def unfaithful_keys(self, design: D) -> Iterable[str]:
        """The keys of a stored design that differ from what its spec asks for."""
        return ()

    def outdated_notes(self, design: D) -> list[str]:
        """What an earlier version wrote into a stored build, and is now known to be wrong."""
        return []

    def other_cores(self, design: D) -> list[tuple["Core", Stimulus]]:
        """Further graphs, which are emitted and checked as the first is."""
        return []

    def c_files(self, design: D) -> list[str]:
        """The names of the files in c/ that a program needs."""
        return [f"{design.spec.name}.{suffix}" for suffix in "hc"]

    def own_files(self, design: D) -> dict[str, str]:
        """What it writes beside the core, by path in the build folder."""
        return {}

    def own_file_checks(self, design: D, folder: Path, progress: Progress) -> list[Check]:
        return []

    def signal_transfer(self, design: D, is_fixed: bool) -> Transfer | None:
        """The STF. None unless it is a loop that Schreier's toolbox describes."""
        return None

    def transfer_matrix(self, design: D, is_fixed: bool) -> "StateSpace | None":
        """None unless it has several inputs, and `transfer` is only its determinant."""
        return None

    def stage_transfers(self, design: D, is_fixed: bool) -> list[tuple[Transfer, int]] | None:
        """Each with its sample period, in the input's. None unless it has several rates."""
        return None

    def noise_loop(self, design: D) -> "tuple[Transfer, PathSearch | None] | None":
        """The NTF of its codes, in z, and any look-ahead. None unless it is an oversampled loop."""
        return None

    def power_stage(self, design: D) -> PowerStage | None:
        return None

    def audio_core(self, design: D) -> "AudioCore | None":
        """None unless it can play audio."""
        return None

    def microphone(self, design: D) -> "Microphone | None":
        """None unless it can take a PDM microphone's codes."""
        return None

    def player(self, design: D) -> "Player | None":
        """None unless it has a stream."""
        return None

    def link(self, design: D) -> "LinkFormat | None":
        """How its codes are framed, if they go over a link."""
        return None

    def network(self, design: D) -> "Network | None":
        """None unless its link carries the command to a plant."""
        return None

    def closed_loop(self, design: D) -> ClosedLoop | None:
        """None if it has no plant."""
        return None
