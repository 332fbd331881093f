"""Predictive regressions with constant or stochastic volatility."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count
from datafeeds.arithmetic import log_price
from datafeeds.errors import InputError
from datafeeds.history import History
from datafeeds.market import Market
from models.core.calls import record_intervals
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.densities.copula import as_correlation, unchecked_copula
from models.densities.elliptical import t_of_one
from models.inference.hac import Kernel
from models.inference.regress_each import regress_each
from models.regressions.conjugate import LEVEL, posterior_figures
from models.regressions.expanding import TABULATED, monthly_posteriors
from models.regressions.fit import RegressionFit, fit_in_sample
from models.regressions.in_sample import Average
from models.regressions.predictors import (
    Design,
    Predictor,
    as_predictors,
    design,
    is_built_in,
    label_of,
)
from models.regressions.revisions import append_only
from models.regressions.rows import require_rows, usable_rows
from models.regressions.sv.horizon import HorizonLearner, SummedVolatility
from models.regressions.sv.learner import Learner
from models.regressions.sv.likelihoods import ConstantVolatility, GridVolatility, ParticleVolatility
from models.regressions.sv.priors import PRIORS

# With fewer returns than this, the paper's diffuse priors still dominate a learner's forecast.
_TRAINING = 24
_MOST_STATES = 20_000_000


class Regression(Model):
    """Regress each bond's excess return on predictors (Fulop, Li and Wan, 2017).

    A predictor is "FB" (Fama-Bliss), "CP" (Cochrane-Piazzesi on one-month forwards; "CP12" and
    "CP3" use five and three one-year forwards), "LN" (Ludvigson-Ng; `LudvigsonNg(...)` has its
    options), one such as `YieldChanges()`, or a function `(history, target)` that returns a series
    by month, a frame by bond, or a mapping of names to several of those.

    With constant volatility and no `prior`, the forecast is the exact Student-t around least
    squares. Stochastic volatility, or one of the paper's priors ("lognormal", its first set, or
    "truncated"), is learned by IBIS with `particles` particles for each bond. Volatility is then
    filtered on a grid, or by the paper's particle filter if `state_particles` is given. Beyond a
    month, it is learned from monthly changes in the yield at sale, and summed over the horizon.
    """

    def __init__(
        self,
        predictors: Predictor | Sequence[Predictor],
        *,
        volatility: Literal["constant", "stochastic"] = "constant",
        prior: Literal["lognormal", "truncated"] | None = None,
        particles: int = 1000,
        state_particles: int | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        self.predictors = as_predictors(predictors)
        self.volatility = as_choice(volatility, "volatility", ("constant", "stochastic"))
        self.prior = as_choice(prior, "prior", (None, *PRIORS))
        self.particles = as_count(particles, "particles", least=20, most=100_000)
        if state_particles is not None:
            state_particles = as_count(state_particles, "state_particles", least=2, most=10_000)
            if volatility == "constant":
                raise InputError("state_particles filter volatility: add volatility='stochastic'.")
            if self.particles * state_particles > _MOST_STATES:
                raise InputError(
                    f"particles times state_particles must be at most {_MOST_STATES:,}, since "
                    "each particle carries a filter of its own. Lower either."
                )
        self.state_particles = state_particles
        self.sequential = volatility == "stochastic" or prior is not None
        self.separable = all(map(is_built_in, self.predictors))
        self._learners: list[Learner] = []
        self._seen: tuple[Target, Design, Array] | None = None
        super().__init__(name=name, window=window)

    def predict(self, history: History, target: Target) -> Density:
        least = _TRAINING if self.sequential else len(self.predictors) + 4
        history.require(target.horizon + least)
        if not self.sequential and (tabulated := self._tabulated(history, target, least)):
            return self._conjugate(*tabulated, self.predictors, target)
        x, names, _ = made = design(self.predictors, history, target)
        least = max(least, len(names) + 4)
        returns = history.arrays.excess_returns(target.horizon, target.maturities)
        if self.sequential:
            x = self._as_first_made(made, returns, target)
            return self._learn(x, names, returns, least, history, target)
        fits = regress_each(x, returns)
        require_rows(min(fits.counts.tolist()), least, len(history))
        shared = fits.residuals * fits.whole.all(axis=0)
        figures = posterior_figures(fits, x[:, -1], target.horizon)
        return self._conjugate(figures, as_correlation(shared @ shared.T), names, target)

    def fit(
        self,
        history: History | Market,
        target: Target,
        *,
        lags: int | None = None,
        kernel: Kernel = "newey-west",
        average: Average = False,
    ) -> RegressionFit:
        """The in-sample least-squares regression of `target`'s returns, on a market or a `history`.

        Args:
            history: A market, or what was known in one of its months.
            target: The horizon and the bonds.
            lags: Those of the standard errors. By default they span the returns' overlap.
            kernel: That of the standard errors: "newey-west" or "hansen-hodrick".
            average: True explains the bonds' mean return, in one column named "average".
                "duration" first divides each return by its bond's years.

        Returns:
            A `RegressionFit`. Print it for the table and its caveats.

        Example:
            >>> import datafeeds, models
            >>> target = models.Target(12, [24, 36, 48, 60])
            >>> fit = models.Regression("CP3").fit(datafeeds.sample(), target, average=True)
            >>> list(fit.r2.index), list(fit.first_stage["CP3"].index)
            (['average'], ['constant', 'f12', 'f36', 'f60'])
        """
        history = history.at(history.months[-1]) if isinstance(history, Market) else history
        if not isinstance(history, History) or not isinstance(target, Target):
            raise InputError(
                "fit takes a market or a history, and a target: fit(market, Target(12, [24, 60]))."
            )
        as_choice(kernel, "kernel", ("newey-west", "hansen-hodrick"))
        as_choice(average, "average", (False, True, "duration"))
        return fit_in_sample(self.predictors, history, target, lags, kernel, average)

    def _default_name(self) -> str:
        return f"{label_of(self.predictors)}-{'CV' if self.volatility == 'constant' else 'SV'}"

    def _tabulated(
        self, history: History, target: Target, least: int
    ) -> tuple[Array, Array] | None:
        """This month's posterior and correlation, if all months' can be worked out together."""
        if not all(isinstance(each, str) and each in TABULATED for each in self.predictors):
            return None
        table = history.arrays.__tabulated__(monthly_posteriors, self.predictors, target, least)
        row = len(history) - 1 - target.horizon
        if table is None or not table.usable[row]:
            return None
        return table.figures[row], table.correlation[row].copy()

    def _conjugate(
        self, figures: Array, correlation: Array, signals: Sequence[Any], target: Target
    ) -> Density:
        quantities, parts = [*_coefficient_names(signals), "volatility"], []
        for maturity, (forecast, *summaries) in zip(
            target.maturities, figures.tolist(), strict=True
        ):
            self._record_bond(maturity, quantities, summaries)
            parts.append(t_of_one(*forecast))
        return parts[0] if len(parts) == 1 else unchecked_copula(parts, correlation)

    def _learn(
        self,
        x: Array,
        signals: list[str],
        returns: Array,
        least: int,
        history: History,
        target: Target,
    ) -> Density:
        parts, residuals = [], np.full(returns.shape, np.nan)
        for bond, (maturity, y) in enumerate(zip(target.maturities, returns.T, strict=True)):
            rows = usable_rows(x[bond], y, least, len(history))
            learner, rng = self._learners[bond], self.rng_for(maturity)
            if isinstance(learner, HorizonLearner):
                shocks = _monthly_shocks(history, target.remaining[bond])
                learner.follow(shocks, np.flatnonzero(rows).tolist(), rng)
            learner.learn(x[bond, : len(y)][rows], y[rows], rng)
            density, coefficients, others = learner.belief(x[bond, -1])
            quantities = [*_coefficient_names(signals), *others]
            self._record_bond(maturity, quantities, [*coefficients, *others.values()])
            residuals[rows, bond] = learner.standardised_residuals
            parts.append(density)
        if len(parts) == 1:
            return parts[0]
        shared = residuals[~np.isnan(sum(residuals.T))]
        return unchecked_copula(parts, as_correlation(shared.T @ shared))

    def _record_bond(
        self, maturity: int, quantities: Sequence[str], figures: Sequence[Sequence[float]]
    ) -> None:
        if type(self).record is Model.record:
            record_intervals(self, maturity, quantities, figures, LEVEL)
            return
        # A subclass's own `record` must see every value, and may not take a level.
        for quantity, (value, lower, upper) in zip(quantities, figures, strict=True):
            self.record(quantity, value, maturity=maturity, lower=lower, upper=upper)

    def _as_first_made(self, made: Design, returns: Array, target: Target) -> Array:
        """The regressors, with each month that the learners have seen kept as it was then.

        CP and LN are re-estimated every month, and a sequential learner's past cannot change. A
        history that does not continue the last one starts new learners.
        """
        x, (last, earlier, known) = made.x, self._seen or (None, made, returns)
        if last == target and np.array_equal(returns[: len(known)], known, equal_nan=True):
            append_only(made, earlier, self.predictors)
        else:
            self._learners = [
                self._learner(target.horizon, n, x.shape[2]) for n in target.maturities
            ]
        self._seen = target, made, returns
        return x

    def _learner(self, horizon: int, maturity: int, regressors: int) -> Learner:
        prior = self.prior or PRIORS[0]
        sampling = self.particles, self.rng_for(maturity)
        if self.volatility == "constant":
            return Learner(ConstantVolatility(prior, regressors, horizon), *sampling)
        settings, size = (prior, regressors if horizon == 1 else 1, 1), self.state_particles
        monthly = GridVolatility(*settings) if size is None else ParticleVolatility(*settings, size)
        if horizon == 1:
            return Learner(monthly, *sampling)
        return HorizonLearner(SummedVolatility(prior, regressors, horizon), monthly, *sampling)


def _coefficient_names(signals: Sequence[str]) -> list[str]:
    return ["alpha", *[f"beta_{name}" for name in signals]]


def _monthly_shocks(history: History, remaining: int) -> Array:
    """What each month's change in the yield at sale does to the log price at sale."""
    return log_price(np.diff(history.arrays.yields(remaining)[:, 0], prepend=np.nan), remaining)
