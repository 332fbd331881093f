"""Score many forecasts at once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from models.densities import standard
from models.densities.base import Density, marginal_of
from models.densities.elliptical import Normal, StudentT
from models.densities.marginal import ATOM, Marginal
from models.densities.standard import by_kind

INTERVAL = np.array([0.05, 0.95])


class Scores(NamedTuple):
    """Arrays of forecasts by bonds. The last three are NaN where there is no outcome yet."""

    lower: Array
    upper: Array
    log_score: Array
    crps: Array
    pit: Array


def score(densities: Sequence[Density], realised: Array) -> Scores:
    """Each bond's 90% interval and scores.

    Single normals and Student-t's are done together, and so are mixtures with parts of like kinds.
    """
    mixtures: dict[bytes, dict[tuple[int, int], Marginal]] = defaultdict(dict)
    loc, scale, df = np.zeros((3, *realised.shape))
    table = np.full((len(Scores._fields), *realised.shape), np.nan)
    for row, density in enumerate(densities):
        if isinstance(density, Normal | StudentT):
            tails = getattr(density, "df", np.inf)
            squares = (density.scale if isinstance(density, StudentT) else density.cov).diagonal()
            if min(squares.tolist()) > 0:
                loc[row], scale[row], df[row] = density.mean, np.sqrt(squares), tails
                continue
        for bond in range(len(density)):
            part, at = marginal_of(density, bond), (row, bond)
            if len(part.loc) == 1 and part.df[0]:
                loc[at], scale[at], df[at] = part.loc[0], part.scale[0], part.df[0]
            elif part.has_few_parts:
                mixtures[(part.df == np.inf).tobytes()][at] = part
            else:
                table[:2, row, bond] = part.quantile(INTERVAL)
                if not np.isnan(outcome := realised[row, bond : bond + 1]):
                    scores = part.logpdf(outcome), part.crps(outcome), part.pit(outcome)
                    table[2:, row, bond] = np.concatenate(scores)
    for kind in (df == np.inf, (df > 0) & (df < np.inf)):
        if kind.any():
            table[:, kind] = _closed_form(loc[kind], scale[kind], df[kind], realised[kind])
    for alike in mixtures.values():
        rows, bonds = np.transpose(list(alike))
        parts = np.array([(m.weights, m.loc, m.scale, m.df) for m in alike.values()])
        weights, *others = np.ascontiguousarray(parts.swapaxes(0, 1))
        table[:, rows, bonds] = _of_mixtures(realised[rows, bonds], weights, *others)
    return Scores(*table)


def log_scores(densities: Sequence[Density], realised: Array) -> Array:
    """Each density's `logpdf` of one outcome, bond by bond, in one pass over all their parts."""
    bonds = range(len(realised))
    marginals = [marginal_of(density, bond) for density in densities for bond in bonds]
    if any(type(marginal) is not Marginal for marginal in marginals):
        outcomes = zip(marginals, np.tile(realised, len(densities))[:, None], strict=True)
        return np.reshape([each.logpdf(x) for each, x in outcomes], (len(densities), -1))
    sizes = np.array([len(marginal.loc) for marginal in marginals])
    parts = Marginal.mix(marginals, np.ones(len(marginals)))
    scale = np.maximum(parts.scale, 1e-300)
    heavy = (parts.df != ATOM) & (parts.df < np.inf)
    with np.errstate(over="ignore", divide="ignore"):
        z = (np.tile(realised, len(densities)).repeat(sizes) - parts.loc) / scale
        terms = standard.logpdf(z, np.inf)
        if heavy.any():
            terms[heavy] = standard.logpdf(z[heavy], parts.df[heavy])
        terms += np.log(parts.weights / scale)
    return np.logaddexp.reduceat(terms, sizes.cumsum() - sizes).reshape(len(densities), -1)


def _of_mixtures(outcome: Array, weights: Array, loc: Array, scale: Array, df: Array) -> Scores:
    """A row for each mixture. No row's figures depend on the others, even in their rounding."""
    z = (outcome[:, None] - loc) / scale
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        terms = by_kind(standard.logpdf, z, df) + np.log(weights / scale)
        log_score = np.logaddexp.reduce(terms, axis=1)
        distance = (weights * scale * by_kind(standard.distance, z, df)).sum(axis=1)
    return Scores(
        lower=_quantile(weights, loc, scale, df, INTERVAL[0]),
        upper=_quantile(weights, loc, scale, df, INTERVAL[1]),
        log_score=log_score,
        crps=distance - standard.spread_of_mixtures(weights, loc, scale, df),
        pit=np.minimum((weights * by_kind(standard.cdf, z, df)).sum(axis=1), 1.0),
    )


def _quantile(weights: Array, loc: Array, scale: Array, df: Array, p: float) -> Array:
    """Newton's method, kept between the parts' own quantiles by bisection."""
    own = loc + scale * by_kind(standard.quantile, np.full(loc.shape, p), df)
    low, high, x = own.min(axis=1), own.max(axis=1), (weights * own).sum(axis=1)
    rows = np.arange(len(x))
    for _ in range(200):
        z = (x[rows, None] - loc[rows]) / scale[rows]
        excess = (weights[rows] * by_kind(standard.cdf, z, df[rows])).sum(axis=1) - p
        heights = np.exp(by_kind(standard.logpdf, z, df[rows]))
        slope = (weights[rows] / scale[rows] * heights).sum(axis=1)
        unsolved = abs(excess) > 1e-13
        rows, excess, slope = rows[unsolved], excess[unsolved], slope[unsolved]
        if not len(rows):
            break
        left = low[rows] = np.where(excess < 0, x[rows], low[rows])
        right = high[rows] = np.where(excess < 0, high[rows], x[rows])
        newton = x[rows] - excess / np.maximum(slope, 1e-300)
        x[rows] = np.where((left < newton) & (newton < right), newton, (left + right) / 2)
    return x


def _closed_form(loc: Array, scale: Array, df: Array, outcome: Array) -> Scores:
    z, reach = (outcome - loc) / scale, scale * standard.quantile(INTERVAL[1], df)
    return Scores(
        lower=loc - reach,
        upper=loc + reach,
        log_score=standard.logpdf(z, df) - np.log(scale),
        crps=scale * (standard.distance(z, df) - standard.spread(df)),
        pit=standard.cdf(z, df),
    )
