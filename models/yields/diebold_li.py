"""The dynamic Nelson-Siegel model of Diebold and Li (2006)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_choice, as_number
from datafeeds.arithmetic import nelson_siegel_loadings
from models.core.conversion import (
    PRICING_ERRORS,
    priced_today,
    returns_from_yields,
    yields_from_returns,
)
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density, Normal
from models.inference.least_squares import least_squares, orthonormalise
from models.yields.dynamics import LagScheme, Method
from models.yields.panel import as_panel, choose_panel
from models.yields.projection import one_each

# Decays that put the peak of the curvature loading between fifteen years and four months.
_DECAYS = 0.01, 0.45


class DieboldLi(Model):
    """Fit a level, a slope and a curvature to each month's curve, and forecast those three.

    Args:
        dynamics: "AR" for an autoregression of each factor, or "VAR" for one of all three.
        decay: The Nelson-Siegel decay per month, or "estimated" for the one that fits the
            window's curves best.
        method: "direct" fits a regression for each horizon; "iterated" powers up one month's.
        pricing_errors: "vanish" expects a bond to be sold at the model's price; "persist" expects
            it to stay as far from that as it is today.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    _last_panel: tuple[int, ...] | None = None
    """The maturities of the latest forecast's fit. By default they depend on its target."""

    def __init__(
        self,
        dynamics: Literal["AR", "VAR"] = "AR",
        *,
        decay: float | Literal["estimated"] = 0.0609,
        method: Method = "direct",
        pricing_errors: Literal["vanish", "persist"] = "vanish",
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.dynamics = as_choice(dynamics, "dynamics", ["AR", "VAR"])
        self.decay = _as_decay(decay)
        self.method = method
        self.pricing_errors = as_choice(pricing_errors, "pricing_errors", PRICING_ERRORS)
        self._parameters = 4 if self.decay == "estimated" else 3
        self.maturities = as_panel(maturities, self._parameters)
        self._dynamics = LagScheme.checked(method)

    def predict(self, history: History, target: Target) -> Density:
        horizon, persist = target.horizon, self.pricing_errors == "persist"
        priced = target.remaining + (priced_today(target) if persist else ())
        sample, panel = choose_panel(history, self.maturities, priced, self._parameters)
        self._last_panel = panel
        drivers = 1 if self.dynamics == "AR" else 3
        sample.require(self._dynamics.months_needed(drivers, horizon))

        yields = sample.arrays.yields(panel)
        decay = self.decay
        if isinstance(decay, str):
            decay = _best_decay(yields, panel)
            self.record("decay", decay)
        factors = least_squares(_loadings(panel, decay), yields.T).coefficients.T
        series = one_each(factors) if drivers == 1 else factors[None]
        (mean, cov), _ = self._dynamics.forecast(series, drivers, horizon)

        def missed(maturities: Sequence[int]) -> Array:
            return sample.arrays.yields(maturities) - factors @ _loadings(maturities, decay).T

        def fitted(maturities: Sequence[int]) -> Array:
            return _loadings(maturities, decay) @ factors[-1]

        errors = missed(target.remaining)
        if persist:
            # Only the part of a future pricing error that today's errors do not imply is risk.
            implied = yields_from_returns(np.zeros(1), missed(priced_today(target)), target)
            errors = errors[horizon:] - implied[:-horizon]
        loadings = _loadings(target.remaining, decay)
        cov = loadings @ cov @ loadings.T + errors.T @ errors / len(errors)
        density = Normal(loadings @ mean, cov)
        return returns_from_yields(density, history, target, fitted if persist else None)

    def _fitted_maturities(self, history: History) -> tuple[int, ...] | None:
        return self._last_panel


def _loadings(maturities: ArrayLike, decay: ArrayLike) -> Array:
    slope, curvature = nelson_siegel_loadings(maturities, decay)
    return np.stack([np.ones_like(slope), slope, curvature], axis=-1)


def _best_decay(yields: Array, panel: tuple[int, ...]) -> float:
    """The one decay with the least squared pricing error over all months.

    That error may have several local minima, so a grid over the whole range is narrowed in turn.
    """
    # The factors absorb each month's average, and without it the squares lose fewer digits.
    yields = yields - yields.mean(axis=1, keepdims=True)
    squares = yields.T @ yields
    low, high = _DECAYS
    for _ in range(4):
        decays = np.geomspace(low, high, 25)
        basis, _root = orthonormalise(_loadings(panel, decays[:, None]))
        best = int((squares @ basis * basis).sum(axis=(1, 2)).argmax())
        low, high = decays[max(best - 1, 0)], decays[min(best + 1, len(decays) - 1)]
    return float(decays[best])


def _as_decay(value: float | str) -> float | Literal["estimated"]:
    if value == "estimated":
        return "estimated"
    if isinstance(value, str):
        raise InputError(f"decay must be a rate per month or 'estimated', not {value!r}.")
    return as_number(value, "decay", above=0)
