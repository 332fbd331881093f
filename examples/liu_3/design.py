"""The chapter's data and models."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import datafeeds
import models
from backtest import Backtest

YIELDS = 3, 6, 12, 24, 36, 48, 60, 120, 240


class Period(NamedTuple):
    first_decision: str
    last_month: str
    vintage: str
    """Of FRED-MD. It is used throughout, since her macro data is revised too."""


# The Liu-Wu curve reaches beyond twenty years from 1985-11, which a forecast of that yield needs.
HERS = Period("1985-12", "2012-12", "2015-01")
AFTERWARDS = Period("2012-12", "2024-12", "2025-01")

_macro_only = partial(models.TaylorRule, long_run="constant")
MODELS = {
    "1": ("long-run components", models.TaylorRule),
    "1*": ("unit-root components", partial(models.TaylorRule, long_run="unit-root")),
    "2": ("macro variables alone", _macro_only),
    "2e": ("the same with measurement error, not hers", partial(_macro_only, macro_errors=True)),
    "3": ("three latent factors", models.IndependentFactors),
    "4": ("macro variables and three latent factors", partial(_macro_only, factors=3)),
    "4*": ("the same in two steps", partial(_macro_only, factors=3, two_step=True)),
    "DL": ("Dewachter and Lyrio", models.ShiftingEndpoints),
    "DL*": ("the same without feedback", partial(models.ShiftingEndpoints, feedback=False)),
    "DLM": ("Dewachter, Lyrio and Maes", partial(models.ShiftingEndpoints, "DLM")),
    "DLM*": ("the same without feedback", partial(models.ShiftingEndpoints, "DLM", feedback=False)),
}


def market(yields: Path, macro: Path | None, lag: int, period: Period) -> datafeeds.Market:
    """From the first month with a year of macro data behind it."""
    if macro is None:
        table = datafeeds.us_treasuries(macro=period.vintage, lag=0).at(period.last_month).macro
    else:
        table = datafeeds.read_macro(macro)
    curve = datafeeds.read_yields(yields).between("1962-06", period.last_month)
    return curve.with_macro(table, lag=lag, accept_revised=True)


def model(name: str, **options) -> models.LatentFactorModel:
    """Her forecast is the model's own future yield, so today's pricing errors vanish."""
    return MODELS[name][1](maturities=YIELDS, pricing_errors="vanish", name=name, **options)


def study(curve: datafeeds.Market, period: Period, refit_every: int, quick: bool) -> Backtest:
    """Forecasts of all nine yields, each from the last five years."""
    names, options = (["1", "2"], {"starts": 1}) if quick else (MODELS, {})
    return Backtest(
        curve,
        [
            models.RandomWalk(name="RW"),
            *(model(n, refit_every=refit_every, **options) for n in names),
        ],
        remaining=YIELDS,
        horizons=[1, 3, 6],
        start=curve.months[-12] if quick else period.first_decision,
        window=60,
    )
