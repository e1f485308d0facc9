"""An FPGA project and its bitstream, in a folder of their own inside a build."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from ..codegen.rendering import render
from ..cosim.fpga_tools import Placed, RouterStalledError, RouterWatch, run_fpga_tool
from ..cosim.multiplier_timing import longest_path
from ..cosim.native import TEMPLATES
from ..cosim.netlist_checks import NetlistFindings, checked_netlist, top_module
from ..cosim.processes import beside
from ..cosim.simulators import Bench, simulator
from ..cosim.sources import Sources, write_files
from ..cosim.tools import cxx_compiler, fpga_tool
from ..firmware_templates.protocol import BAUD
from ..hdl.fpga.audio_top import audio_project
from ..hdl.fpga.board_files import load_board
from ..hdl.fpga.hil_top import hil_project
from ..hdl.fpga.microphone_top import is_for_a_microphone, microphone_project
from ..hdl.fpga.project import DELAYS, NETLIST, TIMING, Project, Target
from ..kinds.design import AnyDesign
from ..kinds.filter.interpolator import interpolator_stages
from ..kinds.progress import Progress
from ..kinds.registry import structure_of
from ..spec.errors import InfeasibleError, InputError, VerificationError
from .folder import changed_files, check_folder
from .nodes import identity_of
from .targets import FPGA, publish_target

_SEEDS = 4
# Below this share of the wanted clock, another seed seldom meets timing.
_WITHIN_LUCK = 0.9


class _TimingMissedError(Exception):
    pass


@dataclass(frozen=True)
class BitstreamResult:
    folder: Path
    top: str
    clock: float  # in Hz, as the board makes it
    sample_rate: float | None
    bitstream: Path | None  # this and the next two are None for another vendor's FPGA
    cells: int | None
    max_clock: float | None
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    sinad_db: tuple[float, float] | None = None  # left and right: at the pins, or the bridges


def project_for(
    design: AnyDesign, folder: Path, target: Target, top: str, may_multiply: bool = True
) -> Project:
    """The FPGA project round the build's Verilog, as that lies on disk."""
    identity, name = identity_of(design), design.spec.name
    if not (identity.graph.is_plain or identity.chain):
        raise InputError(
            f"{folder}: the FPGA projects take a core with one input and one output, but this one "
            f"has several. Put rtl/{name}.v in a top level of your own, or use a microcontroller."
        )
    on_disk = Sources(folder, name, identity.graph)

    def text(module: str) -> str:
        return on_disk.read(f"rtl/{module}.v").decode(errors="replace")

    if top == "hil":
        return hil_project(identity, text(name), target)
    if microphone := structure_of(design.spec).microphone(design):
        return microphone_project(name, microphone, text(name), target)
    if not (core := structure_of(design.spec).audio_core(design)):
        raise InputError(
            f"{folder}: --top is audio, which needs a low-pass modulator or a class-D driver whose "
            "band ends between 10 and 200 kHz, or a decimator of one-bit codes. Use --top hil."
        )
    sources = {f"{module}.v": text(module) for module in core.output.modules}
    return audio_project(
        name, core, sources, interpolator_stages(core.stable_input), target, may_multiply
    )


def emulated_fpga(
    design: AnyDesign, folder: Path, board: str, scratch: Path
) -> tuple[list[str], str]:
    """The command that runs the board's top level for `hil`, and what to call it."""
    target = Target(*load_board(board))
    project = project_for(design, folder, target, "hil")
    write_files(scratch, {name: text.encode() for name, text in project.verilog.items()})
    cycles = (target.board.oscillator or project.clock.frequency) / BAUD
    harness, found = render(TEMPLATES / "fpga_uart.cpp.j2", bit_cycles=cycles), simulator()
    divided = top_module(project).divided_clock
    bench = Bench(list(project.verilog), project.top, harness, divided_clock=divided)
    label = f"{folder}/rtl/{project.name}.v on {board}, in {found.label}"
    return [str(found.compiled(bench, scratch))], label


def _routed(project: Project, seed: int, scratch: Path) -> Placed:
    is_ice40 = project.target.board.family == "ice40"
    options = ["--timing-allow-fail", *(["--sdf", DELAYS] if is_ice40 else [])]
    run_fpga_tool([*project.commands(seed)[1], *options], scratch, RouterWatch())
    placed = Placed.read(scratch / TIMING)
    if not (is_ice40 and placed.others.get("multipliers")):
        return placed
    sdf, netlist = (scratch / DELAYS).read_text(), (scratch / NETLIST).read_bytes()
    limit = 1 / longest_path(sdf, netlist, project.top)
    of_the_logic = replace(placed, max_clock=limit, wanted_clock=project.clock.frequency)
    return min(placed, of_the_logic, key=lambda each: each.max_clock / each.wanted_clock)


def _placed(project: Project, scratch: Path, progress: Progress) -> tuple[Placed, int]:
    """Places and routes, trying seeds until the router ends and timing is met."""
    best, wanted = 0.0, project.clock.frequency
    for seed in range(1, _SEEDS + 1):
        progress("Placing and routing" + (f", try {seed}" if seed > 1 else ""))
        try:
            placed = _routed(project, seed, scratch)
        except RouterStalledError:
            continue
        if placed.meets_timing:
            return placed, seed
        if placed.max_clock / placed.wanted_clock > best / wanted:
            best, wanted = placed.max_clock, placed.wanted_clock
        if best < _WITHIN_LUCK * wanted:
            break
    if not best:
        raise InfeasibleError(
            f"the router stopped making progress on {project.target.name}, with each of {_SEEDS} "
            "seeds. Nothing was written. Lower the spec's order or bits, or take a larger device."
        )
    raise _TimingMissedError(
        f"timing is missed on {project.target.name}: the logic runs at {best / 1e6:.1f} MHz, and "
        f"the clock is {wanted / 1e6:.1f} MHz. Nothing was written. Lower the spec's rate, levels, "
        "order or bits, or take a faster device. --board generic writes the sources."
    )


def _usage(placed: Placed) -> str:
    others = "".join(f", {count:,} {name}" for name, count in placed.others.items() if count)
    return (
        f"{placed.cells:,} of {placed.available_cells:,} logic cells{others}. Timing is met: it "
        f"runs at up to {placed.max_clock / 1e6:.1f} MHz, for a clock of "
        f"{placed.wanted_clock / 1e6:.1f} MHz."
    )


def _built(
    project: Project, amplitude: float, progress: Progress
) -> tuple[dict[str, bytes], Placed, NetlistFindings]:
    synthesise, _, pack = commands = project.commands(1)
    for command in commands:
        fpga_tool(command[0])
    cxx_compiler()
    with tempfile.TemporaryDirectory() as folder:
        write_files(scratch := Path(folder), {k: v.encode() for k, v in project.files().items()})
        progress("Synthesising (tools from PyPI take a minute longer the first time)")
        run_fpga_tool(synthesise, scratch)
        netlist = (scratch / NETLIST).read_bytes()
        with beside(lambda: checked_netlist(project, netlist, amplitude)) as checking:
            placed, seed = _placed(project, scratch, progress)
            progress("Simulating the netlist")
            findings = checking.result()
        run_fpga_tool(pack, scratch)
        files = {name: text.encode() for name, text in project.files(seed).items()}
        return files | {pack[-1]: (scratch / pack[-1]).read_bytes()}, placed, findings


def _built_in_time(
    projects: list[Project], amplitude: float, progress: Progress
) -> tuple[Project, dict[str, bytes], Placed, NetlistFindings]:
    """The first of `projects` that meets its timing."""
    missed = ""
    for project in projects:
        try:
            return project, *_built(project, amplitude, progress)
        except _TimingMissedError as error:
            missed = str(error)
    raise VerificationError(missed)


def make_bitstream(
    design: AnyDesign, folder: Path, target: Target, top: str | None, progress: Progress
) -> BitstreamResult:
    structure = structure_of(design.spec)
    microphone = structure.microphone(design)
    is_audio = is_for_a_microphone(microphone) if microphone else structure.audio_core(design)
    usual = "audio" if is_audio else "hil"
    top = top or usual
    destination = folder / "fpga" / (target.name + (f"-{top}" if top != usual else ""))
    check_folder(destination, (), FPGA)
    progress("Writing the project")
    project = project_for(design, folder, target, top)
    notes = [
        f"{path} was edited since the build, and the project has the edited text. Run verify."
        for path in changed_files(folder)
        if path.removeprefix("rtl/") in project.sources
    ]
    if project.bitstream:
        projects = [project]
        if project.clock.is_pin_slower:  # its logic is faster than it has to be
            projects.append(project_for(design, folder, target, top, may_multiply=False))
        amplitude = structure.amplitude(design)
        project, files, placed, checked = _built_in_time(projects, amplitude, progress)
        findings, sinad = [*checked.sentences, _usage(placed), *project.facts], checked.sinad_db
    else:
        files, placed = {name: text.encode() for name, text in project.files().items()}, None
        unchecked = "There is no bitstream for this vendor, and timing is not checked."
        findings, sinad = [*project.facts, unchecked], None
    notes += publish_target(design, destination, files, FPGA)
    return BitstreamResult(
        destination,
        top,
        project.clock.frequency,
        project.sample_rate,
        destination / project.bitstream if project.bitstream else None,
        placed.cells if placed else None,
        placed.max_clock if placed else None,
        tuple(findings),
        tuple(notes),
        sinad,
    )
