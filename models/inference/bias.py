"""The bias of least squares in a VAR(1), which understates persistence, and its correction."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from datafeeds.arguments import Array
from models.inference.autoregression import persistence
from models.inference.least_squares import least_squares, with_constant

Method: TypeAlias = Literal["pope", "indirect"]
METHODS = ("pope", "indirect")

_SHARES = np.linspace(1, 0, 101)
# Indirect inference: the steps that are discarded and averaged, and each one's samples and length.
_SETTLING, _AVERAGED, _SAMPLES, _GAIN = 40, 160, 40, 0.3


class Corrected(NamedTuple):
    """Dynamics that revert to the sample mean, and the share of the correction that they hold."""

    intercept: Array
    feedback: Array
    share: float


def bias_corrected(values: Array, method: Method, rng: np.random.Generator) -> Corrected:
    """The VAR of `values`, months by series, with as much bias removed as leaves it stationary.

    An estimate that is not stationary to begin with is left as it is.
    """
    mean = values.mean(axis=0)
    fit = least_squares(with_constant(values[:-1]), values[1:])
    feedback, share = fit.coefficients[1:].T, 0.0
    if persistence(feedback) < 1:
        # Both methods are the same in any units, and series of one size keep them accurate.
        scale = values.std(axis=0)
        units = scale[:, None] / scale
        scaled, shocks = feedback / units, fit.residuals / scale
        if method == "pope":
            bias = units * pope_bias(scaled, shocks.T @ shocks / len(shocks), len(values))
        else:
            bias = units * simulated_bias(scaled, shocks, (values - mean) / scale, rng)
        share = stationary_share(feedback, bias)
        feedback = feedback - share * bias
    return Corrected(mean - feedback @ mean, feedback, share)


def stationary_share(feedback: Array, bias: Array) -> float:
    """How much of `bias` can be removed without making `feedback` explode (Kilian, 1998)."""
    roots = persistence(feedback - _SHARES[:, None, None] * bias)
    return float(_SHARES[(roots <= max(1, roots[-1])).argmax()])


def pope_bias(feedback: Array, covariance: Array, months: int) -> Array:
    """Pope's (1990) first-order bias of a stationary Φ that is estimated with an intercept.

    -Σ [(I - Φ')⁻¹ + Φ'(I - Φ'²)⁻¹ + Σ λ (I - λΦ')⁻¹] Γ⁻¹ / T, where the sum is over the
    eigenvalues λ of Φ, Σ is the shocks' `covariance` and Γ that of the states.
    """
    from scipy.linalg import solve_discrete_lyapunov

    identity, turned = np.eye(len(feedback)), feedback.T
    roots = np.linalg.eigvals(feedback)[:, None, None]
    total = np.linalg.inv(identity - turned) + turned @ np.linalg.inv(identity - turned @ turned)
    total += (roots * np.linalg.inv(identity - roots * turned)).sum(axis=0).real
    states = solve_discrete_lyapunov(feedback, covariance)
    return -np.linalg.solve(states, total.T @ covariance).T / months


def simulated_bias(
    feedback: Array, shocks: Array, centred: Array, rng: np.random.Generator
) -> Array:
    """`feedback` less the matrix under which least squares would give `feedback` on average.

    This is indirect inference by stochastic approximation (Bauer, Rudebusch and Wu, 2012). Each
    sample starts from a random row of `centred`, and resamples the rows of `shocks`.
    """
    from models.inference.simulation import autoregression_paths

    guess, total = feedback, np.zeros_like(feedback)
    for step in range(_SETTLING + _AVERAGED):
        starts = centred[rng.integers(len(centred), size=_SAMPLES)]
        rows = rng.integers(len(shocks), size=(_SAMPLES, len(shocks)))
        paths = autoregression_paths(guess, starts, shocks, rows)
        before = paths[:, :-1] - np.full((1, len(shocks)), 1 / len(shocks)) @ paths[:, :-1]
        estimates = np.linalg.solve(before.mT @ before, before.mT @ paths[:, 1:]).mT
        guess = guess + _GAIN * (feedback - estimates.mean(axis=0))
        if step >= _SETTLING:
            total += guess
    return feedback - total / _AVERAGED
