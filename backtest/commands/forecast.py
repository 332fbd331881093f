"""`backtest forecast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.commands.reader_options import with_reader_options
from backtest.commands.studies import (
    Cluster,
    Jobs,
    OnError,
    ShortRate,
    Study,
    Yields,
    chosen_study,
    workers,
)


@with_reader_options
def forecast(
    study: Study = None,
    *,
    yields: Yields = None,
    short_rate: ShortRate = None,
    month: Annotated[
        str | None,
        typer.Option("--month", metavar="MONTH", help="As of this month. By default, the latest."),
    ] = None,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    on_error: OnError = None,
    checkpoints: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep progress here, so that next month is quick."),
    ] = None,
    reading: dict[str, Any],
) -> None:
    """Print what each model expects, and what each allocator would hold."""
    from backtest.study import Backtest
    from datafeeds import InputError

    backtest = chosen_study(study, yields, on_error, reading, short_rate)
    if not isinstance(backtest, Backtest):
        raise InputError(f"{study} has a [grid], and a forecast is of one study. Leave it out.")
    with workers(jobs, cluster) as n_jobs:
        outlook = backtest.forecast(month, n_jobs=n_jobs, checkpoints=checkpoints)
    print(outlook)
    if len(outlook.failures):
        raise typer.Exit(1)
