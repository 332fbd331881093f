"""The parameters of the shadow-rate model, and their likelihood with its exact gradient."""

from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from models.shadow_rate.pricing import Rates, forward_rates
from models.shadow_rate.sample import ForwardSample
from models.term_structure.estimate import Transition
from models.term_structure.pricing import Batch

# A point holds the parameters in this order, each divided by its scale.
ROOTS, DRIFT, VOLATILITY = slice(0, 2), 2, slice(3, 9)
INTERCEPT, FEEDBACK, ERROR, SHIFT = slice(9, 12), slice(12, 21), 21, 22
SCALES = np.array([0.01, 0.01, 1e-4, *[1e-3] * 6, *[3e-3] * 3, *[0.1] * 9, 5e-4, 1e-3])
TRIANGLE = np.tril_indices(3)
_PRICED = VOLATILITY.stop
_OWN_SHOCKS = VOLATILITY.start + np.flatnonzero(np.equal(*TRIANGLE))

# Smaller roots would magnify errors on the way from the shortest forward to the shadow rate.
_LOWEST_ROOTS, _HIGHEST_ROOTS = (0.8, 0.8), (1.0, 0.995)
# A tenth of a basis point. A curve drawn from three factors would have no errors at all.
_LEAST_SD = 1e-5
# On short samples the likelihood often favours explosive dynamics, under which expected rates run
# away. A physical root that is 0.001 beyond this one costs half a point.
_HIGHEST_PHYSICAL, _PENALTY = 0.999, 5e5
_COMPLEX_STEP, _STEP = 1e-30, 1e-5


class ShadowStates(NamedTuple):
    """Each month's factors, given the forwards up to that month."""

    log_likelihood: float
    means: Array
    covs: Array


def shock_covariance(values: Batch) -> Batch:
    root = np.zeros((*values.shape[:-1], 3, 3), values.dtype)
    root[..., *TRIANGLE] = values[..., VOLATILITY]
    return root @ root.mT


def dynamics_of(values: Array) -> Transition:
    return Transition(values[INTERCEPT], values[FEEDBACK].reshape(3, 3), shock_covariance(values))


def rates_of(values: Batch, anchors: tuple[int, ...], count: int = 0) -> Rates:
    shocks = shock_covariance(values)
    return forward_rates(values[..., ROOTS], values[..., DRIFT], shocks, anchors, count)


def _explosion_penalty(feedback: Array) -> tuple[float, Array]:
    """Its value, which is zero for stationary dynamics, and its gradient."""
    roots, vectors = np.linalg.eig(feedback)
    excess = np.maximum(np.abs(roots) - _HIGHEST_PHYSICAL, 0)
    if not excess.any():
        return 0.0, np.zeros((3, 3))
    slopes = 2 * _PENALTY * excess * np.exp(-1j * np.angle(roots))
    return _PENALTY * excess @ excess, (vectors * slopes @ np.linalg.pinv(vectors)).real.T


class ShadowLikelihood:
    """Minus the extended Kalman filter's log-likelihood, penalised if explosive, for `minimise`."""

    def __init__(self, sample: ForwardSample) -> None:
        self.sample = sample
        self._start = sample.rough_factors()[0]
        self._bounds = sample.bound.values
        least, most = np.full((2, len(SCALES)), [[-np.inf], [np.inf]])
        least[ROOTS], most[ROOTS] = _LOWEST_ROOTS, _HIGHEST_ROOTS
        least[_OWN_SHOCKS] = least[ERROR] = _LEAST_SD
        least[SHIFT], most[SHIFT] = sample.bound.shifts
        self.lower, self.upper = least / SCALES, most / SCALES

    def filtered(self, values: Array) -> ShadowStates:
        """The filter's output at these parameters, which are not scaled."""
        value, means, covs, *_ = self._run(values, self._system(values))
        return ShadowStates(value, means, covs)

    def __call__(self, point: Array) -> tuple[float, Array]:
        from models.shadow_rate.kernels import run_adjoint

        values = point * SCALES
        # The filter's derivatives reach the parameters that price bonds through complex steps.
        stepped = self._system(values[:_PRICED] + _COMPLEX_STEP * 1j * np.eye(_PRICED))
        system = [part[0].real.copy() for part in stepped]
        value, *trace = self._run(values, system)
        if not np.isfinite(value):
            return np.inf, np.zeros_like(point)
        bounds, feedback = self._bounds + values[SHIFT], values[FEEDBACK].reshape(3, 3)
        *d_system, d_intercept, d_feedback, d_noise, d_bound = run_adjoint(
            self.sample.forwards, bounds, *system[:3], feedback, *trace
        )
        gradient = np.empty_like(point)
        gradient[:_PRICED] = sum(
            part.imag.reshape(_PRICED, -1) @ slope.ravel() / _COMPLEX_STEP
            for part, slope in zip(stepped, d_system, strict=True)
        )
        penalty, d_penalty = _explosion_penalty(feedback)
        gradient[INTERCEPT], gradient[FEEDBACK] = d_intercept, (d_feedback - d_penalty).ravel()
        gradient[ERROR], gradient[SHIFT] = 2 * values[ERROR] * d_noise, d_bound
        if not np.isfinite(gradient).all():
            return np.inf, np.zeros_like(point)
        return penalty - value, -gradient * SCALES

    def curvature(self, point: Array) -> Array:
        """The Hessian by differences of the gradient, with the identity for what is fixed."""
        hessian, free = np.eye(len(point)), np.flatnonzero(self.lower < self.upper)
        gradient = self(point)[1]
        changes = [self(point + _STEP * hessian[i])[1] - gradient for i in free]
        hessian[np.ix_(free, free)] = np.array(changes)[:, free] / _STEP
        return (hessian + hessian.T) / 2

    def _system(self, values: Batch) -> list[Batch]:
        rates, axis = rates_of(values, self.sample.anchors), values.ndim - 1
        return [
            *(part.take(self.sample.maturities, axis) for part in rates),
            shock_covariance(values),
        ]

    def _run(self, values: Array, system: list[Array]) -> tuple[float, Array, Array, Array, Array]:
        from models.shadow_rate.kernels import run_filter

        data = self.sample.forwards, self._bounds + values[SHIFT], self._start
        dynamics = values[INTERCEPT].copy(), values[FEEDBACK].reshape(3, 3).copy()
        return run_filter(*data, *system, *dynamics, values[ERROR] ** 2)
