"""The jobs. Each imports what it needs late, so that bad input is refused at once."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..firmware_templates.protocol import BAUD
from ..hdl.fpga import TOPS
from ..hdl.fpga.board_files import load_board
from ..spec.errors import InfeasibleError, InputError
from ..spec.reading import Spec, load_spec
from .folder import changed_files, check_folder, publish
from .kinds import Design, kind_of
from .progress import Progress, silent
from .store import DESIGN_FILE, design_json, load_build, load_design, read_design_data
from .summary import Summary

if TYPE_CHECKING:
    from .firmware_folder import FirmwareResult
    from .fpga_folder import BitstreamResult
    from .hardware_loop import HilResult
    from .running import RunResult


@dataclass(frozen=True)
class Result:
    """`data` and `notes` are public."""

    design: Design
    summary: Summary
    notes: tuple[str, ...]

    @classmethod
    def of(cls, design: Design, *notes: str) -> Self:
        summary = kind_of(design.spec).summary(design)
        return cls(design, summary, (*summary.cautions, *notes))

    @property
    def data(self) -> dict[str, Any]:
        """The design, with the keys of `design.json` except `files`."""
        data = json.loads(design_json(self.design, {}))
        del data["files"]
        return data


@contextmanager
def _naming(spec: Path) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(f"{spec}: {error}") from None


def _floating(spec: Spec, source: Path, progress: Progress) -> Design:
    if spec.kind != "filter" and spec.weight and spec.weight.is_to_be_designed:
        from .weights import with_designed_weight

        spec = with_designed_weight(spec, source)
    return kind_of(spec).floating(spec, progress)


def design(spec: str | Path, output: str | Path, *, progress: Progress = silent) -> Result:
    """Makes the floating design of a spec file, and writes `design.json` into `output`."""
    spec, folder = Path(spec), Path(output)
    parsed = load_spec(spec)
    check_folder(folder, [DESIGN_FILE])
    progress("Designing the filter")
    with _naming(spec):
        made = _floating(parsed, spec, progress)
    if not (
        (folder / DESIGN_FILE).exists() and {"fixed", "checks"} & read_design_data(folder).keys()
    ):
        publish(folder, {DESIGN_FILE: design_json(made, {}).encode()})
    elif (there := load_design(folder)).spec != made.spec or there.transfer != made.transfer:
        raise InputError(
            f"{folder}: holds the build of another design, which this would leave without its "
            f"{DESIGN_FILE}. Choose another folder with -o, or run build."
        )
    return Result.of(made)


def build(spec: str | Path, output: str | Path, *, progress: Progress = silent) -> Result:
    """Designs, rounds, emits and verifies. `output` is changed only if every check passes."""
    spec, folder = Path(spec), Path(output)
    parsed = load_spec(spec)
    name = parsed.name
    check_folder(
        folder, [DESIGN_FILE, "report.html", f"c/{name}.h", f"c/{name}.c", f"rtl/{name}.v"]
    )
    progress("Designing the filter")
    from .building import built_files
    from .code_checks import preparing_tools
    from .targets import stale_target_notes

    with preparing_tools(parsed), _naming(spec):
        made, files = built_files(_floating(parsed, spec, progress), str(spec), progress)
    return Result.of(made, *publish(folder, files), *stale_target_notes(made, folder))


def verify(folder: str | Path, *, progress: Progress = silent) -> Result:
    """Checks a build's files as they are on disk, and changes none of them."""
    folder = Path(folder)
    stored = load_design(folder)
    if not (stored.checks if kind_of(stored.spec).no_code_reason else stored.graph):
        raise InputError(f"{folder}: holds a floating design, with no code to verify. Run build.")
    from .building import verified
    from .code_checks import preparing_tools

    with preparing_tools(stored.spec):
        made = verified(stored, folder, progress)
    notes = []
    if changed := changed_files(folder):
        notes.append(
            f"Changed or removed since the build: {', '.join(changed)}. "
            "Only the C core and the files directly in rtl/ are simulated."
        )
    return Result.of(made, *notes)


def run(
    folder: str | Path,
    source: str | Path,
    output: str | Path,
    *,
    engine: str | None = None,
    gain: float | None = None,
    words: bool = False,
    progress: Progress = silent,
) -> "RunResult":
    """Passes a WAV, CSV or NPY file through an engine, as the `run` command does."""
    stored = load_design(Path(folder))
    from .running import RunRequest, run_file

    request = RunRequest(Path(folder), Path(source), Path(output), engine, gain, words)
    return run_file(stored, request, progress)


def firmware(folder: str | Path, board: str, *, progress: Progress = silent) -> "FirmwareResult":
    """Writes and compiles a board's firmware, or the Arduino library, in a build's folder."""
    stored, _ = load_build(Path(folder), "make firmware of")
    from .firmware_folder import make_firmware

    with _naming(Path(folder)):
        return make_firmware(stored, Path(folder), board, progress)


def bitstream(
    folder: str | Path, board: str | Path, *, top: str | None = None, progress: Progress = silent
) -> "BitstreamResult":
    """Writes an FPGA project in a build's folder, and builds it if the board's tools are open."""
    if top not in (None, *TOPS):
        raise InputError(f"there is no top level {top!r}. Choose {' or '.join(TOPS)}.")
    name, described = load_board(board)
    stored, _ = load_build(Path(folder), "make a bitstream of")
    from ..hdl.fpga.project import Target
    from .fpga_folder import make_bitstream

    with _naming(Path(folder)):
        return make_bitstream(stored, Path(folder), Target(name, described), top, progress)


def hil(
    folder: str | Path,
    *,
    port: str | None = None,
    emulate: str | None = None,
    mode: str | None = None,
    samples: int | None = None,
    baud: int = BAUD,
    progress: Progress = silent,
) -> "HilResult":
    """Verifies a real or an emulated target over a serial link, as the `hil` command does."""
    from .hardware_loop import HilRequest, run_hil

    request = HilRequest(Path(folder), port, emulate, mode, samples, baud)
    request.check()
    stored, _ = load_build(Path(folder), "compare a target with")
    with _naming(Path(folder)):
        return run_hil(stored, request, progress)
