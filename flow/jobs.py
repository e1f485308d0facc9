"""The jobs. Each imports what it needs late, so that bad input is refused at once."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..firmware_templates.boards import AUDIO, CONTROLLER
from ..firmware_templates.protocol import BAUD
from ..hdl.fpga import TOPS
from ..hdl.fpga.board_files import load_board
from ..kinds.design import DESIGN_FILE, AnyDesign
from ..kinds.progress import Progress, silent
from ..kinds.registry import KINDS, structure_of
from ..spec.errors import InputError
from ..spec.schema import spec_schema
from .folder import changed_files, check_folder, publish
from .result import Result
from .specs import GivenSpec, SpecLike, floating, naming
from .store import design_json, load_build, load_design, read_design_data

if TYPE_CHECKING:
    from .firmware_folder import FirmwareResult
    from .fpga_folder import BitstreamResult
    from .hardware_loop import HilResult
    from .running import RunResult
    from .sweeps.job import SweepResult
    from .tool_list import ToolStatus


def design(
    spec: SpecLike, output: str | Path | None = None, *, progress: Progress = silent
) -> Result:
    """Makes the floating design of a spec, and writes `design.json` into `output` if given."""
    given, folder = GivenSpec.of(spec), None if output is None else Path(output)
    parsed = given.parsed()
    if folder:
        check_folder(folder, [DESIGN_FILE])
    progress("Designing the filter")
    with naming(given.source):
        made = floating(parsed, given.source, progress)
    if folder:
        _store_floating(made, folder)
    return Result.of(made, folder)


def _store_floating(made: AnyDesign, folder: Path) -> None:
    if not (
        (folder / DESIGN_FILE).exists() and {"fixed", "checks"} & read_design_data(folder).keys()
    ):
        publish(folder, {DESIGN_FILE: design_json(made, {}).encode()})
    elif (there := load_design(folder)).spec != made.spec or there.transfer != made.transfer:
        raise InputError(
            f"{folder}: holds the build of another design, which this would leave without its "
            f"{DESIGN_FILE}. Choose another folder with -o, or run build."
        )


def build(spec: SpecLike, output: str | Path, *, progress: Progress = silent) -> Result:
    """Designs, rounds, emits and verifies. `output` is changed only if every check passes."""
    given, folder = GivenSpec.of(spec), Path(output)
    parsed, source = given.parsed(), given.source
    name = parsed.name
    check_folder(
        folder, [DESIGN_FILE, "report.html", f"c/{name}.h", f"c/{name}.c", f"rtl/{name}.v"]
    )
    progress("Designing the filter")
    from ..kinds.code_checks import preparing_tools
    from .building import built_files
    from .targets import stale_target_notes

    with preparing_tools(parsed), naming(source):
        made, files = built_files(floating(parsed, source, progress), str(source), progress)
    return Result.of(made, folder, *publish(folder, files), *stale_target_notes(made, folder))


def verify(folder: str | Path, *, progress: Progress = silent) -> Result:
    """Checks a build's files as they are on disk, and changes none of them."""
    folder = Path(folder)
    stored = load_design(folder)
    if not (stored.checks if stored.spec.no_code_reason else stored.graph):
        raise InputError(f"{folder}: holds a floating design, with no code to verify. Run build.")
    from ..kinds.code_checks import preparing_tools
    from .building import verified

    with preparing_tools(stored.spec):
        made = verified(stored, folder, progress)
    return Result.of(
        made,
        folder,
        *structure_of(stored.spec).outdated_notes(stored),
        *_change_notes(folder, "Only the C core and the files directly in rtl/ are simulated."),
    )


def _change_notes(folder: Path, consequence: str) -> list[str]:
    changed = ", ".join(changed_files(folder))
    return [f"Changed or removed since the build: {changed}. {consequence}"] if changed else []


def load(folder: str | Path) -> Result:
    """The design in a folder, as it was stored. Nothing is verified again."""
    folder = Path(folder)
    stored = load_design(folder)
    notes = *structure_of(stored.spec).outdated_notes(stored), *_change_notes(folder, "Run verify.")
    return Result.of(stored, folder, *notes)


def run(
    folder: str | Path,
    source: str | Path,
    output: str | Path,
    *,
    engine: str | None = None,
    gain: float | None = None,
    words: bool = False,
    columns: Sequence[int | str] | str | None = None,
    dsd: int | None = None,
    decimator: str | Path | None = None,
    progress: Progress = silent,
) -> "RunResult":
    """Passes audio, a table or an array through an engine, as the `run` command does."""
    stored = load_design(Path(folder))
    from .running import RunRequest, run_file

    if isinstance(columns, str | int):
        columns = [each.strip() for each in str(columns).split(",")]
    paths = Path(folder), Path(source), Path(output)
    request = RunRequest(
        *paths, engine, gain, words, columns, dsd, Path(decimator) if decimator else None
    )
    return run_file(stored, request, progress)


def firmware(
    folder: str | Path,
    board: str,
    *,
    main: str | Path | None = None,
    app: str | None = None,
    progress: Progress = silent,
) -> "FirmwareResult":
    """Writes and compiles a board's firmware, or the Arduino library, in a build's folder."""
    if main and app:
        raise InputError(
            f"{main}: --app has a main.c of its own. Leave out --main, and edit the file that "
            "its README names: read_sensors.c, drive_actuator.c or next_frames.c."
        )
    stored, _ = load_build(folder := Path(folder), "make firmware of")
    from .audio_folder import audio_plan, make_audio
    from .firmware_folder import LIBRARY, make_firmware
    from .node_folder import make_node
    from .nodes import check_app

    with naming(folder):
        if app == AUDIO and board != LIBRARY:
            return make_audio(stored, folder, board, progress)
        if app == AUDIO:  # the library has its sketch in any case
            audio_plan(stored)
            app = None
        if app is not None:
            check_app(stored, app, folder)
        if app is not None and board != LIBRARY:
            return make_node(stored, folder, board, app, progress)
        return make_firmware(stored, folder, board, progress, Path(main) if main else None, app)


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

    with naming(Path(folder)):
        return make_bitstream(stored, Path(folder), Target(name, described), top, progress)


def hil(
    folder: str | Path,
    *,
    port: str | None = None,
    emulate: str | None = None,
    mode: str | None = None,
    samples: int | None = None,
    baud: int = BAUD,
    actuator_port: str | None = None,
    pattern: str | None = None,
    drop: float = 0.0,
    delay: float = 0.0,
    damage: float = 0.0,
    burst: int | None = None,
    seed: int = 0,
    cut: str | None = None,
    output: str | Path | None = None,
    progress: Progress = silent,
) -> "HilResult":
    """Verifies a real or an emulated target over a serial link, as the `hil` command does."""
    from ..cosim.link_faults import Faults
    from .hardware_loop import NETWORK, HilRequest, run_hil

    request = HilRequest(folder := Path(folder), port, emulate, mode, samples, baud)
    request.check()
    faults = Faults(pattern, drop, delay, damage, burst, seed, cut)
    if mode != NETWORK and (actuator_port or output or faults != Faults()):
        raise InputError(
            "--actuator-port, -o and the link's faults are for --mode network. Add it."
        )
    stored, _ = load_build(folder, "compare a target with")
    if mode != NETWORK:
        with naming(folder):
            return run_hil(stored, request, progress)
    from .network.job import NetworkRequest, run_network
    from .nodes import check_app

    both = NetworkRequest(request, actuator_port, faults, Path(output) if output else None)
    both.check()
    with naming(folder):
        check_app(stored, CONTROLLER, folder)
        return run_network(stored, both, progress)


def sweep(
    spec: SpecLike,
    vary: Mapping[str, Iterable[Any]],
    output: str | Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> "SweepResult":
    """Makes a fixed-point design for each combination of the values in `vary`, by dotted key."""
    from .sweeps.job import run_sweep

    return run_sweep(GivenSpec.of(spec), vary, Path(output), jobs, scheduler, progress)


def read_ntf(source: str | Path | tuple[Any, Any, Any] | ArrayLike) -> Any:
    """A .mat file, an ABCD matrix or (z, p, k) of Schreier's toolbox, as a system for `ntf`."""
    from .interop import schreier, systems

    return systems.scipy_system(schreier.read_ntf(source), True)


def doctor() -> list["ToolStatus"]:
    """The tools that were found, and how to get the others."""
    from .tool_list import tool_list

    return tool_list()


def schema() -> dict[str, Any]:
    """The JSON Schema of a spec."""
    return spec_schema(KINDS)
