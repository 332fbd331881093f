"""The conjugate posterior of a direct VAR (Carriero, Kapetanios and Marcellino, 2010, eq. 1-7)."""

import math

import numpy as np

from datafeeds.arguments import Array


class ConjugateVAR:
    """The regression y = constant + B'x + e of N series, with e ~ N(0, Σ).

    The constant has a flat prior, B[j, i] has mean zero and variance tightness Σ[i, i] /
    x_scales[j]², and Σ is inverse Wishart with N + 2 degrees of freedom and mean diag(y_scales²).
    In units of those scales, with x and y centred, the posterior scale of Σ is

        S = I + y'y - y'x (x'x + I / tightness)⁻¹ x'y.

    One eigendecomposition of x'x then serves every tightness, and collinear x does no harm.

    Changes over `overlap` months repeat each shock that many times, and a likelihood that took
    them as independent would mistake the repeats for predictability. So each month counts for
    1 / `overlap`. The prior variance of B grows in step, which leaves its posterior mean as it is.
    """

    def __init__(
        self, x: Array, y: Array, x_scales: Array, y_scales: Array, overlap: int = 1
    ) -> None:
        self._months, self._overlap = len(x), overlap
        self._x_mean, self._y_mean = x.mean(axis=0), y.mean(axis=0)
        self._y_scales = y_scales
        x, y = (x - self._x_mean) / x_scales, (y - self._y_mean) / y_scales
        eigenvalues, axes = np.linalg.eigh(x.T @ x)
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._axes = axes / x_scales[:, None]
        self._cross = axes.T @ (x.T @ y)
        self._squares = y.T @ y

    def log_marginal_likelihood(self, tightness: Array, series: int) -> Array:
        """The log density of the first `series` columns of y, for each tightness.

        It is conditional on the first month, which the flat prior on the constant uses up.
        """
        months, prior_df = self._months / self._overlap, series + 2
        _, log_det = np.linalg.slogdet(self._scale(tightness[:, None], series))
        occam = np.log1p(tightness[:, None] * self._eigenvalues).sum(axis=1)
        constant = sum(
            math.lgamma((prior_df + months - 1 - i) / 2) - math.lgamma((prior_df - i) / 2)
            for i in range(series)
        )
        constant -= series / 2 * ((months - 1) * math.log(math.pi) + math.log(months))
        constant -= (months - 1) * np.log(self._y_scales[:series]).sum()
        return constant - series / 2 * occam - (prior_df + months - 1) / 2 * log_det

    def predictive(self, x: Array, tightness: float) -> tuple[Array, Array, float]:
        """The mean, scale and degrees of freedom of the Student-t density of y at a new x."""
        variances = self._variances(np.asarray(tightness))
        position = (x - self._x_mean) @ self._axes
        mean = self._y_mean + (position * variances) @ self._cross * self._y_scales
        leverage = self._overlap * (1 / self._months + np.square(position) @ variances)
        df = self._months / self._overlap + 2
        scale = self._scale(np.asarray(tightness), len(mean)) * ((1 + leverage) / df)
        scale = (scale + scale.T) / 2 * np.outer(self._y_scales, self._y_scales)
        return mean, scale, df

    def _scale(self, tightness: Array, series: int) -> Array:
        """S, for the first `series` columns of y."""
        cross = self._cross[:, :series]
        explained = cross.T * self._variances(tightness)[..., None, :] @ cross
        return np.eye(series) + (self._squares[:series, :series] - explained) / self._overlap

    def _variances(self, tightness: Array) -> Array:
        """The posterior variance of the coefficients along each eigenvector, relative to Σ."""
        return tightness / (1 + tightness * self._eigenvalues)
