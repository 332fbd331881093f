"""The dynamic Nelson-Siegel model of Diebold and Li (2006)."""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_choice, as_number
from datafeeds.arithmetic import nelson_siegel_loadings
from datafeeds.curves import CurveArrays
from models.core.conversion import PRICING_ERRORS, priced_today, yields_from_returns
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.inference.least_squares import orthonormalise, with_constant
from models.yields.batches import YieldForecasts, forecast
from models.yields.dynamics import LagScheme, Method
from models.yields.panel import as_panel, choose_panel, selection, with_wanted
from models.yields.windows import LinearSeries, Windows, counted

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
        persist, joint = self.pricing_errors == "persist", self.dynamics == "VAR"
        priced = _priced(target, persist)
        sample, panel = choose_panel(history, self.maturities, priced, self._parameters)
        self._last_panel = panel
        sample.require(self._dynamics.months_needed(3 if joint else 1, target.horizon))
        settings = panel, self.decay, self._dynamics, joint, persist
        density, decay = forecast(_two_steps, sample, target, with_wanted(panel, priced), *settings)
        if self.decay == "estimated":
            self.record("decay", decay)
        return density

    def _fitted_maturities(self, history: History) -> tuple[int, ...] | None:
        return self._last_panel


def _two_steps(
    arrays: CurveArrays,
    windows: Windows,
    target: Target,
    panel: tuple[int, ...],
    decay: float | str,
    scheme: LagScheme,
    joint: bool,
    persist: bool,
) -> YieldForecasts:
    """The factors and the pricing errors are both linear in the yields: this finds the weights."""
    horizon, read = target.horizon, with_wanted(panel, _priced(target, persist))
    yields, curves = arrays.yields(read), arrays.yields(panel)[None]
    if isinstance(decay, str):
        decays = np.array([_best_decay(rows, panel) for rows in windows.rows(curves)[0]])[:, None]
    else:
        decays = np.array([[decay]])
    basis, root = orthonormalise(_loadings(panel, decays))
    weights = basis @ root.mT
    if joint:
        found = scheme.forecast(
            windows, LinearSeries(curves, weights[None]), horizon, weights[None]
        )
    else:
        each = np.ascontiguousarray(np.moveaxis(weights, 2, 0))[..., None]
        found = scheme.forecast(windows, LinearSeries(curves, each), horizon)

    def fitted(maturities: tuple[int, ...]) -> Array:
        return selection(read, panel) @ weights @ _loadings(maturities, decays).mT

    errors, today = selection(read, target.remaining) - fitted(target.remaining), None
    if persist:
        bought = priced_today(target)
        today = np.vecmat(windows.today(yields), fitted(bought))
        # Only the part of a future pricing error that today's errors do not imply is risk.
        implied = yields_from_returns(np.zeros(1), selection(read, bought) - fitted(bought), target)
        errors = np.concatenate([errors, -implied], axis=1)
        yields = np.hstack([yields[horizon:], yields[:-horizon]])
    rows = windows.rows(with_constant(yields)[None])[0]
    missed, loadings = rows[..., 1:] @ errors, _loadings(target.remaining, decays)
    cov = loadings @ found.scale @ loadings.mT + missed.mT @ missed / counted(rows)[:, None, None]
    chosen = np.broadcast_to(decays[:, 0], len(windows))
    mean = np.matvec(loadings, found.mean)
    return found._replace(mean=mean, scale=cov, chosen=chosen, fitted=today)


def _priced(target: Target, persist: bool) -> tuple[int, ...]:
    """The yields whose pricing errors enter the density."""
    return target.remaining + (priced_today(target) if persist else ())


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
        decays, basis = _candidates(panel, low, high)
        best = int((squares @ basis * basis).sum(axis=(1, 2)).argmax())
        low, high = decays[max(best - 1, 0)], decays[min(best + 1, len(decays) - 1)]
    return float(decays[best])


@lru_cache(maxsize=128)
def _candidates(panel: tuple[int, ...], low: float, high: float) -> tuple[Array, Array]:
    """A grid of decays, and a basis of each one's loadings. Most months repeat last month's."""
    decays = np.geomspace(low, high, 25)
    return decays, orthonormalise(_loadings(panel, decays[:, None]))[0]


def _as_decay(value: float | str) -> float | Literal["estimated"]:
    if value == "estimated":
        return "estimated"
    if isinstance(value, str):
        raise InputError(f"decay must be a rate per month or 'estimated', not {value!r}.")
    return as_number(value, "decay", above=0)
