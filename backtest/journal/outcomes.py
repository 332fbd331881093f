"""A journal's entries with their outcomes on today's data, as the tables of a result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from backtest.display.outlook import OUTCOMES
from backtest.display.outlook_tables import PORTFOLIO
from backtest.engine.log import ModelLog
from backtest.engine.plan import Plan
from backtest.engine.result_tables import tables
from backtest.journal.entry import JournalEntry
from backtest.storage.schema import COLUMNS, MONTH
from models.core.calls import Forecast
from strategies import Context, Costs
from strategies.account import payoff
from strategies.costs import Tariff

_FORECAST = ["model", "origin", "horizon", "maturity"]


def from_entries(plan: Plan, entries: Sequence[JournalEntry]) -> Plan:
    """The market of `plan`, from the first of these entries on, with no investor."""
    row = int(entries[0].month.ordinal - plan.months[0].ordinal)
    return replace(plan, allocators=(), index=None, holdings=None, first=row, start=row)


def scored_forecasts(entries: Sequence[JournalEntry], plan: Plan) -> pd.DataFrame:
    """The recorded forecasts, with the name of their `entry`. Only the outcomes are worked out."""
    logs: dict[str, ModelLog] = {}
    for entry in entries:
        row = int(entry.month.ordinal - plan.months[0].ordinal)
        for (model, horizon), density in entry.densities.items():
            logs.setdefault(model, ModelLog()).track[row, horizon] = Forecast(density, ())
    outcomes = tables(plan, logs)["forecasts"][[*_FORECAST, *OUTCOMES]]
    rows = [row | {"entry": entry.name} for entry in entries for row in entry.forecasts]
    recorded = pd.DataFrame(rows).astype({"origin": MONTH})
    if "index_weight" in recorded:
        recorded = recorded.astype({"index_weight": float})
    return recorded.merge(outcomes, on=_FORECAST, how="left")


def positions(entries: Sequence[JournalEntry]) -> pd.DataFrame:
    rows = [row | {"origin": entry.month} for entry in entries for row in entry.trades]
    return pd.DataFrame(rows, columns=list(COLUMNS["positions"]))


def ledger(
    entries: Sequence[JournalEntry], plan: Plan, preferences: Mapping[str, Any]
) -> pd.DataFrame:
    """What the recorded weights earned, after the costs that the study had when it chose them."""
    rows = list(_investments(entries, plan))
    for row in rows:
        preference = preferences.get(row["allocator"])
        row["utility"] = float(preference.utility(row["wealth"])) if preference else math.nan
    indexed = any(own["index"] for entry in entries for own in entry.horizons.values())
    further = ["index_wealth", "index_cost", "index_turnover"] * indexed
    table = pd.DataFrame(rows, columns=[*COLUMNS["ledger"], *further])
    return table.astype(dict.fromkeys(further, float))


def _investments(entries: Sequence[JournalEntry], plan: Plan) -> Iterator[dict[str, Any]]:
    drifted: dict[tuple[Any, ...], list[float]] = {}
    for entry in entries:
        month, books = entry.month, dict[tuple[Any, ...], dict[int, Any]]()
        row = int(month.ordinal - plan.months[0].ordinal)
        for trade in entry.trades:
            books.setdefault(tuple(trade[key] for key in PORTFOLIO), {})[trade["maturity"]] = trade
        for target in (own for own in plan.targets if row + own.horizon <= plan.last):
            horizon, about = target.horizon, entry.horizons[str(target.horizon)]
            realised = plan.realised(target)[row - plan.first]
            risk_free = Context(plan.market.at(month), target).risk_free
            passive = _of_index(about["index"], realised, risk_free)
            rates = dict(zip(target.maturities, about["trading"], strict=True))
            costs = Costs(rates, rolling=about["rolling"], borrowing_spread=about["spread"])
            for key, book in ((key, book) for key, book in books.items() if key[-1] == horizon):
                weights, held = (
                    [own[name] for own in book.values()] for name in ("weight", "held")
                )
                # A replay's weights move when the study or the data does, which is no free trade.
                if entry.holdings is None:
                    held = drifted.get((*key, month), held)
                cost, turnover = Tariff(costs, horizon, list(book)).charge(weights, held, risk_free)
                returns = realised[[target.maturities.index(maturity) for maturity in book]]
                wealth, drifted[*key, month + horizon] = payoff(weights, returns, risk_free, cost)
                yield {
                    **dict(zip(PORTFOLIO, key, strict=True)),
                    **{"origin": month, "risk_free": risk_free, "cost": cost, "turnover": turnover},
                    **{"wealth": wealth, "ruined": wealth <= 0, **passive},
                }


def _of_index(index: Mapping[str, Any] | None, realised: Any, risk_free: float) -> dict[str, float]:
    if index is None:
        return {}
    wealth = payoff(index["weights"], realised, risk_free, index["cost"])[0]
    return {
        "index_wealth": wealth,
        "index_cost": index["cost"],
        "index_turnover": index["turnover"],
    }
