"""What `run` and `forecast` share: how a study is chosen, and where it is run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.commands.reader_options import as_flags

if TYPE_CHECKING:
    from backtest.grid import Grid
    from backtest.study import Backtest
    from datafeeds import Market

Study = Annotated[
    Path | None,
    typer.Argument(metavar="[STUDY.toml]", help="A study file. Without one, the standard study."),
]
Yields = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your own yield curve, in place of the sample.")
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Processes to use; -1 is one per core.")]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
OnError = Annotated[
    str | None,
    typer.Option(metavar="WHAT", help="raise (the default), or record failures and go on."),
]
ShortRate = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="Use this US one-month rate: french or treasury."),
]
Index = Annotated[
    str | None,
    typer.Option(metavar="WEIGHTS", help="The index to beat: a file, or as 2y=0.4,10y=0.6."),
]
Benchmark = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The model to beat, or index. By default, the study's, or EH."
    ),
]


def chosen_study(
    study: Path | None,
    yields: Path | None,
    on_error: str | None,
    reading: dict[str, Any],
    short_rate: str | None = None,
    *,
    index: str | None = None,
    benchmark: str | None = None,
) -> "Backtest | Grid":
    """The study file's backtest or grid, or the standard study, on any yields that were given."""
    import datafeeds
    from datafeeds.bills import with_bill_rate

    if reading and yields is None:
        flag = "--" + next(iter(reading)).replace("_", "-")
        raise datafeeds.InputError(f"{flag} says how to read a file of yields. Add --yields FILE.")
    market = None if yields is None else datafeeds.read_yields(yields, **reading)
    given = {"on_error": on_error, "index": _as_index(index), "benchmark": benchmark}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if study is not None:
        from backtest.studyfile import read_study

        if study.suffix.lower() in (".csv", ".xlsx", ".xls", ".zip"):
            raise datafeeds.InputError(f"{study} is not a study file. Try --yields {study}")
        backtest = read_study(study, market, short_rate=short_rate, **changes)
        every = getattr(backtest, "studies", [backtest])
        for own in {id(m): m for m in (each.__inputs__()[0] for each in every)}.values():
            _introduce(own, [])
        return backtest
    from backtest.demo import demo

    market = datafeeds.sample() if market is None else market
    if short_rate is not None:
        market = with_bill_rate(market, short_rate)
    backtest, notes = demo(market, **changes)
    _introduce(market, notes)
    return backtest


def _as_index(text: str | None) -> Any:
    """A file's path, or the weights in "2y=0.4,10y=60%"."""
    import pandas as pd

    if text is None or "=" not in text or Path(text).expanduser().exists():
        return text
    pairs = [item.partition("=")[::2] for item in text.split(",") if item.strip()]
    return pd.Series([weight for _, weight in pairs], [bond for bond, _ in pairs])


def _introduce(market: "Market", notes: list[str]) -> None:
    """Show what was read before the run, when a misread file has cost no time yet."""
    from backtest.text import printable

    quotes = market.quotes()
    span = f"Yields run from {quotes.min(axis=None):.2%} to {quotes.max(axis=None):.2%}."
    for line in (repr(market), span, *notes):
        print(as_flags(printable(line)))
    print(flush=True)


@contextmanager
def workers(jobs: int, cluster: str | None) -> Iterator[int]:
    """The `n_jobs` to run with, inside the cluster's backend if there is one."""
    if cluster is None:
        yield jobs
        return
    from joblib import parallel_config

    from datafeeds import InputError

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--cluster needs Dask. From the project's folder, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(cluster)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {cluster} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client, parallel_config(backend="dask"):
        yield -1
