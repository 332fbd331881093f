"""`backtest forecast`."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.commands.reader_options import with_reader_options
from backtest.commands.studies import (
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
    index: Index = None,
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What the fund holds. Trades start from it.")
    ] = None,
    journal: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Record this month here, and score the record."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, and nothing else.")] = False,
    reading: dict[str, Any],
) -> None:
    """Print what each model expects, and what each allocator would hold and trade."""
    from backtest.study import Backtest
    from datafeeds import InputError

    if json and csv:
        raise InputError("--json and --csv both take the whole output. Choose one.")
    with _output_set_aside() if json or csv else nullcontext(), _heard() as heard:
        backtest = chosen_study(study, yields, on_error, reading, short_rate, index=index)
        if not isinstance(backtest, Backtest):
            raise InputError(f"{study} has a [grid], and a forecast is of one study. Leave it out.")
        with workers(jobs, cluster) as n_jobs:
            outlook = backtest.forecast(
                month, n_jobs=n_jobs, checkpoints=checkpoints, holdings=holdings, journal=journal
            )
    if json:
        # The outlook has the run's warnings already, even those that a filter has silenced.
        known = " ".join([*outlook.warnings, *outlook.doubts])
        others = [text for text in dict.fromkeys(heard) if text.split(": ", 1)[-1] not in known]
        print(replace(outlook, warnings=(*others, *outlook.warnings)).to_json(), end="")
    else:
        print(outlook.to_csv() if csv else f"{outlook}\n", end="")
    if len(outlook.failures) or (outlook.record and outlook.record.damaged):
        raise typer.Exit(1)


@contextmanager
def _heard() -> Iterator[list[str]]:
    """The warnings that are shown meanwhile, among them those from reading the data."""
    heard, show = list[str](), warnings.showwarning

    def hear(message: Warning | str, *others: Any, **named: Any) -> None:
        heard.append(str(message))
        show(message, *others, **named)

    warnings.showwarning = hear
    try:
        yield heard
    finally:
        warnings.showwarning = show


@contextmanager
def _output_set_aside() -> Iterator[None]:
    """Send to standard error whatever is printed, by a user's model or by a worker too."""
    stdout = sys.stdout
    stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
