"""The large Bayesian VAR of Carriero, Kapetanios and Marcellino (2010)."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_choice, as_number
from datafeeds.curves import CurveArrays
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.yields.batches import YieldForecasts, forecast
from models.yields.conjugate import ConjugateVAR
from models.yields.panel import ROUNDING, as_panel, choose_panel, with_wanted
from models.yields.projection import months_needed
from models.yields.windows import Windows

# The paper's grid. Its five smallest values all impose the prior, so one stands for them.
_GRID = (1e-15, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)
# A yield whose squared deviations sum to less has not moved: they are errors of arithmetic.
_STILL = 1e-22


class BVAR(Model):
    """A direct VAR of many yields, shrunk towards an autoregression for each.

    A yield outside the panel gets an equation of its own, which leaves the others as they are.

    Args:
        tightness: The prior variance of the coefficients. Small values impose the prior, and
            large ones give least squares. Of several, each month takes the one with the highest
            marginal likelihood.
        persistence: The prior mean of each yield's coefficient on itself.
        constant: The prior of each equation's constant. "flat" leaves it to the data, so a
            forecast carries the sample's trend forward. "shrunk" gives it a mean of zero, and a
            variance of `tightness` times that of the equation's error.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    def __init__(
        self,
        *,
        tightness: float | Iterable[float] = _GRID,
        persistence: float = 0.99,
        constant: Literal["flat", "shrunk"] = "flat",
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.tightness = _as_tightness(tightness)
        self.persistence = as_number(persistence, "persistence", least=0, most=1)
        self.constant = as_choice(constant, "constant", ["flat", "shrunk"])
        self.maturities = as_panel(maturities)

    def predict(self, history: History, target: Target) -> Density:
        sample, panel = self._sample(history, target)
        read, grid = with_wanted(panel, target.remaining), self._grid()
        settings = panel, grid, self.persistence, self.constant
        density, tightness = forecast(_shrunk, sample, target, read, *settings, steps=len(grid))
        if len(grid) > 1:
            self.record("tightness", tightness)
        return density

    def log_marginal_likelihood(self, history: History, target: Target) -> pd.Series:
        """The log marginal likelihood of the panel at each tightness, by which `predict` chooses.

        Args:
            history: The months to estimate on. For a rolling window, give `history.last(months)`.
            target: What is forecast. Each horizon has its own regression.

        Returns:
            A series indexed by tightness. With a flat constant it is conditional on the first
            month, so it cannot be compared with that of a shrunk one.

        Example:
            >>> import datafeeds, models
            >>> history, target = datafeeds.sample().at("1985-12"), models.Target(1, [60])
            >>> model = models.BVAR(tightness=[1e-5, 0.1, 1000])
            >>> float(model.log_marginal_likelihood(history, target).idxmax())
            0.1
        """
        (sample, panel), grid = self._sample(history, target), self._grid()
        yields, windows = sample.arrays.yields(panel), Windows(1, rolling=True)
        settings = len(panel), self.persistence, self.constant
        posterior = _posterior(yields, windows, target.horizon, *settings)
        values = posterior.log_marginal_likelihood(np.array(grid))[0]
        return pd.Series(values, pd.Index(grid, name="tightness"), name="log_marginal_likelihood")

    def _sample(self, history: History, target: Target) -> tuple[History, tuple[int, ...]]:
        sample, panel = choose_panel(history, self.maturities, target.remaining)
        sample.require(months_needed(1, target.horizon))
        return sample, panel

    def _grid(self) -> tuple[float, ...]:
        return self.tightness if isinstance(self.tightness, tuple) else (self.tightness,)


def _shrunk(
    arrays: CurveArrays,
    windows: Windows,
    target: Target,
    panel: tuple[int, ...],
    grid: tuple[float, ...],
    persistence: float,
    constant: str,
) -> YieldForecasts:
    read = with_wanted(panel, target.remaining)
    yields, wanted = arrays.yields(read), [read.index(n) for n in target.remaining]
    posterior = _posterior(yields, windows, target.horizon, len(panel), persistence, constant)
    candidates = np.array(grid)
    best = np.zeros(len(windows), dtype=np.intp)
    if len(grid) > 1:
        best[:] = posterior.log_marginal_likelihood(candidates).argmax(axis=1)
    tightness = candidates[best]
    today = windows.today(yields)
    mean, scale, df = posterior.predictive(today[:, : len(panel)], tightness, wanted)
    return YieldForecasts(mean + persistence * today.take(wanted, axis=1), scale, df, tightness)


def _posterior(
    yields: Array, windows: Windows, horizon: int, size: int, persistence: float, constant: str
) -> ConjugateVAR:
    """The regression of each yield's surprise to the prior on the first `size` yields."""
    before, count = yields[:-horizon], yields.shape[1]
    rows, means, months = windows.centred(
        np.hstack([before, yields[horizon:] - persistence * before])
    )
    squares = rows.mT @ rows
    scales = _residual_scales(squares, months)
    scales = np.hstack([scales[:, :size], scales])
    used = [*range(size), *range(count, 2 * count)]
    squares, means = squares.take(used, axis=1).take(used, axis=2), means.take(used, axis=1)
    return ConjugateVAR(squares, means, months, scales, size, horizon, flat=constant == "flat")


def _residual_scales(squares: Array, months: Array) -> Array:
    """The residual standard deviation of each yield's own autoregression. A peg has none."""
    x, y = np.split(squares.diagonal(axis1=1, axis2=2), 2, axis=1)
    cross = squares.diagonal(x.shape[1], axis1=1, axis2=2)
    left = y - cross**2 / np.where(x > _STILL, x, np.inf)
    return np.sqrt(np.maximum(left / (months - 2)[:, None], ROUNDING**2))


def _as_tightness(value: float | Iterable[float]) -> float | tuple[float, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return as_number(value, "tightness", above=0)
    grid = tuple(as_number(each, "tightness", above=0) for each in value)
    if not grid:
        raise InputError("tightness is empty. Give a number such as 1e-5, or several to try.")
    return grid
