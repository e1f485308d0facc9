"""The commands. Each imports the numerical code only when it runs, so that --help is quick."""

import json
import shlex
import signal
import sys
from pathlib import Path
from typing import Any, NoReturn

import click

from ..firmware_templates.boards import APPS, AUDIO, BOARDS
from ..firmware_templates.protocol import BAUD
from ..hdl.fpga import BOARD_FILES, EMULATED_BOARDS, TOPS
from ..spec.errors import NoiseshaperError, ToolError
from .json_output import WANTS_JSON, print_json, wants_json

ENGINE_NAMES = ("float", "fixed", "c", "myhdl", "verilog", "icarus", "bridge")
_PATH = click.Path(path_type=Path, readable=False)
_INTERRUPTED = 130

_output_folder = click.option(
    "-o", "--output", type=_PATH, required=True, metavar="DIR", help="The folder to write."
)


_json = click.option(
    "--json",
    is_flag=True,
    expose_value=False,
    callback=lambda ctx, _, is_wanted: ctx.meta.update({WANTS_JSON: is_wanted}),
    help="Print the result or the error as one JSON object, for scripts.",
)


def _fail(name: str, message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    if wants_json():
        print_json({"error": name, "message": message}, status)
    sys.exit(status)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        # Being terminated, or losing the terminal, cleans up like Ctrl-C. nohup still works.
        endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        endings = [each for each in endings if signal.getsignal(each) == signal.SIG_DFL]
        for each in endings:
            signal.signal(each, signal.default_int_handler)
        try:
            return super().invoke(ctx)
        except NoiseshaperError as error:
            _fail(type(error).__name__, str(error), error.exit_status)
        except KeyboardInterrupt:
            resume = (
                " The same command goes on from here." if ctx.invoked_subcommand == "sweep" else ""
            )
            _fail("Interrupted", f"Interrupted. Nothing is half written.{resume}", _INTERRUPTED)
        finally:
            for each in endings:
                signal.signal(each, signal.SIG_DFL)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="noiseshaper")
def main() -> None:
    """From a short TOML spec to a verified noise-shaping quantiser in C and Verilog.

    Exit status: 0 done; 1 infeasible, or a verification failed; 2 bad input or a missing tool.
    """


@main.command()
@click.argument("kind")
@click.option("-o", "--output", type=_PATH, metavar="FILE", help="[default: KIND.toml]")
@_json
def new(kind: str, output: Path | None) -> None:
    """Write a commented spec: modulator, dsd, decimator, quantizer, network, class-d or filter."""
    from .. import flow
    from . import display

    path = flow.new(kind, output)
    following = shlex.join(["noiseshaper", "build", str(path), "-o", f"out/{path.stem}"])
    display.show({"spec": path}, [f"Wrote {path}. Edit it, and then run: {following}"])


@main.command()
@click.argument("spec", type=_PATH)
@_output_folder
@_json
def build(spec: Path, output: Path) -> None:
    """Design SPEC, write C, Verilog and a report, and verify them."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.build(spec, output, progress=progress)
    beside = "design.json, c/ and rtl/" if result.design.graph else "design.json"
    if result.design.spec.kind == "class-d":
        beside = "design.json, c/, rtl/ and spice/"
    elif result.design.spec.kind == "modulator" and not result.design.graph:
        beside = "design.json and spice/"
    display.show_design(result, f"Wrote {output / 'report.html'}, with {beside} beside it.")


@main.command()
@click.argument("spec", type=_PATH)
@_output_folder
@_json
def design(spec: Path, output: Path) -> None:
    """Write the floating design of SPEC alone, as design.json."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.design(spec, output, progress=progress)
    display.show_design(result, f"The design is in {output / 'design.json'}.")


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@_json
def verify(folder: Path) -> None:
    """Verify the files in DIR as they are on disk."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.verify(folder, progress=progress)
    display.show_design(result)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.argument("source", type=_PATH, metavar="INPUT")
@click.option(
    "-o",
    "--output",
    type=_PATH,
    required=True,
    metavar="FILE",
    help="A .wav to listen to, the raw codes as .csv or .npy, a one-bit .dsf or .pdm, or a "
    "requantiser's or a decimator's .flac.",
)
@click.option(
    "--engine",
    type=click.Choice(ENGINE_NAMES),
    help="What runs the design; verilog is Verilator or CXXRTL, and bridge a class-D driver "
    "with its load."
    "  [default: fixed, or bridge for a WAV if the spec has a dead time]",
)
@click.option(
    "--gain",
    type=float,
    help="A factor on the input, undone in a WAV output.  [default: 1, or less if a WAV needs it]",
)
@click.option("--words", is_flag=True, help="A CSV holds input words, not their values.")
@click.option(
    "--columns",
    metavar="A,B",
    help="The channels to run, by number from 1 or by heading.  [default: all but the times]",
)
@click.option(
    "--dsd",
    type=int,
    metavar="64|128|256",
    help="A DSF's rate, in times 44.1 kHz.  [default: the design's]",
)
@click.option(
    "--decimator", type=_PATH, metavar="DIR", help="Pass a modulator's codes on through this one."
)
@_json
def run(folder: Path, source: Path, output: Path, **options: Any) -> None:
    """Pass audio, a table (CSV, TXT) or an array (NPY, MAT) through the design in DIR.

    Audio is interpolated to the design's rate. The others are at that rate already, unless they
    have times that say otherwise. A quantiser takes no audio: its samples have the plant's units.
    A decimator takes codes: as DSF, as raw bytes (PDM, RAW, BIN), or as a table or an array.
    """
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.run(folder, source, output, **options, progress=progress)
    display.show(result, display.run_lines(result, output))


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option(
    "--board",
    type=click.Choice([*BOARDS, "library"]),
    required=True,
    help="For any other board, library is for Arduino and PlatformIO.",
)
@click.option(
    "--main",
    type=_PATH,
    metavar="FILE",
    help="Your own main.c.  [default: one that answers the hil command]",
)
@click.option(
    "--app",
    type=click.Choice([*APPS, AUDIO]),
    help="One of the two nodes of a control loop, or a stream's player for the Pico. It is written "
    "into DIR/firmware/BOARD-APP.",
)
@_json
def firmware(folder: Path, board: str, main: Path | None, app: str | None) -> None:
    """Write and compile firmware for the build in DIR, into DIR/firmware/BOARD."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.firmware(folder, board, main=main, app=app, progress=progress)
    display.show(result, display.firmware_lines(result))


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option(
    "--board", required=True, metavar="BOARD", help=f"{', '.join(BOARD_FILES)}, or your own .toml."
)
@click.option(
    "--top",
    type=click.Choice(TOPS),
    help="Play or record I2S, or answer hil.  [default: audio, if the design is for audio]",
)
@_json
def bitstream(folder: Path, board: str, top: str | None) -> None:
    """Write and build an FPGA project for the build in DIR, into DIR/fpga/BOARD."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.bitstream(folder, board, top=top, progress=progress)
    display.show(result, display.bitstream_lines(result))


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--port", metavar="URL", help="The target's serial device, or a pyserial URL.")
@click.option(
    "--emulate",
    type=click.Choice([*BOARDS, *EMULATED_BOARDS, "host"]),
    help="Run the firmware or the FPGA's logic in an emulator. host needs only a C compiler.",
)
@click.option(
    "--mode",
    type=click.Choice(["vectors", "loop", "network"]),
    help="Stream test vectors, close the loop round the target, or run the controller and the "
    "actuator nodes.  [default: the first two]",
)
@click.option("--samples", type=int, help="For each mode.  [default: 4096, and 1000 in the loop]")
@click.option("--baud", type=int, default=BAUD, show_default=True, help="The port's speed.")
@click.option("--actuator-port", metavar="URL", help="Network: --port then has the controller.")
@click.option(
    "--pattern",
    metavar="LETTERS",
    help="Network: each frame's fate in turn. . passes, x drops, d delays and c corrupts it.",
)
@click.option("--drop", default=0.0, metavar="P", help="Network: a frame's chance of being lost.")
@click.option("--delay", default=0.0, metavar="P", help="Network: of coming a frame late.")
@click.option("--damage", default=0.0, metavar="P", help="Network: of having a bit flipped.")
@click.option("--burst", type=int, metavar="N", help="Network: the most of those in a row.")
@click.option("--seed", default=0, metavar="N", help="Network: the seed of those.  [default: 0]")
@click.option("--cut", metavar="FIRST:COUNT", help="Network: cut the link for these samples.")
@click.option(
    "-o",
    "--output",
    type=_PATH,
    metavar="FILE",
    help="Network: the run's CSV, with a plot beside it.  [default: DIR/hil/network.csv]",
)
@_json
def hil(folder: Path, **options: Any) -> None:
    """Verify a target that runs the design in DIR, bit for bit, over a serial link."""
    from .. import flow
    from . import display

    with display.progress_display() as progress:
        result = flow.hil(folder, **options, progress=progress)
    display.show(result, display.hil_lines(result))


@main.command()
@click.argument("spec", type=_PATH)
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,...",
    help="A key and its values, such as order=3..6 or stability.hinf=1.4,1.5. Repeat it for more.",
)
@_output_folder
@click.option(
    "--jobs", type=int, metavar="N", help="Local processes.  [default: one for each core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
@_json
def sweep(
    spec: Path, vary: tuple[str, ...], output: Path, jobs: int | None, scheduler: str | None
) -> None:
    """Design SPEC in fixed point for each combination, and write a table and a plot."""
    from .. import flow
    from ..flow.sweeps.grid import parse_vary
    from . import display

    with display.progress_display() as progress:
        result = flow.sweep(
            spec, parse_vary(vary), output, jobs=jobs, scheduler=scheduler, progress=progress
        )
    display.show(result, display.sweep_lines(result))


@main.command()
@_json
def doctor() -> None:
    """List the tools that were found, and how to get the others."""
    from .. import flow
    from . import display

    tools = flow.doctor()
    status = ToolError.exit_status * any(x.is_required and not x.found for x in tools)
    display.show({"tools": tools}, display.doctor_lines(tools), status)
    sys.exit(status)


@main.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from .. import flow

    click.echo(json.dumps(flow.schema(), indent=1))
