"""The paper's data, models and investors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest
from datafeeds import data_folder

YIELDS = 1, 2, 3, 4, 6, 7, 9, 12, 13, 15, 18, 24, 25, 27, 30, 36, 48, 60, 61, 63, 66, 72, 84, 120
# The horizons, and also the maturities at sale: 25 pairs.
GRID = 1, 3, 12, 24, 60
ACM_BONDS = (*range(6, 61, 6), 84, 120)

RISK_AVERSION, VOLATILITY, BOUNDS = 3, 0.02, (-1, 2)
INVESTORS = [
    strategies.VolatilityTarget(VOLATILITY, BOUNDS, covariance="sample", name="mean-variance"),
    strategies.LogNormalPowerUtility(RISK_AVERSION, BOUNDS, covariance="sample", name="power"),
]

# Neither curve reaches every maturity at first, so it is held flat there. Each first decision is
# the month from which it does, ten years in, so no out-of-sample return rests on that.
CURVES = {
    "US": ("LW_monthly.xlsx", "1961-06", "1971-08", "2012-12"),
    "UK": ("GLC Nominal month end data_1970 to 2015.xlsx", "1987-04", "1997-03", "2011-03"),
}


@dataclass(frozen=True, kw_only=True)
class Equations(models.ExtendedLikelihood):
    """The returns whose bond is among the yields at both purchase and sale, which are 44.

    The paper counts 34, and does not list them. That is the number if a horizon and a maturity at
    sale that change places count once, so of each such pair this keeps the shorter horizon.
    """

    mirrored: bool = False
    """Whether to keep both."""

    def fitted_returns(self, maturities: Sequence[int]) -> dict[int, tuple[int, ...]]:
        def kept(horizon: int, left: int) -> bool:
            return self.mirrored or left >= horizon or left not in self.horizons

        return {
            h: tuple(n for n in maturities if n - h in maturities and kept(h, n - h))
            for h in self.horizons
        }


class Noisy(models.A0):
    """A0(3) with pricing errors of the sizes in the paper's Table IA.1, which are far above ours.

    Those sizes come from its whole sample, so this explains a gap and is no real-time model.
    """

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> models.System:
        extended = isinstance(self.estimator, models.ExtendedLikelihood)
        shape = (0.11545, -1.18073, -4.76626) if extended else (0.12412, -1.29581, -5.24472)
        sizes = np.exp(np.polyval(shape, np.array(maturities) / 12))
        return replace(super().system(p, maturities), error_sd=sizes)


@dataclass(frozen=True)
class Design:
    """A curve, and how much of the paper's work to do on it."""

    curve: str
    market: datafeeds.Market
    start: pd.Period
    grid: tuple[int, ...]
    sampler: dict[str, int]
    equations: int = 25

    @classmethod
    def on(
        cls, curve: str, refit_every: int, draws: int, quick: bool, equations: int = 25
    ) -> "Design":
        file, first, start, last = CURVES[curve]
        market = datafeeds.read_yields(data_folder() / file).between(first, last).extrapolate()
        if quick:
            end, sampler = market.months[-1], {"refit_every": 120, "draws": 100, "starts": 1}
            return cls(curve, market.between(end - 119, end), end - 15, (1, 3), sampler, equations)
        sampler = {"refit_every": refit_every, "draws": draws, "starts": 3}
        return cls(curve, market, pd.Period(start, "M"), GRID, sampler, equations)

    @property
    def families(self) -> tuple[str, ...]:
        """Outside the US the paper has only latent factors."""
        return ("latent", "observed", "noisy") if self.curve == "US" else ("latent",)

    def forecasters(self) -> list[models.Model]:
        extended = models.ExtendedLikelihood(horizons=self.grid, remaining=self.grid)
        if self.equations > 25:
            extended = Equations(horizons=self.grid, mirrored=self.equations == 44)
        estimators = {
            "standard": models.MaximumLikelihood(variances="by_maturity"),
            "extended": extended,
        }
        searching = {"refit_every": self.sampler["refit_every"], "starts": self.sampler["starts"]}
        made = {
            "latent": lambda **options: models.BayesianA0(**self.sampler, **options),
            "noisy": lambda **options: Noisy(**searching, **options),
            "observed": lambda **options: models.JSZ(dynamics="triangular", **options),
        }
        return [
            made[family](maturities=YIELDS, estimator=estimator, name=f"{family} {label}")
            for family in self.families
            for label, estimator in estimators.items()
        ]

    def study(self) -> Backtest:
        return Backtest(
            self.market,
            [models.EH(), *self.forecasters()],
            INVESTORS,
            remaining=self.grid,
            horizons=self.grid,
            start=self.start,
        )

    def acm_study(self) -> Backtest:
        forecasters = [models.EH(), models.ACM()]
        return Backtest(
            self.market, forecasters, INVESTORS[0], maturities=ACM_BONDS, start=self.start
        )


def uncertainty() -> pd.DataFrame:
    """Jurado, Ludvigson and Ng's measures. They use the whole sample, so they only sort months."""
    table = datafeeds.read_macro(data_folder() / "MacroUncertaintyToCirculate.csv")
    return table[["h=1", "h=12"]].set_axis(["1-month", "12-month"], axis=1)
