"""The expectations hypothesis: the benchmark that every forecast has to beat."""

import numpy as np

from datafeeds.arguments import Array
from datafeeds.bonds import shortest_read
from datafeeds.curves import CurveArrays
from datafeeds.history import History
from models.core.model import Model
from models.core.target import Target
from models.densities import Density, Normal
from models.densities.elliptical import unchecked_normal
from models.inference.least_squares import with_constant
from models.inference.running import MOST_CELLS, running_roots


class EH(Model):
    """Constant risk premia: the mean and covariance of past excess returns."""

    def predict(self, history: History, target: Target) -> Density:
        sample = _priced(history, target, 2)
        table = history.arrays.__tabulated__(_running_moments, target, months=len(sample))
        row = len(history) - 1 - target.horizon
        if table is None or table[2][row] != len(sample) - target.horizon:
            return Normal(*sample_moments(finished_returns(sample, target)))
        return unchecked_normal(table[0][row].copy(), table[1][row].copy())


def finished_returns(history: History, target: Target, least: int = 2) -> Array:
    """At least `least` past excess returns, from the months whose curves price all the bonds."""
    arrays = _priced(history, target, least).arrays
    return arrays.excess_returns(target.horizon, target.maturities, bonds=target.bonds)


def _priced(history: History, target: Target, least: int) -> History:
    shortest = shortest_read(target.horizon, target.maturities, target.bonds)
    history = history.covering((shortest, max(target.maturities)))
    history.require(target.horizon + least)
    return history


def _running_moments(arrays: CurveArrays, target: Target) -> tuple[Array, Array, list[int]] | None:
    """Each month's `sample_moments` of the returns finished by then, and their number."""
    rows = with_constant(
        arrays.excess_returns(target.horizon, target.maturities, bonds=target.bonds)
    )
    if rows.size * rows.shape[1] > MOST_CELLS:
        return None
    roots, counts = running_roots(rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        means, spread = roots[:, 0, 1:] / roots[:, 0, :1], roots[:, 1:, 1:]
        return means, spread.mT @ spread / (counts - 1)[:, None, None], counts.tolist()


def sample_moments(values: Array) -> tuple[Array, Array]:
    """The mean and the unbiased covariance of the columns."""
    count = len(values)
    # With bonds in rows the sums run over contiguous memory, which is several times quicker.
    rows = np.array(values.T, order="C")
    mean = rows.sum(axis=1) / count
    rows -= mean[:, None]
    return mean, rows @ rows.T / (count - 1)
