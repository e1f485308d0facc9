"""Connects to the two nodes, real or emulated, runs the loop, and judges it."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ...codegen.firmware import compiled_sources
from ...codegen.nodes import OWN_FILES, Nodes, NodeSources
from ...cosim.bench import BenchNode
from ...cosim.emulators import Emulator, host_command, running
from ...cosim.link_faults import Faults, FaultyLink
from ...cosim.serial_link import SerialLink, open_port
from ...cosim.sources import write_files
from ...firmware_templates.boards import ACTUATOR, APPS, BOARDS, CONTROLLER
from ...kinds.design import AnyDesign
from ...kinds.progress import Progress
from ...spec.errors import InputError, ToolError, VerificationError
from ..firmware_folder import core_files, edited_core_notes
from ..folder import check_folder, is_users
from ..hardware_loop import EMULATOR_PATIENCE, HOST, HilRequest, emulated_image
from ..node_findings import cycles_against_period, default_io_warnings, latency_warnings
from ..node_folder import make_node, node_folder
from ..nodes import network_of, nodes_of
from ..targets import FIRMWARE
from .cutting import cut_and_restore
from .loop import Course, NetworkLoop
from .record import write_record
from .result import NetworkResult
from .verdict import covered_samples, excess_finding, link_finding, loop_finding

_DEFAULT_SAMPLES = 1000


@dataclass(frozen=True)
class NetworkRequest:
    hil: HilRequest
    actuator_port: str | None
    faults: Faults
    output: Path | None

    @property
    def samples(self) -> int:
        return self.hil.samples or _DEFAULT_SAMPLES

    @property
    def table(self) -> Path:
        return self.output or self.hil.folder / "hil" / "network.csv"

    def check(self) -> None:
        hil = self.hil
        if hil.emulate and hil.emulate not in (*BOARDS, HOST):
            raise InputError(
                f"--emulate is {hil.emulate}, but the nodes run on {', '.join(BOARDS)} or {HOST}."
            )
        if bool(hil.port) != bool(self.actuator_port) or (
            hil.port and hil.port == self.actuator_port
        ):
            raise InputError(
                "--mode network needs two ports: --port for the controller, and another, "
                "--actuator-port, for the actuator. Or give only --emulate."
            )
        if self.table.suffix != ".csv":
            raise InputError(f"{self.table}: the run is saved as a table. End its name in .csv.")
        self.faults.check(self.samples)


class _Bench:
    """Opens the nodes' ports, and gathers the notes on their firmware."""

    def __init__(
        self, design: AnyDesign, nodes: Nodes, request: NetworkRequest, progress: Progress
    ) -> None:
        self._design, self._nodes, self._progress = design, nodes, progress
        self._request, self._folder = request, request.hil.folder
        self.notes: list[str] = []
        self.has_warned_of_latency = False
        self.counts_cycles = self.reads_sensors = bool(request.hil.port)

    def _on_host(self, app: str, scratch: Path) -> tuple[list[str], str]:
        sources = NodeSources(self._nodes, core_files(self._design, self._folder))
        write_files(scratch, files := sources.node_for_host(app))
        self.notes += edited_core_notes(self._design, self._folder)
        return host_command(compiled_sources(files), scratch), f"the {app} on this host"

    def _in_emulator(self, app: str, name: str, scratch: Path) -> tuple[list[str], str]:
        board, made_in = BOARDS[name], node_folder(self._folder, name, app)
        emulator, elf = Emulator.for_board(board), made_in / f"{self._design.spec.name}.elf"
        if board.simavr_part and not emulator.simavr_library:
            raise ToolError(
                f"a node on {name} needs simavr, since QEMU lacks its timer. On Debian: apt "
                "install simavr. Or use --emulate host."
            )
        # One that exists is never replaced: it is what the user will flash.
        if is_new := not elf.exists():
            self.notes.append(f"There was no {app} yet, so it was made in {made_in}.")
            self.notes += make_node(self._design, self._folder, name, app, self._progress).notes
        own, is_own = made_in / OWN_FILES[app], is_users(made_in, OWN_FILES[app], FIRMWARE)
        if is_own and own.stat().st_mtime > elf.stat().st_mtime:
            self.notes.append(
                f"{own} is newer than {elf.name}, which is what ran. Run firmware again."
            )
        self.notes += [] if is_own else default_io_warnings(self._nodes, app, board)
        self.counts_cycles = bool(emulator.simavr_library)
        if app == CONTROLLER:
            # The user's own may wait for a device that no emulator has.
            self.reads_sensors, self.has_warned_of_latency = not is_own, is_new
        return emulated_image(emulator, elf, scratch, f"--board {name} --app {app}")

    def open(self, app: str, stack: ExitStack) -> BenchNode:
        hil, flags = self._request.hil, f"--app {app}"
        if hil.emulate:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            if hil.emulate == HOST:
                command, label = self._on_host(app, scratch)
            else:
                command, label = self._in_emulator(app, hil.emulate, scratch)
            port = stack.enter_context(running(command, scratch))
            reflash = f"Run firmware again, with --board {hil.emulate} {flags}."
        else:
            flag = "--port" if app == CONTROLLER else "--actuator-port"
            label = str(hil.port if app == CONTROLLER else self._request.actuator_port)
            port = stack.enter_context(open_port(label, hil.baud, flag))
            reflash = f"{flag} needs the {app}: run firmware with {flags}, and flash the result."
        words = self._nodes.link.channels + (app == CONTROLLER)
        node = BenchNode(SerialLink(port, label), self._nodes.identity(app), words, reflash)
        self._progress(f"Waiting for the {app}")
        node.start(EMULATOR_PATIENCE if hil.emulate else None)
        return node


def _timing(course: Course, nodes: Nodes, label: str) -> tuple[dict[str, int], str]:
    cycles = {CONTROLLER: course.controller_cycles, ACTUATOR: course.actuator_cycles}
    found = "; ".join(
        f"the {app} took up to {cycles_against_period(count, nodes.schedule)}"
        for app, count in cycles.items()
    )
    if max(cycles.values()) > nodes.schedule.sample_cycles:
        raise VerificationError(
            f"{label}: NOT verified. A node overruns its period: {found}. Raise "
            "plant.sample_time, or choose a faster board."
        )
    return cycles, found


def run_network(design: AnyDesign, request: NetworkRequest, progress: Progress) -> NetworkResult:
    network, nodes = network_of(design, CONTROLLER), nodes_of(design, CONTROLLER)
    check_folder(request.table.parent)
    wanted, bounds = network.manoeuvre(request.samples), network.error_bounds
    ideal, bench = wanted.outputs, _Bench(design, nodes, request, progress)
    with ExitStack() as stack:
        controller, actuator = pair = tuple(bench.open(app, stack) for app in APPS)
        label = f"{controller.link.label}, and {actuator.link.label}"
        link = FaultyLink(request.faults)
        loop = NetworkLoop(network, nodes, (controller, actuator), link, bench.reads_sensors)
        course = loop.course
        try:
            for references in wanted.references:
                progress("Running the loop", loop.position / request.samples)
                loop.step(references)
            found = {
                "loop": loop_finding(course, ideal, bounds, label),
                "link": link_finding(course, request.samples, nodes),
            }
            progress("Cutting the link")
            found["cut"] = cut_and_restore(loop, wanted.references[-1])
        except VerificationError as error:
            if not course.samples:
                raise
            write_record(request.table, nodes, course.samples, ideal, bounds)
            raise VerificationError(
                f"{error}\nThe run up to there is in {request.table}."
            ) from None
    plot = write_record(request.table, nodes, course.samples, ideal, bounds)

    cycles, notes = None, list(dict.fromkeys(bench.notes))
    if bench.counts_cycles:
        cycles, found["time"] = _timing(course, nodes, label)
    if cycles and not bench.reads_sensors:
        found["time"] += f"; without your {OWN_FILES[CONTROLLER]}"
        notes.append(
            f"Your {OWN_FILES[CONTROLLER]} was not run, as it may need a device that no emulator "
            "has. So it is NOT shown that the controller keeps its period. A board shows that."
        )
    if not bench.has_warned_of_latency:
        notes += latency_warnings(nodes.schedule, cycles[CONTROLLER] if cycles else 0)
    if not (is_within := covered_samples(course, ideal) == request.samples):
        notes.append(excess_finding(course, ideal, bounds, nodes))
    if request.hil.port:
        notes.append("The nodes stay off the link, with the actuator safe, until you reset them.")
    repeats = sum(node.link.repeats for node in pair)
    return NetworkResult(
        label, found, repeats, 0, tuple(notes), is_within, cycles, request.table, plot
    )
