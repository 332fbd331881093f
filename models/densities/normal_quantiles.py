"""Compiled quantiles of a mixture of normals, of which a copula needs many every month."""

import math

import numpy as np
from numba import types

from datafeeds.arguments import Array
from models.inference.compiling import compiled

_VECTOR = types.Array(types.float64, 1, "A", readonly=True)


@compiled(types.float64[::1](_VECTOR, _VECTOR, _VECTOR, _VECTOR))
def at_scores(weights: Array, loc: Array, scale: Array, scores: Array) -> Array:
    """The quantiles at these normal scores, which should be in order and close together.

    Each search starts on the tangent at the last quantile. It is Newton's method, kept between
    the parts' own quantiles by bisection.
    """
    found, x, rise = np.empty(len(scores)), loc[0], 0.0
    symmetric = True
    for centre in loc:
        symmetric &= centre == loc[0]
    for k, score in enumerate(scores):
        if symmetric and 2 * k >= len(scores) and abs(score + scores[-1 - k]) < 1e-12:
            found[k] = 2 * loc[0] - found[-1 - k]
            continue
        low, high, narrowest = math.inf, -math.inf, math.inf
        for i in range(len(loc)):
            own = loc[i] + scale[i] * score
            low, high, narrowest = min(low, own), max(high, own), min(narrowest, scale[i])
        # The nearer tail's probability has the more digits.
        side = -1.0 if score > 0 else 1.0
        wanted = math.erfc(abs(score) / math.sqrt(2))
        x = min(max(x + rise * (score - scores[k - 1]), low), high)
        for attempt in range(200):
            tail, height = 0.0, 1e-300
            for i in range(len(loc)):
                z = (loc[i] - x) / (scale[i] * math.sqrt(2))
                tail += weights[i] * math.erfc(side * z)
                height += weights[i] / scale[i] * math.exp(-z * z)
            step = side * (wanted - tail) * math.sqrt(math.pi / 2) / height
            low, high = (x, high) if step > 0 else (low, x)
            # Between distant parts Newton's steps can cycle, so a long search bisects by turns.
            inside = low <= x + step <= high and (attempt < 8 or attempt % 2 == 1)
            x = x + step if inside else (low + high) / 2
            if (inside and abs(step) < 1e-4 * narrowest) or high - low < 1e-9 * narrowest:
                break
        found[k], rise = x, math.exp(-score * score / 2) / height
    return found
