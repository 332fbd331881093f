"""Growth, inflation and the output gap, from what a history knows and nothing else."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.inference.kalman.filter import Filtered, Layout, Observations
from models.inference.principal_components import principal_axes

SMOOTHING = 129_600
"""The usual 1,600 for quarters, times the fourth power of the three months in each."""
_LEAD_IN = 120


def as_names(names: Any, option: str) -> tuple[str, ...]:
    """The names of macro series, from one name or several."""
    names = (names,) if isinstance(names, str) else names
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} must be a list of macro series' names, not {names!r}.")
    if len(set(names)) < len(names):
        raise InputError(f"{option} names a series twice. Give each once.")
    return tuple(names)


def as_name(name: Any, option: str) -> str:
    """The name of one macro series."""
    if not isinstance(name, str):
        raise InputError(f"{option} must be the name of one macro series, not {name!r}.")
    return name


def first_component(values: Array) -> tuple[float, Array]:
    """The constant and weights of the first principal component of the standardised columns.

    It rises with the first column and has its mean and variance, so it keeps its meaning from one
    window to the next, and a single column is its own component.
    """
    if len(values) <= values.shape[1] or not np.ptp(values, axis=0).all():
        raise InputError(
            "The activity series overlap in too few months to have a principal component. "
            "Choose series that cover the same months."
        )
    means, sds = values.mean(axis=0), values.std(axis=0)
    scores = (values - means) / sds
    variances, vectors = principal_axes(scores.T @ scores / len(scores), 1)
    weights = vectors[:, 0] / sds * np.copysign(sds[0] / np.sqrt(variances[0]), vectors[0, 0])
    return means[0] - means @ weights, weights


def output_gap(history: History, name: str) -> pd.Series:
    """The logarithm of a series less its one-sided Hodrick-Prescott trend."""
    # The growth rate comes first, to refuse a series that has no logarithm.
    history.macro_series(name, growth=1)
    logs = np.log(history.macro_series(name).to_numpy())
    # The trend needs years to settle, and would start afresh in every rolling window. Growth
    # rates reach back before the window, and so give the levels that lead into it.
    earlier: list[Array] = []
    block = min(len(logs), 60)
    for months in range(block, _LEAD_IN + block, block):
        try:
            growth = history.macro_series(name, growth=months).to_numpy()
        except InputError:
            break  # The series does not go back so far.
        earlier.insert(0, (logs - growth * months / 12)[:block])
    path = np.concatenate([*earlier, logs])[-len(logs) - _LEAD_IN :]
    return pd.Series((path - one_sided_trend(path))[-len(logs) :], history.months)


def one_sided_trend(values: Array) -> Array:
    """For each month, the end of the Hodrick-Prescott trend of the values up to it.

    That is the Kalman filter's estimate of a trend whose second difference is white noise, seen
    with errors `SMOOTHING` times as variable.
    """
    first = np.isnan(values).argmin()
    layout = Layout(series=1, states=2, stationary=False)
    system = layout.pack(
        loadings=[[1, 0]],
        variances=1,
        feedback=[[1, 1], [0, 1]],
        covariance=np.diag([0, 1 / SMOOTHING]),
        initial_mean=[values[first], 0],
        initial_covariance=1e6 * np.eye(2),
    )
    trend = np.full(len(values), np.nan)
    trend[first:] = Filtered(layout, system, Observations(values[first:, None])).states[:, 0]
    return trend
