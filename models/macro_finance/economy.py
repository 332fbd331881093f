"""A Gaussian economy in monthly steps: its states under both measures, and its short rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.latent.diffusion import Diffusion
from models.latent.system import System

# A random walk starts at zero, give or take twenty points: next to no information about a rate.
_VAGUE = 0.2**2


class Law(NamedTuple):
    """The mean of next month's state is drift + feedback x."""

    drift: Array
    feedback: Array


@dataclass(frozen=True, kw_only=True)
class Economy:
    """A batch of models along the first axis of each array. Rates are in decimals per year.

    The last states are the long-run ones, one for each column of `anchor_loadings`. Were they to
    stay where they are, all the states would settle at anchor + anchor_loadings (those states).
    """

    physical: Law
    pricing: Law
    shocks: Array
    """The response of each state to each independent unit shock, under both measures."""
    rate_intercept: Array
    rate_loadings: Array
    anchor: Array
    anchor_loadings: Array
    unit_root: bool = False
    """Whether the long-run states are random walks."""

    @property
    def short_run(self) -> int:
        """The number of states before the long-run ones."""
        return self.anchor_loadings.shape[1] - self.anchor_loadings.shape[2]

    def beside(self, other: "Economy") -> "Economy":
        """With the states of `other`, which is independent and has no long-run ones.

        They come before this economy's long-run states, and the two short rates add up.
        """
        n, first, added = self.anchor.shape[1], self.short_run, other.short_run
        theirs = np.arange(first, first + added)
        ours = np.delete(np.arange(n + added), theirs)

        def rows(own: Array, others: Array | float) -> Array:
            joined = np.empty((len(own), n + added, *own.shape[2:]))
            joined[:, ours], joined[:, theirs] = own, others
            return joined

        def blocks(own: Array, others: Array) -> Array:
            joined = np.zeros((len(own), n + added, n + added))
            joined[:, ours[:, None], ours], joined[:, theirs[:, None], theirs] = own, others
            return joined

        def law(own: Law, others: Law) -> Law:
            return Law(rows(own.drift, others.drift), blocks(own.feedback, others.feedback))

        return Economy(
            physical=law(self.physical, other.physical),
            pricing=law(self.pricing, other.pricing),
            shocks=blocks(self.shocks, other.shocks),
            rate_intercept=self.rate_intercept + other.rate_intercept,
            rate_loadings=rows(self.rate_loadings, other.rate_loadings),
            anchor=rows(self.anchor, other.anchor),
            anchor_loadings=rows(self.anchor_loadings, 0.0),
            unit_root=self.unit_root,
        )

    def system(
        self, maturities: Sequence[int], error_sd: Array, macro_error_sd: Array | None = None
    ) -> System:
        """The first states are observed too, one for each column of `macro_error_sd`."""
        covariance = self.shocks @ self.shocks.mT
        reversion = np.eye(self.anchor.shape[1]) - self.pricing.feedback
        pricing = Diffusion(12 * self.pricing.drift, 12 * reversion, 12 * covariance[:, None])
        rate = self.rate_intercept, self.rate_loadings
        intercepts, loadings = pricing.loadings(*rate, maturities, euler=True)
        observed = 0 if macro_error_sd is None else macro_error_sd.shape[-1]
        return EconomySystem(
            economy=self,
            intercepts=intercepts,
            loadings=loadings,
            error_sd=error_sd,
            series_loadings=np.eye(observed, self.anchor.shape[1]),
            series_error_sd=0.0 if macro_error_sd is None else macro_error_sd,
            drift=self.physical.drift,
            feedback=self.physical.feedback,
            covariance=covariance,
            initial_mean=self.anchor if self.unit_root else None,
            initial_covariance=self._initial_covariance(covariance) if self.unit_root else None,
            risk_neutral_feedback=self.pricing.feedback,
            shock_loadings=self.shocks,
        )

    def _initial_covariance(self, covariance: Array) -> Array:
        """Vague for the random walks, and stationary for the other states' gaps from them.

        It is NaN if the gaps explode, which keeps a search away from such parameters.
        """
        distinct, rows = _distinct(self.physical.feedback, covariance, self.anchor_loadings)
        (feedback, covariance, anchored), m = distinct, self.short_run
        batch = len(covariance)
        gaps = np.tile(np.eye(m, anchored.shape[1]), (batch, 1, 1))
        gaps[..., m:] = -anchored[:, :m]
        feedback, shocks = feedback[:, :m, :m], gaps @ covariance @ gaps.mT
        # P = A P A' + Q, written out as m² equations, since SciPy would loop over the batch.
        squared = np.einsum("bij,bkl->bikjl", feedback, feedback).reshape(batch, m * m, m * m)
        spread = np.linalg.solve(np.eye(m * m) - squared, shocks.reshape(batch, -1, 1))
        spread = spread.reshape(batch, m, m)
        spread[np.linalg.eigvalsh(spread)[:, 0] <= 0] = np.nan
        initial = _VAGUE * anchored @ anchored.mT
        initial[:, :m, :m] += spread
        return initial[rows]


@dataclass(frozen=True, kw_only=True)
class EconomySystem(System):
    """A system with the economy that it came from, which a fit reads."""

    economy: Economy


def _distinct(*batches: Array) -> tuple[list[Array], NDArray[np.intp]]:
    """The models that are not copies of the one before, and the rows that restore the batch.

    A gradient's batch moves one parameter at a time, and most have no part in a given result.
    """
    entries = np.hstack([batch.reshape(len(batch), -1) for batch in batches])
    kept = np.concatenate([[True], (entries[1:] != entries[:-1]).any(axis=1)])
    return [batch[kept] for batch in batches], kept.cumsum() - 1


def diagonal(entries: Array) -> Array:
    """A diagonal matrix from each row."""
    return entries[:, None, :] * np.eye(entries.shape[-1])


def autoregressions(p: SimpleNamespace) -> Economy:
    """States that do not affect each other under either measure. Parameters are per year."""
    return Economy(
        physical=Law(p.reversion * p.mean / 12, diagonal(1 - p.reversion / 12)),
        pricing=Law(p.pricing_drift / 12, diagonal(1 - p.pricing_reversion / 12)),
        shocks=diagonal(p.volatility / np.sqrt(12)),
        rate_intercept=p.rate_intercept,
        rate_loadings=p.rate_loadings,
        anchor=p.mean,
        anchor_loadings=np.zeros((*p.mean.shape, 0)),
    )
