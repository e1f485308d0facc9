"""The commands. Each imports the numerical code only when it runs, so that --help is quick."""

import signal
import sys
from pathlib import Path
from typing import Any

import click

from ..firmware_templates.boards import BOARDS
from ..firmware_templates.protocol import BAUD
from ..hdl.fpga import BOARD_FILES, EMULATED_BOARDS, TOPS
from ..spec.errors import NoiseshaperError

ENGINE_NAMES = ("float", "fixed", "c", "myhdl", "verilog", "icarus", "bridge")
_PATH = click.Path(path_type=Path, readable=False)
_INTERRUPTED = 130

_output_folder = click.option(
    "-o", "--output", type=_PATH, required=True, metavar="DIR", help="The folder to write."
)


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
            click.echo(str(error), err=True)
            sys.exit(error.exit_status)
        except KeyboardInterrupt:
            click.echo("Interrupted. Nothing is half written.", err=True)
            sys.exit(_INTERRUPTED)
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
@click.argument("spec", type=_PATH)
@_output_folder
def build(spec: Path, output: Path) -> None:
    """Design SPEC, write C, Verilog and a report, and verify them."""
    from .. import flow
    from .display import print_design, progress_display

    with progress_display() as progress:
        result = flow.build(spec, output, progress=progress)
    print_design(result)
    beside = "design.json, c/ and rtl/" if result.design.graph else "design.json"
    click.echo(f"Wrote {output / 'report.html'}, with {beside} beside it.")


@main.command()
@click.argument("spec", type=_PATH)
@_output_folder
def design(spec: Path, output: Path) -> None:
    """Write the floating design of SPEC alone, as design.json."""
    from .. import flow
    from .display import print_design, progress_display

    with progress_display() as progress:
        result = flow.design(spec, output, progress=progress)
    print_design(result)
    click.echo(f"The design is in {output / 'design.json'}.")


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
def verify(folder: Path) -> None:
    """Verify the files in DIR as they are on disk."""
    from .. import flow
    from .display import print_design, progress_display

    with progress_display() as progress:
        result = flow.verify(folder, progress=progress)
    print_design(result)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.argument("source", type=_PATH, metavar="INPUT")
@click.option(
    "-o",
    "--output",
    type=_PATH,
    required=True,
    metavar="FILE",
    help="A .wav to listen to, the raw codes as .csv or .npy, or a one-bit .dsf.",
)
@click.option(
    "--engine",
    type=click.Choice(ENGINE_NAMES),
    help="What runs the design; verilog is Verilator, and bridge a class-D driver with its load."
    "  [default: fixed, or bridge for a WAV if the spec has a dead time]",
)
@click.option(
    "--gain",
    type=float,
    help="A factor on the input, undone in a WAV output.  [default: 1, or less if a WAV needs it]",
)
@click.option("--words", is_flag=True, help="A CSV holds input words, not their values.")
def run(
    folder: Path, source: Path, output: Path, engine: str | None, gain: float | None, words: bool
) -> None:
    """Pass a WAV, CSV or NPY file through the design in DIR.

    A WAV is interpolated to the modulator's rate. CSV and NPY files are at that rate already.
    A quantiser takes only those two, in the plant's units.
    """
    from .. import flow
    from .display import print_run, progress_display

    with progress_display() as progress:
        result = flow.run(
            folder, source, output, engine=engine, gain=gain, words=words, progress=progress
        )
    print_run(result, output)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option(
    "--board",
    type=click.Choice([*BOARDS, "library"]),
    required=True,
    help="For any other board, library is for Arduino and PlatformIO.",
)
def firmware(folder: Path, board: str) -> None:
    """Write and compile firmware for the build in DIR, into DIR/firmware/BOARD."""
    from .. import flow
    from .display import print_firmware, progress_display

    with progress_display() as progress:
        result = flow.firmware(folder, board, progress=progress)
    print_firmware(result)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option(
    "--board", required=True, metavar="BOARD", help=f"{', '.join(BOARD_FILES)}, or your own .toml."
)
@click.option(
    "--top",
    type=click.Choice(TOPS),
    help="Play I2S, or answer the hil command.  [default: audio, if the design is for audio]",
)
def bitstream(folder: Path, board: str, top: str | None) -> None:
    """Write and build an FPGA project for the build in DIR, into DIR/fpga/BOARD."""
    from .. import flow
    from .display import print_bitstream, progress_display

    with progress_display() as progress:
        result = flow.bitstream(folder, board, top=top, progress=progress)
    print_bitstream(result)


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
    type=click.Choice(["vectors", "loop"]),
    help="Stream test vectors, or close the loop round the target.  [default: both]",
)
@click.option("--samples", type=int, help="For each mode.  [default: 4096, and 1000 in the loop]")
@click.option("--baud", type=int, default=BAUD, show_default=True, help="The port's speed.")
def hil(
    folder: Path,
    port: str | None,
    emulate: str | None,
    mode: str | None,
    samples: int | None,
    baud: int,
) -> None:
    """Verify a target that runs the design in DIR, bit for bit, over a serial link."""
    from .. import flow
    from .display import print_hil, progress_display

    options = {"port": port, "emulate": emulate, "mode": mode, "samples": samples, "baud": baud}
    with progress_display() as progress:
        result = flow.hil(folder, **options, progress=progress)
    print_hil(result)
