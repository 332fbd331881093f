"""The lower bound in each month, and what happens when yields lie under it."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from datafeeds import DataWarning, InputError
from datafeeds.arguments import Array, as_month, as_number
from models.core.plausibility import PlausibilityWarning

Bound: TypeAlias = float | str | Mapping[Any, float] | pd.Series | None

ESTIMATED, OBSERVED = "estimated", "observed"
# How far under the bound a yield may be as a pricing error: about twice Wu and Xia's typical one.
_SLACK = 0.002
_HIGHEST = 0.1
# Far from the bound the likelihood says little of it, so an estimate is kept near zero.
_HIGHEST_ESTIMATE, _ESTIMATE_RANGE = 0.01, 0.03


class BoundPath(NamedTuple):
    """The bound by month, in decimals. An estimate within `shifts` is added to it."""

    values: Array
    shifts: tuple[float, float] = (0.0, 0.0)
    breached: bool = False
    """Whether some yield has been under a stated bound."""
    replaced: bool = False
    """Whether that was so far under that the observed bound has taken its place."""

    def warn(self) -> None:
        if self.replaced:
            message = (
                "Some yields are more than 20 basis points under the bound, so it is lowered to "
                "zero, and then to each new low of the yields. To choose for yourself, give a "
                "lower bound, bound='observed' or bound='estimated'."
            )
        elif self.breached:
            message = (
                "Some yields are under the bound, by at most 20 basis points. The gap counts as a "
                "pricing error, and forecasts go down to the lowest yield seen. To fit those "
                "yields, give a lower bound, bound='observed' or bound='estimated'."
            )
        else:
            return
        # Yields just under the bound are in the paper's own sample, and no reason for doubt.
        warnings.warn(message, PlausibilityWarning if self.replaced else DataWarning, stacklevel=3)


def as_bound(bound: Bound) -> float | str | dict[str, float] | None:
    """The `bound=` argument. A series becomes a mapping, in order, of the months of its changes."""
    if bound is None or (isinstance(bound, str) and bound in (ESTIMATED, OBSERVED)):
        return bound
    if not isinstance(bound, Mapping | pd.Series):
        return _as_rate(bound)
    dated = [(as_month(date, "A date in bound"), _as_rate(rate)) for date, rate in bound.items()]
    if not dated or len(dict(dated)) < len(dated):
        raise InputError(
            "bound needs one rate for each month in which it changes, such as "
            "{'1999-01': 0.0, '2016-01': -0.001}. Of daily data, keep each month's last."
        )
    return {str(month): rate for month, rate in sorted(dated)}


def bound_path(bound: Bound, months: pd.PeriodIndex, lowest: Array) -> BoundPath:
    """`lowest` is the lowest yield in each of `months`, or infinity where there is none."""
    observed = np.minimum(np.minimum.accumulate(lowest), 0)
    if isinstance(bound, str):
        if bound == OBSERVED:
            return BoundPath(observed)
        highest = min(lowest.min() + _SLACK, _HIGHEST_ESTIMATE)
        return BoundPath(np.zeros(len(months)), (highest - _ESTIMATE_RANGE, highest))
    if isinstance(bound, Mapping):
        stated = _scheduled(bound, months)
    else:
        stated = np.full(len(months), -np.inf if bound is None else bound)
    if (lowest < stated - _SLACK).any():
        return BoundPath(np.minimum(stated, observed), breached=True, replaced=True)
    return BoundPath(stated, breached=bool((lowest < stated).any()))


def _scheduled(schedule: Mapping[str, float], months: pd.PeriodIndex) -> Array:
    """Each rate holds until the next, and the first one before it too, once it is known."""
    dates = np.array(list(schedule), dtype="datetime64[M]").astype(int)
    latest = dates.searchsorted(months.asi8, side="right") - 1
    if latest[-1] < 0:
        raise InputError(
            f"bound starts in {min(schedule)}, so none is known in {months[-1]}. "
            "Add the bound of the earlier months."
        )
    return np.array(list(schedule.values()))[np.maximum(latest, 0)]


def _as_rate(value: Any) -> float:
    try:
        return as_number(value, "bound", most=_HIGHEST)
    except InputError:
        raise InputError(
            f"bound must be a rate in decimals of at most {_HIGHEST}, such as 0.0025 for 0.25%, "
            f"such rates by month, {ESTIMATED!r}, {OBSERVED!r} or None, not {value!r:.80}."
        ) from None
