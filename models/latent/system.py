"""What a latent-factor model is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from datafeeds import InputError
from datafeeds.arguments import Array


@dataclass(frozen=True)
class Data:
    """The months that a model is estimated on, oldest first, with NaN for what is missing."""

    months: pd.PeriodIndex
    maturities: tuple[int, ...]
    yields: Array
    """Months by maturities, in decimals per year."""
    series: Array
    """Months by the model's other observed series."""
    series_names: tuple[str, ...] = ()

    @cached_property
    def filled_yields(self) -> Array:
        """For starting values: the yields with each gap filled from the nearest maturity."""
        if not np.isnan(self.yields).any():
            return self.yields
        return filled_along_rows(filled_along_rows(self.yields).T).T


@dataclass(frozen=True, kw_only=True)
class System:
    """A model's matrices at given parameters, for n states, at a monthly frequency.

        yields = intercepts + loadings x + errors,          in decimals per year
        series = series_intercepts + series_loadings x + errors with `series_error_sd`
        next x = drift + feedback x + a shock with `covariance`

    Errors are independent. The yields' `error_sd` is estimated for you if it is left out. An error
    of size zero makes a series exact. With `covariance_slopes`, shaped (m, n, n), the shock's
    covariance rises by x[i] `covariance_slopes[i]` for each of the first m states. The first
    month's state has the stationary distribution, unless `initial_covariance` is given.

    Two matrices serve only to read a fit. `risk_neutral_feedback` is by default inferred from the
    loadings. `shock_loadings`, a square root of `covariance` whose columns are the shocks of
    impulse responses, is by default the lower-triangular one.
    """

    loadings: ArrayLike
    feedback: ArrayLike
    covariance: ArrayLike
    intercepts: ArrayLike = 0.0
    drift: ArrayLike = 0.0
    error_sd: ArrayLike | None = None
    series_loadings: ArrayLike | None = None
    series_intercepts: ArrayLike = 0.0
    series_error_sd: ArrayLike = 0.0
    covariance_slopes: ArrayLike | None = None
    initial_mean: ArrayLike | None = None
    initial_covariance: ArrayLike | None = None
    risk_neutral_feedback: ArrayLike | None = None
    shock_loadings: ArrayLike | None = None


def filled_along_rows(values: Array) -> Array:
    """Each gap takes the last value before it in its row, or else the first after it."""
    # Along rows, pandas' ffill takes longer than a whole refit.
    seen = ~np.isnan(values)
    places = np.where(seen, np.arange(values.shape[1]), seen.argmax(axis=1)[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(places, axis=1), axis=1)


def given_matrices(system: System) -> dict[str, Array]:
    """The matrices that are not None, by name."""
    values = ((field.name, getattr(system, field.name)) for field in fields(System))
    return {name: np.asarray(value, dtype=float) for name, value in values if value is not None}


def stacked(systems: Sequence[System]) -> dict[str, Array]:
    """The matrices of several systems, each along a new first axis."""
    each = [given_matrices(system) for system in systems]
    return {name: np.array([np.atleast_1d(given[name]) for given in each]) for name in each[0]}


def volatile_states(system: System) -> int:
    """How many states drive the shocks' covariance."""
    slopes = system.covariance_slopes
    return 0 if slopes is None else (*np.shape(slopes)[-3:], 0)[0]


def check_system(system: System, maturities: int, series: int, batch: tuple[int, ...]) -> None:
    """Refuse matrices that do not fit together, before they reach a compiled filter."""
    if not isinstance(system, System):
        raise InputError(f"system() must return a models.System, not {type(system).__name__}.")
    n = (np.shape(system.feedback) or (1,))[-1]
    volatile = min(volatile_states(system), n)
    matrices = {
        "feedback": (n, n),
        "covariance": (n, n),
        "loadings": (maturities, n),
        "series_loadings": (series, n),
        "covariance_slopes": (volatile, n, n),
        "initial_covariance": (n, n),
        "risk_neutral_feedback": (n, n),
        "shock_loadings": (n, n),
    }
    vectors = {
        **dict.fromkeys(["intercepts", "error_sd"], (maturities,)),
        **dict.fromkeys(["series_intercepts", "series_error_sd"], (series,)),
        **dict.fromkeys(["drift", "initial_mean"], (n,)),
    }
    for name, shape in (matrices | vectors).items():
        value = getattr(system, name)
        allowed = [shape, batch + shape] + ([(), (1,), (*batch, 1)] if name in vectors else [])
        if value is not None and np.shape(value) not in allowed:
            raise InputError(
                f"System's {name} has shape {np.shape(value)}. With {maturities} maturities, "
                f"{series} other series and {n} states it must be {batch + shape}."
            )
    if series and system.series_loadings is None:
        raise InputError(f"series() gives {series} series, so System needs series_loadings.")
    if system.initial_mean is not None and system.initial_covariance is None:
        raise InputError("A System with an initial_mean needs an initial_covariance too.")
    for name in ("covariance", "initial_covariance"):
        if (matrix := getattr(system, name)) is not None:
            matrix = np.asarray(matrix, dtype=float)
            slack = 1e-9 * np.abs(matrix).max()
            if np.isfinite(slack) and (
                np.abs(matrix - matrix.mT).max() > slack
                or np.linalg.eigvalsh(matrix).min() < -slack
            ):
                raise InputError(
                    f"System's {name} is not a covariance matrix. Build it as root @ root.T."
                )
