"""Models made of other models."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array, as_count
from datafeeds.errors import InputError
from datafeeds.history import History
from models.combinations.blend import Blend
from models.combinations.record import Record, RunningRecord
from models.core.members import member_forecasts
from models.core.model import Model, Window
from models.core.quantities import WEIGHT
from models.core.runtime import as_models
from models.core.target import Target
from models.densities import Density

LONGEST = 10_000
"""Characters of a member's description. Where levels share members, it doubles with each level."""

_described: ContextVar[dict[int, tuple[Model, str]] | None] = ContextVar("described", default=None)


class Combination(Model):
    """A mixture of its members' densities. A subclass needs only `weights`.

    `window` passes to the members that have none of their own. The track record is never cut.
    """

    members: tuple[Model, ...]

    def __init__(
        self, members: Iterable[Model], *, name: str | None = None, window: Window = None
    ) -> None:
        self.members = as_models(members, "members")
        super().__init__(name=name, window=window)

    def __repr__(self) -> str:
        """Each combination within is described once, however often it is asked for."""
        if (known := _described.get()) is None:
            outermost = _described.set({})
            try:
                return super().__repr__()
            finally:
                _described.reset(outermost)
        if id(self) not in known:
            text = super().__repr__()
            if len(text) > LONGEST:
                text = f"<{self.name} {hashlib.sha256(text.encode()).hexdigest()[:12]}>"
            known[id(self)] = self, text
        return known[id(self)][1]

    @abstractmethod
    def weights(self, record: Record, target: Target) -> ArrayLike:
        """One weight per member, or members by bonds: none negative, and summing to one.

        `record` holds the members' settled forecasts, and is empty at first.
        """

    def combine(self, densities: Sequence[Density], weights: Array) -> Density:
        """Mix the densities, with `weights` as members by bonds.

        Where weights differ by bond, each bond's mixture is joined to the others by a Gaussian
        copula, with the correlation of the mixture at the average weights.
        """
        if weights.min() < -1e-9 or abs(weights.sum(axis=0) - 1).max() > 1e-6:
            raise InputError(
                "A mixture's weights must be zero or more and sum to one, not "
                f"{np.round(weights.T, 4).tolist()}. Scale them, or override combine."
            )
        # A member with next to no weight would cost time and change nothing.
        weights = np.where(weights > 1e-12, weights, 0.0)
        live = np.flatnonzero(weights.any(axis=1)).tolist()
        if len(live) == 1:
            return densities[live[0]]
        return Blend([densities[index] for index in live], weights[live] / weights.sum(axis=0))

    def predict(self, history: History, target: Target) -> Density:
        forecasts = member_forecasts(self, history, target)
        records: dict[Target, RunningRecord] = vars(self).setdefault("_records", {})
        if target not in records or history.month < records[target].history.month:
            members = as_models(self.members, "members")
            records[target] = RunningRecord([member.name for member in members], target)
        record = records[target]
        record.advance(history, forecasts)
        weights = self._as_weights(self.weights(record, target), target)
        for name, row in zip(record.names, weights, strict=True):
            self.record(WEIGHT + name, row, maturity=target.maturities)
        return self.combine(record.current, weights)

    def _members(self) -> Sequence[Model]:
        if not hasattr(self, "members"):
            raise InputError(
                f"{self.name} has no members. Call super().__init__(members) in its __init__."
            )
        return as_models(self.members, "members")

    def _as_weights(self, given: ArrayLike, target: Target) -> Array:
        shape = len(self.members), len(target.maturities)
        weights = np.array(given, dtype=float)
        if weights.shape not in (shape[:1], shape):
            raise InputError(
                f"weights returned shape {weights.shape}. Return one weight for each of the "
                f"{shape[0]} members, or {shape[0]} by {shape[1]} to weigh bond by bond."
            )
        if not np.isfinite(weights).all():
            raise InputError(
                "weights returned NaN or infinity. Remember that the record is empty at first."
            )
        return np.broadcast_to(weights.reshape(shape[0], -1), shape)


class EqualWeight(Combination):
    """Every member has the same weight."""

    def weights(self, record: Record, target: Target) -> Array:
        return equal_weights(record)


def equal_weights(record: Record) -> Array:
    return np.full(len(record.names), 1 / len(record.names))


def as_lookback(lookback: int | None) -> int | None:
    """A number of settled months, or None for all of them."""
    return None if lookback is None else as_count(lookback, "lookback")
