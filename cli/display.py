"""What the terminal shows: progress on standard error, and a short summary on standard output."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
from rich import progress as bars
from rich.console import Console

from ..flow.jobs import Result
from ..flow.progress import Progress, silent
from ..flow.summary import hertz

if TYPE_CHECKING:
    from ..flow.firmware_folder import FirmwareResult
    from ..flow.fpga_folder import BitstreamResult
    from ..flow.hardware_loop import HilResult
    from ..flow.running import RunResult


@contextmanager
def progress_display() -> Iterator[Progress]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True) as display:
        task = display.add_task("Starting", total=None)

        def show(stage: str, share_done: float | None = None) -> None:
            total = None if share_done is None else 1
            display.update(task, description=stage, total=total, completed=share_done)

        yield show


def _print_notes(notes: tuple[str, ...]) -> None:
    for note in notes:
        click.echo(f"{click.style('Note:', fg='yellow')} {note}")


def print_design(result: Result) -> None:
    design, summary = result.design, result.summary
    click.echo(f"{design.spec.name}: {summary.title}")
    for line in filter(None, [*summary.table("fixed point"), summary.hardware]):
        click.echo(f"  {line}")
    _print_notes(
        (*result.notes, *(f"Not run: {c.detail}" for c in design.checks if c.passed is None))
    )
    if design.checks:
        passed = sum(check.passed is True for check in design.checks)
        click.echo(
            f"{click.style(summary.verdict, fg='green', bold=True)}: {passed} checks passed."
        )
    else:
        click.echo(summary.verdict)


def print_run(result: "RunResult", output: Path) -> None:
    rate = f" at {hertz(result.sample_rate)}" if result.sample_rate else ""
    channels = f"{result.channels} channel{'s' * (result.channels > 1)}"
    click.echo(f"Ran {channels} of {result.samples:,} samples{rate} through {result.engine}.")
    _print_notes(result.notes)
    click.echo(f"Wrote {output}.")


def print_firmware(result: "FirmwareResult") -> None:
    if result.compiler:
        click.echo(
            f"Compiled with {result.compiler}: {result.flash_bytes:,} bytes of flash, and "
            f"{result.ram_bytes:,} of RAM beside the stack."
        )
    _print_notes(result.notes)
    job = "flash" if result.compiler else "install"
    click.echo(f"Wrote {result.folder}. Its README.md says how to {job} and test it.")


def print_bitstream(result: "BitstreamResult") -> None:
    for finding in result.findings:
        click.echo(finding)
    _print_notes(result.notes)
    click.echo(f"Wrote {result.bitstream or result.folder}. README.md there lists the pins.")


def print_hil(result: "HilResult") -> None:
    click.echo(f"Target: {result.target}")
    for mode, found in result.modes.items():
        click.echo(f"  {mode + ':':<9}{found}")
    _print_notes(result.notes)
    verdict = click.style("Verified", fg="green", bold=True)
    click.echo(f"{verdict}: every code, overload and state equals the fixed-point model's.")
