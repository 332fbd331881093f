"""Whether a month has ended, and whether an entry for it is a live forecast."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from backtest.journal.entry import BACKFILLED, LATE, LIVE
from datafeeds import Market
from datafeeds.monthly import days_left

_KEPT = re.compile(r"unfinished: its quotes stop on (\d{4}-\d\d)(-\d\d)\. It is kept")


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def unfinished(market: Market, month: pd.Period, time: datetime) -> str:
    """Why the market's yields for `month` are not those of its end, or nothing."""
    for note in market.notes:
        if (kept := _KEPT.search(note)) and kept[1] == str(month):
            return f"its quotes stop on {kept[1]}{kept[2]}"
    return "" if _has_closed(month, time) else f"today is {time.date()}"


def timing(market: Market, month: pd.Period, entered: list[pd.Period], time: datetime) -> str:
    """Live only if no later month-end had come: by the data, by the journal, or by the clock."""
    later = (own for own in market.months if own > month and not unfinished(market, own, time))
    if any(own > month for own in entered) or next(later, None) is not None:
        return BACKFILLED
    return LATE if _has_closed(month + 1, time) else LIVE


def _has_closed(month: pd.Period, time: datetime) -> bool:
    """Whether its last trading day has come."""
    today = pd.Period(time.date(), "M")
    if month != today:
        return bool(month < today)
    return not days_left(np.array([time.date()], "M8[D]"))[0]
