"""Keep signals comparable with those that a model was fitted on, when their past is rebuilt.

Principal components are estimated afresh each month. Their signs are arbitrary, and two of like
variance turn into each other, though the space that they span moves slowly. Least squares on the
whole new series does not care. A learner that appends a month, or an estimate that is kept until
the next refit, does.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from models.regressions.predictors import Design, Predictor, is_built_in, names_of
from models.regressions.signals import gives_components

LEAST_SHARED = 12
LEAST_CORRELATION = 0.8
"""Of a signal's rebuilt past with the earlier one, below which it is no longer the same signal."""


def append_only(made: Design, earlier: Design, predictors: Sequence[Predictor]) -> None:
    """Change `made` in place to the `earlier` months as they were, and the new ones after them."""
    require_same_signals(made.names, earlier.names, "A sequential learner")
    x, months = made.x[:, :, 1:], earlier.x.shape[1]
    x[:] = x[:, :, [made.names.index(name) for name in earlier.names]]
    made.names[:] = earlier.names
    blocks = component_blocks(predictors, made.sources)
    for new, old in zip(x, earlier.x[:, :, 1:], strict=True):
        if blocks:
            new[:] = rotated(new, new[:months], old, blocks)
        warn_of_redefined(new[:months], old, made, predictors)
        new[:months] = old


def require_same_signals(names: Sequence[str], earlier: Sequence[str], user: str) -> None:
    if differing := sorted(set(names) ^ set(earlier)):
        raise InputError(
            f"{user} needs the same signals in every month, and {', '.join(differing[:5])} came "
            "or went. Use a fixed number of components, such as MacroPanel(components=8), or a "
            "model that is fitted afresh, such as Supervised."
        )


def warn_of_redefined(
    rebuilt: Array, earlier: Array, made: Design, predictors: Sequence[Predictor]
) -> None:
    """Tell of a user's several signals that flip or turn. Only ours are known to be components."""
    columns = [
        column
        for column, source in enumerate(made.sources)
        if made.sources.count(source) > 1 and not is_built_in(predictors[source])
    ]
    if not columns:
        return
    changed = compared(rebuilt[:, columns], earlier[:, columns])[2]
    for source in {made.sources[column] for column in np.compress(changed, columns)}:
        warnings.warn(
            f"The predictor {names_of(predictors)[source]} has rebuilt a signal's past beyond "
            "recognition, so what was learned from it does not fit its new values. If its signals "
            "are principal components, fix their signs and order.",
            DataWarning,
            stacklevel=2,
        )


def component_blocks(predictors: Sequence[Predictor], sources: Sequence[int]) -> list[list[int]]:
    """The places among `sources` of each set of principal components."""
    blocks = [
        [column for column, source in enumerate(sources) if source == place]
        for place, predictor in enumerate(predictors)
        if gives_components(predictor)
    ]
    return [block for block in blocks if block]


def converted(
    values: Array, rebuilt: Array, earlier: Array, blocks: Sequence[list[int]]
) -> tuple[Array, NDArray[np.bool_]]:
    """`values` on the footing of an estimate from `earlier`, and which signals cannot be put on it.

    A vintage may restate a series in other units, and a factor is estimated afresh. The months
    that are known both ways, as `rebuilt` and `earlier`, show how to convert.
    """
    if len(earlier) < LEAST_SHARED:
        return values, np.zeros(values.shape[1], dtype=bool)
    if blocks:
        values, rebuilt = [rotated(each, rebuilt, earlier, blocks) for each in (values, rebuilt)]
    slope, intercept, changed = compared(rebuilt, earlier)
    return intercept + slope * values, changed


def rotated(values: Array, rebuilt: Array, earlier: Array, blocks: Sequence[list[int]]) -> Array:
    """`values`, with each block turned and shifted as brings `rebuilt` closest to `earlier`.

    Those two are the same months' signals, as made now and before. This is the orthogonal
    Procrustes problem, so a block keeps its span and its distances.
    """
    values = values.copy()
    for block in blocks:
        new, old = rebuilt[:, block], earlier[:, block]
        rows = np.isfinite((new + old).sum(axis=1))
        if np.count_nonzero(rows) > len(block):
            new, old = new[rows], old[rows]
            left, _, right = np.linalg.svd((new - new.mean(axis=0)).T @ old)
            values[:, block] = (values[:, block] - new.mean(axis=0)) @ left @ right + old.mean(
                axis=0
            )
    return values


def compared(rebuilt: Array, earlier: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """For each signal, the slope and intercept that give `rebuilt` the mean and spread of
    `earlier`, and whether it has changed beyond what a line can mend."""
    size = rebuilt.shape[1]
    slope, intercept, changed = np.ones(size), np.zeros(size), np.zeros(size, dtype=bool)
    known = np.isfinite(rebuilt + earlier)
    revised = np.flatnonzero((known & (rebuilt != earlier)).any(axis=0))
    known = known[:, revised]
    pair = np.where(known, [rebuilt[:, revised], earlier[:, revised]], 0)
    means = pair.sum(axis=1) / known.sum(axis=0)
    new, old = (pair - means[:, None]) * known
    spreads = np.linalg.norm(new, axis=0), np.linalg.norm(old, axis=0)
    changed[revised] = (new * old).sum(axis=0) <= LEAST_CORRELATION * spreads[0] * spreads[1]
    slope[revised] = spreads[1] / np.where(spreads[0] > 0, spreads[0], np.inf)
    intercept[revised] = means[1] - slope[revised] * means[0]
    return slope, intercept, changed
