"""From a batch of yield forecasts to one month's density of returns."""

import math
import warnings
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from datafeeds import History
from datafeeds.arguments import Array
from datafeeds.curves import CurveArrays
from models.core.conversion import priced_today, return_line
from models.core.target import Target
from models.densities import Density, Normal
from models.densities.elliptical import unchecked_normal, unchecked_t
from models.inference.running import MOST_CELLS
from models.yields.windows import Windows

# A batch holds about this many arrays of a sample's rows at once.
_COPIES = 4


class YieldForecasts(NamedTuple):
    """The yields at sale, with a row for each sample. They are normal unless `df` is given."""

    mean: Array
    scale: Array
    df: Array | None = None
    chosen: NDArray[Any] | None = None
    """A setting that the model has picked, for it to record."""
    explosive: NDArray[np.bool_] | None = None
    fitted: Array | None = None
    """Today's yields as the model has them, if its pricing errors persist."""


Forecaster = Callable[..., YieldForecasts]
"""It takes the curves of a batch, its `Windows`, the target and the model's settings."""


def forecast(
    forecaster: Forecaster,
    sample: History,
    target: Target,
    maturities: tuple[int, ...],
    *settings: Hashable,
    lags: int = 1,
    steps: int = 1,
) -> tuple[Density, Any]:
    """This month's density of returns, and what was chosen.

    `maturities` are the yields that `forecaster` estimates on. A batch's memory grows with its
    `lags`, and with the `steps` of an iterated forecast.
    """
    arrays = sample.arrays
    for maturity in priced_today(target):
        arrays.latest(maturity)  # It refuses a price that is missing, and warns of one in doubt.
    mean, scale, df, chosen, explosive, size = arrays.__batched__(
        _months, maturities, forecaster, target, len(maturities) * (lags + 1), steps, settings
    )
    if explosive:
        warnings.warn(
            "The fitted dynamics are explosive: they magnify a shock more than tenfold by the "
            "horizon. Use a longer window, fewer lags or maturities, or method='direct'.",
            stacklevel=3,
        )
    if not math.isfinite(size):
        return Normal(mean, scale), chosen  # Its checks say what is wrong.
    # A view would lead to later months.
    mean, scale = mean.copy(), scale.copy()
    return unchecked_normal(mean, scale) if df is None else unchecked_t(mean, scale, df), chosen


def _months(
    span: Callable[[int], CurveArrays],
    count: int,
    window: int | None,
    forecaster: Forecaster,
    target: Target,
    columns: int,
    steps: int,
    settings: tuple[Hashable, ...],
) -> list[tuple[Any, ...]]:
    cells = columns * (_COPIES * (window or columns) + steps * columns)
    count = min(count, max(MOST_CELLS // cells, 2))
    arrays, windows = span(count), Windows(count, rolling=window is not None)
    # An overflow is reported in the month that it belongs to.
    with np.errstate(all="ignore"):
        found = forecaster(arrays, windows, target, *settings)
        today = found.fitted
        if today is None:
            today = windows.today(arrays.yields(priced_today(target)))
        slope, intercept = return_line(today, target)
        mean = found.mean * slope + intercept
        scale = (found.scale + found.scale.mT) * (np.outer(slope, slope) / 2)
        sizes = np.square(mean).sum(axis=1) + np.square(scale).sum(axis=(1, 2))
    extras = found.df, found.chosen, found.explosive, sizes
    lists = [[None] * len(mean) if extra is None else extra.tolist() for extra in extras]
    return list(zip(mean, scale, *lists, strict=True))[:count]
