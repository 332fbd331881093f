"""Results built straight from arrays, so that a test controls every forecast and return."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from backtest.result import Result
from backtest.storage.tables import frames_of
from strategies.preferences import MeanVariancePreference, PowerPreference

PREFERENCES = {"Power": PowerPreference(5), "MV": MeanVariancePreference(3)}
MONTHLY_SD = 0.01
PREMIUM = 0.001


def build(returns, means, *, horizon=1, sds=None, preferences=None, rule=None, cost=0, **tables):
    """`returns` is months by bonds, and `means` maps each model to forecasts of that shape."""
    returns = np.asarray(returns, dtype=float).reshape(len(returns), -1)
    months, bonds = returns.shape
    preferences = PREFERENCES if preferences is None else preferences
    maturity = np.tile(24 + 12 * np.arange(bonds), months)
    origins = pd.period_range("1985-01", periods=months, freq="M").repeat(bonds)
    when = {"origin": origins, "horizon": horizon}
    realised, years_left = returns.ravel(), (maturity - horizon) / 12
    risk_free = 0.003 * horizon
    forecasts, positions, ledger = [], [], []
    for model, given in means.items():
        mean = _like(given, returns)
        sd = _like((sds or {}).get(model, MONTHLY_SD * horizon**0.5), returns)
        z, reach = (realised - mean) / sd, ndtri(0.95) * sd
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        columns = {
            "mean": mean,
            "sd": sd,
            "lower": mean - reach,
            "upper": mean + reach,
            "realised": realised,
            "log_score": -(z**2) / 2 - np.log(sd * np.sqrt(2 * np.pi)),
            "crps": sd * (z * (2 * ndtr(z) - 1) + 2 * density - np.pi**-0.5),
            "pit": ndtr(z),
            # The random walk is the forecast of a zero excess return.
            "yield_now": 0.05,
            "yield_mean": 0.05 - mean / years_left,
            "yield_sd": sd / years_left,
            "yield_lower": 0.05 - (mean + reach) / years_left,
            "yield_upper": 0.05 - (mean - reach) / years_left,
            "yield_realised": 0.05 - realised / years_left,
        }
        forecasts.append(pd.DataFrame({"model": model, **when, "maturity": maturity, **columns}))
        for allocator, preference in preferences.items():
            aversion = getattr(preference, "risk_aversion", 5)
            weight = rule(mean) if rule else np.clip(mean / (aversion * sd**2), -1, 2)
            turnover = np.abs(np.diff(weight.reshape(months, bonds), axis=0, prepend=0)).ravel()
            wealth = np.exp(risk_free) * (1 + weight * np.expm1(realised)) - cost * turnover
            portfolio = [f"{n}m" for n in maturity]
            whose = {"model": model, "allocator": allocator, "portfolio": portfolio, **when}
            positions.append(pd.DataFrame({**whose, "maturity": maturity, "weight": weight}))
            settled = {"risk_free": risk_free, "cost": cost * turnover, "turnover": turnover}
            settled |= {"wealth": wealth, "utility": preference.utility(wealth)}
            ledger.append(pd.DataFrame({**whose, **settled, "ruined": wealth <= 0}))
    return Result(
        forecasts=pd.concat(forecasts),
        positions=pd.concat(positions) if positions else None,
        ledger=pd.concat(ledger) if ledger else None,
        preferences=preferences,
        settings={"models": dict.fromkeys(means, ""), "market": {"hash": "abc", "notes": []}},
        **tables,
    )


def overlapping(rng, months, horizon, bonds=1, correlation=0.0):
    """Sums of `horizon` monthly normal shocks, which no one can predict."""
    shape = (months + horizon - 1, bonds)
    common = rng.standard_normal((shape[0], 1))
    shocks = correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.standard_normal(shape)
    windows = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=0)
    return MONTHLY_SD * windows.sum(axis=-1)


def persistent(rng, months, bonds=1, persistence=0.9):
    """An autoregression with unit variance, like a bond predictor."""
    series = rng.standard_normal((months, bonds))
    for month in range(1, months):
        series[month] *= (1 - persistence**2) ** 0.5
        series[month] += persistence * series[month - 1]
    return series


def contest(seed=0, *, months=180, horizon=1, bonds=2, strength=0.6, **options):
    """EH, a model that knows the true mean, and one that adds noise to EH."""
    rng = np.random.default_rng(seed)
    scale, premium = MONTHLY_SD * horizon**0.5, PREMIUM * horizon
    truth = premium + strength * scale * persistent(rng, months, bonds)
    means = {
        "EH": premium + 0.05 * scale * persistent(rng, months, bonds),
        "Good": truth,
        "Noise": premium + 0.3 * scale * persistent(rng, months, bonds),
    }
    returns = truth + overlapping(rng, months, horizon, bonds)
    return build(returns, means, horizon=horizon, **options)


def remade(result, **changes):
    parts = {**frames_of(result), "preferences": result.preferences, "settings": result.settings}
    return Result(**(parts | changes))


def failing(result, model, month, allocator=""):
    """The result as if `model`, or only its `allocator`, had stopped in `month`."""
    month, changes = pd.Period(month, "M"), {}
    for name in ("positions", "ledger") if allocator else ("forecasts", "positions", "ledger"):
        table = getattr(result, name)
        lost = (table["model"] == model) & (table["origin"] >= month)
        changes[name] = table[~(lost & (table["allocator"] == allocator) if allocator else lost)]
    horizon = result.forecasts["horizon"].iloc[0]
    row = {"model": model, "allocator": allocator, "origin": month, "horizon": horizon}
    return remade(result, failures=pd.DataFrame([{**row, "cause": "it broke."}]), **changes)


def row_of(table, model, **keys):
    """The first row for `model` that matches `keys`."""
    for name, value in {"model": model, **keys}.items():
        table = table[table[name] == value]
    return table.iloc[0]


def _like(values, returns):
    values = np.asarray(values, dtype=float)
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, returns.shape).ravel()
