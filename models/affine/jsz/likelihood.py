"""The likelihood of a model with observed factors, standard and extended."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from datafeeds.arithmetic import excess_return
from models.affine.jsz.canonical import Curve
from models.affine.jsz.cross_products import CrossProducts
from models.affine.jsz.panel import FactorPanel
from models.affine.jsz.restrictions import Rule
from models.inference.autoregression import steps_ahead
from models.term_structure.estimate import LEAST_VARIANCE, LOG_2PI
from models.term_structure.estimators import Estimator
from models.term_structure.maturities import quadratic
from models.term_structure.pricing import Batch, side_by_side, widened


@dataclass(frozen=True)
class Solution:
    """The parameters at a point of a search."""

    curve: Curve
    drift: Batch
    """Of the portfolios, under the physical measure."""
    error_variances: Batch
    log_likelihood: Batch
    tilt: Array | None = None
    """With free weights, what the factors take from the pricing errors of the fixed portfolios."""
    direct: Array | None = None
    """Under forecast loss, the factors after its horizon on (1, yields, macro)."""


class Problem(ABC):
    """A function to minimise. Its coordinates are the eigenvalues' angles, the level, and then
    `size` others for which zero is a good start."""

    panel: FactorPanel
    size: int

    @abstractmethod
    def __call__(self, points: Batch) -> Batch: ...

    @abstractmethod
    def solution(self, point: Array) -> Solution: ...

    def points(self, angles: Array) -> Array:
        """Starting points with these eigenvalues."""
        return np.concatenate([angles, np.zeros((*angles.shape[:-1], 1 + self.size))], axis=-1)


class Likelihood(Problem):
    """Minus eq. 23 of Dubiel-Teleszynski, Kalogeropoulos and Karouzakis (2019).

    The physical drift and the scale of the pricing errors are concentrated out.
    """

    def __init__(self, panel: FactorPanel, rule: Rule, variances: str = "equal") -> None:
        self.panel = panel
        self.rule = rule
        self.variances = variances
        self.longest = 0
        factors, yields = panel.weights.shape
        if variances == "by_maturity" and yields < factors + 3:
            raise InputError(
                f"Variances by maturity need at least {factors + 3} maturities, and there are "
                f'{yields}. Give more, or use variances="equal".'
            )
        self._shape = quadratic(panel.maturities) if variances == "by_maturity" else None
        self._first_shape = 1 + factors + factors * (factors + 1) // 2
        self.size = self._first_shape - 1 - factors + 2 * (self._shape is not None)

    def __call__(self, points: Batch) -> Batch:
        return -self.solution(points).log_likelihood

    def solution(self, point: Batch) -> Solution:
        panel, factors = self.panel, self.panel.factors
        root = shock_root(panel.shock_root, point[..., factors + 1 : self._first_shape])
        covariance = root @ root.mT
        precision = np.linalg.inv(covariance)
        curve = panel.form.curve(
            point[..., :factors], point[..., factors], covariance, self.longest
        )
        drift = self.drift(point, widened(curve.drift, panel.regressors.shape[1]), precision)
        if self._shape is None:
            return self.at(curve, drift, root, precision)
        relative = np.exp(point[..., self._first_shape :][..., :2] @ self._shape.T)
        return self.at(curve, drift, root, precision, relative)

    def at(
        self,
        curve: Curve,
        drift: Batch,
        root: Batch,
        precision: Batch,
        relative: Batch | None = None,
    ) -> Solution:
        """`relative` are the error variances, if they differ, with a geometric mean of 1."""
        panel = self.panel
        squares = panel.cross_section.squares(curve.yields)
        count, errors = panel.cross_section.count, squares.shape[-1] - panel.factors
        if relative is None:
            relative, volume = np.ones(squares.shape[-1]), 0.0
        else:
            # Independent errors, conditional on pricing the portfolios exactly.
            basis = np.linalg.qr(panel.weights.T)[0]
            volume = -np.log(np.linalg.det(basis.T * relative[..., None, :] @ basis))
        scale = (squares / relative).sum(axis=-1) / (count * errors) + LEAST_VARIANCE
        value = -0.5 * count * (errors * (LOG_2PI + 1 + np.log(scale)) + volume)
        value = value + transition_log_likelihood(panel.transitions, drift, root, precision)
        return Solution(
            curve, drift, scale[..., None] * relative, value + panel.macro_log_likelihood
        )

    def drift(self, point: Batch, risk_neutral: Batch, precision: Batch) -> Batch:
        return self.rule.best(self.panel.transitions, risk_neutral, precision)


class Extended(Likelihood):
    """Minus eq. 21 of Sarno, Schneider and Wagner (2016), charted around the standard estimates."""

    def __init__(
        self, panel: FactorPanel, rule: Rule, estimator: Estimator, start: Solution
    ) -> None:
        super().__init__(panel, rule, estimator.variances)
        risk_neutral = widened(start.curve.drift, start.drift.shape[1])
        self._chart = rule.chart(panel.transitions, start.drift, risk_neutral, panel.shock_root)
        self._returns = []
        for horizon, fitted in estimator.fitted_returns(panel.maturities).items():
            bonds, realised = np.array(fitted), panel.history.arrays.excess_returns(horizon, fitted)
            data = CrossProducts.of(*panel.pairs(panel.states, realised, horizon))
            self._returns.append((horizon, bonds, data))
            self.longest = max(self.longest, bonds.max())

        horizons = np.concatenate([np.full(len(bonds), h) for h, bonds, _ in self._returns])
        remaining = np.concatenate([bonds - h for h, bonds, _ in self._returns])
        self._counts = np.concatenate([np.full(len(b), data.count) for _, b, data in self._returns])
        self._spread = quadratic(remaining, horizons)
        least = np.concatenate([data.unexplained.diagonal() for *_, data in self._returns])
        self._typical = np.log(least / self._counts + LEAST_VARIANCE) @ self._spread
        self._typical /= len(least)

        self._first_drift = 1 + panel.factors + self.size
        self._first_spread = self._first_drift + rule.size
        self.size += rule.size + self._spread.shape[1]

    def drift(self, point: Batch, risk_neutral: Batch, precision: Batch) -> Batch:
        return self._chart(point[..., self._first_drift : self._first_spread], risk_neutral)

    def solution(self, point: Batch) -> Solution:
        standard = super().solution(point)
        system = self.panel.system(standard.drift)
        squares = [
            data.squares(expected_returns(standard.curve.log_prices, system, horizon, bonds))
            for horizon, bonds, data in self._returns
        ]
        counts, total = self._counts, self._counts.sum()
        log_relative = (self._typical + point[..., self._first_spread :]) @ self._spread.T
        scale = (np.concatenate(squares, axis=-1) * np.exp(-log_relative)).sum(axis=-1) / total
        value = -0.5 * (total * (LOG_2PI + 1 + np.log(scale)) + log_relative @ counts)
        return Solution(
            standard.curve,
            standard.drift,
            standard.error_variances,
            standard.log_likelihood + value,
        )


def shock_root(reference: Array, coordinates: Batch) -> Batch:
    """A Cholesky factor, as `reference` times a triangular matrix that is I at zero."""
    size = len(reference)
    entries = np.concatenate([np.exp(coordinates[..., :size]), coordinates[..., size:]], axis=-1)
    relative = (entries @ placement(size)).reshape(*entries.shape[:-1], size, size)
    return reference @ relative


@cache
def placement(size: int) -> Array:
    """Puts a diagonal, and then the entries below it, in their places in a flattened matrix."""
    places = np.arange(size**2).reshape(size, size)
    return np.eye(size**2)[[*places.diagonal(), *places[np.tril_indices(size, -1)]]]


def transition_log_likelihood(
    data: CrossProducts, drift: Batch, root: Batch, precision: Batch
) -> Batch:
    """Of a Gaussian VAR whose shocks have the Cholesky factor `root`, and so this `precision`."""
    log_volume = np.log(root.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)
    distance = (precision * data.products(drift)).sum(axis=(-2, -1))
    return -data.count * (0.5 * root.shape[-1] * LOG_2PI + log_volume) - 0.5 * distance


def ahead(system: Batch, horizon: int) -> Batch:
    """The states expected after `horizon` months on (1, states), from the same for one month."""
    return side_by_side(*steps_ahead(system[..., 0], system[..., 1:], horizon))


def composed(outer: Batch, inner: Batch) -> Batch:
    """Coefficients on (1, z), from `outer` on (1, x) and those of x, the first rows of `inner`."""
    result = outer[..., 1:] @ inner[..., : outer.shape[-1] - 1, :]
    result[..., 0] += outer[..., 0]
    return result


def expected_returns(log_prices: Batch, system: Batch, horizon: int, bonds: Batch) -> Batch:
    """Expected excess returns on (1, states), with every price from the model."""
    columns = system.shape[-1]
    return excess_return(
        sale=composed(log_prices[..., bonds - horizon, :], ahead(system, horizon)),
        purchase=widened(log_prices[..., bonds, :], columns),
        bill=widened(log_prices[..., [horizon], :], columns),
    )
