"""The large Bayesian VAR of Carriero, Kapetanios and Marcellino (2010)."""

from collections.abc import Iterable

import numpy as np

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_number
from models.core.conversion import returns_from_yields
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density, StudentT
from models.yields.conjugate import ConjugateVAR
from models.yields.panel import ROUNDING, as_panel, choose_panel, with_wanted
from models.yields.projection import months_needed, one_each, regress

# The paper's grid. Its five smallest values all impose the prior, so one stands for them.
_GRID = (1e-15, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)


class BVAR(Model):
    """A direct VAR of many yields, shrunk towards an autoregression for each.

    A yield outside the panel gets an equation of its own, which leaves the others as they are.

    Args:
        tightness: The prior variance of the coefficients. Small values impose the prior, and
            large ones give least squares. Of several, each month takes the one with the highest
            marginal likelihood.
        persistence: The prior mean of each yield's coefficient on itself.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    def __init__(
        self,
        *,
        tightness: float | Iterable[float] = _GRID,
        persistence: float = 0.99,
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.tightness = _as_tightness(tightness)
        self.persistence = as_number(persistence, "persistence", least=0, most=1)
        self.maturities = as_panel(maturities)

    def predict(self, history: History, target: Target) -> Density:
        horizon = target.horizon
        sample, panel = choose_panel(history, self.maturities, target.remaining)
        sample.require(months_needed(1, horizon))
        maturities, wanted = with_wanted(panel, target.remaining)
        yields, size = sample.arrays.yields(maturities), len(panel)
        before, after = yields[:-horizon], yields[horizon:]
        scales = _residual_scales(before, after)
        surprises = after - self.persistence * before
        posterior = ConjugateVAR(before[:, :size], surprises, scales[:size], scales, horizon)

        grid = np.atleast_1d(self.tightness)
        tightness = grid[0]
        if len(grid) > 1:
            tightness = grid[posterior.log_marginal_likelihood(grid, size).argmax()]
            self.record("tightness", tightness)

        mean, scale, df = posterior.predictive(yields[-1, :size], tightness)
        mean = mean + self.persistence * yields[-1]
        density = StudentT(mean[wanted], scale[np.ix_(wanted, wanted)], df)
        return returns_from_yields(density, history, target)


def _residual_scales(before: Array, after: Array) -> Array:
    """The residual standard deviation of each yield's own autoregression. A peg has none."""
    squares = regress(one_each(before), one_each(after)).squares[:, 0, 0]
    return np.maximum(np.sqrt(squares / (len(before) - 2)), ROUNDING)


def _as_tightness(value: float | Iterable[float]) -> float | tuple[float, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return as_number(value, "tightness", above=0)
    grid = tuple(as_number(each, "tightness", above=0) for each in value)
    if not grid:
        raise InputError("tightness is empty. Give a number such as 1e-5, or several to try.")
    return grid
