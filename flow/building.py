"""The main job: from the floating design to a folder of verified files."""

import tempfile
from dataclasses import replace
from pathlib import Path

from .checks import design_checks, model_checks
from .code_checks import code_checks
from .emit import code_files
from .fixed_point import fixed_design
from .folder import digest
from .progress import Progress
from .records import Design
from .report.page import report_html
from .store import DESIGN_FILE, design_json
from .verification import raise_on_failure


def built_files(
    design: Design, subject: str, progress: Progress
) -> tuple[Design, dict[str, bytes]]:
    """The verified design, and its files by path. Nothing is written outside a scratch folder."""
    fixed = fixed_design(design, progress)
    design = replace(design, fixed=fixed)
    files = {name: text.encode() for name, text in code_files(design, fixed).items()}

    progress("Co-simulating the C and the Verilog")
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(content)
        checks = design_checks(design, fixed) + model_checks(design, fixed)
        checks += code_checks(design, fixed, Path(scratch))
    raise_on_failure(checks, subject, "Nothing was written. Please report this, with the spec.")
    design = replace(design, checks=tuple(checks))

    progress("Drawing the report")
    files["report.html"] = report_html(design, fixed).encode()
    digests = {name: digest(content) for name, content in files.items()}
    return design, {**files, DESIGN_FILE: design_json(design, digests).encode()}
