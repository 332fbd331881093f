"""A journal's record as a `Result`, and its headline figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.display.outlook_tables import PORTFOLIO, as_outlook_table
from backtest.engine.plan import Plan
from backtest.evaluation import accuracy, active, densities, value
from backtest.evaluation.benchmarks import INDEX, accuracy_benchmark, has_index
from backtest.evaluation.pairs import Columns, forecast_pairs, grouped, portfolio_pairs
from backtest.journal import outcomes
from backtest.journal.entry import LIVE, JournalEntry
from backtest.plausibility.findings import Check, Finding, found
from backtest.result import Result
from backtest.storage.archive import Archive, Occasion, StoredForecasts
from backtest.storage.schema import TARGET
from backtest.storage.tables import ResultTables
from backtest.text import counted
from datafeeds import InputError
from models.core.calls import Forecast
from strategies.preferences import from_dict


class ScoredEntries:
    """Entries that the market of `plan` holds, with the outcomes that it has for them."""

    def __init__(self, entries: Sequence[JournalEntry], plan: Plan, replay: Result) -> None:
        self._entries, self._whole, self._replay = entries, plan, replay

    def result(self, late: bool) -> Result:
        """Of the live entries, or with `late` of all."""
        if not (entries := self._chosen(late=late)):
            fix = " For its late and backfilled ones, ask for result(late=True)."
            raise InputError(f"The journal has no live entry.{fix * bool(self._entries)}")
        yields = self._replay.yields
        result = Result(
            **self._arguments(entries),
            warnings=pd.DataFrame(list(_caveats(entries)), columns=Finding._fields),
            yields=yields[yields["month"] <= self._plan.months[-1]],
        )
        result.__archive__ = self._archive(entries)
        return result

    def headlines(self) -> dict[str, pd.DataFrame]:
        """The tables `accuracy` and `returns` of a `JournalRecord`."""
        rows: dict[str, list[dict[str, Any]]] = {"accuracy": [], "returns": []}
        due = self._whole.months[-1] - min(target.horizon for target in self._whole.targets)
        settled = {entry.timing == LIVE for entry in self._entries if entry.month <= due}
        for label, live in (("live", True), ("all", False)):
            if live in settled:
                entries = self._chosen(late=not live)
                tables = ResultTables(**self._arguments(entries), versions={})
                rows["accuracy"] += [{"entries": label, **row} for row in _accuracy(tables)]
                rows["returns"] += [{"entries": label, **row} for row in _returns(tables)]
        return {name: as_outlook_table(own, name) for name, own in rows.items()}

    def _chosen(self, *, late: bool) -> list[JournalEntry]:
        return [entry for entry in self._entries if late or entry.timing == LIVE]

    @cached_property
    def _plan(self) -> Plan:
        return outcomes.from_entries(self._whole, self._entries)

    @cached_property
    def _forecasts(self) -> pd.DataFrame:
        return outcomes.scored_forecasts(self._entries, self._plan)

    def _arguments(self, entries: Sequence[JournalEntry]) -> dict[str, Any]:
        # A user's own preference is code, which only today's study can supply.
        saved = {name: own for entry in entries for name, own in entry.preferences.items()}
        preferences = {
            name: from_dict(own) if own else self._replay.preferences.get(name)
            for name, own in saved.items()
        }
        forecasts = self._forecasts[self._forecasts["entry"].isin([own.name for own in entries])]
        if "index_weight" in forecasts and forecasts["index_weight"].isna().all():
            forecasts = forecasts.drop(columns="index_weight")
        settings = entries[-1].settings | {
            **{
                key: {name: own for entry in entries for name, own in entry.settings[key].items()}
                for key in ("models", "allocators")
            },
            "start": str(entries[0].month),
            "end": str(self._plan.months[-1]),
            "market": self._replay.settings["market"],
            "journal": {entry.name: entry.timing for entry in entries},
        }
        return {
            "forecasts": forecasts.drop(columns="entry"),
            "positions": outcomes.positions(entries),
            "ledger": outcomes.ledger(entries, self._plan, preferences),
            "preferences": {name: own for name, own in preferences.items() if own is not None},
            "settings": settings,
        }

    def _archive(self, entries: Sequence[JournalEntry]) -> Archive:
        bonds = {target.horizon: target.maturities for target in self._plan.targets}
        made: dict[str, dict[Occasion, Forecast]] = {}
        for entry in entries:
            for (model, horizon), density in entry.densities.items():
                occasion = Occasion(entry.month.ordinal, horizon, bonds[horizon])
                made.setdefault(model, {})[occasion] = Forecast(density, ())
        stored = {model: StoredForecasts(own.copy) for model, own in made.items()}
        par = self._plan.targets[0].bonds == "par"
        return replace(Archive(), par_forecasts=stored) if par else Archive(stored)


def _caveats(entries: Sequence[JournalEntry]) -> Iterator[Finding]:
    """A failure is a warning here. In the table of failures it would void the model's record."""
    if late := [entry.month for entry in entries if entry.timing != LIVE]:
        months = counted(len({entry.month for entry in entries}), "month")
        message = (
            f"This is no live record: {len(set(late))} of its {months} came into the journal "
            "late, or backfilled, when the outcome could be known."
        )
        yield found(Check.MODEL, "", message, pd.PeriodIndex(late))
    failed: dict[tuple[str, str], list[pd.Period]] = {}
    for entry in {entry.month: entry for entry in entries}.values():
        for row in entry.failures:
            message = f"{row['allocator'] or 'It'} failed, and has a gap here: {row['cause']}"
            failed.setdefault((row["model"], message), []).append(entry.month)
    for (model, message), when in failed.items():
        yield Finding(model, message, min(when), max(when), len(set(when)), "")


def _accuracy(tables: ResultTables) -> Iterator[dict[str, Any]]:
    """Averages over the bonds, as in the league table. Only R² needs the benchmark's months."""
    benchmark, r2 = accuracy_benchmark(tables, None), dict[Any, list[float]]()
    for pair in forecast_pairs(tables, benchmark):
        if pair.months:
            r2.setdefault((pair.key["model"], pair.horizon), []).append(accuracy.r2_os(pair))
    by_model: dict[Any, list[Columns]] = {}
    settled = tables.forecasts[tables.forecasts["realised"].notna()]
    for (model, horizon, _), own in _groups(settled, ["model", *TARGET]):
        by_model.setdefault((model, horizon), []).append(own)
    for (model, horizon), bonds in by_model.items():
        yield {
            "model": model,
            "horizon": horizon,
            "months": len(bonds[0]["origin"]),
            "benchmark": benchmark,
            "rmse": np.mean([np.sqrt(np.mean(accuracy.errors(own) ** 2)) for own in bonds]),
            "r2_os": np.mean(r2.get((model, horizon), np.nan)),
            "coverage": np.mean([densities.covered(own) for own in bonds]),
        }


def _returns(tables: ResultTables) -> Iterator[dict[str, Any]]:
    """Yearly rates, as in `economic_value` and `active_performance`."""
    over_index = {
        tuple(pair.key[name] for name in PORTFOLIO): active.performance(pair)["active_return"]
        for pair in (portfolio_pairs(tables, INDEX) if has_index(tables) else ())
        if pair.months
    }
    for key, own in _groups(tables.ledger, PORTFOLIO):
        per_year = 12 / key[-1]
        yield dict(zip(PORTFOLIO, key, strict=True)) | {
            "months": len(own["origin"]),
            "excess_return": per_year * value.excess_returns(own).mean(),
            "cost": per_year * own["cost"].mean(),
            "active_return": over_index.get(key, np.nan),
        }


def _groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[Any, Columns]]:
    """In the order of the table, which is that of the study."""
    columns, groups = grouped(table, keys)
    for key, rows in sorted(groups.items(), key=lambda group: group[1][0]):
        yield key, {name: values[rows] for name, values in columns.items()}
