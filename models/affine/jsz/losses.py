"""Estimation by the error of today's yields, or of their forecasts (Liu, 2017, chapter 2).

A loss on yields says little of the shocks' covariance, which stays at its least-squares value.
Free weights change how the factors are read from the yields, not the curve that they price: the
factors become the fixed portfolios plus a `tilt` times those portfolios' pricing errors.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from datafeeds.arguments import Array
from models.affine.jsz.canonical import Curve
from models.affine.jsz.cross_products import CrossProducts
from models.affine.jsz.likelihood import Likelihood, Problem, Solution, ahead, composed
from models.affine.jsz.panel import FactorPanel
from models.affine.jsz.restrictions import Rule
from models.term_structure.estimate import LEAST_VARIANCE
from models.term_structure.estimators import Estimator
from models.term_structure.pricing import Batch, side_by_side, widened

# The absolute error is rounded off within this share of a typical error, to have a gradient.
_ROUNDING = 0.02


class Loss(Problem):
    """The logarithm of a loss, scaled like a log-likelihood.

    The regressors are a constant and the states. Free weights add the hidden series: what the
    states leave of the yields, made uncorrelated and of variance 1.
    """

    def __init__(self, panel: FactorPanel, rule: Rule, estimator: Estimator, horizon: int) -> None:
        self.panel = panel
        self.rule = rule
        self.horizon = horizon
        self.absolute = estimator.error == "absolute"
        self.covariance = panel.shock_root @ panel.shock_root.T

        states = panel.regressors if horizon else panel.states[:, : 1 + panel.factors]
        spanned = np.linalg.lstsq(states, panel.yields)[0].T
        residuals = panel.yields - states @ spanned.T
        variances, vectors = np.linalg.eigh(residuals.T @ residuals / len(residuals))
        used = (variances > LEAST_VARIANCE) & (estimator.weights == "free")
        sds, vectors = np.sqrt(variances[used]), vectors[:, used]
        vectors = vectors * np.where(vectors[-1:] < 0, -1, 1)
        self.to_hidden = (vectors / sds).T
        self.yields = np.hstack([spanned, vectors * sds])
        """Today's yields on the regressors."""
        readout = panel.readout[: states.shape[1]]
        hidden = np.eye(len(vectors), readout.shape[1], k=1) - spanned @ readout
        self.readout = np.vstack([readout, self.to_hidden @ hidden])
        """The regressors on (1, yields, macro)."""

        self.x, self.y = panel.pairs(panel.observed @ self.readout.T, panel.yields, horizon)
        self.data = CrossProducts.of(self.x, self.y)
        squared = self.data.unexplained.trace() / self.y.size if horizon else variances.mean()
        self.typical = np.sqrt(squared + LEAST_VARIANCE)
        self.unit = self.typical * np.linalg.cholesky(panel.weights @ panel.weights.T)
        """Moves of the factors that move the yields by a typical error."""

    @abstractmethod
    def factors(self, steps: Batch, curve: Curve) -> Batch:
        """The factors after `horizon` months, on the regressors."""

    @abstractmethod
    def solved(self, steps: Array, curve: Curve) -> tuple[Array | None, Array]:
        """The tilt, and the monthly drift of the tilted factors."""

    def __call__(self, points: Batch) -> Batch:
        steps, curve = self._split(points)
        coefficients = composed(curve.yields, self.factors(steps, curve))
        count = self.y.size
        if not self.absolute:
            squares = self.data.squares(coefficients).sum(axis=-1)
            return 0.5 * count * np.log(squares / count + LEAST_VARIANCE)
        if not np.iscomplexobj(coefficients):
            return count * np.log(self._absolute(coefficients)[0])
        # The steps from one point share a real part, so one pass over the months serves them all.
        loss, slope = self._absolute(coefficients[..., :1, :, :].real)
        return count * np.log(loss + 1j * (slope * coefficients.imag).sum(axis=(-2, -1)))

    def solution(self, point: Array) -> Solution:
        steps, curve = self._split(point)
        tilt, drift = self.solved(steps, curve)
        root, precision = self.panel.shock_root, np.linalg.inv(self.covariance)
        standard = Likelihood(self.panel, self.rule).at(curve, drift, root, precision)
        direct = self.factors(steps, curve) @ self.readout if self.horizon else None
        return replace(standard, tilt=tilt, direct=direct)

    def tilted(self, tilt: Batch, curve: Curve) -> Batch:
        """Today's states on the regressors."""
        regressors = self.yields.shape[1]
        errors = self.yields - widened(curve.yields, regressors)
        states = np.eye(regressors - len(self.to_hidden) - 1, regressors, k=1)
        return states + np.eye(len(states), self.panel.factors) @ tilt @ errors

    def _split(self, points: Batch) -> tuple[Batch, Curve]:
        size = self.panel.factors
        curve = self.panel.form.curve(points[..., :size], points[..., size], self.covariance)
        return points[..., size + 1 :], curve

    def _absolute(self, coefficients: Array) -> tuple[Array, Array]:
        """The mean absolute error, and its derivative with respect to the coefficients."""
        errors = coefficients @ self.x.T - self.y.T
        sizes = np.sqrt(errors**2 + (_ROUNDING * self.typical) ** 2)
        return sizes.mean(axis=(-2, -1)), errors / sizes @ self.x / self.y.size


class TodayLoss(Loss):
    """Eq. 2.1 and 2.14. The physical drift is the likeliest one, given the curve."""

    def __init__(self, panel: FactorPanel, rule: Rule, estimator: Estimator) -> None:
        super().__init__(panel, rule, estimator, 0)
        self.size = self.absolute * panel.factors * len(self.to_hidden)

    def factors(self, steps: Batch, curve: Curve) -> Batch:
        if not len(self.to_hidden):
            return np.eye(self.panel.factors, self.x.shape[1], k=1)
        return self.tilted(self._tilt(steps, curve), curve)

    def solved(self, steps: Array, curve: Curve) -> tuple[Array | None, Array]:
        tilt = self._tilt(steps, curve) if len(self.to_hidden) else None
        panel = self.panel.tilted(tilt, curve)
        risk_neutral = widened(curve.drift, panel.regressors.shape[1])
        return tilt, self.rule.best(panel.transitions, risk_neutral, np.linalg.inv(self.covariance))

    def _tilt(self, steps: Batch, curve: Curve) -> Batch:
        tilt = _least_squares_readout(curve)
        if not self.size:
            return tilt
        return tilt + self.unit @ _matrix(steps, self.panel.factors) @ self.to_hidden


class DirectLoss(Loss):
    """Eq. 2.3 and 2.15 with no restriction, where the map over the whole horizon can be estimated
    in place of its monthly root. The loss is then convex given the curve, and if squared it is a
    regression."""

    def __init__(self, panel: FactorPanel, rule: Rule, estimator: Estimator, horizon: int) -> None:
        super().__init__(panel, rule, estimator, horizon)
        self.size = self.absolute * panel.factors * self.x.shape[1]
        self._unwhiten = np.linalg.inv(self.data.spread.T)

    def factors(self, steps: Batch, curve: Curve) -> Batch:
        target = self.data.least_squares - widened(curve.yields[..., :1], self.x.shape[1])
        best = _least_squares_readout(curve) @ target
        if not self.size:
            return best
        return best + self.unit @ _matrix(steps, self.panel.factors) @ self._unwhiten

    def solved(self, steps: Array, curve: Curve) -> tuple[Array | None, Array]:
        on_yields = self.factors(steps, curve) @ self.readout
        on_factors = composed(on_yields, curve.yields)
        tilt = np.linalg.solve(on_factors[:, 1:], on_yields[:, 1:]) if len(self.to_hidden) else None
        return tilt, _monthly_root(on_factors, self.horizon)


class IteratedLoss(Loss):
    """Eq. 2.3 and 2.15 over the monthly drift, on which restrictions and macro variables act."""

    def __init__(
        self, panel: FactorPanel, rule: Rule, estimator: Estimator, horizon: int, start: Solution
    ) -> None:
        super().__init__(panel, rule, estimator, horizon)
        risk_neutral = widened(start.curve.drift, start.drift.shape[1])
        self._chart = rule.chart(panel.transitions, start.drift, risk_neutral, panel.shock_root)
        self.size = rule.size + panel.factors * len(self.to_hidden)

    def factors(self, steps: Batch, curve: Curve) -> Batch:
        tilt, drift = self.solved(steps, curve)
        later = ahead(self.panel.system(drift), self.horizon)
        later = later[..., : self.panel.factors, : drift.shape[-1]]
        return later if tilt is None else composed(later, self.tilted(tilt, curve))

    def solved(self, steps: Batch, curve: Curve) -> tuple[Batch | None, Batch]:
        panel, size = self.panel, self.rule.size
        drift = self._chart(steps[..., :size], widened(curve.drift, panel.regressors.shape[1]))
        if not len(self.to_hidden):
            return None, drift
        return panel.shock_root @ _matrix(steps[..., size:], panel.factors) @ self.to_hidden, drift


def _matrix(steps: Batch, rows: int) -> Batch:
    return steps.reshape(*steps.shape[:-1], rows, -1)


def _least_squares_readout(curve: Curve) -> Batch:
    """The weights that find the factors which fit a curve best."""
    loadings = curve.yields[..., 1:]
    return np.linalg.solve(loadings.mT @ loadings, loadings.mT)


def _monthly_root(later: Array, horizon: int) -> Array:
    """The monthly drift that iterates to `later`.

    A negative eigenvalue has no real root of even order, and is given the nearest that has: zero.
    """
    values, vectors = np.linalg.eig(later[:, 1:])
    negative = (values.imag == 0) & (values.real < 0)
    real_roots = -(horizon % 2) * np.abs(values) ** (1 / horizon)
    roots = np.where(negative, real_roots, values.astype(complex) ** (1 / horizon))
    inverse = np.linalg.inv(vectors)
    sums = (roots[:, None] ** np.arange(horizon)).sum(axis=1)
    intercept = vectors / sums @ inverse @ later[:, 0]
    return side_by_side(intercept.real, (vectors * roots @ inverse).real)
