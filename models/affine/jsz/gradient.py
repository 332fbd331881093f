"""The gradient of the standard likelihood, by running its calculation backwards.

Complex steps repeat the whole calculation for each parameter. This does it once, only as far as
the likelihood needs, and is tested against them. A name that starts with `d_` is the derivative
of minus the log-likelihood with respect to the quantity that follows.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from models.affine.jsz.canonical import COUPLING, LEVEL_UNIT
from models.affine.jsz.likelihood import Likelihood, placement, shock_root
from models.inference.optimise import ComplexStep
from models.term_structure.estimate import LEAST_VARIANCE, LOG_2PI
from models.term_structure.pricing import price_slopes, side_by_side, widened

_STEP = 1e-30


class _Layout(NamedTuple):
    """The constant matrices of a set of maturities and a number of factors."""

    select: Array
    """From log prices by month to the fitted yields."""
    total: Array
    """The same from their monthly steps."""
    coupling: Array
    places: Array
    """coupling + places @ eigenvalues is the latent feedback, and beside it its derivatives."""
    short_rate: Array


@lru_cache(maxsize=16)
def _layout(maturities: tuple[int, ...], factors: int) -> _Layout:
    months, ends = np.arange(max(maturities) + 1), np.array(maturities)[:, None]
    blocks, units = np.eye(factors + 1), [np.diag(row) for row in np.eye(factors)]
    coupling = np.kron(blocks, COUPLING * np.eye(factors, k=1)).astype(float)
    coupling[:factors, factors:] = np.hstack(units)
    places = np.stack([np.kron(blocks, unit) for unit in units], axis=-1)
    select, total = -12 / ends * (months == ends), -12 / ends * (months < ends)
    return _Layout(select, total, coupling.astype(float), places, np.eye(len(coupling))[0] / 12)


@dataclass(frozen=True)
class LikelihoodGradient(ComplexStep):
    """The objective of a `Likelihood` whose pricing errors have one variance."""

    function: Likelihood

    @cached_property
    def _constants(self) -> tuple[_Layout, Array, Array, float]:
        """The layout, the portfolios on log prices, I, and the errors that no curve removes."""
        panel = self.function.panel
        layout = _layout(tuple(panel.maturities), panel.factors)
        least = float(panel.cross_section.unexplained.trace())
        return layout, panel.weights @ layout.select, np.eye(len(layout.select)), least

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        panel, rule = self.function.panel, self.function.rule
        weights, factors = panel.weights, panel.factors
        cross, moves = panel.cross_section, panel.transitions
        (select, total, coupling, places, short_rate), exposure, identity, least = self._constants

        # The curve, as in `CanonicalForm.curve`.
        stepped = panel.form.eigenvalues(points[..., :factors] + 1j * _STEP)
        feedback = coupling + np.matvec(places, stepped.real[..., None, :])
        both = price_slopes(feedback, short_rate, select.shape[1] - 1)
        latent = both[..., :factors]
        rotation = exposure @ latent
        inverse = np.linalg.inv(rotation)
        slopes = latent @ inverse
        loadings = select @ slopes
        root = shock_root(panel.shock_root, points[..., factors + 1 :])
        covariance = root @ root.mT
        risks = slopes @ covariance
        # The yields' convexity less their means, and the effect of a unit of drift.
        convexity = 0.5 * (total @ (risks * slopes)).sum(axis=-1) - panel.form.mean_yields
        unit = latent[..., -1] @ total.T
        unpriced = identity - loadings @ weights
        gap, lift = np.matvec(unpriced, convexity), np.matvec(unpriced, unit)
        square = np.vecdot(lift, lift)[..., None]
        best, per_level = -np.vecdot(gap, lift)[..., None] / square, LEVEL_UNIT / np.sqrt(square)
        drift = best + per_level * points[..., factors, None]

        # The cross-section: the mean errors, and the errors that move with the portfolios.
        errors, spread = gap + drift * lift, cross.x_root[1:, 1:]
        misfit = loadings @ spread.T - cross.explained[:, 1:]
        count = cross.count * (len(select) - factors)
        squares = cross.count * np.vecdot(errors, errors) + np.square(misfit).sum(axis=(-2, -1))
        scale = (squares + least) / count + LEAST_VARIANCE
        value = 0.5 * count * (LOG_2PI + 1 + np.log(scale)) - panel.macro_log_likelihood
        d_errors = errors * (cross.count / scale[..., None])
        d_loadings = misfit @ spread / scale[..., None, None]
        d_drift = np.vecdot(d_errors, lift)[..., None]

        # The dynamics. Their free coefficients are at an optimum, so only tied ones count.
        precision = np.linalg.inv(covariance)
        d_rotation = d_intercepts = d_eigenvalues = np.zeros(())
        if rule.unrestricted:
            products = moves.unexplained
        else:
            neutral = rotation @ feedback[..., :factors, :factors] @ inverse
            shift = (convexity + panel.form.mean_yields + drift * unit) @ weights.T
            constant = drift * rotation[..., -1] + shift - np.matvec(neutral, shift)
            tied = widened(side_by_side(constant, neutral), moves.regressors)
            missed = moves.misfit(rule.best(moves, tied, precision))
            products = missed @ missed.mT + moves.unexplained
            d_tied = rule.tied * (precision @ missed @ moves.x_root)
            d_constant = d_tied[..., 0]
            d_neutral = d_tied[..., 1 : factors + 1] - d_tied[..., :1] * shift[..., None, :]
            d_intercepts = (d_constant - np.vecmat(d_constant, neutral)) @ weights
            d_drift += np.vecdot(d_constant, rotation[..., -1])[..., None]
            d_drift += np.vecdot(d_intercepts, unit)[..., None]
            d_rotation = (d_neutral @ neutral.mT - neutral.mT @ d_neutral) @ inverse.mT
            d_rotation[..., -1] += drift * d_constant
            d_eigenvalues = np.vecdot(rotation.mT @ d_neutral, inverse)
        relative = precision @ products
        volume = np.log(root.diagonal(0, -2, -1)).sum(axis=-1) + 0.5 * factors * LOG_2PI
        value = value + moves.count * volume + 0.5 * relative.trace(0, -2, -1)

        # Back through the curve.
        pull = d_drift / square
        d_gap, d_lift = d_errors - pull * lift, drift * d_errors - pull * (errors + best * lift)
        d_loadings -= d_gap[..., None] * (convexity @ weights.T)[..., None, :]
        d_loadings -= d_lift[..., None] * (unit @ weights.T)[..., None, :]
        d_steps = ((np.vecmat(d_gap, unpriced) + d_intercepts) @ total)[..., None]
        d_latent = (d_steps * risks + select.T @ d_loadings) @ inverse.mT
        d_latent += exposure.T @ (d_rotation - slopes.mT @ d_latent)
        d_latent[..., -1] += (np.vecmat(d_lift, unpriced) + drift * d_intercepts) @ total
        paired = (both[..., factors:].mT @ d_latent).reshape(*points.shape[:-1], -1, factors**2)
        d_eigenvalues = d_eigenvalues + paired[..., :: factors + 1].sum(axis=-1)

        d_covariance = slopes.mT @ (d_steps * slopes) + moves.count * precision
        d_root = panel.shock_root.T @ (d_covariance - relative @ precision) @ root
        d_shocks = d_root.reshape(*points.shape[:-1], -1) @ placement(factors).T
        d_shocks[..., :factors] *= np.exp(points[..., factors + 1 : 2 * factors + 1])
        d_angles = d_eigenvalues * stepped.imag / _STEP
        return value, np.concatenate([d_angles, d_drift * per_level, d_shocks], axis=-1)
