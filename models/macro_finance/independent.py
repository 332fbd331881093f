"""Latent factors that are independent under both measures, alone or beside a Taylor rule."""

from types import SimpleNamespace
from typing import Unpack

import numpy as np

from datafeeds.arguments import Array, as_count
from models.latent.base import MOST_FACTORS, Options
from models.latent.parameters import Parameter, Parameters
from models.latent.starting import cross_section, guess, random_speeds, usual_speeds
from models.latent.system import Data
from models.macro_finance.base import MacroFinanceModel
from models.macro_finance.economy import Economy, autoregressions
from models.macro_finance.starting import drift, speed, volatility


class IndependentFactors(MacroFinanceModel):
    """The short rate is a sum of independent latent factors (Liu, 2017, §3.4.2, model 3).

    It reads no macro data, and is the yardstick for `TaylorRule`, with the same error variance
    for each yield. The other options are those of `LatentFactorModel`.
    """

    def __init__(self, factors: int = 3, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        self.factors = as_count(factors, "factors", most=MOST_FACTORS)
        self.state_names = factor_names(self.factors)

    def _economy(self, p: SimpleNamespace) -> Economy:
        return factor_economy(p, p.rate_intercept)

    def _start(self, data: Data, rng: np.random.Generator | None) -> Parameters:
        rate = Parameter(data.filled_yields[:, 0].mean(), scale=0.02)
        return {"rate_intercept": rate, **factor_start(data, self.factors, rng)}

    def _family(self) -> str:
        return f"{type(self).__name__}({self.factors})"


def factor_names(count: int) -> tuple[str, ...]:
    return tuple(f"latent{number + 1}" for number in range(count))


def factor_economy(p: SimpleNamespace, rate_intercept: Array) -> Economy:
    """Each factor has mean zero, and moves the short rate one for one."""
    latent = SimpleNamespace(
        mean=np.zeros_like(p.latent_reversion),
        reversion=p.latent_reversion,
        volatility=p.latent_volatility,
        pricing_drift=p.latent_pricing_drift,
        pricing_reversion=p.latent_pricing_reversion,
        rate_intercept=rate_intercept,
        rate_loadings=np.ones_like(p.latent_reversion),
    )
    return autoregressions(latent)


def factor_start(data: Data, count: int, rng: np.random.Generator | None) -> Parameters:
    """From the factors that fit each month's curve, at a guess of their risk-neutral speeds."""
    speeds = usual_speeds(count) if rng is None else random_speeds(count, rng)
    spans = np.outer(data.maturities, speeds) / 12
    factors = cross_section(data, -np.expm1(-spans) / spans)
    rough = guess(factors, np.eye(count, dtype=bool))
    # Under the pricing measure the slowest factor takes the place of the others' means.
    means = np.eye(count)[0] * rough.mean.sum() - rough.mean
    return {
        "latent_reversion": speed(rough.reversion.diagonal()),
        "latent_volatility": volatility(np.linalg.norm(rough.root, axis=1)),
        "latent_pricing_drift": drift(speeds * means, 0.02 * np.maximum(speeds, 0.1)),
        "latent_pricing_reversion": speed(speeds),
    }
