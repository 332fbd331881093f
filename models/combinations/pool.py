"""The mixture with the best past log score (Geweke and Amisano, 2011)."""

from collections.abc import Iterable

import numpy as np

from datafeeds.arguments import Array
from models.combinations.base import Combination, as_lookback, equal_weights
from models.combinations.record import Record, Rows, kept
from models.combinations.simplex import best_pool
from models.core.model import Model, Window
from models.core.target import Target


class OptimalPool(Combination):
    """The mixture with the best past log score, bond by bond.

    It looks back over `lookback` settled months, or all of them. Unlike `BMA` it does not settle
    on one member: a poor one keeps its weight if it is right when the others are wrong.
    """

    def __init__(
        self,
        members: Iterable[Model],
        *,
        lookback: int | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(members, name=name, window=window)
        self.lookback = as_lookback(lookback)

    def weights(self, record: Record, target: Target) -> Array:
        if not len(record):
            return equal_weights(record)
        likelihoods = kept(record, Rows, (len(target.maturities), len(record.names)))
        for scores in record.log_score[likelihoods.count :]:
            # A month that every member called impossible then favours none of them.
            finite = np.maximum(scores, -1e100)
            likelihoods.append(np.exp(finite - finite.max(axis=0)).T)
        recent = likelihoods.view()[-(self.lookback or 0) :]
        # Each month's search starts from the last one's weights.
        starts = record.state.get(OptimalPool, [equal_weights(record)] * len(target.maturities))
        found = [best_pool(recent[:, bond], start) for bond, start in enumerate(starts)]
        record.state[OptimalPool] = found
        return np.transpose(found)
