"""The samples of several consecutive months, which a yield forecaster works through in one batch.

Arrays of data are (regressions, months, columns), and end with the batch's last month. Results are
(regressions, samples, ...). No digit of a sample's result depends on the others in its batch.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.least_squares import with_constant
from models.inference.running import running_roots


@dataclass(frozen=True)
class Windows:
    """`count` samples that end in the data's last months, and either roll or share their start.

    An array that has lost months to lags or differences gives samples that are that much shorter.
    """

    count: int
    rolling: bool

    def __len__(self) -> int:
        """A lone sample is done twice, since NumPy adds in another order beside an axis of one."""
        return max(self.count, 2)

    def today(self, values: Array) -> Array:
        """Each sample's last row."""
        return values.take(self._ends(values), axis=-2)

    def rows(self, values: Array) -> Array:
        """For each sample, rows with the cross-products of those of its months that have no NaN.

        An expanding sample is reduced to a triangle, so it costs the same however long it is.
        """
        if not self.rolling:
            roots = np.stack([running_roots(each, self.count)[0] for each in values])
            return roots if self.count > 1 else roots.repeat(2, axis=1)
        months = np.arange(values.shape[1] - self.count + 1)
        return without_gaps(values).take(self._starts()[:, None] + months, axis=1)

    def centred(self, values: Array) -> tuple[Array, Array, Array]:
        """For one table of months by series: `rows` less their means, the means and the counts."""
        rows = self.rows(with_constant(values)[None])[0]
        ones, rows = rows[..., :1], rows[..., 1:]
        months = counted(ones)
        means = ones.mT @ rows / months[:, None, None]
        return rows - ones * means, means[:, 0], months

    def moving_sums(self, values: Array, months: int) -> Array:
        """`rows` of the sums over `months` months, with zeros before and after each sample."""
        length, edge = values.shape[1] - months + 1, np.arange(months - 1)
        inside = values[:, :length].copy()
        for shift in range(1, months):
            inside += values[:, shift : shift + length]
        edges = self._starts()[:, None] + edge, self._ends(values)[:, None] - edge
        partial = [values.take(each, axis=1).cumsum(axis=2) for each in edges]
        return np.concatenate([self.rows(inside), *partial], axis=2)

    def _steps(self) -> NDArray[np.intp]:
        return np.arange(len(self)) % self.count

    def _starts(self) -> NDArray[np.intp]:
        return self._steps() * self.rolling

    def _ends(self, values: Array) -> NDArray[np.intp]:
        return self._steps() + values.shape[-2] - self.count


class LinearSeries(NamedTuple):
    """The series `values @ weights`, whose weights may be estimated afresh in each sample.

    `values` is (regressions, months, columns), and `weights` (regressions, samples, columns,
    series). What the regressions or the samples share has an axis of one.
    """

    values: Array
    weights: Array

    @classmethod
    def plain(cls, values: Array) -> Self:
        return cls(values, np.eye(values.shape[2])[None, None])

    @classmethod
    def one_each(cls, columns: Array) -> Self:
        """A table of months by series, as a stack with one series in each regression."""
        return cls.plain(np.ascontiguousarray(columns.T)[:, :, None])

    def today(self, windows: Windows) -> Array:
        return np.vecmat(windows.today(self.values), self.weights)

    def changes(self, months: int) -> "LinearSeries":
        return LinearSeries(self.values[:, months:] - self.values[:, :-months], self.weights)

    def regressors(self, lags: int = 1) -> "LinearSeries":
        """A constant, this month's values, then last month's, and so on."""
        months, (*stack, columns, size) = self.values.shape[1], self.weights.shape
        weights = np.zeros((*stack, 1 + lags * columns, 1 + lags * size))
        weights[..., 0, 0] = 1
        for lag in range(lags):
            row, column = 1 + lag * columns, 1 + lag * size
            weights[..., row : row + columns, column : column + size] = self.weights
        lagged = [self.values[:, lags - 1 - lag : months - lag] for lag in range(lags)]
        return LinearSeries(with_constant(np.concatenate(lagged, axis=2)), weights)


def without_gaps(values: Array) -> Array:
    """`values`, with zeros throughout each row that has a NaN."""
    if not np.isnan(values.sum()):
        return values
    return np.where(np.isnan(values).any(axis=-1, keepdims=True), 0.0, values)


def counted(rows: Array) -> Array:
    """The number of months behind `Windows.rows` whose first column was a constant."""
    return np.vecdot(rows[..., 0], rows[..., 0]).round()
