"""The expectations hypothesis: the benchmark that every forecast has to beat."""

import numpy as np

from datafeeds.arguments import Array
from datafeeds.bonds import maturities_read
from datafeeds.history import History
from models.core.model import Model
from models.core.target import Target
from models.densities import Density, Normal


class EH(Model):
    """Constant risk premia: the mean and covariance of past excess returns."""

    def predict(self, history: History, target: Target) -> Density:
        return Normal(*sample_moments(finished_returns(history, target)))


def finished_returns(history: History, target: Target, least: int = 2) -> Array:
    """At least `least` past excess returns, from the months whose curves price all the bonds."""
    shortest = min(target.horizon, min(target.maturities) - target.horizon)
    if target.bonds == "par":
        shortest = maturities_read(target.horizon, target.maturities, "par")[0]
    history = history.covering((shortest, max(target.maturities)))
    history.require(target.horizon + least)
    return history.arrays.excess_returns(target.horizon, target.maturities, bonds=target.bonds)


def sample_moments(values: Array) -> tuple[Array, Array]:
    """The mean and the unbiased covariance of the columns."""
    count = len(values)
    # With bonds in rows the sums run over contiguous memory, which is several times quicker.
    rows = np.array(values.T, order="C")
    mean = rows.sum(axis=1) / count
    rows -= mean[:, None]
    return mean, rows @ rows.T / (count - 1)
