"""The paper's data, models and investors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest
from datafeeds import InputError, data_folder

YIELDS = 1, 2, 3, 4, 6, 7, 9, 12, 13, 15, 18, 24, 25, 27, 30, 36, 48, 60, 61, 63, 66, 72, 84, 120
# The horizons, and also the maturities at sale: 25 pairs.
GRID = 1, 3, 12, 24, 60
ACM_BONDS = (*range(6, 61, 6), 84, 120)

RISK_AVERSION, VOLATILITY, BOUNDS = 3, 0.02, (-1, 2)
INVESTORS = [
    strategies.VolatilityTarget(VOLATILITY, BOUNDS, covariance="sample", name="mean-variance"),
    strategies.LogNormalPowerUtility(RISK_AVERSION, BOUNDS, covariance="sample", name="power"),
]

# The file, the first month, the first decision and the last month. The US and UK curves do not
# reach every maturity at first, and are held flat there. They do from the first decision, ten years
# in, so no out-of-sample return rests on that.
CURVES = {
    "US": ("LW_monthly.xlsx", "1961-06", "1971-08", "2012-12"),
    "UK": ("GLC Nominal month end data_1970 to 2015.xlsx", "1987-04", "1997-03", "2011-03"),
    "Japan": ("jgbcme_all.csv", "1989-09", "1999-08", "2011-03"),
    "US afterwards": ("LW_monthly.xlsx", "1961-06", "2013-01", None),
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


class Uncapped(models.A0):
    """A0(3) without the ceiling on volatility, to show what that is for."""

    _most_volatility = np.inf


# The latent models that are estimated by maximum likelihood.
SEARCHED = {
    "latent": models.A0,
    "noisy": Noisy,
    "A0(3)": models.A0,
    "A0(4)": partial(models.A0, 4),
    "A1(3)": partial(models.A1, risk_prices="extended"),
    "uncapped": Uncapped,
    "uncapped-full": partial(Uncapped, dynamics="full"),
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """A curve, and how much of the paper's work to do on it."""

    curve: str
    market: datafeeds.Market
    start: pd.Period
    families: tuple[str, ...]
    yields: tuple[int, ...] = YIELDS
    grid: tuple[int, ...] = GRID
    bayesian: bool = True
    refit_every: int = 12
    draws: int = 8000
    starts: int = 3
    equations: int = 25

    @classmethod
    def on(cls, curve: str, quick: bool = False, **settings: int) -> "Design":
        name, first, start, last = CURVES[curve]
        if not (file := next(data_folder().rglob(name), None)):
            raise InputError(f"{data_folder()} has no {name}. See docs/downloads.md.")
        market = datafeeds.read_yields(file).between(first, last).extrapolate()
        # Outside the US the paper has only latent factors.
        families = ("latent", "observed") if curve.startswith("US") else ("latent",)
        study = cls(
            curve=curve, market=market, start=pd.Period(start, "M"), families=families, **settings
        )
        if curve == "Japan":
            # It has no yield under a year, so neither the model nor a return may use one.
            study = replace(study, yields=YIELDS[YIELDS.index(12) :], grid=GRID[2:])
            study = replace(study, bayesian=False, equations=25)
        if quick:
            end, grid = market.months[-1], study.grid[:2]
            study = replace(study, market=market.between(end - 119, end), start=end - 12 - grid[-1])
            study = replace(study, grid=grid, refit_every=120, draws=100, starts=1)
        return study

    @property
    def label(self) -> str:
        """Whatever tells its backtest from another's, as the name of a folder."""
        words = [self.curve, *self.families, self.start, f"every{self.refit_every}"]
        words += [f"draws{self.draws}", f"equations{self.equations}"]
        return "_".join(map(str, words)).replace(" ", "_")

    def model(self, family: str, estimation: str) -> models.Model:
        """One of a family, by "standard" or "extended" estimation."""
        if estimation == "standard":
            estimator = models.MaximumLikelihood(variances="by_maturity")
        elif self.equations == 25:
            estimator = models.ExtendedLikelihood(horizons=self.grid, remaining=self.grid)
        else:
            estimator = Equations(horizons=self.grid, mirrored=self.equations == 44)
        options = {
            "maturities": self.yields,
            "estimator": estimator,
            "name": f"{family} {estimation}",
        }
        if family == "observed":
            return models.JSZ(dynamics="triangular", **options)
        options |= {"refit_every": self.refit_every, "starts": self.starts}
        if family == "latent" and self.bayesian:
            return models.BayesianA0(draws=self.draws, **options)
        return SEARCHED[family](**options)

    def forecasters(self) -> list[models.Model]:
        return [self.model(f, how) for f in self.families for how in ("standard", "extended")]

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
