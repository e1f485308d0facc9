"""What is proved and simulated of a generated controller, beside the bound that covers it."""

import tempfile
from pathlib import Path

import numpy as np

from ....codegen.rendering import render
from ....cosim.c_engine import STRICT_FLAGS, TRAPPING_FLAGS
from ....cosim.native import RUN_SECONDS
from ....cosim.processes import Tool, complaint
from ....cosim.sources import Sources
from ....cosim.tools import c_compiler
from ....model.error_bounds import ErrorBounds
from ....spec.errors import VerificationError
from ...checks import FIXED_MODEL, GRAPH, Check
from ...code_checks import guarded
from ..bounds import controller_errors
from ..records import FixedController, QuantiserDesign
from .files import TEMPLATES, control_context, core_sources
from .proof import command_limits, measurement_room
from .simulation import controlled_run


def range_check(design: QuantiserDesign, controller: FixedController, bounds: ErrorBounds) -> Check:
    spec, fixed, graph = design.spec, design.built, controller.graph
    demanded = np.divide(spec.signal_ranges, fixed.quantiser.steps) + bounds.sensed
    share = float((demanded / command_limits(graph)).max())
    room = measurement_room(spec, controller_errors(spec, fixed))
    stated = np.array(controller.measurement_ranges)
    widths = tuple(node.width for node in graph.inputs.values())[: stated.size]
    return Check(
        "controller_ranges",
        1,
        "Within the stated ranges, no sensor clips and the controller does not saturate",
        GRAPH,
        share < 1 and widths == spec.sensor_bits and bool(((stated > 0) & (stated <= room)).all()),
        f"proved: a command takes at most {share:.1%} of its limit; the measurements may reach "
        + ", ".join(f"{size:.6g}" for size in room),
    )


def closed_loop_check(design: QuantiserDesign) -> Check:
    run, guarantee = controlled_run(design), design.built.guarantee
    seen = np.abs(run.errors).max(axis=0)
    return Check(
        "controlled_loop",
        2,
        "Under the fixed-point controller, on steps, the error keeps its bound",
        FIXED_MODEL,
        bool((seen <= guarantee.error_bounds).all()) and not run.overloads,
        f"worst error {seen.max():.4g}, {seen.max() / guarantee.error_bound:.0%} of the bound; "
        f"{run.overloads:,} of {len(run.words):,} samples overloaded",
    )


def _control_check(design: QuantiserDesign, folder: Path, scratch: Path) -> list[Check]:
    name, compiler, run = design.spec.name, c_compiler(), controlled_run(design)
    files = core_sources(design)
    for file in files:
        Sources(folder, name, design.built.graph).copy(f"c/{file}", scratch / "core")
    (scratch / "main.c").write_text(render(TEMPLATES / "replay.c.j2", **control_context(design)))
    sources = ["main.c", *(f"core/{file}" for file in files if file.endswith(".c"))]
    flags = [*STRICT_FLAGS, "-Werror", *TRAPPING_FLAGS, "-O2", "-o", "replay.exe"]
    if (compiled := compiler.run([*flags, *sources], scratch)).returncode:
        raise VerificationError(f"c/*.c does not compile cleanly:\n{complaint(compiled)}")
    words = run.words.astype(np.int32).tobytes()
    replayed = Tool((str(scratch / "replay.exe"),)).run([], None, words, RUN_SECONDS)
    is_equal = not replayed.returncode and replayed.stdout == run.codes.astype(np.int32).tobytes()
    claim = f"{name}_control gives the model's codes in that closed loop"
    detail = f"{len(run.words):,} samples" if is_equal else "they differ"
    return [
        Check("control", 3, claim, f"c/*.c, compiled by {compiler.version()}", is_equal, detail)
    ]


def control_checks(design: QuantiserDesign, folder: Path) -> list[Check]:
    """The function that users call, as it lies on disk."""
    with tempfile.TemporaryDirectory() as scratch:
        file = f"c/{design.spec.name}_control.c"
        return guarded(file, lambda: _control_check(design, folder, Path(scratch)))
