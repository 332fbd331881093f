"""The joint likelihood of a VAR(1) and of surveys' forecasts, and its maximum.

With z = (1, x), the factors follow z[t+1] = F z[t] + shock, and the short rate is b'z. A survey is
taken in the middle of its month, where the state is half-way between two month-ends. From there,
the average rate over a later month is k whole months ahead, so an answer is

    the mean of b'F^k z over its months k, plus an error.

Shocks keep the covariance of least squares, and each question's error variance is concentrated
out. The derivative of b'F^k along dF is the sum of b'F^i dF F^j over i + j = k - 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.least_squares import least_squares, with_constant

# Without this prior, a question with few answers could be fitted exactly and drown all the rest.
_PRIOR_SD, _PRIOR_ANSWERS = 0.003, 4
# In log-likelihood. A search that creeps along a flat ridge has converged if it meets the second.
_TOLERANCE, _NEGLIGIBLE = 1e-8, 1e-4
_MOST_STEPS, _MOST_HALVINGS = 300, 40


class Forecasts(NamedTuple):
    """An entry for each answer."""

    rows: NDArray[np.int_]
    """The row of the factors at the end of the survey's month. It is never the first."""
    first: NDArray[np.int_]
    """The months from the survey's to the first that the answer averages."""
    last: NDArray[np.int_]
    rates: Array
    questions: NDArray[np.int_]
    """Numbered from 0. Answers to one question share a variance."""


class AnchoredPeak(NamedTuple):
    drift: Array
    feedback: Array
    errors: Array
    """Each answer less the model's expectation."""
    converged: bool


class _Point(NamedTuple):
    system: Array
    """The drift beside the feedback, for the standardised factors."""
    powers: Array
    errors: Array
    variances: Array
    loss: float


class AnchoredLikelihood:
    """`short_rate` is b. The work is done on factors with mean zero and unit covariance."""

    def __init__(self, factors: Array, short_rate: Array, forecasts: Forecasts) -> None:
        size, mean = factors.shape[1], factors.mean(axis=0)
        self._to_factors = np.eye(1 + size)
        self._to_factors[1:, 0] = mean
        self._to_factors[1:, 1:] = np.asarray(np.linalg.qr(factors - mean, mode="r")).T
        self._to_factors[1:, 1:] /= np.sqrt(len(factors))
        states = np.asarray(np.linalg.solve(self._to_factors, with_constant(factors).T).T, float)
        self._short_rate = short_rate @ self._to_factors

        fit = least_squares(states[:-1], states[1:, 1:])
        self._least_squares = fit.coefficients.T
        precision = np.linalg.inv(fit.residuals.T @ fit.residuals / len(fit.residuals))
        self._information = np.kron(precision, states[:-1].T @ states[:-1])

        self._forecasts, self._counts = forecasts, np.bincount(forecasts.questions)
        self._states = (states[forecasts.rows - 1] + states[forecasts.rows]) / 2
        ends = np.column_stack([forecasts.first, forecasts.last])
        spans, self._span = np.unique(ends, axis=0, return_inverse=True)
        leads = np.arange(forecasts.last.max() + 1)
        inside = (leads >= spans[:, :1]) & (leads <= spans[:, 1:])
        self._averages = inside / inside.sum(axis=1, keepdims=True)
        padded = np.pad(self._averages[:, 1:], ((0, 0), (0, len(leads))))
        # For each span, the weight of each i and j in the derivative.
        self._pairs = [
            own[np.add.outer(leads[:last], leads[:last])]
            for own, last in zip(padded, spans[:, 1], strict=True)
        ]

    def maximum(self) -> AnchoredPeak:
        """Gauss-Newton steps from least squares, halved until they gain."""
        point = self._at(self._least_squares)
        for _ in range(_MOST_STEPS):
            step, gain = self._step(point)
            if gain < _TOLERANCE:
                break
            trials = (self._at(point.system + step / 2**k) for k in range(_MOST_HALVINGS))
            if (better := next((each for each in trials if each.loss < point.loss), None)) is None:
                break
            point = better
        system = self._to_factors @ point.powers[1] @ np.linalg.inv(self._to_factors)
        return AnchoredPeak(system[1:, 0], system[1:, 1:], point.errors, gain < _NEGLIGIBLE)

    def _at(self, system: Array) -> _Point:
        """The loss is minus the log-likelihood, up to a constant."""
        forecasts, leads, identity = self._forecasts, self._averages.shape[1], np.eye(len(system.T))
        powers = np.array([identity, np.vstack([identity[0], system])])
        # A trial step may explode, and is then halved.
        with np.errstate(over="ignore", invalid="ignore"):
            while len(powers) < leads:
                powers = np.concatenate([powers, powers[1 : leads - len(powers) + 1] @ powers[-1]])
            loadings = self._averages @ (self._short_rate @ powers)
            errors = forecasts.rates - np.vecdot(loadings[self._span], self._states)
            squares = np.bincount(forecasts.questions, errors**2) + _PRIOR_ANSWERS * _PRIOR_SD**2
        counts, away = self._counts + _PRIOR_ANSWERS, (system - self._least_squares).ravel()
        loss = (away @ self._information @ away + counts @ np.log(squares)) / 2
        return _Point(system, powers, errors, squares / counts, float(loss))

    def _step(self, point: _Point) -> tuple[Array, float]:
        """The step, and the gain in log-likelihood that it promises."""
        size = len(point.system.T)
        left, right = (self._short_rate @ point.powers)[:, 1:].T, point.powers.reshape(-1, size**2)
        slopes = np.array([left[:, : len(own)] @ own @ right[: len(own)] for own in self._pairs])
        slopes = slopes.reshape(len(self._pairs), -1, size)
        sds = np.sqrt(point.variances)[self._forecasts.questions]
        jacobian = (slopes[self._span] @ (self._states / sds[:, None])[:, :, None])[:, :, 0]
        away = (point.system - self._least_squares).ravel()
        score = jacobian.T @ (point.errors / sds) - self._information @ away
        step = np.linalg.solve(self._information + jacobian.T @ jacobian, score)
        return step.reshape(point.system.shape), float(score @ step) / 2
