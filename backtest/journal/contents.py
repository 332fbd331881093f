"""What goes into a month's entry."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from backtest.display.outlook import Outlook
from backtest.display.outlook_tables import PORTFOLIO
from backtest.engine.cache import software
from backtest.engine.plan import Plan
from backtest.evaluation.preferences import Scorer
from backtest.journal.entry import JournalEntry, Rows, stored_densities
from backtest.journal.studies import RECENT, StudyToday
from backtest.result import Result
from backtest.storage.densities import contents_of
from backtest.storage.strict_json import plain
from models import Density, Normal, Target
from strategies import Context
from strategies.account import payoff
from strategies.costs import Tariff

_FORECAST = ("model", "horizon")


def rows_to_record(outlook: Outlook, recorded: Sequence[JournalEntry]) -> dict[str, Rows]:
    """A month's rows. If it has entries already, only what they lack because of a failure."""
    names = ("forecasts", "trades", "portfolios", "limits", "failures")
    rows: dict[str, Rows] = {name: plain(getattr(outlook, name)) for name in names}
    if not recorded:
        return rows
    failed = _keys(recorded[0].failures, _FORECAST)
    forecasts = [row for entry in recorded for row in entry.forecasts]
    portfolios = [row for entry in recorded for row in entry.portfolios]
    # One month's rows must rest on one curve, or they could not be compared.
    curve = {(row["horizon"], row["maturity"]): row["yield_now"] for row in forecasts}
    for row in rows["forecasts"]:
        if (
            abs(curve.get((row["horizon"], row["maturity"]), row["yield_now"]) - row["yield_now"])
            > 1e-9
        ):
            failed = set()
    for name in names[:-1]:
        known, keys = (forecasts, _FORECAST) if name == "forecasts" else (portfolios, PORTFOLIO)
        present = _keys(known, keys)
        rows[name] = [
            row
            for row in rows[name]
            if _keys([row], _FORECAST) <= failed and not _keys([row], keys) <= present
        ]
    return rows


def entry_contents(
    outlook: Outlook,
    rows: Mapping[str, Rows],
    result: Result,
    today: StudyToday,
    time: datetime,
    timing: str,
) -> tuple[dict[str, Any], bytes]:
    """The entry's document, and its densities."""
    plan, month, notes = today.plan, outlook.month, list(outlook.notes)
    densities = {}
    for model, horizon in dict.fromkeys(
        (row["model"], row["horizon"]) for row in rows["forecasts"]
    ):
        densities[model, horizon], loss = _storable(result.density(model, month, horizon))
        notes += [f"The density of {model} is kept {loss}."] * bool(loss)
    places, parts = stored_densities(densities)
    document = {
        "month": month,
        "written": time.isoformat(),
        "timing": timing,
        "stand_in": month in plan.market.stand_in_months,
        "data_hash": today.data_hashes[month],
        "recent_yields": dict(list(today.yields.items())[-RECENT:]),
        "versions": result.versions,
        "software": software(),
        "code": today.code,
        "settings": today.settings,
        "preferences": {
            name: None if Scorer(own).kind == "own" else own.to_dict()
            for name, own in result.preferences.items()
        },
        "horizons": {target.horizon: _terms(plan, target, month) for target in plan.targets},
        "holdings": plan.holdings,
        **rows,
        "doubts": outlook.doubts,
        "notes": list(dict.fromkeys(notes)),
        "warnings": outlook.warnings,
        "densities": places,
    }
    return document, parts


def _keys(rows: Rows, names: Sequence[str]) -> set[tuple[Any, ...]]:
    return {tuple(row[name] for name in names) for row in rows}


def _storable(density: Density) -> tuple[Density, str]:
    """The density to keep, and how it falls short. No code is kept, and no month lost for that."""
    try:
        foreign = contents_of(density).foreign
    except Exception:
        return Normal(density.mean, density.cov), "as a normal, since it gives no scenarios"
    return density, "as its scenarios, since its class is your own" * bool(foreign)


def _terms(plan: Plan, target: Target, month: pd.Period) -> dict[str, Any]:
    """The bonds, what they cost to trade, and the index with the cost of its own rebalancing."""
    tariff, index = Tariff(plan.costs, target.horizon, target.maturities), None
    if plan.index is not None:
        origin, held = plan.last - target.horizon, [0.0] * len(target.maturities)
        if origin >= plan.start:
            returns = plan.realised(target)[origin - plan.first]
            held = payoff(plan.index[origin - plan.start].tolist(), returns, 0.0, 0.0)[1]
        weights = plan.index[-1].tolist()
        risk_free = Context(plan.market.at(month), target).risk_free
        cost, turnover = tariff.charge(weights, held, risk_free)
        index = {"weights": weights, "cost": cost, "turnover": turnover}
    return {
        "maturities": target.maturities,
        "trading": tariff.rates,
        "rolling": tariff.rolling,
        "spread": plan.costs.borrowing_spread,
        "index": index,
    }
