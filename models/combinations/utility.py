"""Weights by the utility that each member has earned (Fulop, Li and Wan, 2017, eq. 21-22)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from models.combinations.base import Combination, as_lookback, equal_weights
from models.combinations.paper_accounts import Trials, as_investor
from models.combinations.record import Record, RunningRecord, kept
from models.core.investors import Investor
from models.core.model import Model, Window
from models.core.target import Target
from models.eh import EH

# A gain in gross return no larger than this is rounding.
_NO_GAIN = 1e-13


class UtilityWeighted(Combination):
    """Weights in proportion to each member's certainty-equivalent gain over a benchmark so far.

    The gains are those of `allocator`, net of `costs`, over the last `lookback` settled months or
    all of them. `benchmark` is a model, by default `EH()`. A loss counts as zero, and if no member
    has gained all weigh the same. A joint allocator gives one weight for all bonds.
    """

    def __init__(
        self,
        members: Iterable[Model],
        *,
        allocator: Investor,
        benchmark: Model | None = None,
        costs: Any = 0,
        lookback: int | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(members, name=name, window=window)
        if not isinstance(benchmark, Model | None):
            raise InputError(f"benchmark must be a model, such as models.EH(), not {benchmark!r}.")
        self.allocator = as_investor(allocator)
        self.benchmark = EH() if benchmark is None else benchmark
        self.costs = costs
        self.lookback = as_lookback(lookback)

    def weights(self, record: Record, target: Target) -> Array:
        assert isinstance(record, RunningRecord)
        names = *record.names, self.benchmark.name
        trials = kept(record, Trials, self.allocator, self.costs, target, names)
        densities = *record.current, *record.yardsticks
        trials.advance(record, lambda bonds: [density.marginal(bonds) for density in densities])
        if not len(record):
            return equal_weights(record)
        earned = trials.certainty_equivalents(self.lookback)
        # The gain is a ratio, but its denominator cancels. So a ruined benchmark does no harm.
        gains = earned[:-1] - earned[-1]
        gains = np.where(gains > _NO_GAIN, gains, 0.0)
        gains[:, ~gains.any(axis=0)] = 1
        weights = gains / gains.sum(axis=0)
        return weights if weights.shape[1] > 1 else weights[:, 0]

    def _members(self) -> Sequence[Model]:
        return *super()._members(), self.benchmark
