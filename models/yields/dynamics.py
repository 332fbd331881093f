"""Autoregressions fitted by least squares: direct or iterated, with lags fixed or by BIC."""

import warnings
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_count
from models.inference.autoregression import companion, impulse_responses
from models.inference.least_squares import with_constant
from models.yields.panel import ROUNDING
from models.yields.projection import Moments, forecast_changes, months_needed, regress

Lags = int | Literal["bic"]
Method = Literal["iterated", "direct"]

_EXPLOSIVE = 10
_MOST_LAGS = 120


@dataclass(frozen=True)
class LagScheme:
    """How to forecast a stack of series, shaped (autoregressions, months, series).

    The stack has several autoregressions of one series each, or one of several series. Only the
    first `drivers` series are regressors. The others are carried along: their changes are
    regressed on the drivers, whose own forecasts they leave untouched.
    """

    method: Method
    most_lags: int = 1
    by_bic: bool = False

    @classmethod
    def checked(cls, method: Method, lags: Lags = 1, max_lags: int = 1) -> Self:
        as_choice(method, "method", ["iterated", "direct"])
        max_lags = as_count(max_lags, "max_lags", most=_MOST_LAGS)
        if not isinstance(lags, str):
            return cls(method, as_count(lags, "lags", most=_MOST_LAGS))
        if lags != "bic":
            raise InputError(f"lags must be a whole number or 'bic', not {lags!r}.")
        return cls(method, max_lags, by_bic=True)

    def months_needed(self, drivers: int, horizon: int) -> int:
        lags = self.most_lags
        return months_needed(drivers * lags, self._step(horizon), lags, spare=max(drivers, 12))

    def forecast(
        self, series: Array, drivers: int, horizon: int
    ) -> tuple[Moments, NDArray[np.intp]]:
        """The forecast, and the lags that each autoregression used."""
        x = series if drivers == 1 == series.shape[2] else _directions(series[0, :, :drivers])[None]
        lags = np.full(len(series), self.most_lags)
        if self.by_bic:
            lags = _lags_by_bic(x, self.most_lags, self._step(horizon))
        if self.method == "direct" or horizon == 1:
            return forecast_changes(_lagged(x, lags), series, horizon), lags
        if x is series:
            return _iterate(series, 1, lags, horizon), lags
        size = x.shape[2]
        mean, cov = _iterate(np.concatenate([x, series], axis=2), size, lags, horizon)
        return (mean[size:], cov[size:, size:]), lags

    def _step(self, horizon: int) -> int:
        return horizon if self.method == "direct" else 1


def _directions(rates: Array) -> Array:
    """An orthonormal basis of the ways in which `rates` move by more than their rounding.

    Nearly collinear rates have huge coefficients that cancel, and powering those up loses every
    digit. Worse, a fit to the rounding errors can be explosive.
    """
    basis, sizes, _ = np.linalg.svd(rates - rates.mean(axis=0), full_matrices=False)
    count = np.count_nonzero(sizes > ROUNDING * len(rates) ** 0.5)
    return basis[:, :count] if count else np.zeros((len(rates), 1))


def _lagged(series: Array, lags: NDArray[np.intp]) -> Array:
    """This month's values, then last month's, and so on, with zeros for the lags not in use."""
    count, months, size = series.shape
    x = np.zeros((count, months, lags.max(), size))
    for lag in range(lags.max()):
        x[lags > lag, :lag, lag] = np.nan
        x[lags > lag, lag:, lag] = series[lags > lag, : months - lag]
    return x.reshape(count, months, -1)


def _lags_by_bic(series: Array, most: int, step: int) -> NDArray[np.intp]:
    """Compare each number of lags on the months that the longest can use."""
    size = series.shape[2]
    x = _lagged(series, np.full(len(series), most))
    changes = series[:, step:] - series[:, :-step]
    changes[np.isnan(x[:, :-step].sum(axis=2))] = np.nan
    # A series that its lags fit exactly would leave a determinant of zero.
    floor = 1e-12 * np.nansum(np.square(changes), axis=(1, 2)) + np.finfo(float).tiny
    scores = []
    for columns in range(size, x.shape[2] + 1, size):
        fit = regress(x[:, :-step, :columns], changes)
        months = fit.used.sum(axis=1)
        _, log_det = np.linalg.slogdet(fit.squares + floor[:, None, None] * np.eye(size))
        scores.append(log_det + size * fit.rank * np.log(months) / months)
    return 1 + np.argmin(scores, axis=0)


def _iterate(series: Array, drivers: int, lags: NDArray[np.intp], horizon: int) -> Moments:
    """Power up the one-month regression.

    An error in the coefficients acts as one more shock in each month, in proportion to that
    month's expected regressors. To first order (Lütkepohl, 2005, section 3.5.2) the covariance is
    the sum over months i, j of (1[i = j] + leverage[i, j]) response[i] Σ response[j]'.
    """
    count, _, size = series.shape
    most = lags.max()
    fit = regress(_lagged(series[:, :-1, :drivers], lags), np.diff(series, axis=1))
    regressors = (size * np.arange(most)[:, None] + np.arange(drivers)).ravel()
    feedback = np.tile(np.eye(size, size * most), (count, 1, 1))
    feedback[..., regressors] += fit.coefficients[:, 1:].mT
    powers = impulse_responses(companion(feedback), horizon + 1)
    if np.abs(powers[-1, :, :drivers, :drivers]).max() > _EXPLOSIVE:
        warnings.warn(
            "The fitted dynamics are explosive: they magnify a shock more than tenfold by the "
            "horizon. Use a longer window, fewer lags or maturities, or method='direct'.",
            stacklevel=4,
        )

    state = series[:, : -most - 1 : -1].reshape(count, -1)
    path = np.matvec(powers, state)
    path[1:] += np.matvec(powers[:-1, ..., :size], fit.coefficients[:, 0]).cumsum(axis=0)

    positions = with_constant(path[:-1, :, regressors].swapaxes(0, 1)) @ fit.root
    weights = np.eye(horizon) + positions @ positions.mT
    responses = powers[-2::-1, :, :size, :size].swapaxes(0, 1)
    mixed = (weights @ responses.reshape(count, horizon, -1)).reshape(responses.shape)
    shock_cov = fit.error_cov(fit.used.sum(axis=1) - fit.rank)
    cov = (responses @ shock_cov[:, None] @ mixed.mT).sum(axis=1)
    return fit.join(path[-1, :, :size], (cov + cov.mT) / 2)
