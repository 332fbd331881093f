"""Quantiles and draws of one forecast: their checks, and the densities that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models import Density, Draws, Normal
from models.densities import Copula, NormalMixture

FEWEST_DRAWS = 10
# In normal scores: how far the tails reach, and the widest step between a mixture's components.
_REACH, _STEP = 5.0, 0.125


class Points(NamedTuple):
    """One bond's quantiles or draws in one month."""

    tags: Array
    """The quantiles' probabilities, or numbers that stand for the draws' labels. They ascend."""
    values: Array


def spread(points: Points, statistic: str) -> float:
    """About the standard deviation."""
    if statistic == "draw":
        return float(points.values.std())
    return float(np.ptp(points.values) / np.ptp(special.ndtri(points.tags)))


def fault(points: Points, statistic: str) -> str | None:
    """Why these points make no density, and what to do."""
    tags, values = points
    if statistic == "draw" and len(values) < FEWEST_DRAWS:
        return f"are too few: {len(values)}. Give at least {FEWEST_DRAWS}, and better hundreds."
    if statistic == "quantile":
        if not 0 < tags[0] <= 0.5 <= tags[-1] < 1 or len(tags) < 2:
            return (
                f"are at {', '.join(f'{100 * p:g}%' for p in tags[:9])}. Give two or more, between "
                "0% and 100% and not all on one side of the median, labelled like q05 and q95."
            )
        for k in np.flatnonzero(np.diff(values) < 0)[:1]:
            return (
                f"cross: that at {100 * tags[k]:g}% is {values[k]:g}, and that at "
                f"{100 * tags[k + 1]:g}% is {values[k + 1]:g}. Check the labels, or sort each "
                "forecast's quantiles."
            )
    return None if np.ptp(values) else "are all the same. Give the forecast's uncertainty too."


def line_up(points: Sequence[Points]) -> bool:
    return all(np.array_equal(each.tags, points[0].tags) for each in points[1:])


def from_quantiles(points: Points) -> Density:
    """The density of one bond with these quantiles, which are joined by lines in the normal score.

    So the quantiles of a normal give that normal, and the tails are normal with the outer slopes.
    Any other shape is a mixture of narrow normals, weighted to put the quantiles where they were.
    """
    scores, values = special.ndtri(points.tags), points.values
    sd = spread(points, "quantile")
    mean = values[0] - sd * scores[0]
    if np.abs(mean + sd * scores - values).max() < 1e-9 * sd:
        return Normal(mean, sd**2)
    # Quantiles that are equal, by rounding or at a floor, are set a hair apart.
    values = values[0] + np.r_[0, np.maximum(np.diff(values), 1e-6 * sd).cumsum()]
    slopes, reach = np.diff(values) / np.diff(scores), max(_REACH, np.abs(scores).max() + 1)
    knots = np.r_[-reach, scores, reach]
    tails = values[[0, -1]] + slopes[[0, -1]] * (knots[[0, -1]] - scores[[0, -1]])
    counts = np.maximum(np.ceil(np.diff(knots) / _STEP), 2).astype(int)
    edges = np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], knots)
    places = np.interp(edges, knots, np.r_[tails[0], values, tails[1]])
    # At 0.6 of their spacing, normals sum to a density with no visible ripple.
    means, sds = (places[1:] + places[:-1]) / 2, 0.6 * np.diff(places)
    masses, stretch = np.diff(special.ndtr(edges)), np.repeat(np.arange(len(counts)), counts)
    below = special.ndtr((np.r_[values, np.inf][:, None] - means) / sds) * masses
    from scipy import optimize  # Slow to import, and every study file loads this module.

    factors, _ = optimize.nnls(below @ np.eye(len(counts))[stretch], np.r_[points.tags, 1.0])
    return NormalMixture(means, sds**2, masses * factors[stretch])


def from_draws(points: Sequence[Points], cov: Array) -> Density:
    """The draws as they are if they line up, and otherwise joined with the correlation of `cov`."""
    if line_up(points):
        return Draws(np.column_stack([each.values for each in points]))
    return joined([Draws(each.values) for each in points], cov)


def joined(marginals: Sequence[Density], cov: Array) -> Density:
    """Densities of one bond each, with the correlation of `cov` among their normal scores."""
    if all(isinstance(each, Normal) for each in marginals):
        mean, sd = np.array([(each.mean[0], each.sd[0]) for each in marginals]).T
        return normal(mean, sd, cov)
    return marginals[0] if len(marginals) == 1 else Copula(marginals, cov)


def normal(mean: Array, sd: Array, cov: Array) -> Normal:
    """The normal with these moments, and the correlation of `cov`."""
    past = np.sqrt(cov.diagonal())
    return Normal(mean, cov * np.outer(sd / past, sd / past) if past.all() else np.diag(sd**2))
