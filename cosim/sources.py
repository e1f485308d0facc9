"""A build's generated files, as they lie on disk."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..spec.errors import VerificationError


@dataclass(frozen=True)
class Sources:
    folder: Path
    name: str
    graph: Graph
    chain: Chain | None = None

    @property
    def headers(self) -> list[str]:
        """The core's own, and those beside it, which it may include."""
        beside = sorted(path.name for path in (self.folder / "c").glob(f"{self.name}_*.h"))
        return [f"c/{file}" for file in (f"{self.name}.h", *beside)]

    def read(self, relative: str) -> bytes:
        path = self.folder / relative
        try:
            return path.read_bytes()
        except OSError as error:
            raise VerificationError(
                f"{path} cannot be read ({error.strerror}). Build again."
            ) from None

    def copy(self, relative: str, destination: Path) -> None:
        """Tools get a copy in a scratch folder, so that no path of the user's reaches them."""
        destination.mkdir(parents=True, exist_ok=True)
        (destination / Path(relative).name).write_bytes(self.read(relative))


def write_files(scratch: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).write_bytes(content)
