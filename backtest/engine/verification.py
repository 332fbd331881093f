"""Verify a checkpoint of a user's code by computing again a month that it holds.

That is its last month, which sees the most data, and in which combinations have a record and
allocators a position. It is computed from the saved state, so it cannot show a change to what was
worked out earlier and only carried along. A run that carries such a thing, as a fit that is kept
for a year, also repeats its first month.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from backtest.engine.fingerprints import BOOKKEEPING, Identity
from backtest.engine.forecasting import Month, Track
from backtest.engine.investing import Trades
from backtest.engine.jobs import Run
from backtest.engine.plan import Plan
from models import Combination
from models.core.calls import Forecast


def verified(
    run: Run,
    new: Run,
    plan: Plan,
    tracks: Sequence[Track],
    rows: tuple[int, int],
    expected: Mapping[tuple[int, int], Any],
) -> bool:
    """Whether the first and last of `rows` still give the `expected` entries.

    `run` stands before the last, and is taken past it. `new` has not begun.
    """

    def repeats(own: Run, row: int) -> bool:
        entries = own.step(plan, Month(plan, row, tracks))
        return all(_figures(entry) == _figures(expected[key]) for key, entry in entries.items())

    first, last = rows
    before = [_digests(twin) for twin in run.copies]
    if not repeats(run, last):
        return False
    carries = any(map(_carries, new.copies, before, run.copies))
    return first == last or not carries or repeats(new, first)


def _figures(entry: object) -> str:
    """A forecast or a month's trades, in full precision."""
    if isinstance(entry, Forecast):
        density = entry.density
        with warnings.catch_warnings(action="ignore"):
            shape = density.mean, density.cov, density.quantile(0.05), density.quantile(0.95)
        return repr([[np.asarray(part).tolist() for part in shape], list(entry.recorded)])
    if isinstance(entry, Trades):
        return repr([entry.positions.tolist(), entry.settlements.tolist(), entry.failures])
    return repr(entry)


def _state(twin: object) -> dict[Any, object]:
    """A copy's attributes. Of a combination's record only its own totals count: the rest is its
    members' forecasts, which are verified on their own."""
    state: dict[Any, object] = {k: v for k, v in vars(twin).items() if k not in BOOKKEEPING}
    for record in vars(twin).get("_records", {}).values() if isinstance(twin, Combination) else ():
        state |= {("record", key): value for key, value in record.state.items()}
        state.pop("_records", None)
    return state


def _digests(twin: object) -> dict[Any, str]:
    return {name: Identity(value).digest for name, value in _state(twin).items()}


def _carries(new: object, before: Mapping[Any, str], twin: object) -> bool:
    """Whether a copy holds something learned earlier that its last month did not work out anew."""
    for name, value in _state(twin).items():
        first = vars(new).get(name, getattr(type(new), str(name), None))
        if (digest := Identity(value).digest) == Identity(first).digest:
            continue
        if digest == before.get(name):
            return True
        # A running figure that had no value to start from was given one by the first month.
        if first is None and isinstance(value, float | np.floating | np.ndarray):
            return True
    return False
