"""What estimation leaves behind, for any model whose yields are affine in its states."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.core.target import Target
from models.inference.autoregression import cov_ahead, steps_ahead
from models.inference.autoregression import persistence as persistence
from models.term_structure.pricing import price_loadings, yield_loadings

LOG_2PI = np.log(2 * np.pi)
# Keeps the likelihood of a perfect fit finite: errors of a thousandth of a basis point.
LEAST_VARIANCE = 1e-14


@dataclass(frozen=True)
class Transition:
    """From one month to the next, x' = intercept + feedback x + shock.

    The shock's covariance is `covariance`, plus x[i] `covariance_slopes[i]` for each state i in
    a model with square-root volatility.
    """

    intercept: Array
    feedback: Array
    covariance: Array
    covariance_slopes: Array | None = None

    def forecast(
        self, state: Array, horizon: int, uncertainty: Array | None = None
    ) -> tuple[Array, Array]:
        """The mean and covariance after `horizon` months. `uncertainty` is today's covariance."""
        if uncertainty is None and self.covariance_slopes is None and horizon:
            return self.expected(state, horizon), cov_ahead(self.feedback, self.covariance, horizon)
        cov = np.zeros_like(self.covariance) if uncertainty is None else uncertainty
        for _ in range(horizon):
            cov = self.feedback @ cov @ self.feedback.T + self.covariance
            if self.covariance_slopes is not None:
                cov = cov + np.tensordot(state, self.covariance_slopes, 1)
            state = self.intercept + self.feedback @ state
        return state, cov

    def expected(self, states: Array, horizon: int) -> Array:
        """The mean after `horizon` months, from each row of `states`."""
        total, power = steps_ahead(self.intercept, self.feedback, horizon)
        return total + states @ power.T

    @cached_property
    def largest_root(self) -> float:
        """The modulus of the feedback's largest eigenvalue."""
        return float(persistence(self.feedback))


class Estimate(ABC):
    """A model at fixed parameters. Forecasts and `AffineFit` need nothing else of it."""

    maturities: tuple[int, ...]
    """The yields that it was estimated on."""
    state_names: tuple[str, ...]
    dynamics: Transition
    """Under the physical measure."""
    risk_neutral_feedback: Array
    """The monthly feedback matrix under the pricing measure."""
    log_likelihood: float
    converged: bool = True
    method: str = ""
    """How it was estimated, in a few words for the summary."""

    @abstractmethod
    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        """a and b of the yields per year y = a + b x, at any maturities from one month up."""

    @abstractmethod
    def error_sd(self, maturities: Sequence[int]) -> Array:
        """The standard deviation of each yield's pricing error."""

    @abstractmethod
    def states(self, history: History) -> Array:
        """A row of states for each of the latest months of `history` that the model can use.

        Each row uses data up to its own month only.
        """

    @abstractmethod
    def parameters(self) -> pd.DataFrame:
        """A row per parameter, with `estimate` and `standard_error`. Only `fit` asks for it."""

    def latest(self, history: History) -> tuple[Array, Array | None]:
        """Today's state, and its covariance if it is filtered rather than observed."""
        return self.states(history)[-1], None

    def path(self, history: History) -> Array:
        """The state that `latest` gives in each month of `states`."""
        return self.states(history)

    def forecast(
        self, history: History, state: Array, uncertainty: Array | None, horizon: int
    ) -> tuple[Array, Array]:
        """The mean and covariance of the state after `horizon` months, from `latest`."""
        return self.dynamics.forecast(state, horizon, uncertainty)

    def estimation_covariance(self, history: History, state: Array, target: Target) -> Array:
        """What error in the estimates adds to the covariance of the yields at sale."""
        raise InputError("This model cannot measure its estimation error. Leave out uncertainty=.")

    def shock_loadings(self, state: Array) -> Array:
        """Each state's response to independent unit shocks, by default in a recursive order."""
        cov = self.dynamics.forecast(state, 1)[1]
        # The nudge lets a state have no shock of its own, as a lag has none.
        return np.asarray(np.linalg.cholesky(cov + np.diag(1e-13 * cov.diagonal() + 1e-300)))

    def expectations(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        """a and b of the average one-month rate expected over each bond's life."""
        return self.risk_neutral_yields(maturities, np.zeros_like(self.dynamics.covariance))

    def risk_neutral_yields(
        self, maturities: Sequence[int], covariance: Array
    ) -> tuple[Array, Array]:
        """a and b of the yields of investors who ask no premium for shocks with `covariance`."""
        (rate,), (rate_loadings,) = self.loadings([1])
        intercept, feedback = self.dynamics.intercept, self.dynamics.feedback
        prices = price_loadings(
            intercept, feedback, covariance, rate / 12, rate_loadings / 12, max(maturities)
        )
        return yield_loadings(*prices, maturities)

    def yields(self, states: Array, maturities: Sequence[int]) -> Array:
        """The model's yields at one state, or at each row of `states`."""
        return _affine(*self.loadings(maturities), states)

    def expected_yields(self, states: Array, maturities: Sequence[int], horizon: int) -> Array:
        """The mean of the model's yields after `horizon` months, from each row of `states`."""
        return self.yields(self.dynamics.expected(states, horizon), maturities)

    def term_premia(self, states: Array, maturities: Sequence[int]) -> Array:
        """The model's yields less its expectations."""
        if (key := tuple(maturities)) not in self._premia:
            fitted, expected = self.loadings(maturities), self.expectations(maturities)
            self._premia[key] = fitted[0] - expected[0], fitted[1] - expected[1]
        return _affine(*self._premia[key], states)

    @cached_property
    def _premia(self) -> dict[tuple[int, ...], tuple[Array, Array]]:
        """Their loadings by maturities, which a backtest needs in every month between refits."""
        return {}


def _affine(intercepts: Array, slopes: Array, states: Array) -> Array:
    values = states @ slopes.T
    values += intercepts
    return values
