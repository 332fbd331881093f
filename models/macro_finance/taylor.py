"""A Taylor rule in growth and inflation, whose long-run means can move."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Unpack

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array, as_choice, as_count
from models.core.calls import calling, current_call
from models.latent.base import MOST_FACTORS, Options
from models.latent.estimate import LatentEstimate
from models.latent.parameters import Parameter, Parameters
from models.latent.starting import guess
from models.latent.system import Data
from models.macro_finance.base import MacroFinanceModel
from models.macro_finance.economy import Economy, Law, autoregressions, diagonal
from models.macro_finance.independent import factor_economy, factor_names, factor_start
from models.macro_finance.series import as_name, as_names, first_component
from models.macro_finance.starting import Roles, drift, filled_series, speed, volatility
from models.term_structure.estimate import Estimate

_MACRO = ("growth", "inflation")
# A variable measured with error can be shrunk without end, and its weight in the rule raised.
_LARGEST_RESPONSE = 10.0


@dataclass(frozen=True, kw_only=True)
class _Indexed(Data):
    """Data whose activity series have been reduced to one index of growth."""

    source: Data
    component: tuple[float, Array]


class TaylorRule(MacroFinanceModel):
    """A Taylor rule in growth and inflation, which have long-run components (Liu, 2017, ch. 3).

    Those are "stationary", "unit-root" or, in her benchmark of macro variables alone, "constant".
    `factors` adds independent latent factors to the short rate. With `two_step=True` they are
    estimated after the rest, which is then held fixed. Growth and inflation are measured with
    error unless `long_run` is "constant", or as `macro_errors` says.

    Inflation is the 12-month growth of `prices`. Growth is the first principal component of the
    12-month growth of the series in `activity` and of the series in `activity_levels`: with
    neither, of FRED-MD's INDPRO, PAYEMS and CE16OV, and UNRATE. The other options are those of
    `LatentFactorModel`.
    """

    _first_step: LatentEstimate | None = None
    """Set on the private copy that makes the second step."""

    def __init__(
        self,
        *,
        long_run: str = "stationary",
        factors: int = 0,
        two_step: bool = False,
        macro_errors: bool | None = None,
        activity: str | Sequence[str] = (),
        activity_levels: str | Sequence[str] = (),
        prices: str = "CPIAUCSL",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(**options)
        self.long_run = as_choice(long_run, "long_run", ("stationary", "unit-root", "constant"))
        self.factors = as_count(factors, "factors", least=0, most=MOST_FACTORS)
        self.two_step = as_choice(two_step, "two_step", (False, True))
        if two_step and not factors:
            raise InputError("The second step estimates latent factors, so give factors=3 or so.")
        moving = long_run != "constant"
        given = as_choice(macro_errors, "macro_errors", (None, False, True))
        self.macro_errors = moving if given is None else given
        self.activity = as_names(activity, "activity")
        self.activity_levels = as_names(activity_levels, "activity_levels")
        if not (self.activity or self.activity_levels):
            self.activity, self.activity_levels = ("INDPRO", "PAYEMS", "CE16OV"), ("UNRATE",)
        self.prices = as_name(prices, "prices")

    @property
    def state_names(self) -> tuple[str, ...]:  # type: ignore[override]
        moving = () if self.long_run == "constant" else _MACRO
        return (*_MACRO, *factor_names(self.factors), *(f"long_run_{name}" for name in moving))

    def series(self, history: History) -> pd.DataFrame:
        columns = {f"{n} growth": history.macro_series(n, growth=12) for n in self.activity}
        columns |= {name: history.macro_series(name) for name in self.activity_levels}
        columns[f"{self.prices} inflation"] = history.macro_series(self.prices, growth=12)
        return pd.DataFrame(np.column_stack(list(columns.values())), history.months, list(columns))

    def _data(self, history: History, like: Data | None = None) -> Data:
        # Estimates hold for one definition of growth, so its weights last until the next fit.
        if isinstance(like, _Indexed):
            source, component = super()._data(history, like.source), like.component
        else:
            source = super()._data(history)
            self._check_data(source)
            activity = source.series[:, :-1]
            activity = activity[~np.isnan(activity).any(axis=1)]
            component = first_component(activity)
        growth = component[0] + source.series[:, :-1] @ component[1]
        series = np.column_stack([growth, source.series[:, -1]])
        shared = source.months, source.maturities, source.yields
        return _Indexed(*shared, series, _MACRO, source=source, component=component)

    def _economy(self, p: SimpleNamespace) -> Economy:
        constant, unit_root = self.long_run == "constant", self.long_run == "unit-root"
        economy = autoregressions(p) if constant else _moving_means(p, unit_root=unit_root)
        return economy.beside(factor_economy(p, np.zeros(1))) if self.factors else economy

    def _start(self, data: Data, rng: np.random.Generator | None) -> Parameters:
        latent = factor_start(data, self.factors, rng) if self.factors else {}
        macro = self._macro_start(data, Roles.usual() if rng is None else Roles.random(rng))
        if self._first_step is not None:
            macro = {name: self._first_step.values[name] for name in (*macro, "macro_error_sd")}
        return {**macro, **latent}

    def _rival_starts(self, data: Data, best: SimpleNamespace) -> Iterator[Parameters]:
        if self._first_step is not None:
            return
        fast = slow = best.pricing_reversion
        if self.long_run == "stationary":
            slow = best.long_run_pricing_reversion
        weights = 0.5 * np.where(best.rate_loadings < 0, -1, 1)
        found = Roles(weights, *np.clip([slow, fast], 0.01, 4))
        for roles in found.neighbours(exchange=self.long_run == "stationary"):
            yield {**self._errors(data), **self._macro_start(data, roles)}

    def _macro_start(self, data: Data, roles: Roles) -> Parameters:
        rough = guess(filled_series(data), np.eye(2, dtype=bool))
        shocks, short = np.linalg.norm(rough.root, axis=1), data.filled_yields[:, 0]
        size = max(short.std(), 0.003) / rough.spread
        reversion = np.maximum(rough.reversion.diagonal(), 0.3)
        weights, slow, fast = roles
        loadings = np.clip(weights * size * (0.2 if self.factors else 1), -5, 5)
        start = {
            "rate_intercept": Parameter(short.mean() - loadings @ rough.mean, scale=0.02),
            "rate_loadings": Parameter(
                loadings, least=-_LARGEST_RESPONSE, most=_LARGEST_RESPONSE, scale=size
            ),
            "reversion": speed(reversion),
            "volatility": volatility(shocks),
        }
        if self.long_run != "unit-root":
            start["mean"] = Parameter(rough.mean, scale=rough.spread)
        pushed = drift(slow * rough.mean, rough.spread * np.maximum(slow, 0.1))
        if self.long_run == "constant":
            start |= {"pricing_drift": pushed, "pricing_reversion": speed(slow)}
        else:
            start |= {"pricing_reversion": speed(fast), "long_run_pricing_drift": pushed}
            start["long_run_volatility"] = volatility(0.5 * shocks)
            if self.long_run == "stationary":
                start["long_run_reversion"] = speed(np.full(2, 0.2))
                start["long_run_pricing_reversion"] = speed(slow)
            else:
                start["long_run_pricing_drift"] = drift(np.zeros(2), 0.1 * rough.spread)
        return start

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> LatentEstimate:
        if not self.two_step:
            return super()._estimate(history, horizon, previous)
        first: TaylorRule = copy(self)
        second: TaylorRule = copy(self)
        first.two_step, second.two_step, first.factors = False, False, 0
        earlier = previous.first_step if isinstance(previous, LatentEstimate) else None
        call = current_call(self)
        with calling(first, call), calling(second, call):
            second._first_step = step = first._estimate(history, horizon, earlier)
            estimate = second._estimate(history, horizon, previous)
        estimate.first_step = step
        estimate.converged &= step.converged
        estimate.disputed |= step.disputed
        return estimate

    def _family(self) -> str:
        moving = self.long_run != "constant"
        name = type(self).__name__ + f"-{self.long_run}" * (self.long_run != "stationary")
        latent = f"+{self.factors}" * bool(self.factors) + "-two-step" * self.two_step
        errors = ("-noisy" if self.macro_errors else "-exact") * (self.macro_errors != moving)
        return name + latent + errors


def _moving_means(p: SimpleNamespace, *, unit_root: bool) -> Economy:
    """Eq. 3.4 and 3.9, with the long-run components μ / (1 - ρ) as states in place of μ."""
    pull, zero = p.reversion / 12, np.zeros_like(p.reversion)

    def law(reversion: Array, long_run_drift: Array, long_run_reversion: Array) -> Law:
        kept = 1 - long_run_reversion / 12
        drifts = np.hstack([pull * long_run_drift, long_run_drift]) / 12
        return Law(drifts, _triangle(1 - reversion / 12, pull * kept, kept))

    push = physical = pricing = zero
    if not unit_root:
        physical, pricing = p.long_run_reversion, p.long_run_pricing_reversion
        push = physical * p.mean
    shocks = _triangle(p.volatility, pull * p.long_run_volatility, p.long_run_volatility)
    return Economy(
        physical=law(p.reversion, push, physical),
        pricing=law(p.pricing_reversion, p.long_run_pricing_drift, pricing),
        shocks=shocks / np.sqrt(12),
        rate_intercept=p.rate_intercept,
        rate_loadings=np.hstack([p.rate_loadings, zero]),
        anchor=np.zeros((len(pull), 4)),
        anchor_loadings=np.broadcast_to(np.vstack([np.eye(2)] * 2), (len(pull), 4, 2)),
        unit_root=unit_root,
    )


def _triangle(short: Array, link: Array, long: Array) -> Array:
    """[[short, link], [0, long]], whose blocks are diagonal."""
    matrix = diagonal(np.hstack([short, long]))
    matrix[:, [0, 1], [2, 3]] = link
    return matrix
