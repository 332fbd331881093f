"""The passive portfolio that a fund is judged against."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import InputError
from datafeeds.arguments import Array, frozen
from datafeeds.weights import Weights, read_weights
from strategies.allocator import Allocator
from strategies.context import Context
from strategies.mandate import Mandate

ROUNDED = 0.005
"""Weights that sum to within this of one have been rounded, and are scaled to sum to one."""


def index_weights(source: Any, bonds: Sequence[int], months: Sequence[pd.Period]) -> Array:
    """The index's weights for the decisions in `months`, with a column for each of `bonds`.

    A month's row is what the index holds from the end of that month, so a decision rests on the
    row of its own month and on no later one.
    """
    given = read_weights(source, "the index")
    rows = [0] * len(months) if given.months is None else _rows_of(given, months)
    # Months outside the study are not judged: a bond may have left the index before its start.
    used = Weights(
        given.name,
        given.months and tuple(months),
        given.bonds,
        given.values[rows],
        given.cash[rows],
    ).of(bonds)
    if (used.values < 0).any():
        row, column = np.argwhere(used.values < 0)[0]
        raise InputError(
            f"{used.where(row)} has a weight of {used.values[row, column]:g} in the "
            f"{bonds[column]}-month bond, but an index holds no short position. Correct it."
        )
    totals = used.values.sum(axis=1) + np.nan_to_num(used.cash)
    for row in np.flatnonzero(np.abs(totals - 1) > ROUNDED)[:1]:
        fix = "Correct them."
        if totals[row] < 1 and np.isnan(used.cash[row]):
            fix = f"Add the bond that is missing, or 'cash' with a weight of {1 - totals[row]:.6g}."
        raise InputError(
            f"The weights of {used.where(row)} sum to {totals[row]:.6g}, and must sum to 1. {fix}"
        )
    return frozen(used.values / np.where(np.abs(totals - 1) > 1e-12, totals, 1.0)[:, None])


def check_limits(allocator: Allocator, contexts: Iterable[Context]) -> None:
    """Refuse limits that the index itself breaks, in any of these decisions.

    A book under a DV01 limit, with no setting relative to the index, is not meant to resemble it,
    so it only gets a warning. A function of the user's is left for the run to call.
    """
    limits = [own for own in allocator.__limits__() if own.relative or not own.varies]
    seen = set()
    for context in contexts if limits else ():
        index, target = np.array(context.index), context.target
        if allocator.portfolio != "joint" and len(index) > 1:
            return
        if (key := (target, *index, *context.durations)) in seen:
            continue
        seen.add(key)
        if broken := Mandate(limits, target, context).violations(index, previous=index):
            cash = target.horizon / 12
            held = ", ".join(f"{w:.4g}" for w in index)
            message = (
                f"The index itself breaks {' and '.join(broken)} at {context.month}, so "
                f"{allocator.name} could not hold it. Its weights are then {held}, and its "
                f"duration {cash + index @ (context.durations - cash):.3g} years. Loosen the "
                "limit, or change the index."
            )
            if allocator.__relative__() or all(own.keyword != "dv01" for own in limits):
                raise InputError(message)
            warnings.warn(message, stacklevel=4)
            return


def _rows_of(given: Weights, months: Sequence[pd.Period]) -> list[int]:
    rows = {month: row for row, month in enumerate(given.months or ())}
    if missing := [month for month in months if month not in rows]:
        more = f" or {len(missing) - 1} more of the decision months" * (len(missing) > 1)
        fix = "Add a row for each month in which a decision is made"
        if missing == list(months[-len(missing) :]) and len(missing) < len(months):
            fix += f", or end the study at {missing[0] - 1}"
        elif missing == list(months[: len(missing)]) and len(missing) < len(months):
            fix += f", or start the study at {missing[-1] + 1}"
        raise InputError(
            f"{given.name} has no weights for {missing[0]}{more}. Its rows run from {min(rows)} "
            f"to {max(rows)}, and the decisions from {months[0]} to {months[-1]}. {fix}."
        )
    return [rows[month] for month in months]
