"""`backtest run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.commands.destination import Destination, finish, signature
from backtest.commands.reader_options import with_reader_options
from backtest.commands.report import report_beside
from backtest.commands.studies import (
    Benchmark,
    Cluster,
    Index,
    Jobs,
    OnError,
    ShortRate,
    Study,
    Yields,
    chosen_study,
    workers,
)


@with_reader_options
def run(
    study: Study = None,
    *,
    yields: Yields = None,
    short_rate: ShortRate = None,
    index: Index = None,
    benchmark: Benchmark = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to save. By default, a new folder in results."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a result that is already in the folder.")
    ] = False,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    on_error: OnError = None,
    checkpoints: Annotated[
        bool, typer.Option(help="Keep progress in FOLDER.checkpoints, and resume from there.")
    ] = True,
    reading: dict[str, Any],
) -> None:
    """Run a backtest, print its league table, and save the result and its report."""
    named = "-".join(file.stem for file in (study, yields) if file) or "demo"
    usual = Path("results") / named if out is None else out
    command = signature(study, yields, short_rate, overwrite, on_error, reading, index, benchmark)
    destination = Destination(usual, out is not None, overwrite, command)
    destination.check()
    backtest = chosen_study(
        study, yields, on_error, reading, short_rate, index=index, benchmark=benchmark
    )
    cache = Path(f"{usual.resolve()}.checkpoints") if checkpoints else None
    try:
        with workers(jobs, cluster) as n_jobs:
            result = backtest.run(n_jobs, checkpoints=cache)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes." if cache else "Stopped.", file=sys.stderr)
        raise typer.Exit(130) from None
    try:
        folder = destination.save(result)
        print(result.summary())
        print(f"\nSaved in {folder}", flush=True)
        reported = report_beside(result, folder)
    except KeyboardInterrupt:
        print("Stopped before the report was done. The same command finishes it.", file=sys.stderr)
        raise typer.Exit(130) from None
    if reported:
        finish(folder)
    if not reported or len(result.failures):
        raise typer.Exit(1)
