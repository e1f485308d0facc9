"""What the terminal shows: progress on standard error, and a short summary on standard output."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich import progress as bars
from rich.console import Console

from ..flow.result import Result
from ..kinds.progress import Progress, silent
from ..kinds.summary import hertz
from .json_output import print_json, wants_json

if TYPE_CHECKING:
    from ..flow.firmware_folder import FirmwareResult
    from ..flow.fpga_folder import BitstreamResult
    from ..flow.hardware_loop import HilResult
    from ..flow.running import RunResult
    from ..flow.sweeps.job import SweepResult
    from ..flow.tool_list import ToolStatus

_MOST_ROWS = 60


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


def show(result: Any, lines: Iterable[str], status: int = 0) -> None:
    if wants_json():
        print_json(result, status)
    else:
        click.echo("\n".join(lines))


def _notes(notes: Iterable[str]) -> Iterator[str]:
    return (f"{click.style('Note:', fg='yellow')} {note}" for note in notes)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def show_design(result: Result, *closing: str) -> None:
    design, verdict = result.design, result.summary.verdict
    if wants_json():
        found = {"name": design.spec.name, "kind": design.spec.kind, "folder": result.folder}
        found |= {"verdict": verdict, "figures": result.figures, "checks": design.checks}
        print_json(found | {"notes": result.notes}, 0)
        return
    not_run = (f"Not run: {check.detail}" for check in design.checks if check.passed is None)
    if design.checks:
        passed = sum(check.passed is True for check in design.checks)
        verdict = f"{click.style(verdict, fg='green', bold=True)}: {passed} checks passed."
    show(result, [repr(result), *_notes([*result.notes, *not_run]), verdict, *closing])


def run_lines(result: "RunResult", output: Path) -> Iterator[str]:
    rate = f" at {hertz(result.sample_rate)}" if result.sample_rate else ""
    channels = _counted(result.channels, "channel")
    yield f"Ran {channels} of {result.samples:,} samples{rate} through {result.engine}."
    yield from _notes(result.notes)
    yield f"Wrote {output}."


def firmware_lines(result: "FirmwareResult") -> Iterator[str]:
    yield from result.findings
    if result.compiler:
        yield (
            f"Compiled with {result.compiler}: {result.flash_bytes:,} bytes of flash, and "
            f"{result.ram_bytes:,} of RAM beside the stack."
        )
    yield from _notes(result.notes)
    job = "flash" if result.compiler else "install"
    yield f"Wrote {result.folder}. Its README.md says how to {job} and test it."


def bitstream_lines(result: "BitstreamResult") -> Iterator[str]:
    yield from result.findings
    yield from _notes(result.notes)
    yield f"Wrote {result.bitstream or result.folder}. README.md there says what to connect."


def hil_lines(result: "HilResult") -> Iterator[str]:
    from ..flow.network.result import NetworkResult

    yield f"Target: {result.target}"
    yield from (f"  {mode + ':':<9}{found}" for mode, found in result.modes.items())
    yield from _notes(result.notes)
    verdict = click.style("Verified", fg="green", bold=True)
    if not isinstance(result, NetworkResult):
        yield f"{verdict}: {result.compared} equals the fixed-point model's."
        return
    yield f"Wrote {result.table} and {result.plot.name}."
    if result.is_within_max_burst:
        yield (
            f"{verdict}: every code equals the fixed-point model's, and the simulated plant, "
            "with the spec's sensors and delay, kept its bound."
        )
    else:
        outside = click.style("Outside the guarantee", fg="yellow", bold=True)
        yield f"{outside}: every code equals the model's, but the bound does not cover this run."


def sweep_lines(result: "SweepResult") -> Iterator[str]:
    from ..flow.sweeps.table import as_text

    rows, names = result.rows, list(result.rows[0])
    varied = names[: names.index("status")]
    shown = [*varied, *result.headline]
    cells = [
        [
            f"{x:.4g}" if k not in varied and isinstance(x := row[k], float) else as_text(row[k])
            for k in shown
        ]
        for row in rows[:_MOST_ROWS]
    ]
    widths = [max(map(len, column)) for column in zip(shown, *cells, strict=True)]
    for line, cause in zip([shown, *cells], ["", *(row["cause"] for row in rows)], strict=False):
        padded = "  ".join(map(str.ljust, line, widths)).rstrip()
        yield padded + (
            f"  failed: {textwrap.shorten(cause, 90, placeholder='...')}" if cause else ""
        )
    if len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more"
    yield from _notes(result.notes)
    failed = sum(bool(row["cause"]) for row in rows)
    resumed = f", {result.resumed:,} from an earlier run" if result.resumed else ""
    yield f"{_counted(len(rows), 'design')}, {failed:,} failed{resumed}."
    specs = result.table.with_name("specs") / "N.toml"
    yield f"Wrote {result.table} and {result.plot.name}. To verify row N's code, build {specs}."


def doctor_lines(tools: "list[ToolStatus]") -> Iterator[str]:
    for tool in tools:
        if tool.found:
            yield f"{click.style('found  ', fg='green')}  {tool.name:<21} {tool.found}"
        else:
            state = click.style("missing", fg="red" if tool.is_required else "yellow")
            yield f"{state}  {tool.name:<21} For {tool.needed_for}: {tool.remedy}"
    is_ready = all(tool.found for tool in tools if tool.is_required)
    yield "All that build needs is here." if is_ready else "build cannot run yet."
