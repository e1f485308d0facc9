"""From the floating design to verified files, and the verification of files that lie on disk."""

import tempfile
from dataclasses import replace
from pathlib import Path

from .checks import Check, raise_on_failure
from .code_checks import code_checks
from .emit import code_files
from .folder import digest, write_files
from .kinds import Design, Exercise, kind_of
from .progress import Progress
from .store import DESIGN_FILE, design_json


def _with_file_checks(
    design: Design, exercise: Exercise | None, folder: Path, progress: Progress
) -> tuple[Check, ...]:
    if not (design.graph and exercise):
        return design.checks
    progress("Co-simulating the C and the Verilog")
    of_core = code_checks(design.spec.name, design.graph, exercise, folder)
    return (
        *design.checks,
        *of_core,
        *kind_of(design.spec).own_file_checks(design, folder, progress),
    )


def built_files(
    design: Design, subject: str, progress: Progress
) -> tuple[Design, dict[str, bytes]]:
    """The verified design, and its files by path. Nothing is written outside a scratch folder."""
    kind = kind_of(design.spec)
    design = kind.fixed(design, progress)
    exercise = kind.exercise(design) if design.graph else None
    texts = code_files(kind.core(design), exercise) if exercise else {}
    texts |= kind.own_files(design)
    files = {name: text.encode() for name, text in texts.items()}

    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        checks = _with_file_checks(design, exercise, Path(scratch), progress)
    raise_on_failure(checks, subject, "Nothing was written. Please report this, with the spec.")
    design = replace(design, checks=checks)

    progress("Drawing the report")
    files["report.html"] = kind.report(design).encode()
    digests = {name: digest(content) for name, content in files.items()}
    return design, {**files, DESIGN_FILE: design_json(design, digests).encode()}


def verified(stored: Design, folder: Path, progress: Progress) -> Design:
    """The design with fresh figures and checks. Raises VerificationError if one fails."""
    kind, remedy = kind_of(stored.spec), "Build again to restore the files."
    design = kind.rechecked(stored, progress)
    raise_on_failure(design.checks, str(folder), remedy)
    exercise = kind.exercise(design) if design.graph else None
    checks = _with_file_checks(design, exercise, folder, progress)
    raise_on_failure(checks, str(folder), remedy)
    return replace(design, checks=checks)
