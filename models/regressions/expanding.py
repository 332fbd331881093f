"""The constant-volatility regressions of all months at once, where the predictors allow it.

FB is a fixed series, and CP a combination of fixed series whose weights change each month. So on an
expanding window, a month's regressors are its running sample of those series times some loadings.
"""

from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from datafeeds.curves import CurveArrays
from models.core.target import Target
from models.densities.copula import as_correlation
from models.inference.least_squares import with_constant
from models.inference.regress_each import regress_each
from models.inference.running import MOST_CELLS, running_roots
from models.regressions.classic_predictors import FORWARDS, average_return, forward_spreads
from models.regressions.conjugate import posterior_figures

TABULATED = ("FB", *FORWARDS)


class MonthlyPosteriors(NamedTuple):
    """Each array has a row for each month in which a return has finished."""

    figures: Array
    """Months by bonds by the figures of `posterior_figures`."""
    correlation: Array
    usable: list[bool]
    """False where data is short or missing, which the month's own regression will explain."""


def monthly_posteriors(
    arrays: CurveArrays, predictors: tuple[str, ...], target: Target, least: int
) -> MonthlyPosteriors | None:
    """What `Regression` finds in each month from that month's past. None if it is too large."""
    horizon, bonds = target.horizon, len(target.maturities)
    y = arrays.excess_returns(horizon, target.maturities)
    months = len(y)
    if months * (2 * bonds + 6 * len(predictors)) ** 2 > MOST_CELLS:
        return None
    # All the fixed series, and for each bond its loadings from them to its regressors.
    blocks, usable = [np.ones((months + horizon, 1))], np.ones(months, dtype=bool)
    weights = [np.ones((bonds, months, 1))]
    for name in predictors:
        if name == "FB":
            blocks.append(forward_spreads(arrays, target))
            weights.append(np.eye(bonds)[:, None].repeat(months, axis=1))
            continue
        blocks.append(forwards := with_constant(arrays.forwards(*FORWARDS[name])))
        roots, counts = running_roots(
            np.hstack([forwards[:months], average_return(arrays, horizon)])
        )
        fits = regress_each(roots[..., :-1], roots[..., -1].T)
        weights.append(np.broadcast_to(fits.coefficients, (bonds, *fits.coefficients.shape)))
        usable &= counts >= 2 * forwards.shape[1]
    series, ends = np.hstack(blocks), np.cumsum([block.shape[1] for block in blocks])
    loadings = np.zeros((bonds, months, series.shape[1], len(blocks)))
    for column, (own, end) in enumerate(zip(weights, ends, strict=True)):
        loadings[:, :, end - own.shape[2] : end, column] = own

    shared = running_roots(np.hstack([series[:months], y]))[0]
    figures, residuals = [], []
    for bond in range(bonds):
        others = [n for n in range(bonds) if n != bond and "FB" in predictors]
        start = ends[predictors.index("FB")] if others else 0
        used = np.delete(np.arange(series.shape[1]), [start + n for n in others])
        own = loadings[bond][:, used]
        roots, counts = running_roots(np.column_stack([series[:months, used], y[:, bond]]))
        fits = regress_each(roots[..., :-1] @ own, roots[..., -1].T)
        today = (series[horizon:, None, used] @ own)[:, 0]
        figures.append(posterior_figures(fits._replace(counts=counts), today, horizon))
        fitted = shared[..., :-bonds] @ (loadings[bond] @ fits.coefficients[..., None])
        residuals.append(shared[..., bond - bonds] - fitted[..., 0])
        usable &= (counts >= least) & np.isfinite(today.sum(axis=1))
    misses = np.stack(residuals, axis=1)
    return MonthlyPosteriors(
        np.stack(figures, 1), as_correlation(misses @ misses.mT), usable.tolist()
    )
