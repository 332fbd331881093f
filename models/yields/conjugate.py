"""The conjugate posterior of a direct VAR (Carriero, Kapetanios and Marcellino, 2010, eq. 1-7)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from datafeeds.arguments import Array
from models.inference.least_squares import with_constant


class ConjugateVAR:
    """The regression y = constant + B'x + e, with e ~ N(0, Σ), in each of several samples.

    B[j, i] has mean zero and variance tightness Σ[i, i] / x_scales[j]², and Σ is inverse Wishart
    with N + 2 degrees of freedom and mean diag(y_scales²). In units of those scales, the posterior
    scale of Σ is

        S = I + y'y - y'x (x'x + I / tightness)⁻¹ x'y.

    A `flat` prior on the constant centres x and y. Otherwise the constant is one more column of x,
    with a scale of one. One eigendecomposition of x'x serves every tightness, and collinear x does
    no harm.

    Changes over `overlap` months repeat each shock that many times, and a likelihood that took
    them as independent would mistake the repeats for predictability. So each month counts for
    1 / `overlap`. The prior variance of B grows in step, which leaves its posterior mean as it is.

    The arguments have the samples on their first axis. They describe the N = `size` columns of x,
    the same series in y, and then any others in y. `squares` are their centred cross-products.
    """

    def __init__(
        self,
        squares: Array,
        means: Array,
        months: Array,
        scales: Array,
        size: int,
        overlap: int = 1,
        *,
        flat: bool = True,
    ) -> None:
        self._months, self._size, self._overlap, self._flat = months, size, overlap, flat
        if not flat:
            means, scales = with_constant(means), with_constant(scales)
            squares = np.pad(squares, [(0, 0), (1, 0), (1, 0)])
            squares += months[:, None, None] * means[:, None] * means[..., None]
            means, size = np.zeros_like(means), size + 1
        squares = squares / (scales[:, None] * scales[..., None])
        self._x_mean, self._y_mean = means[:, :size], means[:, size:]
        self._y_scales = scales[:, size:]
        eigenvalues, axes = np.linalg.eigh(squares[:, :size, :size])
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._axes = axes / scales[:, :size, None]
        self._cross = axes.mT @ squares[:, :size, size:]
        self._squares = squares[:, size:, size:]

    def log_marginal_likelihood(self, tightness: Array) -> Array:
        """The log density of the N series of y, by sample and tightness.

        A flat prior on the constant uses up the first month, so it is conditional on that.
        """
        series, months = self._size, self._months / self._overlap
        prior_df, seen = series + 2, months - self._flat
        _, log_det = np.linalg.slogdet(self._scale(tightness[None], range(series)))
        occam = np.log1p(tightness[:, None] * self._eigenvalues[:, None]).sum(axis=2)
        halves = (prior_df - np.arange(series)) / 2
        constant = (gammaln(halves + seen[:, None] / 2) - gammaln(halves)).sum(axis=1)
        constant -= series / 2 * (seen * math.log(math.pi) + self._flat * np.log(months))
        constant -= seen * np.log(self._y_scales[:, :series]).sum(axis=1)
        return constant[:, None] - series / 2 * occam - (prior_df + seen[:, None]) / 2 * log_det

    def predictive(
        self, x: Array, tightness: Array, columns: Sequence[int]
    ) -> tuple[Array, Array, Array]:
        """The mean, scale and degrees of freedom of the Student-t density of `columns` of y.

        Each sample has its own new `x` and its own `tightness`.
        """
        variances = self._variances(tightness[:, None])[:, 0]
        position = np.vecmat(x - self._x_mean if self._flat else with_constant(x), self._axes)
        mean = self._y_mean + np.vecmat(position * variances, self._cross) * self._y_scales
        leverage = np.vecdot(np.square(position), variances)
        if self._flat:
            leverage += 1 / self._months
        df = self._months / self._overlap + 3 - self._flat
        scales = self._y_scales.take(columns, axis=1)
        scale = self._scale(tightness[:, None], columns)[:, 0] * scales[:, None] * scales[..., None]
        scale *= ((1 + self._overlap * leverage) / df)[:, None, None]
        return mean.take(columns, axis=1), scale, df

    def _scale(self, tightness: Array, columns: Sequence[int]) -> Array:
        """S for some columns of y, by sample and tightness."""
        cross = self._cross.take(columns, axis=2)[:, None]
        squares = self._squares.take(columns, axis=1).take(columns, axis=2)
        scale = cross.mT @ (self._variances(tightness)[..., None] / -self._overlap * cross)
        scale += (np.eye(len(columns)) + squares / self._overlap)[:, None]
        return scale

    def _variances(self, tightness: Array) -> Array:
        """The posterior variance of the coefficients along each eigenvector, relative to Σ."""
        return tightness[..., None] / (1 + tightness[..., None] * self._eigenvalues[:, None])
