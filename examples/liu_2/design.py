"""The chapter's data, and each model under its two losses."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import datafeeds
import models
from datafeeds import data_folder

# Hers, but for the 20-year yield, which this curve has only from 1981.
YIELDS = 3, 6, 12, 24, 36, 48, 60, 120
TWENTY_YEARS = 240
HER_FIRST_MONTH, START, HER_LAST_MONTH = "1953-04", "1982-12", "2012-12"

LATENT = {
    "AFNS, correlated": partial(models.AFNS, correlated=True),
    "AFNS": models.AFNS,
    "A0(3)": partial(models.A0, dynamics="full"),
    "A1(3)": models.A1,
    "A2(3)": models.A2,
    "A3(3)": models.A3,
}


class Rivals(NamedTuple):
    standard: models.JSZ | models.LatentFactorModel
    forecasting: models.JSZ | models.LatentFactorModel


def market(twenty_years: bool = False, last: str | None = HER_LAST_MONTH) -> datafeeds.Market:
    """Liu and Wu's curve. Until 1971-08 it ends at seven years, and is held flat from there.

    With `twenty_years`, yields beyond ten years are left missing until the curve reaches twenty.
    """
    curve = datafeeds.read_yields(data_folder() / "LW_monthly.xlsx").between(None, last)
    if not twenty_years:
        return curve.extrapolate()
    # The bond that has twenty years left at sale is a little longer at purchase.
    yields = curve.extrapolate().yields(curve.maturities)
    unquoted = curve.yields(TWENTY_YEARS)[TWENTY_YEARS].isna()
    yields.loc[unquoted, yields.columns > YIELDS[-1]] = float("nan")
    return datafeeds.Market(yields)


def jsz(maturities: Sequence[int]) -> Rivals:
    """Her main comparison: fixed weights under the standard loss, and free ones under the other."""
    make = partial(models.JSZ, maturities=maturities, pricing_errors="vanish")
    return Rivals(make(estimator="yield_loss"), make(estimator=models.ForecastLoss(weights="free")))


def rivals(refit_every: int, starts: int, twenty_years: bool = False) -> dict[str, Rivals]:
    """JSZ under a squared loss is cheap enough to refit every month.

    A filter passes over the months with no 20-year yield. JSZ cannot, so it is fitted without it.
    """
    # Her forecast of a yield is the model's own, whatever today's pricing error (eq. 2.8).
    shared = {"maturities": YIELDS, "pricing_errors": "vanish"}
    main = jsz(YIELDS)
    absolute = partial(models.JSZ, refit_every=refit_every, **shared)
    pairs = {
        "JSZ": main,
        "JSZ, fixed weights": Rivals(
            main.standard, models.JSZ(estimator="forecast_loss", **shared)
        ),
        "JSZ, absolute": Rivals(
            absolute(estimator=models.YieldLoss(error="absolute")),
            absolute(estimator=models.ForecastLoss(error="absolute", weights="free")),
        ),
    }
    if twenty_years:
        shared["maturities"] = (*YIELDS, TWENTY_YEARS)
    for label, kind in LATENT.items():
        make = partial(kind, refit_every=refit_every, starts=starts, **shared)
        pairs[label] = Rivals(make(estimator="yield_loss"), make(estimator="forecast_loss"))
    return pairs
