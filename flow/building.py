"""From the floating design to verified files, and the verification of files that lie on disk."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ..codegen.rendering import Core
from ..cosim.sources import write_files
from ..kinds.checks import Check, raise_on_failure
from ..kinds.code_checks import code_checks
from ..kinds.design import DESIGN_FILE, AnyDesign
from ..kinds.progress import Progress
from ..kinds.registry import structure_of
from ..kinds.structure import Stimulus
from .emit import code_files
from .folder import digest
from .store import design_json


def _with_file_checks(
    design: AnyDesign,
    stimulus: Stimulus | None,
    others: list[tuple[Core, Stimulus]],
    folder: Path,
    progress: Progress,
) -> tuple[Check, ...]:
    structure = structure_of(design.spec)
    if not (design.graph and stimulus):
        return (*design.checks, *structure.own_file_checks(design, folder, progress))
    progress("Co-simulating the C and the Verilog")
    of_cores = code_checks(design.spec.name, design.graph, stimulus, folder, design.chain)
    for core, its_stimulus in others:
        of_cores += code_checks(core.name, core.graph, its_stimulus, folder)
    return (*design.checks, *of_cores, *structure.own_file_checks(design, folder, progress))


def built_files(
    design: AnyDesign, subject: str, progress: Progress
) -> tuple[AnyDesign, dict[str, bytes]]:
    """The verified design, and its files by path. Nothing is written outside a scratch folder."""
    structure = structure_of(design.spec)
    design = structure.fixed(design, progress)
    stimulus = structure.stimulus(design) if design.graph else None
    texts = code_files(structure.core(design), stimulus) if stimulus else {}
    for other in (others := structure.other_cores(design)):
        texts |= code_files(*other)
    texts |= structure.own_files(design)
    files = {name: text.encode() for name, text in texts.items()}

    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        checks = _with_file_checks(design, stimulus, others, Path(scratch), progress)
    raise_on_failure(checks, subject, "Nothing was written. Please report this, with the spec.")
    design = replace(design, checks=checks)

    progress("Drawing the report")
    files["report.html"] = structure.report(design).encode()
    digests = {name: digest(content) for name, content in files.items()}
    return design, {**files, DESIGN_FILE: design_json(design, digests).encode()}


def verified(stored: AnyDesign, folder: Path, progress: Progress) -> AnyDesign:
    """The design with fresh figures and checks. Raises VerificationError if one fails."""
    structure, remedy = structure_of(stored.spec), "Build again to restore the files."
    design = structure.rechecked(stored, progress)
    raise_on_failure(design.checks, str(folder), remedy)
    stimulus = structure.stimulus(design) if design.graph else None
    checks = _with_file_checks(design, stimulus, structure.other_cores(design), folder, progress)
    raise_on_failure(checks, str(folder), remedy)
    return replace(design, checks=checks)
