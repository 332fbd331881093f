"""Which of a market's yields rest on no quote nearby."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datafeeds.panel import Panel

# Curves bend less and less with maturity, so distance is measured in log(maturity + 24 months).
# The interpolation error is then roughly in proportion to the product of the distances to the
# quotes on either side. docs/data.md gives the errors behind both limits.
_SHIFT = 24
_WIDE = 1.0
_FAR = 0.1


class Invented(NamedTuple):
    """Flags of months by maturities. Both are False where the curve has no yield at all."""

    extrapolated: NDArray[np.bool_]
    in_hole: NDArray[np.bool_]
    """Interpolated across a wide hole between that month's quotes, and near neither end of it."""


def invented(panel: Panel, maturities: Sequence[int]) -> Invented:
    """The yields at `maturities` that are extrapolated, or interpolated across a wide hole.

    A publisher's formula leaves no holes, and counts as quoted up to the longest quote.
    """
    wanted = np.asarray(maturities, dtype=int)
    columns = np.minimum(wanted, panel.width - 1)
    priced = ~np.isnan(panel.yields[:, columns]) & (wanted > 0) & (wanted < panel.width)
    places = np.where(panel.quoted, position(np.arange(panel.width)), np.nan)
    above = np.fmin.accumulate(places[:, ::-1], axis=1)[:, ::-1][:, columns] - position(columns)
    if panel.formula is not None:
        return Invented(priced & np.isnan(above), np.zeros_like(priced))
    below = position(columns) - np.fmax.accumulate(places, axis=1)[:, columns]
    in_hole = (below + above > _WIDE) & (below * above > _FAR)
    return Invented(priced & np.isnan(below + above), priced & in_hole)


def position(maturities: NDArray[np.int_]) -> NDArray[np.float64]:
    """Maturities on the scale on which distances along a curve are measured."""
    return np.log(maturities + _SHIFT)
