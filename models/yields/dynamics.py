"""Autoregressions fitted by least squares: direct or iterated, with lags fixed or by BIC."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_count
from models.inference.autoregression import companion, impulse_responses
from models.inference.least_squares import with_constant
from models.yields.batches import YieldForecasts
from models.yields.panel import ROUNDING
from models.yields.projection import ChangeData, Stack, direct, months_needed
from models.yields.windows import LinearSeries, Windows

Lags = int | Literal["bic"]
Method = Literal["iterated", "direct"]

_EXPLOSIVE = 10
_MOST_LAGS = 120


@dataclass(frozen=True)
class LagScheme:
    """How to forecast several autoregressions of one series each, or one of several series."""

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

    def steps(self, horizon: int) -> int:
        """How many times the regression is applied."""
        return horizon // self._step(horizon)

    def forecast(
        self, windows: Windows, series: LinearSeries, horizon: int, drivers: Array | None = None
    ) -> YieldForecasts:
        """The forecasts, with the lags that each autoregression has chosen.

        Each series is regressed on its own past, unless `drivers` has the weights of other
        combinations of `series.values`. Those then form a VAR, and the series are carried along:
        their changes are regressed on the drivers, whose own forecasts they leave untouched.
        """
        x = (
            series
            if drivers is None
            else _directions(windows, LinearSeries(series.values, drivers))
        )
        lags = np.full((max(len(x.values), len(x.weights)), len(windows)), self.most_lags)
        if self.by_bic:
            lags = _lags_by_bic(windows, x, self.most_lags, self._step(horizon))

        # The coefficients, means, covariances and largest responses, each at its own lags.
        own: list[Array] = []
        longest = lags.max(axis=0)
        joined: list[Array] = []
        for count in np.unique(lags).tolist():
            data, found = self._with_lags(windows, x, series, count, horizon)
            if own:
                more = found[0].shape[2] - own[0].shape[2]
                own[0] = np.pad(own[0], [(0, 0), (0, 0), (0, more), (0, 0)])
            own = _replaced(own, found, lags == count)
            if count in longest:
                joined = _replaced(joined, [*data.join(*own[:3])], longest == count)
        explosive = own[3].max(axis=0) > _EXPLOSIVE
        return YieldForecasts(joined[0], joined[1], chosen=lags.T, explosive=explosive)

    def _with_lags(
        self, windows: Windows, drivers: LinearSeries, series: LinearSeries, lags: int, horizon: int
    ) -> tuple[ChangeData, list[Array]]:
        x, step, wanted = drivers.regressors(lags), self._step(horizon), series.weights.shape[-1]
        if step < horizon and drivers is not series:
            weights = np.broadcast_to(series.weights, (*drivers.weights.shape[:-1], wanted))
            series = LinearSeries(
                series.values, np.concatenate([drivers.weights, weights], axis=-1)
            )
        data = ChangeData(windows, x, series, step)
        fit = Stack.fitted(data.x, data.y)
        if step == horizon:
            moments = direct(data, fit, x.today(windows), series.today(windows), horizon)
            return data, [fit.coefficients, *moments, np.zeros_like(fit.months)]
        state = series.regressors(lags).today(windows)[..., 1:]
        means, covs, growth = _iterate(fit, state, lags, horizon)
        return data, [fit.coefficients, means[..., -wanted:], covs[..., -wanted:, -wanted:], growth]

    def _step(self, horizon: int) -> int:
        return horizon if self.method == "direct" else 1


def _replaced(old: list[Array], new: list[Array], where: NDArray[np.bool_]) -> list[Array]:
    """`old`, if there is any, with `new` at the places `where` on their leading axes."""
    for kept, values in zip(old, new, strict=False):
        kept[where] = values[where]
    return old or new


def _directions(windows: Windows, rates: LinearSeries) -> LinearSeries:
    """An orthonormal basis of the ways in which `rates` move by more than their rounding.

    Nearly collinear rates have huge coefficients that cancel, and powering those up loses every
    digit. Worse, a fit to the rounding errors can be explosive. The other ways get no weights.
    """
    rows, _, months = windows.centred(rates.values[0])
    _, sizes, axes = np.linalg.svd(np.linalg.qr(rows @ rates.weights, mode="r"))
    sizes[sizes <= ROUNDING * np.sqrt(months)[:, None]] = np.inf
    return LinearSeries(rates.values, rates.weights @ (axes.mT / sizes[..., None, :]))


def _lags_by_bic(windows: Windows, series: LinearSeries, most: int, step: int) -> NDArray[np.intp]:
    """Compare each number of lags on the months that the longest can use."""
    data, size = (
        ChangeData(windows, series.regressors(most), series, step),
        series.weights.shape[-1],
    )
    equations = series.weights.any(axis=-2).sum(axis=-1)
    # A series that its lags fit exactly would leave a determinant of zero.
    floor = 1e-12 * np.square(data.y).sum(axis=(-2, -1)) + np.finfo(float).tiny
    scores = []
    for lags in range(1, most + 1):
        fit = Stack.fitted(data.x[..., : 1 + lags * size], data.y)
        _, log_det = np.linalg.slogdet(fit.squares + floor[..., None, None] * np.eye(size))
        scores.append(log_det + equations * fit.rank * np.log(fit.months) / fit.months)
    return 1 + np.argmin(scores, axis=0)


def _iterate(fit: Stack, state: Array, lags: int, horizon: int) -> tuple[Array, Array, Array]:
    """Power up the one-month regression: means, covariances and the drivers' largest responses.

    An error in the coefficients acts as one more shock in each month, in proportion to that
    month's expected regressors. To first order (Lütkepohl, 2005, section 3.5.2) the covariance is
    the sum over months i, j of (1[i = j] + leverage[i, j]) response[i] Σ response[j]'.
    """
    *stack, columns, size = fit.coefficients.shape
    drivers = (columns - 1) // lags
    regressors = (size * np.arange(lags)[:, None] + np.arange(drivers)).ravel()
    feedback = np.tile(np.eye(size, size * lags), (*stack, 1, 1))
    feedback[..., regressors] += fit.coefficients[..., 1:, :].mT
    powers = impulse_responses(companion(feedback), horizon + 1)
    growth = np.abs(powers[-1, ..., :drivers, :drivers]).max(axis=(-2, -1))

    path = np.matvec(powers, state)
    path[1:] += np.matvec(powers[:-1, ..., :size], fit.coefficients[..., 0, :]).cumsum(axis=0)

    expected = np.ascontiguousarray(np.moveaxis(path[:-1].take(regressors, axis=-1), 0, -2))
    positions = with_constant(expected) @ fit.root
    weights = np.eye(horizon) + positions @ positions.mT
    responses = np.ascontiguousarray(np.moveaxis(powers[-2::-1, ..., :size, :size], 0, -3))
    mixed = (weights @ responses.reshape(*stack, horizon, -1)).reshape(responses.shape)
    shock_cov = fit.error_cov(fit.months - fit.rank)
    cov = (responses @ shock_cov[..., None, :, :] @ mixed.mT).sum(axis=-3)
    return path[-1, ..., :size], cov, growth
