"""The index that the kit gives an allocator, which must be one that its limits allow."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from datafeeds import History, InputError, Market
from datafeeds.arguments import Array
from models import Target
from strategies import Allocator, Context
from strategies.limits import LongOnly
from strategies.mandate import Mandate
from strategies.solvers.quadratic import Program


def index_for(allocator: Allocator, target: Target, history: History) -> Array | None:
    """Equal weights, or the nearest that are allowed.

    An allocator that needs no index gets none if it has its own account, or must sell short.
    """
    kind, bonds, needed = type(allocator), len(target.maturities), allocator.__relative__()
    own = kind.open_account != Allocator.open_account or kind.violations != Allocator.violations
    if own and not needed:
        return None
    equal = np.full(bonds, 1 / bonds)
    limits = [x for x in allocator.__limits__() if not x.varies and x.keyword != "turnover"]
    if not limits or (allocator.portfolio != "joint" and bonds > 1):
        return equal
    mandate = Mandate([*limits, LongOnly(True)], target, Context(history, target))
    if not mandate.violations(equal, previous=equal):
        return equal
    try:
        mandate.check()
    except InputError:
        if needed:
            raise
        return None
    return Program(mandate.region).nearest(equal).clip(min=0)


def index_by_month(
    allocator: Allocator, target: Target, market: Market, months: Iterable[pd.Period]
) -> pd.DataFrame | None:
    """For a backtest. Par bonds' durations move, and with them what a limit allows."""
    rows = {}
    for month in months:
        if (weights := index_for(allocator, target, market.at(month))) is None:
            return None
        rows[month] = [*weights, 1 - weights.sum()]
    return pd.DataFrame(rows, [*target.maturities, "cash"])
