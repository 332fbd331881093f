"""Where a gain over the benchmark came from: a standing bet on duration, its timing, or one year.

With d the month's duration less the benchmark's, and u what a year of duration earned that month,
the bet on duration earned d u. Its mean is mean(d) mean(u), which is static, plus cov(d, u), which
is timing.
"""

import copy
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from backtest.evaluation.active import active_series, beyond_cash, durations
from backtest.evaluation.benchmarks import choose_benchmark, is_index
from backtest.evaluation.pairs import Pair, Row, among, portfolio_pairs, tabulate
from backtest.evaluation.preferences import Scorer, scorers_of
from backtest.evaluation.value import certainty_equivalents, is_solvent, monthly_gain
from backtest.evaluation.years import calendar_returns, years_of
from backtest.storage.schema import BOND, INVESTMENT, PORTFOLIO
from backtest.storage.tables import ResultTables, Undefined
from datafeeds.arguments import Array

SOURCES = ("static", "timing", "rest", "cost", "risk")
BEST_YEAR = ("best_year", "best_year_share", "best_year_duration_gap", "gain_without_best_year")
COLUMNS = ("gain", *SOURCES, "duration_gap", *BEST_YEAR)

# In years beyond cash. Less would turn a small return into a vast one per year of duration.
_LEAST_DURATION = 0.05


def gain_attribution(result: ResultTables, benchmark: str | None) -> pd.DataFrame:
    benchmark = choose_benchmark(result, benchmark)
    pairs, scorers = duration_pairs(result, benchmark), judges(result, benchmark)
    table = tabulate(pairs, lambda pair: split([pair], scorers), PORTFOLIO, COLUMNS)
    return table.astype({"best_year": "Int64"})


def pooled_split(
    result: ResultTables, benchmark: str, model: str, allocator: str, horizon: int
) -> Row | None:
    """The split of one model's gain as the league has it: a CER gain, averaged over portfolios."""
    # A summary asks for this, and must not pay for all the other models.
    part, kept = copy.copy(result), [model, benchmark]
    for name in ("positions", "ledger"):
        table = getattr(result, name)
        table = table[(table["horizon"] == horizon) & table["model"].isin(kept)]
        setattr(part, name, table[table["allocator"] == allocator])
    forecasts = result.forecasts
    part.forecasts = forecasts[(forecasts["horizon"] == horizon) & forecasts["model"].isin(kept)]
    whose = {"model": model, "allocator": allocator, "horizon": horizon}
    pairs = [pair for pair in duration_pairs(part, benchmark) if whose.items() <= pair.key.items()]
    if not pairs or not all(pair.months for pair in pairs):
        return None
    return pairs[0].attempt(split, pairs, scorers_of(part))


def judges(result: ResultTables, benchmark: str) -> Mapping[str, Scorer] | None:
    """The investors' preferences. Against the index there are none: the gain is active return."""
    return None if is_index(result, benchmark) else scorers_of(result)


def duration_pairs(result: ResultTables, benchmark: str) -> list[Pair]:
    """Pairs whose sides have their `duration`, and the return `per_duration` of each month."""
    ledger = result.ledger.drop(
        columns=["duration", "index_duration", "per_duration"], errors="ignore"
    )
    ledger = ledger.merge(durations(result), on=INVESTMENT, how="left")
    return portfolio_pairs(
        result, benchmark, ledger.assign(per_duration=_per_duration(result, ledger, benchmark))
    )


def split(pairs: Sequence[Pair], scorers: Mapping[str, Scorer] | None) -> Row:
    """The `COLUMNS`, averaged over these portfolios of one model, allocator and horizon."""
    if not all(map(is_solvent, pairs)):
        raise Undefined("no attribution after a ruin")
    scorer = scorers[pairs[0].key["allocator"]] if scorers else None
    each = [_sources(pair, scorer) for pair in pairs]
    row = {name: float(np.mean([own[name] for own in each])) for name in each[0]}
    if np.isnan(row["static"]):
        pairs[0].notes.append("no split by duration: the bonds have none beyond the horizon")
    if pairs[0].is_benchmark:
        return row
    return row | (pairs[0].attempt(_best_year, pairs, scorer) or {})


def _sources(pair: Pair, scorer: Scorer | None) -> Row:
    ours, theirs, per_year = pair.ours, pair.theirs, 12 / pair.horizon
    gap, earned = ours["duration"] - theirs["duration"], ours["per_duration"]
    returns, gain = _gain(pair, None), _gain(pair, scorer)
    bet, static = per_year * np.mean(gap * earned), per_year * gap.mean() * earned.mean()
    cost = per_year * np.mean(theirs["cost"] - ours["cost"])
    return {
        "gain": gain,
        "static": static,
        "timing": bet - static,
        "rest": returns - cost - bet,
        "cost": cost,
        "risk": gain - returns,
        "duration_gap": gap.mean(),
    }


def _gain(pair: Pair, scorer: Scorer | None) -> float:
    if scorer is None:
        return float(12 / pair.horizon * _monthly(pair, None).mean())
    return float(certainty_equivalents(pair, scorer)["cer_gain"])


def _monthly(pair: Pair, scorer: Scorer | None) -> Array:
    return active_series(pair) if scorer is None else monthly_gain(pair, scorer)


def _best_year(pairs: Sequence[Pair], scorer: Scorer | None) -> Row:
    years = [years_of(pair) for pair in pairs]
    every = np.concatenate(years)
    gains = np.concatenate([_monthly(pair, scorer) / pair.months for pair in pairs])
    if not gains.any():
        return {}
    if any(np.ptp(own) == 0 for own in years):
        raise Undefined("no best year: all the months are in one")
    calendar, places = np.unique(every, return_inverse=True)
    totals = np.bincount(places, gains)
    best = calendar[totals.argmax()]
    if scorer is None:
        # A fund's years are compounded, which can put two close ones in the other order.
        best = pd.concat([calendar_returns(p)["gap"] for p in pairs], axis=1).mean(axis=1).idxmax()
    gaps = np.concatenate([pair.ours["duration"] - pair.theirs["duration"] for pair in pairs])
    others = [
        pair.during("", among(pair.ours["origin"][own != best]))
        for pair, own in zip(pairs, years, strict=True)
    ]
    return {
        "best_year": int(best),
        "best_year_share": gains[every == best].sum() / totals.sum()
        if totals.sum() > 0
        else np.nan,
        "best_year_duration_gap": gaps[every == best].mean(),
        "gain_without_best_year": np.mean([_gain(pair, scorer) for pair in others]),
    }


def _per_duration(result: ResultTables, ledger: pd.DataFrame, benchmark: str) -> pd.Series:
    """The excess return of a yardstick over its duration beyond cash, for each row of the ledger.

    The yardstick is the index if that is the benchmark, and else equal parts of the portfolio's
    bonds. So for one bond against a model, duration explains all.
    """
    bonds = result.forecasts.reindex(columns=[*BOND, "realised", "duration"])
    bonds = bonds.groupby(BOND).first().reset_index()
    bonds["duration"] = beyond_cash(bonds)
    bonds["realised"] = np.expm1(bonds["realised"])
    keys = [*PORTFOLIO, "origin"]
    held = result.positions[[*keys, "maturity"]].drop_duplicates().merge(bonds, on=BOND)
    means = held.groupby(keys, sort=False)[["realised", "duration"]].mean().reset_index()
    mix = ledger[keys].merge(means, how="left")
    safe = np.exp(ledger["risk_free"])
    earned, duration = safe * mix["realised"], mix["duration"]
    if is_index(result, benchmark) and "index_wealth" in ledger:
        own = ledger["index_duration"] - ledger["horizon"] / 12
        # An index of cash says nothing about what duration earned.
        usable = own.abs() >= _LEAST_DURATION
        earned = earned.mask(usable, ledger["index_wealth"] + ledger["index_cost"] - safe)
        duration = duration.mask(usable, own)
    return earned / duration.where(duration.abs() >= _LEAST_DURATION)
