"""What every affine model does with its estimates: refit, warn, record, forecast and explain."""

import warnings
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from datafeeds import History, InputError, Market
from datafeeds.arguments import Array, as_choice, as_count
from models.core.conversion import PRICING_ERRORS, priced_today
from models.core.model import Model, Window, once_a_month
from models.core.plausibility import ConvergenceWarning
from models.core.quantities import PHYSICAL_PERSISTENCE, TERM_PREMIUM
from models.core.runtime import seeded, window_of
from models.core.target import Target
from models.densities import Density
from models.term_structure.estimate import Estimate
from models.term_structure.fit import AffineFit
from models.term_structure.residuals import Residuals
from models.term_structure.returns import ReturnLoadings

_RECORDED_PREMIA = (24, 60, 120)


class Today(NamedTuple):
    """The estimates in use this month, and the state that they imply."""

    estimate: Estimate
    state: Array
    uncertainty: Array | None
    residuals: Residuals


class AffineModel(Model):
    """A model whose yields are affine in states with linear dynamics.

    A subclass supplies `_estimate`. It is called every `refit_every` months, and in between the
    state alone follows the data. With `pricing_errors="persist"` all three prices in a return
    come from the model, and only the errors' change is risk; with "vanish", only the future one
    does. With `uncertainty="parameters"`, error in the estimated dynamics adds to the covariance.
    """

    _by_horizon = False
    """Whether each horizon needs estimates of its own."""
    _fit_class: type[AffineFit] = AffineFit
    _last_panel: tuple[int, ...] | None = None
    """The maturities that the latest forecast's estimates were fitted on."""

    def __init__(
        self,
        *,
        pricing_errors: str = "persist",
        refit_every: int = 1,
        name: str | None = None,
        window: Window = None,
        uncertainty: str = "shocks",
    ) -> None:
        super().__init__(name=name, window=window)
        self.pricing_errors = as_choice(pricing_errors, "pricing_errors", PRICING_ERRORS)
        self.refit_every = as_count(refit_every, "refit_every")
        self.uncertainty = as_choice(uncertainty, "uncertainty", ("shocks", "parameters"))
        self._fitted: dict[int | None, tuple[History, Estimate]] = {}
        self._residuals: dict[int | None, Residuals] = {}
        self._loadings: dict[Target, ReturnLoadings] = {}

    @abstractmethod
    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> Estimate:
        """Estimate on `history`, starting from `previous` if there was an earlier month's fit.

        `horizon` is None unless `_by_horizon` is set.
        """

    def fit(
        self, history: History | Market, *, horizon: int | None = None, seed: int = 0
    ) -> AffineFit:
        """Estimate afresh on a `history` or a whole market, for study. The model is not changed.

        Only estimation by forecast loss needs `horizon`. `seed` decides any random starts or draws.
        """
        history = history_to_fit(self, history)
        if self._by_horizon and horizon is None:
            raise InputError(
                f"{self.name} has estimates for each horizon. Say which: fit(history, horizon=12)."
            )
        horizon = as_count(horizon, "horizon") if self._by_horizon else None
        with seeded(self, seed) as twin:
            private: AffineModel = twin
            estimate = private._estimate(history, horizon, None)
        self._check(estimate)
        Residuals(estimate, history).check_volatility()
        return self._fit_class(self.name, estimate, history)

    def predict(self, history: History, target: Target) -> Density:
        estimate, state, uncertainty, residuals = self._today(history, target.horizon)
        mean, cov = estimate.forecast(history, state, uncertainty, target.horizon)
        errors = self._error_covariance(estimate, residuals, target)
        if self.uncertainty == "parameters":
            errors = errors + estimate.estimation_covariance(history, state, target)
        loadings = self._loadings.get(target)
        if loadings is None or loadings.estimate is not estimate:
            loadings = self._loadings[target] = ReturnLoadings(estimate, target)
        if self.pricing_errors == "vanish":
            today = history.last(1).arrays.yields(priced_today(target))[0]
        else:
            today = loadings.fitted_yields(state)
        return loadings.density(today, mean, cov, errors)

    def _labelled(self, *words: str) -> str:
        """A default name from `words`, some of them empty, and one for uncertain parameters."""
        return "-".join(filter(None, [*words, "uncertain" * (self.uncertainty == "parameters")]))

    def _error_covariance(self, estimate: Estimate, residuals: Residuals, target: Target) -> Array:
        """What pricing errors add to the covariance of the yields at sale."""
        if self.pricing_errors == "persist":
            return residuals.change_covariance(target)
        return np.diag(estimate.error_sd(target.remaining) ** 2)

    def _fitted_maturities(self, history: History) -> tuple[int, ...] | None:
        return self._last_panel

    def _today(self, history: History, horizon: int) -> Today:
        today = self._advance(history, horizon) if self._by_horizon else self._advance_all(history)
        self._last_panel = today.estimate.maturities
        return today

    @once_a_month
    def _advance_all(self, history: History) -> Today:
        return self._advance(history, None)

    def _advance(self, history: History, horizon: int | None) -> Today:
        fitted_on, estimate = self._fitted.get(horizon, (history, None))
        age = history.month.ordinal - fitted_on.month.ordinal
        if estimate is None or not (history is fitted_on or 0 < age < self.refit_every):
            # Outside a backtest, months can come in any order. A later fit is no starting point.
            estimate = self._estimate(history, horizon, estimate if age > 0 else None)
            self._fitted[horizon] = history, estimate
            self._residuals[horizon] = Residuals(estimate, history)
            self._check(estimate)
            self._residuals[horizon].check_volatility()
        state, uncertainty = estimate.latest(history)
        self._record(estimate, state)
        return Today(estimate, state, uncertainty, self._residuals[horizon])

    def _record(self, estimate: Estimate, state: Array) -> None:
        maturities = recorded_maturities(estimate.maturities)
        self.record(TERM_PREMIUM, estimate.term_premia(state, maturities), maturity=maturities)
        # Above 1, expected short rates explode, and long term premia with them.
        self.record(PHYSICAL_PERSISTENCE, estimate.dynamics.largest_root)

    def _check(self, estimate: Estimate) -> None:
        warn_unless_converged(estimate)


def warn_unless_converged(estimate: Estimate) -> None:
    if not estimate.converged:
        warnings.warn(
            "The fit did not converge, so the best point found is used. "
            "A longer window or fewer factors may help.",
            ConvergenceWarning,
            stacklevel=4,
        )


def history_to_fit(model: Model, history: History | Market) -> History:
    """The months of a history, or of a whole market, that lie in the model's window."""
    if isinstance(history, Market):
        history = history.at(history.months[-1])
    if not isinstance(history, History):
        raise InputError(
            f"fit needs a market or market.at(month), not {type(history).__name__}. "
            "Make one from a frame of yields with datafeeds.Market(frame)."
        )
    months = window_of(model, None)
    return history if months is None else history.last(months)


def recorded_maturities(maturities: tuple[int, ...]) -> list[int]:
    """Those whose term premia a backtest keeps: none beyond the yields that were fitted."""
    longest = max(maturities)
    return [maturity for maturity in _RECORDED_PREMIA if maturity <= longest] or [longest]


def require_posterior(uncertainty: str, simpler: str) -> None:
    """A Bayesian model cannot leave its parameters' uncertainty out, as the `simpler` one does."""
    if uncertainty != "parameters":
        raise InputError(
            "A Bayesian model's density always holds the uncertainty of its parameters, so "
            f'uncertainty can only be "parameters". For the shocks alone, use {simpler}.'
        )
