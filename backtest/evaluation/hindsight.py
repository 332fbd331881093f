"""The weight that a model deserved beside the benchmark, had the whole period been known.

Liu (2017), section 1.5 and Appendix D. With hindsight in it, this is a test and not a forecast.
"""

from dataclasses import replace
from functools import cache, partial, reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.evaluation.inference import ROUNDING, difference, require_months
from backtest.evaluation.pairs import Columns, Pair, Row, among, forecast_pairs, tabulate
from backtest.evaluation.paths import stack
from backtest.storage.schema import TARGET
from backtest.storage.tables import ResultTables, Undefined
from datafeeds.arguments import Array, as_choice, as_number
from models.combinations.simplex import whitener
from models.eh import sample_moments
from models.inference.hac import long_run_variance

NULLS = {"zero": 0.0, "half": 0.5, "one": 1.0}
_MOVING = "weight", "lower", "upper", "scaled_lower", "scaled_upper"
_PATHS = 10_000


class HindsightWeights(NamedTuple):
    """Each model's best weight beside the benchmark."""

    constant: pd.DataFrame
    """Over the whole period, with tests that it is zero, a half and one."""
    moving: pd.DataFrame
    """Over a moving window that ends at `origin`, with bands that hold for all months at once."""


class _HindsightLoss(NamedTuple):
    """Month by month, the loss at weight β is base - 2 β slope + β² curvature."""

    base: Array
    slope: Array
    curvature: Array

    @property
    def best(self) -> float:
        return float(self.slope.sum() / self.curvature.sum())

    def saved(self, weight: float) -> float:
        return float(np.mean(2 * weight * self.slope - weight**2 * self.curvature))

    def sigma(self, horizon: int) -> float:
        """Eq. D.1, whose bandwidth of 2(h - 1) leaves 2h - 3 lags with any weight."""
        scores = self.slope - self.best * self.curvature
        variance = long_run_variance(scores, max(2 * horizon - 3, 0))
        return float(np.sqrt(variance) / self.curvature.mean())


def hindsight_weights(
    result: ResultTables,
    benchmark: str | None,
    loss: str,
    share: float,
    level: float,
    risk_aversion: float,
) -> HindsightWeights:
    utility = as_choice(loss, "loss", ("squared", "utility")) == "utility"
    share = as_number(share, "share", above=0, most=1)
    risk_aversion = as_number(risk_aversion, "risk_aversion", above=0)
    pairs = [pair for pair in forecast_pairs(result, benchmark) if not pair.is_benchmark]
    if utility:
        alike = groupby(pairs, key=lambda pair: (pair.key["model"], pair.horizon))
        pairs = [_all_bonds(list(bonds)) for _, bonds in alike]
    gain = "cer_gain" if utility else "r2_os"
    columns = "weight", "se", *(f"p_{null}" for null in NULLS), gain
    columns += "bounded_weight", f"bounded_{gain}"
    measure = partial(_constant, risk_aversion=risk_aversion if utility else None)
    constant = tabulate(pairs, measure, TARGET, columns)
    tested = [pair for pair, known in zip(pairs, constant["se"].notna(), strict=True) if known]
    path = partial(_moving, share=share, level=level)
    moving = stack(tested, path, TARGET, _MOVING)
    moving = moving[moving["weight"].notna()].reset_index(drop=True)
    return HindsightWeights(*(table.astype({"maturity": "Int64"}) for table in (constant, moving)))


@cache
def critical_value(months: int, window: int, level: float) -> float:
    """What the largest standardised moving sum of white noise exceeds with probability `level`."""
    sums = np.zeros((_PATHS, months + 1), dtype=np.float32)
    sums[:, 1:] = np.random.default_rng(0).standard_normal((_PATHS, months), dtype=np.float32)
    sums = sums.cumsum(axis=1)
    largest = abs(sums[:, window:] - sums[:, :-window]).max(axis=1)
    return float(np.quantile(largest, 1 - level) / np.sqrt(window))


def _constant(pair: Pair, risk_aversion: float | None) -> Row:
    loss = _loss(pair)
    weight, bounded = loss.best, min(max(loss.best, 0.0), 1.0)
    if risk_aversion is None:
        gain, unit = "r2_os", loss.base.mean()
    else:
        gain, unit = "cer_gain", np.float64(2 * risk_aversion * pair.horizon / 12)
    return {
        "weight": weight,
        "bounded_weight": bounded,
        gain: loss.saved(weight) / unit,
        f"bounded_{gain}": loss.saved(bounded) / unit,
        **(pair.attempt(_tests, loss, pair.horizon) or {}),
    }


def _tests(loss: _HindsightLoss, horizon: int) -> Row:
    """Eq. D.8, two-sided."""
    from scipy.special import ndtr

    require_months(len(loss.base), horizon)
    se = loss.sigma(horizon) / np.sqrt(len(loss.base))
    if se <= ROUNDING:
        raise Undefined("no test: zero variance")
    tails = {f"p_{name}": 2 * ndtr(-abs(loss.best - null) / se) for name, null in NULLS.items()}
    return {"se": se, **tails}


def _moving(pair: Pair, share: float, level: float) -> Columns:
    """Eq. 1.21 and D.9.

    That band is as wide in a window where the forecasts hardly differ, and so say little about the
    weight, as in any other. The scaled band allows for this.
    """
    loss, window = _loss(pair), max(round(share * pair.months), 1)
    slope, curvature = np.full((2, pair.months), np.nan)
    for means, monthly in ((slope, loss.slope), (curvature, loss.curvature)):
        means[window - 1 :] = np.convolve(monthly, np.ones(window), "valid") / window
    curvature[curvature == 0] = np.nan
    weights = slope / curvature
    reach = critical_value(pair.months, window, level) * loss.sigma(pair.horizon) / np.sqrt(window)
    scaled = reach * np.sqrt(loss.curvature.mean() / curvature)
    columns = weights, weights - reach, weights + reach, weights - scaled, weights + scaled
    return dict(zip(_MOVING, columns, strict=True))


def _loss(pair: Pair) -> _HindsightLoss:
    """The squared error, or for several bonds (rx - f)'Ω⁻¹(rx - f): 2γ times the lost utility."""
    gaps = difference(pair.ours["mean"], pair.theirs["mean"])
    errors = pair.theirs["realised"] - pair.theirs["mean"]
    if not gaps.any():
        raise Undefined("no weight: the forecasts equal the benchmark's")
    if gaps.ndim == 1:
        return _HindsightLoss(errors**2, gaps * errors, gaps**2)
    if pair.months <= gaps.shape[1]:
        raise Undefined("no weight: too few months for the covariance of the bonds")
    root = whitener(sample_moments(pair.ours["realised"])[1])
    gaps, errors = gaps @ root, errors @ root
    return _HindsightLoss(*(part.sum(axis=1) for part in (errors**2, gaps * errors, gaps**2)))


def _all_bonds(pairs: list[Pair]) -> Pair:
    """One pair whose columns are months by bonds, for the months that every bond has."""
    origins = reduce(np.intersect1d, [pair.ours["origin"] for pair in pairs])
    shared = [pair.during("", among(origins)) for pair in pairs]
    ours, theirs = (
        {"origin": origins}
        | {name: np.column_stack([side[name] for side in sides]) for name in ("mean", "realised")}
        for sides in ([pair.ours for pair in shared], [pair.theirs for pair in shared])
    )
    return replace(pairs[0], key={**pairs[0].key, "maturity": pd.NA}, ours=ours, theirs=theirs)
