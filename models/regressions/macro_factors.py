"""Ludvigson and Ng's (2009) factors: principal components of a panel of macro series."""

import hashlib
import warnings

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array, frozen
from datafeeds.errors import DataWarning, InputError, ShortHistoryError
from models.inference.least_squares import least_squares, with_constant
from models.inference.principal_components import principal_axes

COMPONENTS = 8
LEAST_MONTHS = 3 * COMPONENTS
# Differences and publication lags delay a series by up to this many months. It is not late.
_LEAD_IN = 6
_REACH = 1.5
_REMEMBERED = 1000

# Every model and horizon that uses LN sees the same panel in a month. The key is the panel's
# content, so an entry can never answer for other data.
_components: dict[tuple[object, ...], tuple[Array, bool]] = {}


def ludvigson_ng_factors(panel: Array, outliers: float, balanced: bool, horizon: int = 1) -> Array:
    """F1, F1³, F3, F4 and F8, by month, from a panel of months by transformed series."""
    panel = np.ascontiguousarray(panel)
    key = panel.shape, outliers, balanced, hashlib.sha256(panel.data).digest()
    found = _components.get(key)
    if found is None:
        if len(_components) >= _REMEMBERED:
            _components.clear()
        components, coverage = principal_components(panel, outliers, balanced)
        found = _components[key] = frozen(components[:, [0, 2, 3, 7]]), bool(coverage[-1] < 0.5)
    components, thin = found
    if thin:
        warn_of_few_series("LN")
    return _regressors(components, horizon)


def warn_of_few_series(predictor: str) -> None:
    warnings.warn(
        f"fewer than half of the macro series have a value for the decision month, so {predictor} "
        "rests on the others. Use newer data, or a longer publication lag.",
        DataWarning,
        stacklevel=3,
    )


def _regressors(components: Array, horizon: int) -> Array:
    """The components and the first one's cube, held back in months unlike any that was fitted.

    A regression is not to be trusted far beyond the range that it was fitted on, nor a cubic at
    all. The last `horizon` months have no return yet, so they are no part of that range:
    otherwise April 2020 would vouch for May.
    """
    factors = np.insert(components, 1, components[:, 0] ** 3, axis=1)
    fitted, newest = factors[:-horizon], factors[-horizon:]
    fitted = fitted[np.isfinite(fitted[:, 0])]
    if len(fitted) > factors.shape[1]:
        low, high = fitted.min(axis=0), fitted.max(axis=0)
        beyond = (newest[:, 0] < low[0]) | (newest[:, 0] > high[0])
        first = newest[beyond, :1]
        newest[beyond] *= first.clip(low[0], high[0]) / first
        reach = np.where(beyond, 1, _REACH)[:, None]
        newest[:] = newest.clip(reach * low, reach * high)
        if beyond.any():
            # The cube's projection on the others gives the forecast of a regression without it.
            linear = [0, 2, 3, 4]
            line = least_squares(with_constant(fitted[:, linear]), fitted[:, 1]).coefficients
            newest[beyond, 1] = with_constant(newest[beyond][:, linear]) @ line
    return factors


def principal_components(panel: Array, outliers: float, balanced: bool) -> tuple[Array, Array]:
    """The first eight components by month, and the share of the series that each month has.

    Outliers count as gaps.
    """
    known = np.isfinite(panel)
    months = np.asarray(known.any(axis=1))
    if balanced:
        starts = known.argmax(axis=0)[known.any(axis=0)]
        months[: starts[starts <= starts.min() + _LEAD_IN].max()] = False
    if (missing := LEAST_MONTHS - np.count_nonzero(months)) > 0:
        raise ShortHistoryError(len(panel) + int(missing), len(panel), "yields and macro data")
    scores, kept, published = standardised(panel[months], outliers, balanced)
    if (series := len(kept)) <= COMPONENTS:
        raise InputError(
            f"LN takes {COMPONENTS} principal components of a large panel, and the market has "
            f"{series} usable macro series. Add a panel such as FRED-MD with with_macro(...), or "
            "use a series as a predictor of your own."
            + (" With balanced=True, a series with any gap is not usable." if balanced else "")
        )
    components, coverage = np.full((len(panel), COMPONENTS), np.nan), np.zeros(len(panel))
    components[months], coverage[months] = factor_model(scores, COMPONENTS)[0], published
    return components, coverage


def factor_model(scores: Array, count: int) -> tuple[Array, Array]:
    """The first `count` components of standardised series by month, and the series' loadings.

    A month with gaps gets the components' expectation given the series that it has (Tipping and
    Bishop, 1999), so a ragged end is not mistaken for an average month.
    """
    (size, series), seen = scores.shape, ~np.isnan(scores)
    if not count:
        return np.empty((size, 0)), np.empty((series, 0))
    scores = np.where(seen, scores, 0)
    cov = scores.T @ scores / size
    values, vectors = principal_axes(cov, count)
    # A component's sign is arbitrary. The regression on it does not care, but a reader does.
    vectors = vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)
    noise = max((cov.trace() - values.sum()) / max(series - count, 1), 1e-9)
    loadings = vectors * np.sqrt(np.maximum(values - noise, 0))
    # A run of months with the same gaps shares one precision.
    starts = np.append(True, (seen[1:] != seen[:-1]).any(axis=1))
    products = (loadings[:, :, None] * loadings[:, None, :]).reshape(series, -1)
    precision = (seen[starts] @ products).reshape(-1, count, count) + noise * np.eye(count)
    inverses = np.linalg.inv(precision)[starts.cumsum() - 1]
    return np.einsum("tij,tj->ti", inverses, scores @ loadings), loadings


def standardised(
    panel: Array, outliers: float, balanced: bool
) -> tuple[Array, NDArray[np.intp], Array]:
    """The series that vary and span half of the months, or all if `balanced`, at mean 0 and sd 1.

    With them come their columns, and the share of them that each month has, outliers included.
    """
    # This copy has a row for each series, and is changed in place: a new panel costs as much.
    series = np.array(panel.T, order="C")
    gaps = ~np.isfinite(series)
    counts = len(panel) - gaps.sum(axis=1)
    kept = np.flatnonzero(2 * counts >= len(panel))
    published = (len(kept) - gaps[kept].sum(axis=0)) / max(len(kept), 1)
    if balanced:
        kept = kept[counts[kept] == len(panel)]
    if len(kept) < len(series):
        series, gaps, counts = series[kept], gaps[kept], counts[kept]
    if outliers < np.inf:
        # Sorting puts gaps last, and is many times quicker than np.nanquantile.
        series[gaps] = np.inf
        ranks = np.rint(np.outer(counts - 1, [0.25, 0.5, 0.75])).astype(int)
        work = np.sort(series)
        low, median, high = np.take_along_axis(work, ranks, axis=1).T[:, :, None]
        distance = np.abs(np.subtract(series, median, out=work), out=work)
        gaps |= distance > np.where(high > low, outliers * (high - low), np.inf)
        counts = len(panel) - gaps.sum(axis=1)
    series[gaps] = 0
    mean = series.sum(axis=1) / counts
    series -= mean[:, None]
    series[gaps] = 0
    sd = np.sqrt(np.vecdot(series, series) / counts)
    varies = sd > 1e-12 * abs(mean)
    series[gaps] = np.nan
    series /= np.where(varies, sd, 1)[:, None]
    return (series if varies.all() else series[varies]).T, kept[varies], published
