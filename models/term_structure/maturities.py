"""The maturities that a model is estimated on, and smooth functions of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_count, as_months

_STANDARD = (1, 3, 6, 12, 24, 36, 48, 60, 84, 120)
MOST_MONTHS = 12_000


def as_spans(values: Maturities, name: str = "maturities") -> tuple[int, ...]:
    """Maturities, horizons or lags, to each of which a model steps month by month."""
    months = as_months(values, name)
    as_count(max(months), name, most=MOST_MONTHS)
    return months


def as_maturities(
    maturities: Maturities | None, name: str = "maturities"
) -> tuple[int, ...] | None:
    if maturities is None:
        return None
    months = as_spans(maturities, name)
    if len(set(months)) < len(months):
        raise InputError(f"{name}={list(months)} names a maturity twice. Give each once.")
    return months


def default_maturities(history: History, factors: int) -> tuple[int, ...]:
    """The standard maturities quoted throughout the last five years, or all those quoted."""
    recent = history.last(60)
    whole = np.isfinite(recent.arrays.yields(recent.maturities)).all(axis=0)
    quoted = tuple(np.array(recent.maturities)[whole].tolist())
    standard = tuple(maturity for maturity in _STANDARD if maturity in quoted)
    return standard if len(standard) > factors + 1 else quoted


def quadratic(*variables: Sequence[int] | ArrayLike) -> Array:
    """Uncorrelated columns of mean 0 and variance 1 that span a quadratic in each variable."""
    columns: list[Array] = []
    for variable in variables:
        scaled = np.asarray(variable) / np.max(variable)
        columns += [scaled**power for power in (1, 2) if power < len(np.unique(scaled))]
    count = len(scaled)
    return np.linalg.qr(np.column_stack([np.ones(count), *columns]))[0][:, 1:] * np.sqrt(count)
