"""The paper's data, models and investors."""

from collections.abc import Iterable

import datafeeds
import models
import strategies
from backtest import Backtest
from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import published

MATURITIES = [12, 24, 36, 48, 60, 84, 120]
RANGES = {"[-1, 2]": (-1, 2), "[0, 1]": (0, 1), "unbounded": None}
RISK_AVERSIONS = (3, 5, 10)
FIRST, START, LAST = "1990-01", "2003-12", "2007-12"


def market(last: str | None = LAST) -> datafeeds.Market:
    return datafeeds.us_treasuries(macro=None).between(FIRST, last)


def learners(quick: bool) -> list[models.Model]:
    return [
        models.BayesianJSZ(
            maturities=MATURITIES, restriction=name, particles=200 if quick else 2000, name=name
        )
        for name in (["M0", "M4"] if quick else published.PERSISTENCE.index)
    ]


def investors(risk_aversions: Iterable[int], ranges: Iterable[str]) -> list[strategies.Allocator]:
    return [
        strategies.PowerUtility(gamma, RANGES[label], name=f"{gamma} {label}")
        for gamma in risk_aversions
        for label in ranges
    ]


def study(quick: bool) -> Backtest:
    members = learners(quick)
    return Backtest(
        market(),
        models=[models.EH(), *members, models.BMA(members, evidence=True)],
        allocators=investors(RISK_AVERSIONS[: 1 if quick else None], RANGES),
        maturities=published.BONDS,
        horizons=[1] if quick else [1, 3, 6, 9, 12],
        start="2006-12" if quick else START,
    )
