"""Weights that would have minimised a loss (Liu, 2017, section 1.5)."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count, as_number
from datafeeds.errors import InputError
from models.combinations.base import Combination, as_lookback, equal_weights
from models.combinations.paper_accounts import Trials, as_investor
from models.combinations.record import Record, kept
from models.combinations.simplex import least_loss, whitener
from models.core.investors import Investor
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.eh import finished_returns, sample_moments


class LossOptimal(Combination):
    """The weights that would have had the least loss so far, or in the last `lookback` months.

    `loss="squared"` weighs bond by bond. `loss="utility"` is that of a mean-variance investor in
    all the bonds, with no constraints and the sample covariance. An `allocator` takes that
    investor's place: it is run, net of `costs`, on a grid of about `candidates` weightings.

    Weights sum to one, each within `bounds`, or free for None. Outside [0, 1] they move only the
    mean. They are equal until `min_periods` forecasts have settled.
    """

    def __init__(
        self,
        members: Iterable[Model],
        *,
        loss: Literal["squared", "utility"] | None = None,
        bounds: tuple[float, float] | None = (0, 1),
        lookback: int | None = None,
        min_periods: int | None = None,
        allocator: Investor | None = None,
        costs: Any = 0,
        candidates: int = 41,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(members, name=name, window=window)
        as_choice(loss, "loss", (None, "squared", "utility"))
        self.loss = loss or ("squared" if allocator is None else "utility")
        self.bounds = _as_bounds(bounds, len(self.members))
        self.lookback = as_lookback(lookback)
        self.min_periods = None if min_periods is None else as_count(min_periods, "min_periods")
        self.allocator = None if allocator is None else as_investor(allocator)
        self.costs = costs
        self.candidates = as_count(candidates, "candidates", least=2)
        if allocator is None and costs:
            raise InputError("costs are charged to an allocator. Give allocator=, or no costs.")
        if allocator is not None and self.loss == "squared":
            raise InputError("An allocator's loss is its utility. Leave out loss='squared'.")
        if allocator is not None and bounds is None:
            raise InputError(
                "An allocator is run on a grid of weights, which needs ends. Give bounds, such as "
                "(-2, 3), or for free weights use loss='utility' with no allocator."
            )
        (lower, upper), count = self.bounds, len(self.members)
        free = allocator is not None and lower < 1 / count < upper
        if free and len(lattice(count, lower, upper, self.candidates)) == 1 < count:
            raise InputError(
                f"A grid of {self.candidates} candidates has only equal weights within the bounds "
                f"{self.bounds}. Give more candidates, wider bounds or fewer members."
            )

    def weights(self, record: Record, target: Target) -> Array:
        grid = None
        if self.allocator is not None:
            grid = kept(record, _Grid, self, target)
            grid.advance(self, record)
        if len(record) < self._months_needed(target):
            return equal_weights(record)
        if grid is not None:
            return grid.best(self.lookback)
        first = -(self.lookback or 0)
        means, realised = record.mean[first:], record.realised[first:]
        if self.loss == "squared":
            bonds = zip(means.transpose(2, 0, 1), realised.T, strict=True)
            return np.array([least_loss(*bond, *self.bounds) for bond in bonds]).T
        # The investor's loss is (rx - f)'Ω⁻¹(rx - f) / 2γ, plus terms that no weight affects.
        history = record.history
        history = history.last(self.window) if isinstance(self.window, int) else history
        root = whitener(sample_moments(finished_returns(history, target))[1])
        stacked = (means @ root).transpose(0, 2, 1).reshape(-1, len(record.names))
        return least_loss(stacked, (realised @ root).ravel(), *self.bounds)

    def combine(self, densities: Sequence[Density], weights: Array) -> Density:
        """The mixture, or with a negative weight the mixture of the rest, moved to the new mean."""
        if weights.min() >= 0:
            return super().combine(densities, weights)
        positive = np.maximum(weights, 0.0)
        mixture = super().combine(densities, positive / positive.sum(axis=0))
        mean = (weights * [density.mean for density in densities]).sum(axis=0)
        return mixture.rescaled(shift=mean - mixture.mean)

    def _months_needed(self, target: Target) -> int:
        """With fewer months than members a weighting fits exactly, and means nothing."""
        if self.min_periods is not None:
            return self.min_periods
        needed = max(12, 2 * len(self.members)) + target.horizon - 1
        return min(needed, self.lookback or needed)


class _Grid:
    """An account for each weighting, so that a month never has to revisit earlier ones."""

    def __init__(self, scheme: LossOptimal, target: Target) -> None:
        assert scheme.allocator is not None
        self._points = lattice(len(scheme.members), *scheme.bounds, scheme.candidates)
        names = [f"the weights {point.round(3).tolist()}" for point in self._points]
        self._trials = Trials(scheme.allocator, scheme.costs, target, names)

    def advance(self, scheme: LossOptimal, record: Record) -> None:
        def forecasts(bonds: list[int]) -> list[Density]:
            parts = [density.marginal(bonds) for density in record.current]
            columns = np.repeat(self._points[..., None], len(bonds), axis=2)
            return [scheme.combine(parts, weights) for weights in columns]

        self._trials.advance(record, forecasts)

    def best(self, lookback: int | None) -> Array:
        earned = self._trials.certainty_equivalents(lookback)
        weights = self._points[(earned >= earned.max(axis=0) - 1e-13).argmax(axis=0)].T
        return weights if weights.shape[1] > 1 else weights[:, 0]


def lattice(members: int, lower: float, upper: float, most: int) -> Array:
    """Evenly spaced weightings within the bounds, the nearest to equal weights first.

    The finest such grid with no more than `most` points, but with at least its corners, and always
    with equal weights.
    """
    lower = max(lower, 1 - (members - 1) * upper)
    steps = 1
    while members > 1 and math.comb(steps + members, members - 1) <= most:
        steps += 1
    picks = itertools.combinations_with_replacement(range(members), steps)
    counts = np.array([np.bincount(pick, minlength=members) for pick in picks])
    points = lower + counts * (1 - members * lower) / steps
    distances = np.square(points - 1 / members).sum(axis=1)
    inside = (points.max(axis=1) <= upper + 1e-12) & (distances > 1e-20)
    order = distances[inside].argsort(kind="stable")
    return np.vstack([np.full(members, 1 / members), points[inside][order]])


def _as_bounds(bounds: Any, members: int) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"bounds must be a pair such as (0, 1), or None, not {bounds!r}.")
    lower, upper = (as_number(bound, "Each of the bounds") for bound in bounds)
    if not members * lower <= 1 <= members * upper:
        raise InputError(
            f"{members} weights from {lower:g} to {upper:g} cannot sum to one. Widen the bounds."
        )
    return lower, upper
