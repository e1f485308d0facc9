"""The four jobs. Each imports what it needs late, so that bad input is refused at once."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..spec.errors import InfeasibleError, InputError
from ..spec.reading import load_spec
from .figures import cautions
from .floating import floating_design
from .folder import changed_files, check_folder, publish
from .progress import Progress, silent
from .records import Design
from .store import DESIGN_FILE, design_json, load_design, read_design_data

if TYPE_CHECKING:
    from .running import RunResult


@dataclass(frozen=True)
class Result:
    """`data` and `notes` are public."""

    design: Design
    notes: tuple[str, ...]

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


def design(spec: str | Path, output: str | Path, *, progress: Progress = silent) -> Result:
    """Makes the floating design of a spec file, and writes `design.json` into `output`."""
    spec, folder = Path(spec), Path(output)
    parsed = load_spec(spec)
    check_folder(folder, [DESIGN_FILE])
    progress("Designing the NTF")
    with _naming(spec):
        made = floating_design(parsed)
    if not ((folder / DESIGN_FILE).exists() and "fixed" in read_design_data(folder)):
        publish(folder, {DESIGN_FILE: design_json(made, {}).encode()})
    elif (there := load_design(folder)).spec != made.spec or there.ntf != made.ntf:
        raise InputError(
            f"{folder}: holds the build of another design, which this would leave without its "
            f"{DESIGN_FILE}. Choose another folder with -o, or run build."
        )
    return Result(made, tuple(cautions(made)))


def build(spec: str | Path, output: str | Path, *, progress: Progress = silent) -> Result:
    """Designs, rounds, emits and verifies. `output` is changed only if every check passes."""
    spec, folder = Path(spec), Path(output)
    parsed = load_spec(spec)
    name = parsed.name
    check_folder(
        folder, [DESIGN_FILE, "report.html", f"c/{name}.h", f"c/{name}.c", f"rtl/{name}.v"]
    )
    progress("Designing the NTF")
    from .building import built_files
    from .code_checks import preparing_tools

    with preparing_tools(), _naming(spec):
        made, files = built_files(floating_design(parsed), str(spec), progress)
    kept = [
        f"A generated file had been edited. It is kept as {path}."
        for path in publish(folder, files)
    ]
    return Result(made, (*cautions(made), *kept))


def verify(folder: str | Path, *, progress: Progress = silent) -> Result:
    """Checks a build's files as they are on disk, and changes none of them."""
    folder = Path(folder)
    stored = load_design(folder)
    if stored.fixed is None:
        raise InputError(f"{folder}: holds a floating design, with no code to verify. Run build.")
    from .code_checks import preparing_tools
    from .verification import verified

    with preparing_tools():
        made = verified(stored, stored.fixed, folder, progress)
    notes = cautions(made)
    if changed := changed_files(folder):
        notes.append(
            f"Changed or removed since the build: {', '.join(changed)}. "
            "Only the C core and the Verilog core are simulated."
        )
    return Result(made, tuple(notes))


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
