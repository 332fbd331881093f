"""The work of `Backtest.forecast`: replay the study, list its trades, and keep the journal."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from backtest.display.outlook import Outlook, outlook
from backtest.display.outlook_tables import PORTFOLIO
from backtest.display.outlook_text import failure_lines
from backtest.journal.entry import JournalEntry
from backtest.journal.journal import Journal
from backtest.monthly import changes
from backtest.monthly.holdings import starting_weights
from backtest.monthly.trades import decision_tables
from backtest.result import Result
from backtest.running import Setup
from datafeeds import DataWarning, InputError, Market


def forecast(
    setup: Setup,
    market: Market,
    run: Callable[[Sequence[Setup]], list[Result]],
    holdings: Any,
    folder: str | os.PathLike[str] | None,
) -> Outlook:
    """The outlook in the last month of `setup`. `market` may go on beyond it."""
    plan, settings = setup.plan, setup.settings
    month, held = plan.months[-1], None
    if holdings is not None:
        bonds = settings["maturities"] or settings["remaining"]
        plan = replace(plan, holdings=starting_weights(holdings, plan, bonds))
        held = dict(zip(bonds, plan.holdings or (), strict=True))
    # A month can be recorded live only now, so one model's failure must not stop the others.
    overruled = folder is not None and plan.stop_on_error
    setup = replace(setup, plan=replace(plan, stop_on_error=False) if overruled else plan)
    journal = None if folder is None else Journal(folder, setup, market)
    (result,) = run([setup])
    found = replace(
        outlook(result, month, _latest_macro(market, month), month in market.stand_in_months),
        **decision_tables(result, setup.plan),
        holdings=held,
        warnings=_warnings(result),
    )
    for line in failure_lines(found.failures) if overruled else ():
        warnings.warn(line, DataWarning, stacklevel=3)
    found = replace(
        found, changes=_changes(found, result, journal.last_entries() if journal else [])
    )
    return replace(found, record=journal.keep(found, result)) if journal else found


def _changes(found: Outlook, result: Result, entries: Sequence[JournalEntry]) -> pd.DataFrame:
    now = changes.figures(found.forecasts, found.positions, found.portfolios)
    if not entries:
        since = found.month - 1
        return changes.changes(now, changes.replayed(result, since), since, "replay")
    tables = (
        pd.DataFrame([row for entry in entries for row in getattr(entry, name)], columns=columns)
        for name, columns in (
            ("forecasts", list(found.forecasts)),
            ("trades", [*PORTFOLIO, "maturity", "weight"]),
            ("portfolios", [*PORTFOLIO, "duration"]),
        )
    )
    return changes.changes(now, changes.figures(*tables), entries[0].month, "journal")


def _warnings(result: Result) -> tuple[str, ...]:
    """The run's warnings that are no doubts, each with the months that it is about."""
    said: dict[str, list[str]] = {}
    for row in result.warnings[result.warnings["check"] == ""].to_dict("records"):
        when = f"from {row['first']} to {row['last']}" if row["count"] > 1 else f"at {row['last']}"
        said.setdefault(f"{when}: {row['message']}", []).extend(filter(None, [row["model"]]))
    return tuple(f"{', '.join(models) or 'The study'} {text}" for text, models in said.items())


def _latest_macro(market: Market, month: pd.Period) -> pd.Period | None:
    # Only the date is wanted: a run that used the data has already given its warnings.
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return market.at(month).macro.last_valid_index()
    return None
