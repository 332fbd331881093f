"""A move of the yield curve, as the sum of a level, a slope and a curvature.

The shapes are a constant, a line and a parabola in the log of maturity, made orthogonal over the
key maturities and fitted there by least squares. So the level is the average move of the key
yields. Nothing is estimated from other months, or depends on which bonds a study holds.
"""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array

SHAPES = ("level", "slope", "curvature")
KEY_MATURITIES = (12, 24, 36, 60, 84, 120, 180, 240, 360)
# Bills move in ways of their own, which would bend the shapes. A short curve needs them, though.
_BILLS = (1, 3, 6)


def fitted_moves(before: Array, after: Array, maturities: NDArray[np.int_]) -> Array:
    """Each shape's part of the move at these maturities: shapes by months by maturities.

    `before` and `after` are curves by month, with column n for maturity n and NaN out of reach.
    """
    moves = after - before
    known = ~np.isnan(moves)
    known[:, 0] = False
    reach = np.column_stack([known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(1)])
    parts = np.full((len(SHAPES), len(moves), len(maturities)), np.nan)
    for shortest, longest in np.unique(reach[known.any(axis=1)], axis=0):
        rows = (reach == (shortest, longest)).all(axis=1)
        keys = _keys(shortest, longest)
        count = min(len(keys), len(SHAPES))
        at_keys, triangle = np.linalg.qr(np.vander(np.log(keys), count, increasing=True))
        # Past the keys the shapes are flat, since a parabola would run away.
        places = np.log(maturities.clip(keys[0], keys[-1]))
        shapes = np.vander(places, count, increasing=True) @ np.linalg.inv(triangle)
        parts[:, rows] = 0.0
        parts[:count, rows] = np.einsum("ms,ns->smn", moves[:, keys][rows] @ at_keys, shapes)
    return parts


def _keys(shortest: int, longest: int) -> NDArray[np.int_]:
    """The key maturities within a curve's reach. Its ends stand in for those beyond."""
    keys = np.unique(np.clip(KEY_MATURITIES, shortest, longest))
    if len(keys) < len(SHAPES):
        keys = np.unique(np.clip([*_BILLS, *KEY_MATURITIES], shortest, longest))
    return keys
