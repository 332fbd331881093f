"""Wu and Xia's (2016) shadow-rate model."""

from statistics import NormalDist

import numpy as np

from datafeeds import History, InputError, Market
from datafeeds.arguments import Maturities, as_choice, as_count
from models.core.conversion import PRICING_ERRORS, returns_from_yields
from models.core.model import Model, Window, once_a_month
from models.core.quantities import PHYSICAL_PERSISTENCE, TERM_PREMIUM
from models.core.runtime import seeded
from models.core.target import Target
from models.densities import Density
from models.shadow_rate.bounds import Bound, as_bound
from models.shadow_rate.estimate import ShadowEstimate
from models.shadow_rate.fit import ShadowRateFit
from models.shadow_rate.forecast import yields_at_sale
from models.shadow_rate.likelihood import ShadowLikelihood
from models.shadow_rate.sample import FEWEST_FORWARDS, MOST_FORWARDS, ForwardSample
from models.shadow_rate.search import search
from models.term_structure.base import history_to_fit, recorded_maturities, warn_unless_converged
from models.term_structure.estimate import persistence
from models.term_structure.maturities import as_maturities

_MOST_STARTS = 1000
_LEVEL = 0.9


class ShadowRate(Model):
    """Wu and Xia's three-factor model, whose short rate is a Gaussian shadow rate or the bound.

    `bound` is a rate in decimals; a series or mapping of rates by the month in which each became
    known; "observed", for the lowest yield so far or zero if that is lower; "estimated"; or None,
    for the Gaussian model. Yields under the bound bring a warning that says what is done.

    An extended Kalman filter reads the one-month forward rates that start after `maturities`
    months. The first fit tries `starts` points, and every `refit_every` months a search resumes
    from the last. `pricing_errors` "persist" or "vanish". `name` and `window` are as for any model.
    """

    _last_panel: tuple[int, ...] | None = None

    def __init__(
        self,
        bound: Bound = 0.0025,
        *,
        maturities: Maturities | None = None,
        pricing_errors: str = "persist",
        refit_every: int = 1,
        starts: int = 4,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.bound = as_bound(bound)
        self.maturities = as_maturities(maturities)
        if self.maturities and not FEWEST_FORWARDS <= len(self.maturities) <= MOST_FORWARDS:
            raise InputError(
                f"maturities must list from {FEWEST_FORWARDS} to {MOST_FORWARDS} forward rates, "
                f"not {len(self.maturities)}. Leave it out for Wu and Xia's seven."
            )
        self.pricing_errors = as_choice(pricing_errors, "pricing_errors", PRICING_ERRORS)
        self.refit_every = as_count(refit_every, "refit_every")
        self.starts = as_count(starts, "starts", most=_MOST_STARTS)
        self._fitted: tuple[History, ShadowEstimate] | None = None

    def fit(
        self, history: History | Market, *, horizon: int | None = None, seed: int = 0
    ) -> ShadowRateFit:
        """Estimate afresh on a `history` or a whole market, for study. The model is not changed.

        `seed` decides the random starts. The estimates are the same at every `horizon`.
        """
        history = history_to_fit(self, history)
        sample = ForwardSample.of(history, self.maturities, self.bound)
        with seeded(self, seed) as private:
            estimate = _estimate(sample, self.starts, private.rng)
        sample.bound.warn()
        return ShadowRateFit(self.name, estimate, history)

    def predict(self, history: History, target: Target) -> Density:
        estimate = self._advance(history)
        self._last_panel = estimate.maturities
        future = yields_at_sale(estimate, history, target, self.pricing_errors)
        return returns_from_yields(future, history, target)

    @once_a_month
    def _advance(self, history: History) -> ShadowEstimate:
        sample = ForwardSample.of(history, self.maturities, self.bound)
        fitted_on, last = self._fitted or (history, None)
        age = history.month.ordinal - fitted_on.month.ordinal
        # Outside a backtest, months can come in any order. A later fit is no starting point.
        if last is None or not ((age > 0 or history is fitted_on) and sample.is_like(last.sample)):
            estimate = _estimate(sample, self.starts, self.rng)
            self._fitted = history, estimate
        elif age >= self.refit_every:
            # The highest peak can change places, so look elsewhere once a year.
            starts = int(history.month.year > fitted_on.month.year)
            estimate = _estimate(sample, starts, self.rng, last)
            self._fitted = history, estimate
        else:
            estimate = ShadowEstimate(sample, last.peak)
        sample.bound.warn()
        self._record(estimate, history)
        return estimate

    def _record(self, estimate: ShadowEstimate, history: History) -> None:
        rate, sd = (path[-1] for path in estimate.shadow_rates())
        half = NormalDist(0, sd).inv_cdf((1 + _LEVEL) / 2) if sd else 0
        self.record("shadow_rate", rate, lower=rate - half, upper=rate + half, level=_LEVEL)
        state = estimate.latest(history)[0]
        if np.isfinite(state[3]):
            self.record("lower_bound", state[3])
        # The last forward ends a month after it starts.
        maturities = recorded_maturities((estimate.maturities[-1] + 1,))
        self.record(TERM_PREMIUM, estimate.term_premia(state, maturities), maturity=maturities)
        self.record(PHYSICAL_PERSISTENCE, persistence(estimate.dynamics.feedback))

    def _fitted_maturities(self, history: History) -> tuple[int, ...] | None:
        return self._last_panel

    def _default_name(self) -> str:
        if self.bound is None:
            return "ShadowRate-unbounded"
        if isinstance(self.bound, float):
            return "ShadowRate" if self.bound == 0.0025 else f"ShadowRate({100 * self.bound:zg}%)"
        return f"ShadowRate-{self.bound if isinstance(self.bound, str) else 'moving'}"


def _estimate(
    sample: ForwardSample, starts: int, rng: np.random.Generator, last: ShadowEstimate | None = None
) -> ShadowEstimate:
    sample.check_movement()
    peak = search(ShadowLikelihood(sample), starts, rng, last.peak if last else None)
    estimate = ShadowEstimate(sample, peak)
    warn_unless_converged(estimate)
    return estimate
