"""Affine diffusions: their bond prices, and their exact moments from month to month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array
from models.latent.system import System

FASTEST = 12.0
"""The bound on a speed of mean reversion per year: a half-life of three weeks."""


@dataclass(frozen=True)
class Diffusion:
    """dx = (drift - reversion x) dt + dW, per year, for a batch of models along the first axis.

    dW has covariance `variances[:, 0]` + Σ x[i] `variances[:, i + 1]`, times dt. The states that
    drive it come first, and do not depend on the others.
    """

    drift: Array
    reversion: Array
    variances: Array

    def loadings(
        self,
        rate_intercept: ArrayLike,
        rate_loadings: ArrayLike,
        maturities: Sequence[int],
        *,
        euler: bool = False,
    ) -> tuple[Array, Array]:
        """a and b of the yields a + b x, if these are the risk-neutral dynamics.

        Log prices φ + ψ'x solve the Riccati equations, eq. 6-7 of Sarno, Schneider and Wagner.
        With `euler`, dt is a month, and they are exactly the recursion of a model in discrete time.
        """
        from models.latent.diffusion_kernels import quadratic_flow

        batch, n = self.drift.shape
        # (φ, ψ, 1) has derivatives that are quadratic forms in it, of which most terms are zero.
        forms = np.zeros((n + 1, n + 2, n + 2, batch))
        each = forms.transpose(3, 0, 1, 2)
        each[:, 0, -1, -1] -= rate_intercept
        each[:, 1:, -1, -1] -= rate_loadings
        each[:, 0, -1, 1:-1], each[:, 1:, -1, 1:-1] = self.drift, -self.reversion.mT
        each[:, : self.variances.shape[1], 1:-1, 1:-1] = self.variances
        months = np.array(maturities, dtype=np.int64)
        yields = quadratic_flow(forms, months, euler) * (-12 / months)[:, None, None]
        return yields[:, 0].T, yields[:, 1:-1].transpose(2, 0, 1)

    def monthly(self) -> tuple[Array, Array, Array]:
        """Next month's mean, as a drift and a feedback matrix, and covariances as `variances`."""
        from models.latent.diffusion_kernels import monthly_moments

        # Enough terms for rounding error. A power's norm bounds the roots far better than its own.
        squared = self.reversion @ self.reversion
        norms = np.abs(squared @ squared).sum(axis=-1)
        reach = float(norms.max()) ** 0.25 / 6
        order = int(14 + 7 * reach) if reach < 10 else 84
        given = map(_batch_last, (self.drift, self.reversion, self.variances))
        means, covs = monthly_moments(*given, order)
        if not reach < 10:
            means[..., ~(norms.max(axis=-1) < 60**4)] = np.nan
        return means[0].T, means[1:].T, covs.transpose(3, 0, 1, 2)


def diffusion_system(
    physical: Diffusion,
    pricing: Diffusion,
    rate_intercept: ArrayLike,
    rate_loadings: ArrayLike,
    maturities: Sequence[int],
) -> System:
    """The monthly system of a model whose short rate is rate_intercept + rate_loadings'x."""
    intercepts, loadings = pricing.loadings(rate_intercept, rate_loadings, maturities)
    drift, feedback, covariances = physical.monthly()
    volatile = covariances.shape[1] > 1
    return System(
        intercepts=intercepts,
        loadings=loadings,
        drift=drift,
        feedback=feedback,
        covariance=covariances[:, 0],
        covariance_slopes=covariances[:, 1:] if volatile else None,
        # Only a single system is ever reported, and only Gaussian loadings reveal this matrix.
        risk_neutral_feedback=pricing.monthly()[1] if volatile and len(drift) == 1 else None,
    )


def _batch_last(array: Array) -> Array:
    return np.array(array.transpose(*range(1, array.ndim), 0), dtype=float, order="C")
