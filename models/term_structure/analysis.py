"""What a fitted affine model implies: responses to shocks, autocorrelations and rotations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array, as_choice
from models.inference.autoregression import impulse_responses
from models.term_structure.estimate import Estimate, Transition, persistence

_DERIVATIVES = ("short_rate", "slope", "curvature")


def responses(
    estimate: Estimate, state: Array, maturities: Sequence[int], months: int, measure: str
) -> Array:
    """Months ahead by shocks by maturities (Liu, 2017, eq. D.3 of chapter 3)."""
    as_choice(measure, "measure", ("physical", "risk_neutral"))
    physical = measure == "physical"
    feedback = estimate.dynamics.feedback if physical else estimate.risk_neutral_feedback
    # States that price nothing have no risk-neutral dynamics, and need none.
    feedback = np.pad(feedback, (0, len(state) - len(feedback)))
    paths = impulse_responses(feedback, months) @ estimate.shock_loadings(state)
    return (estimate.loadings(maturities)[1] @ paths).mT


def autocorrelations(estimate: Estimate, maturities: Sequence[int], lags: Sequence[int]) -> Array:
    """Lags by maturities, in the stationary distribution, with pricing errors."""
    from scipy.linalg import solve_discrete_lyapunov

    dynamics = estimate.dynamics
    feedback, slopes = dynamics.feedback, estimate.loadings(maturities)[1]
    if (root := persistence(feedback)) >= 1:
        raise InputError(
            f"The largest eigenvalue is {root:.4f}, so yields are not stationary and have no "
            "autocorrelations. Take those of the sample from fit.fitted_yields()."
        )
    mean = np.asarray(np.linalg.solve(np.eye(len(feedback)) - feedback, dynamics.intercept))
    cov = solve_discrete_lyapunov(feedback, dynamics.forecast(mean, 1)[1])
    lagged = impulse_responses(feedback, max(lags) + 1)[[0, *lags]] @ cov
    variances, *covariances = ((slopes @ lagged) * slopes).sum(axis=-1)
    return np.array(covariances) / (variances + estimate.error_sd(maturities) ** 2)


class Rotated(Estimate):
    """The same model in the short rate, its risk-neutral drift, that drift's drift and so on.

    This is the rotation of Collin-Dufresne, Goldstein and Jones (2008), as in appendix A.3 of
    Sarno, Schneider and Wagner (2016), with monthly differences per year for their derivatives.
    It serves only the months of `states`.
    """

    def __init__(self, original: Estimate, states: Array) -> None:
        self._original, dynamics, n = original, original.dynamics, states.shape[1]
        months = np.arange(1, n + 1)
        prices = np.column_stack(original.loadings(months.tolist())) * months[:, None] / 12
        # An expected one-month rate is the forward rate plus convexity.
        expected = 12 * np.diff(prices, axis=0, prepend=0)
        exposures, shocks = prices[:-1, 1:], dynamics.forecast(states.mean(axis=0), 1)[1]
        expected[1:, 0] += 6 * ((exposures @ shocks) * exposures).sum(axis=1)
        rows = np.array([12**k * np.diff(expected, k, axis=0)[0] for k in range(n)])
        shift, rotation = rows[:, 0], rows[:, 1:]
        sizes = np.abs(rotation).max(axis=0)
        if not sizes.all() or np.linalg.cond(rotation / sizes) > 1e10:
            raise InputError(
                "The yield curve does not reveal every state of this model, so its short end "
                "cannot replace them. Rotate a model without unspanned factors."
            )
        self._shift, self._states = shift, shift + states @ rotation.T
        self._inverse = inverse = np.linalg.inv(rotation)
        feedback = rotation @ dynamics.feedback @ inverse
        covariance, slopes = dynamics.forecast(-inverse @ shift, 1)[1], dynamics.covariance_slopes
        self.dynamics = Transition(
            shift + rotation @ dynamics.intercept - feedback @ shift,
            feedback,
            rotation @ covariance @ rotation.T,
            None if slopes is None else rotation @ np.tensordot(inverse.T, slopes, 1) @ rotation.T,
        )
        self.risk_neutral_feedback = rotation @ original.risk_neutral_feedback @ inverse
        self.state_names = (*_DERIVATIVES[:n], *(f"derivative{k}" for k in range(3, n)))
        self.maturities, self.log_likelihood = original.maturities, original.log_likelihood
        self.converged, self.method = original.converged, original.method

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        intercepts, slopes = self._original.loadings(maturities)
        slopes = slopes @ self._inverse
        return intercepts - slopes @ self._shift, slopes

    def error_sd(self, maturities: Sequence[int]) -> Array:
        return self._original.error_sd(maturities)

    def states(self, history: History) -> Array:
        return self._states

    def parameters(self) -> pd.DataFrame:
        return self._original.parameters()
