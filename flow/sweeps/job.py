"""Runs a sweep, keeping each design as it ends so that an interrupted one can go on."""

from collections.abc import Iterable, Mapping
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from ...kinds.progress import Progress
from ...spec.errors import InfeasibleError, InputError, NoiseshaperError
from ...spec.tables import DesignSpec
from ..folder import check_folder, own_listing, publish_listed
from ..specs import GivenSpec, with_its_weight
from .grid import Grid
from .point import Outcome, evaluate, keep, recall, record_of
from .table import Row, csv_text, headline_columns, rows_of
from .workers import dask_workers, local_workers

TABLE, PLOT = "results.csv", "results.png"
_SWEEP = own_listing("sweep.json", "vary", "choose another folder with -o")
_MAX_JOBS = 1024


@dataclass(frozen=True)
class SweepResult:
    rows: list[Row]  # those of the table
    headline: list[str]  # the columns that the plot shows
    table: Path
    plot: Path
    resumed: int  # designs that an earlier run had made
    notes: tuple[str, ...]

    def _repr_png_(self) -> bytes:
        return self.plot.read_bytes()


def _standing_alone(given: GivenSpec) -> tuple[DesignSpec, dict[str, Any]]:
    """With what other files give written out, as neither a worker nor the copy could find them."""
    spec = given.parsed()
    if spec.named_modulator:
        from ..modulators import modulator_keys

        alone = replace(given, keys=given.keys | modulator_keys(spec, given.source))
        return alone.parsed(), alone.keys
    if not (spec.weight and spec.weight.filter):
        return spec, given.keys
    spec = with_its_weight(spec, given.source)
    assert spec.weight
    return spec, given.keys | {"weight": spec.weight.model_dump(exclude_none=True)}


def _made(
    specs: Mapping[Path, DesignSpec], jobs: int | None, scheduler: str | None, progress: Progress
) -> dict[Path, Outcome]:
    outcomes = {}
    with dask_workers(scheduler) if scheduler else local_workers(jobs, len(specs)) as workers:
        progress(f"Designing {len(specs):,}", 0)
        records = {workers.submit(evaluate, spec): record for record, spec in specs.items()}
        for future in as_completed(records):
            record = records[future]
            try:
                outcomes[record] = future.result()
            except Exception as error:
                # Not the design's fault, such as a missing tool or a lost worker: it is not kept.
                cause = f"{type(error).__name__}: {error} Run the sweep again to retry it."
                outcomes[record] = Outcome(cause=cause)
            else:
                keep(record, outcomes[record])
            progress(f"Designing {len(specs):,}", len(outcomes) / len(specs))
    return outcomes


def run_sweep(
    given: GivenSpec,
    vary: Mapping[str, Iterable[Any]],
    folder: Path,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> SweepResult:
    if jobs is not None and (scheduler or not 1 <= jobs <= _MAX_JOBS):
        raise InputError(f"--jobs must be from 1 to {_MAX_JOBS}, and does not go with --scheduler.")
    grid, files = Grid(given, vary), {}
    points: list[tuple[Row, Path | Outcome, str]] = []
    specs: dict[Path, DesignSpec] = {}
    refusals = []
    for number, (values, point) in enumerate(grid.points(), start=1):
        try:
            spec, keys = _standing_alone(point)
        except NoiseshaperError as error:
            refusals.append(error)
            points.append((values, Outcome(cause=str(error).replace(f"{given.source}: ", "")), ""))
            continue
        specs[record := record_of(spec, folder / "points")] = spec
        files[file := f"specs/{number}.toml"] = tomli_w.dumps(keys).encode()
        points.append((values, record, file))
    if not specs:
        raise refusals[0]
    check_folder(folder, [TABLE, PLOT, *files], _SWEEP)

    outcomes = {record: found for record in specs if (found := recall(record))}
    resumed = len(outcomes)
    if waiting := {record: spec for record, spec in specs.items() if record not in outcomes}:
        outcomes |= _made(waiting, jobs, scheduler, progress)
    rows = rows_of([(v, outcomes[x] if isinstance(x, Path) else x, file) for v, x, file in points])
    files[TABLE] = csv_text(rows).encode()
    richest = max((outcomes[record] for record in specs), key=lambda each: len(each.figures))
    if headline := headline_columns(richest, grid.axes):
        from .plot import plot_png

        files[PLOT] = plot_png(grid.axes, headline, rows)
    notes = publish_listed(folder, files, _SWEEP, {"vary": list(grid.axes)})
    if not headline:
        raise InfeasibleError(
            f"{given.source}: no design of the sweep succeeded. {folder / TABLE} has each cause. "
            f"The first is: {rows[0]['cause']}"
        )
    return SweepResult(rows, headline, folder / TABLE, folder / PLOT, resumed, tuple(notes))
