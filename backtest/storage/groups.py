"""Rows that share a key, found with arrays, since every run pays for the set-up of a groupby."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.arguments import Array


class Groups:
    """The rows of `table` by the values of `keys`, in the order in which each first appears."""

    def __init__(self, table: pd.DataFrame, keys: Sequence[str]) -> None:
        self._keys = {key: table[key].array for key in keys}
        codes = np.zeros(len(table), dtype=np.int64)
        for column in self._keys.values():
            own, values = column.factorize()
            # A missing value has the code -1, and is a value like any other here.
            codes = pd.factorize(codes * (len(values) + 1) + own + 1)[0]
        self.codes: NDArray[np.intp] = codes
        """Each row's group."""
        self.first: NDArray[np.intp] = np.unique(codes, return_index=True)[1]
        """Each group's first row."""

    def __len__(self) -> int:
        return len(self.first)

    def count(self, rows: NDArray[np.bool_]) -> NDArray[np.intp]:
        """How many of each group's rows are among `rows`."""
        return np.bincount(self.codes[rows], minlength=len(self))

    def mean(self, values: Array, rows: NDArray[np.bool_]) -> Array:
        """Each group's mean over `rows`, or NaN if it has none of them."""
        with np.errstate(invalid="ignore"):
            return np.bincount(self.codes[rows], values[rows], len(self)) / self.count(rows)

    def records(self, rows: NDArray[np.bool_], **figures: Array) -> np.recarray:
        """The keys, the number of `months` and the `figures` of each group that is among `rows`."""
        keys = {key: np.asarray(column.take(self.first)) for key, column in self._keys.items()}
        columns = {**keys, "months": self.count(rows), **figures}
        kinds = [(name, column.dtype) for name, column in columns.items()]
        records = np.rec.fromarrays(list(columns.values()), dtype=kinds)
        return records[columns["months"] > 0].view(np.recarray)

    def span(self, values: Array) -> Array:
        """Each group's greatest value less its least, leaving out NaN."""
        low, high = np.full((2, len(self)), np.nan)
        np.fmin.at(low, self.codes, values)
        np.fmax.at(high, self.codes, values)
        with np.errstate(invalid="ignore"):
            return high - low
