"""How a journal's record stands."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.display.blocks import Block, Bullets, FigureTable, blocks_html, blocks_text, fixed
from backtest.text import counted, some

FEW = 60
"""Five years give an information ratio a standard error of 0.45, as large as a good manager's."""
PROMPT = 7
"""Days after a month-end within which an entry's delay needs no word."""


@dataclass(eq=False, repr=False, kw_only=True)
class JournalRecord:
    """What a journal holds, and how its forecasts and weights have done. It is `outlook.record`.

    Args:
        folder: Where the journal is.
        added: Whether this run wrote an entry.
        notes: What was done with this month, and then what else a reader should know.
        entries: A row for each sound entry. Its `timing` is "live", "late" or "backfilled".
        damaged: What is wrong with each other entry, by name.
        differences: The months and models for which today's replay gives other figures.
        accuracy: The forecasts' scores: those of the live entries, and of all if any is not live.
        returns: The portfolios' yearly rates after costs, likewise.

    Example:
        >>> import tempfile, backtest, datafeeds, models
        >>> study = backtest.Backtest(datafeeds.sample(), models.EH(), maturities=60)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.forecast(journal=folder).record.entries["timing"].tolist()
        ['late']
    """

    folder: Path
    added: bool
    notes: tuple[str, ...]
    entries: pd.DataFrame
    damaged: Mapping[str, str]
    differences: pd.DataFrame
    accuracy: pd.DataFrame
    returns: pd.DataFrame

    def __post_init__(self) -> None:
        self.__result__: Callable[[bool], Any]
        """Set by the journal, which stands above `Result` as this class does not."""

    def result(self, *, late: bool = False) -> Any:
        """The live entries, with their outcomes so far, as a `Result`.

        Args:
            late: Also take the late and backfilled entries. The result then says so, as a doubt.

        Example:
            >>> import tempfile, backtest, datafeeds, models
            >>> study = backtest.Backtest(datafeeds.sample(), models.EH(), maturities=60)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     study.forecast(journal=folder).record.result(late=True)
            <Result: 1 model, 0 allocators, decisions 1991-02 to 1991-02>
        """
        return self.__result__(late)

    def __repr__(self) -> str:
        return blocks_text(list(record_blocks(self)))

    def _repr_html_(self) -> str:
        return blocks_html(list(record_blocks(self)))


def record_blocks(record: JournalRecord) -> Iterator[Block]:
    yield Bullets(f"The journal in {record.folder}", [*record.notes, *_stock(record.entries)])
    for entries, rows in record.accuracy.groupby("entries", sort=False):
        for horizon, own in rows.groupby("horizon"):
            returns = record.returns
            returns = returns[(returns["entries"] == entries) & (returns["horizon"] == horizon)]
            yield _accuracy(own, live=entries == "live")
            yield from (_returns(part) for _, part in returns.groupby("allocator", sort=False))
    if len(record.differences):
        causes = record.differences.groupby("cause", sort=False)
        yield Bullets("A replay on today's data differs", [_moved(own) for _, own in causes])
    elif len(record.entries) > record.added:
        yield "A replay on today's data gives the recorded figures."


def _stock(entries: pd.DataFrame) -> Iterator[str]:
    if len(entries):
        months = entries.drop_duplicates("month")
        kinds = ", ".join(f"{n} {kind}" for kind, n in months["timing"].value_counts().items())
        yield f"It holds {counted(len(months), 'month')} from {months['month'].min()}: {kinds}."
    if (delay := entries.loc[entries["timing"] == "live", "days_after"].max()) > PROMPT:
        yield (
            f"A live entry was written as much as {delay} days after its month-end, when part of "
            "its outcome could be known."
        )


def _accuracy(rows: pd.DataFrame, *, live: bool) -> FigureTable:
    months, (horizon, benchmark) = rows["months"].max(), rows[["horizon", "benchmark"]].iloc[0]
    title = "The live record" if live else "NOT A LIVE RECORD, with the late and backfilled entries"
    title += f": {counted(months, 'decision')} settled, each held for {counted(horizon, 'month')}."
    few = "far too few" if months < FEW * horizon else "still few with which"
    title += f" That is {few} to tell skill from luck. Averages over the bonds, in percent:"
    header = ["model", "", "months", "error (RMSE)", f"R² over {benchmark:.16}", "in 90% interval"]
    cells = [
        [row.model, "", str(row.months), *(fixed(100 * x, n) for x, n in figures)]
        for row in rows.itertuples()
        for figures in [((row.rmse, 2), (row.r2_os, 1), (row.coverage, 0))]
    ]
    return FigureTable(title, header, cells)


def _returns(rows: pd.DataFrame) -> FigureTable:
    """A yearly rate would make much of a few months, so these are averages for one decision."""
    names = {"excess_return": "over cash", "active_return": "over the index", "cost": "cost"}
    shown = [name for name in names if rows[name].notna().any()]
    cells = [
        [row["model"], row["portfolio"] * (row["portfolio"] != "joint"), str(row["months"])]
        + [
            fixed(1e4 * row[name] * row["horizon"] / 12, 1, "+" * (name != "cost"))
            for name in shown
        ]
        for row in rows.to_dict("records")
    ]
    title = f"{rows['allocator'].iloc[0]} earned, after costs, in basis points per decision:"
    return FigureTable(title, ["model", "", "months", *(names[name] for name in shown)], cells)


def _moved(rows: pd.DataFrame) -> str:
    cause = rows["cause"].iloc[0]
    which = (
        f"{some(list(rows['model'].unique()))} in {some(list(rows['month'].astype(str).unique()))}"
    )
    if cause == "not replayed":
        return f"{which}: the replay lacks some figures, after a failure or a change of study."
    mean, sd, weight = rows[["mean", "sd", "weight"]].abs().max().fillna(0)
    sizes = [f"an expected return by {1e4 * mean:.3g} bp"] * bool(mean > 1e-7)
    sizes += [f"a standard deviation by {1e4 * sd:.3g} bp"] * bool(sd > 1e-7)
    sizes += [f"a weight by {100 * weight:.3g}% of wealth"] * bool(weight > 1e-5)
    why = {
        "the holdings": "The entries started from your holdings, and the replay from others",
        "unknown": "Neither the data nor the study has changed: look for unseeded random numbers",
    }.get(cause, f"What has changed is {cause}")
    return f"{which}: at most, {some(sizes)}. {why}."
