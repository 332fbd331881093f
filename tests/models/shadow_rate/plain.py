"""Wu and Xia's model in their own parameters and in plain NumPy, sharing no code with ours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from datafeeds import Market

DELTA = np.array([1.0, 1.0, 0.0])


@dataclass
class Canonical:
    """Rates are in decimals per year, and the shadow rate is delta0 + x1 + x2."""

    mu: np.ndarray
    rho: np.ndarray
    roots: np.ndarray
    delta0: float
    sigma: np.ndarray
    error_sd: float
    bound: float

    @property
    def rho_q(self):
        first, second = self.roots
        return np.array([[first, 0, 0], [0, second, 1], [0, 0, second]])

    def loadings(self, count):
        """a, b and sd of the shadow forward rates that start 0 to count - 1 months ahead."""
        b, rho_q = np.tile(DELTA, (count, 1)), self.rho_q
        for n in range(1, count):
            b[n] = b[n - 1] @ rho_q
        shocks = np.vstack([np.zeros(3), b[:-1] @ self.sigma])
        a = self.delta0 - (shocks.cumsum(axis=0) ** 2).sum(axis=1) / 24
        return a, b, np.sqrt((shocks**2).sum(axis=1).cumsum())

    def yields(self, factors, count):
        """Rows of factors by the maturities 1 to `count`."""
        a, b, sd = self.loadings(count)
        bound = np.reshape(self.bound, (-1, 1))
        forwards = censored(a + factors @ b.T, np.maximum(sd, 1e-15), bound)[0]
        return forwards.cumsum(axis=1) / np.arange(1, count + 1)

    def rotation(self, anchors):
        """The shadow forwards at the anchors are shift + matrix x."""
        a, b, _ = self.loadings(max(anchors) + 1)
        return a[list(anchors)], b[list(anchors)]

    def values(self, anchors):
        """The same model as a vector of our parameters."""
        shift, matrix = self.rotation(anchors)
        feedback = matrix @ self.rho @ np.linalg.inv(matrix)
        intercept = shift + matrix @ self.mu - feedback @ shift
        root = np.linalg.cholesky(matrix @ self.sigma @ self.sigma.T @ matrix.T)
        drift, volatility = self.delta0 * (1 - self.roots[0]), root[np.tril_indices(3)]
        return np.r_[self.roots, drift, volatility, intercept, feedback.ravel(), self.error_sd, 0]

    def filter(self, forwards, maturities, x, cov):
        """The log-likelihood and the shadow rates, from a first month's prior of x and cov."""
        a, b, sd = (part[list(maturities)] for part in self.loadings(max(maturities) + 1))
        shocks, total, shadow = self.sigma @ self.sigma.T, 0.0, []
        bounds, noise = (
            np.broadcast_to(self.bound, len(forwards)),
            self.error_sd**2 * np.eye(len(a)),
        )
        for row, bound, gaps in zip(forwards, bounds, np.isnan(forwards).any(axis=1), strict=True):
            fitted, above = censored(a + b @ x, sd, bound)
            surprise, slopes, errors = row - fitted, above[:, None] * b, noise
            if gaps:
                seen = ~np.isnan(row)
                surprise, slopes, errors = surprise[seen], slopes[seen], noise[seen][:, seen]
            variance = slopes @ cov @ slopes.T + errors
            inverse = np.linalg.inv(variance)
            total -= (
                np.linalg.slogdet(2 * np.pi * variance)[1] + surprise @ inverse @ surprise
            ) / 2
            gain = cov @ slopes.T @ inverse
            x, cov = x + gain @ surprise, cov - gain @ variance @ gain.T
            shadow.append(self.delta0 + DELTA @ x)
            x, cov = self.mu + self.rho @ x, self.rho @ cov @ self.rho.T + shocks
        return total, np.array(shadow)

    def prior(self, sample):
        """Our filter's start, in these factors."""
        shift, matrix = self.rotation(sample.anchors)
        inverse = np.linalg.inv(matrix)
        return inverse @ (sample.rough_factors()[0] - shift), 0.01 * inverse @ inverse.T

    def simulate(self, months, seed):
        """A market of 1 to 121 months, whose forwards have the errors, and its shadow rate."""
        rng, factors = np.random.default_rng(seed), np.empty((months, 3))
        x = np.linalg.solve(np.eye(3) - self.rho, self.mu)
        for month in range(months):
            x = factors[month] = self.mu + self.rho @ x + self.sigma @ rng.standard_normal(3)
        maturities = np.arange(1, 122)
        errors = rng.normal(0, self.error_sd, (months, 121)).cumsum(axis=1) / maturities
        index = pd.period_range("1980-01", periods=months, freq="M")
        frame = pd.DataFrame(self.yields(factors, 121) + errors, index, maturities)
        return Market(frame, units="decimal"), self.delta0 + factors @ DELTA


def censored(mean, sd, bound):
    z = (mean - bound) / sd
    above = ndtr(z)
    return bound + sd * (z * above + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)), above


def near_the_bound(bound=0.0025):
    """A model whose shadow rate has a mean of 1%, and is often under the bound."""
    rho = np.array([[0.97, 0, 0], [0, 0.95, 0.8], [0, 0, 0.88]])
    sigma = np.array([[0.003, 0, 0], [-0.0025, 0.002, 0], [-0.0001, 0, 0.0003]])
    mu = (np.eye(3) - rho) @ [-0.05, -0.02, 0]
    return Canonical(mu, rho, np.array([0.997, 0.95]), 0.08, sigma, 0.0004, bound)
