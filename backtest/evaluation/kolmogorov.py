"""The exact distribution of the Kolmogorov-Smirnov distance.

SciPy has it in `scipy.stats`, whose import takes as long as the rest of a report.
"""

import math

import numpy as np
from scipy import special


def kolmogorov_tail(n: int, distance: float) -> float:
    """The chance that n uniform numbers stray by `distance` or more from their distribution.

    It is a power of Durbin's matrix, as in Marsaglia, Tsang and Wang (2003).
    """
    if n * distance**2 > 3 or distance >= 0.5:
        # Straying so far on both sides is less than a ten-millionth as likely as on one.
        return min(2 * float(special.smirnov(n, distance)), 1.0)
    k = math.floor(n * distance) + 1
    size, short = 2 * k - 1, k - n * distance
    steps = np.subtract.outer(np.arange(size), np.arange(size)) + 1
    matrix, cut = (steps >= 0).astype(float), short ** np.arange(1, size + 1)
    matrix[:, 0] -= cut
    matrix[-1] -= cut[::-1]
    matrix[-1, 0] += max(2 * short - 1, 0) ** size
    # With a factor 1/e the entries are Poisson probabilities, whose powers cannot overflow.
    matrix *= special.rgamma(steps + 1) / math.e
    inside = np.linalg.matrix_power(matrix, n)[k - 1, k - 1]
    return float(np.clip(1 - inside * math.exp(math.lgamma(n + 1) + n - n * math.log(n)), 0, 1))
