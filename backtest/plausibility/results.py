"""Results too good to be true, or too poor to be meant, given the horizon and the bond.

Three measures become a share of the returns' variance that a model has explained: its squared
errors, its forecasts' correlation with the returns, and its portfolios' Sharpe ratios. None of them
uses the benchmark, which may itself be poor.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.plausibility.findings import Check, Finding, found
from backtest.plausibility.forecasts import sensitivity
from backtest.storage.groups import Groups
from backtest.text import counted, portfolio_name
from datafeeds.arguments import Array

MONTHLY_R2 = 0.11
"""The most that an honest forecast is taken to explain at one month. At twelve it becomes 33%."""
SHORT_BOND = 12
"""Months at sale below which a yield follows announced policy, and half of it may be foreseen."""
STANDARD_ERRORS = 2.33
FEWEST_MONTHS = 6
MOST_ERROR = 2.0

_TARGET = ["model", "horizon", "maturity"]
_PORTFOLIO = ["model", "allocator", "horizon", "portfolio"]
_ADVICE = {
    Check.TOO_GOOD: "Look for later data in its code, and check how the yields were read.",
    Check.ERRORS: "Check its units, and whether its dynamics suit these years.",
}
_Case: TypeAlias = tuple[tuple[int, float], str, str]
"""Its place in order of gravity, its model, and the message."""


def ceiling(horizon: Array, remaining: Array, periods: Array) -> Array:
    """The R² that an honest forecast exceeds by luck once in a hundred samples of `periods`.

    For a true R² of c, the log of the sample's 1 - R² has a standard error of 2 sqrt(c / periods).
    """
    unexplained = (1 - MONTHLY_R2) ** np.sqrt(horizon) * np.where(remaining < SHORT_BOND, 0.5, 1)
    luck = 2 * STANDARD_ERRORS * np.sqrt((1 - unexplained) / np.maximum(periods, 1))
    return 1 - unexplained * np.exp(-luck)


def out_of_range(forecasts: pd.DataFrame, ledger: pd.DataFrame) -> Iterator[Finding]:
    """For each model, the case that is furthest over the ceiling, and its poorest if absurd."""
    settled = np.isfinite(forecasts["realised"].to_numpy() + forecasts["mean"].to_numpy())
    if not settled.any():
        return
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        targets = _explained(forecasts, settled)
        cases = [*_forecast_cases(targets), *_money_cases(targets, ledger)]
    for check, own in ((Check.TOO_GOOD, cases), (Check.ERRORS, _poor_cases(targets))):
        worst: dict[str, str] = {}
        for _, model, message in sorted(own, key=lambda case: case[0]):
            worst.setdefault(model, f"{message} {_ADVICE[check]}")
        for model in (model for model in dict.fromkeys(targets.model) if model in worst):
            months = forecasts["origin"][settled & (forecasts["model"] == model)]
            yield found(check, model, worst[model], months)


def _explained(forecasts: pd.DataFrame, settled: NDArray[np.bool_]) -> np.recarray:
    """For each model and target, the R² beyond a constant and the random walk, in two ways."""
    groups = Groups(forecasts, _TARGET)

    def mean(values: Array) -> Array:
        return groups.mean(values, settled)

    def centred(values: Array) -> Array:
        return values - mean(values)[groups.codes]

    def column(name: str) -> Array:
        return forecasts[name].to_numpy(float)

    realised, forecast = column("realised"), column("mean")
    walk = realised + sensitivity(forecasts) * (column("yield_realised") - column("yield_now"))
    y, x, w = centred(realised), centred(forecast), centred(walk)
    variance = mean(y * y)
    errors, walk_errors = mean((realised - forecast) ** 2), mean((realised - walk) ** 2)
    # A leak that is shrunk towards zero has large errors, but still moves with the returns.
    moves = (mean(x * x) > 1e-20 * variance) & (mean(x * y) > 0)
    left = 1 - np.where(moves, mean(x * y) ** 2 / (mean(x * x) * variance), 0)
    left_by_walk = 1 - np.nan_to_num(mean(w * y) ** 2 / (mean(w * w) * variance))
    varies = variance > 1e-20
    return groups.records(
        settled,
        by_errors=np.where(varies, 1 - errors / np.fmin(variance, walk_errors), np.nan),
        times_naive=np.where(varies, errors / np.fmax(mean(realised**2), walk_errors), np.nan),
        by_correlation=np.where(varies & (left_by_walk > 1e-9), 1 - left / left_by_walk, np.nan),
        passive=mean(realised) ** 2 / variance,
    )


def _forecast_cases(targets: np.recarray) -> Iterator[_Case]:
    horizon, months = targets.horizon, targets.months
    remaining, periods = targets.maturity - horizon, months / horizon
    measures = (
        ("by_errors", "explain", periods, months >= FEWEST_MONTHS),
        # A fitted line uses up two observations.
        (
            "by_correlation",
            "would, if rescaled, explain",
            periods - 2,
            _long_enough(months, horizon),
        ),
    )
    for rank, (name, verb, free, enough) in enumerate(measures):
        ceilings = ceiling(horizon, remaining, free)
        over = enough & (targets[name] > ceilings)
        for row, most in zip(targets[over], ceilings[over], strict=True):
            yield (
                (rank, most - row[name]),
                row.model,
                f"Its forecasts {verb} {row[name]:.0%} of the returns of the {row.maturity}-month "
                f"bond held for {counted(row.horizon, 'month')}, where an honest one with luck "
                f"reaches {most:.0%}.",
            )


def _poor_cases(targets: np.recarray) -> Iterator[_Case]:
    """Against the worse of two forecasts that need no estimate: the random walk, and zero."""
    horizon, months = targets.horizon, targets.months
    by_luck = 1 / (1 - ceiling(horizon, targets.maturity - horizon, months / horizon))
    poor = targets.times_naive > np.maximum(MOST_ERROR, by_luck)
    for row in targets[poor & _long_enough(months, horizon)]:
        yield (
            (0, -row.times_naive),
            row.model,
            f"Its squared errors on the {row.maturity}-month bond held for "
            f"{counted(row.horizon, 'month')} are {row.times_naive:,.1f} times a naive forecast's.",
        )


def _money_cases(targets: np.recarray, ledger: pd.DataFrame) -> Iterator[_Case]:
    """A signal with a given R² lifts 1 + Sharpe² by 1 / (1 - R²) (Campbell and Thompson, 2008)."""
    excess = ledger["wealth"].to_numpy() * np.exp(-ledger["risk_free"].to_numpy()) - 1
    groups, known = Groups(ledger, _PORTFOLIO), ~np.isnan(excess)
    average, months = groups.mean(excess, known), groups.count(known)
    sd = np.sqrt(groups.mean((excess - average[groups.codes]) ** 2, known) * months / (months - 1))
    rows = groups.records(known, sd=sd, sharpe=average / sd)
    rows = rows[_long_enough(rows.months, rows.horizon) & (rows.sd > 1e-10)]
    # No ceiling is lower than this, so the rest need no look at their bonds.
    for row in rows[rows.sharpe > np.sqrt(MONTHLY_R2)]:
        bonds = targets[(targets.model == row.model) & (targets.horizon == row.horizon)]
        if not len(bonds):
            continue
        own = bonds[[f"{maturity}m" == row.portfolio for maturity in bonds.maturity]]
        bonds = own if len(own) else bonds
        r2 = ceiling(row.horizon, bonds.maturity.min() - row.horizon, row.months / row.horizon)
        most = np.sqrt((1 + np.fmax.reduce(bonds.passive)) / (1 - r2) - 1)
        if row.sharpe > most:
            yearly = np.sqrt(12 / row.horizon)
            yield (
                (2, most - row.sharpe),
                row.model,
                f"With {row.allocator} ({portfolio_name(row.portfolio)}, held for "
                f"{counted(row.horizon, 'month')}) it has a Sharpe ratio of "
                f"{yearly * row.sharpe:.1f} a year, where an honest investor with luck reaches "
                f"{yearly * most:.1f}.",
            )


def _long_enough(months: Array, horizon: Array) -> NDArray[np.bool_]:
    """A correlation or a Sharpe ratio needs two years, and five holding periods end to end."""
    return months >= np.maximum(24, 5 * horizon)
