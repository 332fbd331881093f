"""The recursions behind `Calibrated`, in terms of the yields at sale.

An error's variance is a blend of four terms: a fast and a slow exponential average of squared
monthly changes, their mean over the whole past, and the squared move that the model expects,
which is all error if the model knows nothing. Two sets of candidates are scored on each error
that settles, and are averaged by their likelihoods: first the blends, and then the tails of their
average. Each candidate also keeps a width that makes it fit. A month costs the same however long
the past is.

The kernels use plain loops, since array expressions take several times as long to compile.
"""

import itertools
import math

import numpy as np

from datafeeds.arguments import Array
from models.densities import standard
from models.inference.compiling import compiled

# These were chosen on US data. Months of learning are stretched by the root of the horizon.
DECAYS = np.array([0.8, 0.97, 1.0])
ERROR_DECAY = 0.98
"""Of the settled errors' correlation."""
BLEND_DECAY, TAIL_DECAY = 0.98, 0.998
"""Of the candidates' scores. Tails take far longer to tell apart."""
PRIOR_MONTHS = 60
"""The weight of the width that a random walk would have."""
MEMORY, SHORT_MEMORY = 360, 36
"""The months that a width remembers. The short one serves a model that beats a random walk."""
SHORT_ODDS = 0.05
"""The prior odds of the short memory."""
BLEND_DF = 6.0
BURN_IN = 12
"""The monthly changes behind a forecast, below which its error says too little to learn from."""
LEAST_SD = 1e-5
"""Of a yield's monthly change."""

# Each row: the weights of the three averages, in quarters, and that of the expected move.
BLENDS = np.array(
    [
        (fast / 4, slow / 4, (4 - fast - slow) / 4, move)
        for fast, slow, move in itertools.product(range(5), range(5), (0.0, 1.0))
        if fast + slow <= 4
    ]
)
# Each row: degrees of freedom, memory, the log density at the centre, and the log prior.
TAILS = np.array(
    [
        (df, memory, standard.logpdf(np.zeros(()), df), math.log(odds))
        for df in (4.0, 6.0, 8.0, 12.0, 30.0)
        for memory, odds in ((MEMORY, 1.0), (SHORT_MEMORY, SHORT_ODDS))
    ]
)
# What is kept of a forecast until it settles: the four terms, their blend, and the yield.
FAST, WHOLE, MOVE, VARIANCE, EXPECTED = 0, 2, 3, 4, 5
SCORE, WIDTH = 0, 1


def start(horizon: int, bonds: int) -> tuple[Array, ...]:
    """The state that `advance` changes in place, before any month."""
    counts = np.zeros(2)  # Monthly changes, and settled errors
    moments = np.zeros((len(DECAYS) + 1, bonds, bonds))  # Of changes, and last of errors
    waiting = np.full((horizon, bonds, EXPECTED + 1), np.nan)
    blends, tails = np.zeros((bonds, 2, len(BLENDS))), np.zeros((bonds, 2, len(TAILS)))
    # A Student-t's squared scale is its variance times 1 - 2 / df.
    blends[:, WIDTH] = 1 - 2 / BLEND_DF
    tails[:, WIDTH] = (1 - 2 / TAILS[:, 0]) / (1 - 2 / BLEND_DF)
    return counts, moments, waiting, blends, tails


@compiled()
def advance(
    yields: Array,
    months: int,
    expected: Array,
    slope: Array,
    counts: Array,
    moments: Array,
    waiting: Array,
    blends: Array,
    tails: Array,
) -> tuple[Array, float, int, int]:
    """Learn from each row of `yields` after the first, and forecast from the last.

    That row is number `months` of the history, and the first columns are the yields at sale.
    `expected` is the model's forecast of them; in the rows before, a random walk's stands in.
    Returns the scale matrix of `slope` times the errors, the degrees of freedom, the number of
    changes seen, and a bond whose yield has never moved or else -1.
    """
    horizon, bonds, rows = len(waiting), len(expected), len(yields)
    weights = np.zeros((bonds, MOVE + 1))
    for row in range(min(1, rows - 1), rows):
        now, slot = yields[row], waiting[(months - rows + row) % horizon]
        if row:
            _observe(now, yields[row - 1], counts, moments)
            _settle(now, slot, horizon, counts, moments[MOVE], blends, tails)
        for i in range(bonds):
            for term in range(MOVE):
                slot[i, term] = horizon * (moments[term, i, i] + LEAST_SD**2)
            forecast = expected[i] if row == rows - 1 else now[i]
            slot[i, MOVE] = (forecast - now[i]) ** 2
            slot[i, EXPECTED] = forecast if counts[0] >= BURN_IN else np.nan
            slot[i, VARIANCE] = _blend(slot[i], blends[i], weights[i])
    scale = _correlation(moments, weights, horizon)
    widths, df = _tails(tails)
    slot, sd, move, still = waiting[(months - 1) % horizon], np.zeros(bonds), np.zeros(bonds), -1
    for i in range(bonds):
        for term in range(MOVE):
            sd[i] += weights[i, term] * slot[i, term]
        sd[i] = slope[i] * math.sqrt(widths[i] * sd[i])
        move[i] = slope[i] * math.sqrt(widths[i] * weights[i, MOVE])
        move[i] *= expected[i] - yields[rows - 1, i]
        for j in range(i + 1):
            scale[i, j] = scale[j, i] = scale[i, j] * sd[i] * sd[j] + move[i] * move[j]
        if moments[WHOLE, i, i] < LEAST_SD**2:
            still = i
    # A variance from few changes is itself uncertain.
    return scale, min(df, max(counts[0], 3.0)), int(counts[0]), still


@compiled()
def _observe(now: Array, before: Array, counts: Array, moments: Array) -> None:
    """Add a month's changes to the three averages, unless a yield is missing."""
    bonds = moments.shape[1]
    for i in range(bonds):
        if math.isnan(now[i] - before[i]):
            return
    counts[0] += 1
    for k in range(len(DECAYS)):
        decay = DECAYS[k]
        gain = 1 / counts[0] if decay == 1 else (1 - decay) / (1 - decay ** counts[0])
        for i in range(bonds):
            for j in range(bonds):
                product = (now[i] - before[i]) * (now[j] - before[j])
                moments[k, i, j] += gain * (product - moments[k, i, j])


@compiled()
def _settle(
    now: Array, slot: Array, horizon: int, counts: Array, cross: Array, blends: Array, tails: Array
) -> None:
    """Score every candidate on the errors of the forecast in `slot`."""
    bonds, stretch = len(slot), math.sqrt(horizon)
    size = 0.0
    for i in range(bonds):
        size += (now[i] - slot[i, EXPECTED]) ** 2 / slot[i, VARIANCE] / bonds
    if math.isnan(size):
        return
    counts[1] += 1
    seen = PRIOR_MONTHS * stretch + counts[1]
    blend_decay, tail_decay = BLEND_DECAY ** (1 / stretch), TAIL_DECAY ** (1 / stretch)
    gain = (1 - ERROR_DECAY) * (BLEND_DF + 1) / (BLEND_DF + size)
    for i in range(bonds):
        error = now[i] - slot[i, EXPECTED]
        for j in range(bonds):
            product = error * (now[j] - slot[j, EXPECTED])
            cross[i, j] *= ERROR_DECAY
            cross[i, j] += gain * product / math.sqrt(slot[i, VARIANCE] * slot[j, VARIANCE])
        # A pegged yield would shrink the widths to nothing.
        if slot[i, FAST] < 2 * horizon * LEAST_SD**2:
            continue
        for k in range(len(BLENDS)):
            variance = 0.0
            for term in range(MOVE + 1):
                variance += BLENDS[k, term] * slot[i, term]
            fit = _fit(blends[i], k, error, variance, BLEND_DF, min(seen, MEMORY * stretch))
            # Overlapping errors count each month's news `horizon` times.
            blends[i, SCORE, k] = blend_decay * blends[i, SCORE, k] + fit / horizon
        for k in range(len(TAILS)):
            df, memory, level = TAILS[k, 0], TAILS[k, 1], TAILS[k, 2]
            fit = _fit(tails[i], k, error, slot[i, VARIANCE], df, min(seen, memory * stretch))
            tails[i, SCORE, k] = tail_decay * tails[i, SCORE, k] + (level + fit) / horizon


@compiled()
def _fit(own: Array, k: int, error: float, variance: float, df: float, months: float) -> float:
    """Candidate `k`'s log density of `error`, less a constant. Its width takes a scoring step."""
    variance *= own[WIDTH, k]
    squared = error * error / variance
    step = ((df + 1) * squared / (df + squared) - 1) * (df + 3) / df
    # Errors of exactly zero, as from a forecast that has seen the answer, must not underflow it.
    own[WIDTH, k] = max(own[WIDTH, k] * (1 + step / months), 1e-6)
    return -0.5 * (math.log(variance) + (df + 1) * math.log(1 + squared / df))


@compiled()
def _blend(terms: Array, own: Array, weights: Array) -> float:
    """One bond's variance under the average blend, whose weights go in `weights`."""
    shares, variance = _shares(own[SCORE]), 0.0
    for term in range(MOVE + 1):
        weights[term] = 0.0
        for k in range(len(BLENDS)):
            weights[term] += shares[k] * own[WIDTH, k] * BLENDS[k, term]
        variance += weights[term] * terms[term]
    return variance


@compiled()
def _tails(tails: Array) -> tuple[Array, float]:
    """Each bond's width, and the degrees of freedom that all share."""
    bonds, scores = len(tails), np.zeros(len(TAILS))
    for k in range(len(TAILS)):
        for i in range(bonds):
            scores[k] += (TAILS[k, 3] + tails[i, SCORE, k]) / bonds
    shares, widths, inverse = _shares(scores), np.zeros(bonds), 0.0
    for k in range(len(TAILS)):
        inverse += shares[k] / TAILS[k, 0]
        for i in range(bonds):
            widths[i] += shares[k] * tails[i, WIDTH, k]
    return widths, 1 / inverse


@compiled()
def _shares(scores: Array) -> Array:
    """Probabilities in proportion to the exponentials of `scores`."""
    shares, best, total = np.zeros(len(scores)), -np.inf, 0.0
    for k in range(len(scores)):
        best = max(best, scores[k])
    for k in range(len(scores)):
        shares[k] = math.exp(scores[k] - best)
        total += shares[k]
    for k in range(len(scores)):
        shares[k] /= total
    return shares


@compiled()
def _correlation(moments: Array, weights: Array, horizon: int) -> Array:
    """That of monthly changes, in the bonds' mean blend, pooled with that of settled errors.

    The longer the horizon, the less monthly changes say about it.
    """
    bonds = len(weights)
    matrix = np.zeros((bonds, bonds))
    for term in range(MOVE):
        weight = 0.0
        for i in range(bonds):
            weight += weights[i, term]
        for i in range(bonds):
            for j in range(bonds):
                matrix[i, j] += weight * (moments[term, i, j] + (i == j) * LEAST_SD**2)
    _standardise(matrix)
    for i in range(bonds):
        for j in range(bonds):
            matrix[i, j] += math.sqrt(horizon) * moments[MOVE, i, j]
    _standardise(matrix)
    return matrix


@compiled()
def _standardise(matrix: Array) -> None:
    """Turn a covariance into a correlation, in place."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = matrix[i, j] / math.sqrt(matrix[i, i] * matrix[j, j])
    for i in range(len(matrix)):
        matrix[i, i] = 1.0
