"""The months that a regression can use."""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import ShortHistoryError


def usable_rows(x: Array, y: Array, least: int, months: int) -> NDArray[np.bool_]:
    """Which rows of a regression are whole. There must be `least`, in a history of `months`."""
    whole = np.isfinite(x[: len(y)].sum(axis=1) + y)
    require_rows(int(np.count_nonzero(whole)), least, months)
    return whole


def require_rows(count: int, least: int, months: int) -> None:
    """Stop unless a regression on a history of `months` has `least` whole rows."""
    if count < least:
        raise ShortHistoryError(months + least - count, months, "yields and predictors")
