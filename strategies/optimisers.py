"""Allocators that maximise an objective, exactly, under their constraints."""

import math
import warnings
from abc import abstractmethod
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_number
from models import Density
from models.core.investors import Preference
from models.inference.loading import kernels
from strategies.allocator import Portfolio
from strategies.arguments import Bounds
from strategies.constraints import Constraints
from strategies.context import Context
from strategies.limits import as_constraints
from strategies.mandate import Mandate
from strategies.mandated import Mandated
from strategies.preferences import ActivePreference, MeanVariancePreference, PowerPreference
from strategies.relative import index_in
from strategies.solvers.region import NO_RISK

if TYPE_CHECKING:
    from strategies.solvers.quadratic import Program

Covariance: TypeAlias = Literal["model", "sample"]

# A weight beyond this, which no constraint has sanctioned, gets a warning.
HUGE = 20


class Optimiser(Mandated):
    """What the optimisers share: their options, and the guards against huge weights."""

    covariance: Covariance = "model"

    def __init__(
        self,
        bounds: Bounds | None,
        constraints: Constraints | None,
        cost_aware: bool,
        portfolio: Portfolio,
        preference: Preference | None,
        name: str | None,
    ) -> None:
        super().__init__(portfolio=portfolio, preference=preference, name=name)
        self.bounds = Constraints(bounds=bounds).bounds
        self.constraints = None if constraints is None else as_constraints(constraints, portfolio)
        self.cost_aware = as_choice(cost_aware, "cost_aware", (False, True))

    def allocate(self, density: Density, context: Context) -> Array:
        mandate = self._mandate(density, context)
        weights = self._optimise(density, context, mandate)
        if not mandate.region.bounded and max(map(abs, weights.tolist())) > HUGE:
            warnings.warn(
                f"A weight is more than {HUGE} times wealth, because the forecast gives a bond, or "
                "a spread between bonds, little risk for its return. Give bounds or a limit on "
                "gross leverage.",
                stacklevel=2,
            )
        return weights

    @abstractmethod
    def _optimise(self, density: Density, context: Context, mandate: Mandate) -> Array: ...

    def _cov(self, density: Density, context: Context) -> Array:
        return density.cov if self.covariance == "model" else context.sample_covariance()

    def __covariance__(self, density: Density | None, context: Context) -> Array | None:
        if self.covariance == "sample":
            return context.sample_covariance()
        return super().__covariance__(density, context)


class PowerUtility(Optimiser):
    """Maximises expected power utility over the whole density, through its scenarios.

    Risk aversion 1 is log utility. Wealth stays positive in every scenario. With `cost_aware`,
    wealth is net of the costs that the backtest charges. Fulop, Li and Wan (2017), eq. 28-32.
    """

    def __init__(
        self,
        risk_aversion: float = 5,
        bounds: Bounds | None = None,
        *,
        constraints: Constraints | None = None,
        cost_aware: bool = False,
        portfolio: Portfolio = "each",
        name: str | None = None,
    ) -> None:
        preference = PowerPreference(risk_aversion)
        super().__init__(bounds, constraints, cost_aware, portfolio, preference, name)
        self.risk_aversion = preference.risk_aversion

    def _optimise(self, density: Density, context: Context, mandate: Mandate) -> Array:
        power, gamma = kernels("strategies.solvers.power"), self.risk_aversion
        points, chances = density.scenarios()
        returns = power.as_simple_returns(points)
        if mandate.is_interval:
            weight = power.one_weight(returns[0], chances, gamma, *mandate.region.interval)
            return np.array([weight])
        program = mandate.program(context)
        discount = math.exp(-context.risk_free) if self.cost_aware else 1.0
        avoid = None if program.bounded else _without_noise(density.cov, program)[0]
        newton = kernels("strategies.solvers.newton").Newton(
            returns, chances, gamma, program, discount, avoid
        )
        return newton.solve(_simple_mean(density.mean, density.cov), density.cov)


class _Quadratic(Optimiser):
    """Maximises μ'w - γ/2 w'Σw, for a μ that a subclass may adjust."""

    _preference: type[PowerPreference | MeanVariancePreference]

    def __init__(
        self,
        risk_aversion: float = 5,
        bounds: Bounds | None = None,
        *,
        constraints: Constraints | None = None,
        covariance: Covariance = "model",
        cost_aware: bool = False,
        portfolio: Portfolio = "each",
        name: str | None = None,
    ) -> None:
        preference = self._preference(risk_aversion)
        super().__init__(bounds, constraints, cost_aware, portfolio, preference, name)
        self.risk_aversion = preference.risk_aversion
        self.covariance = as_choice(covariance, "covariance", ("model", "sample"))

    def _optimise(self, density: Density, context: Context, mandate: Mandate) -> Array:
        cov = self._cov(density, context)
        reward, neutral = self._reward(density.mean, cov), self._neutral(context)
        if mandate.is_interval and (variance := cov.item()) > NO_RISK:
            bet = reward.item() / (self.risk_aversion * variance)
            return _clipped(bet if neutral is None else neutral.item() + bet, mandate)
        program = mandate.program(context)
        avoid, cov = _without_noise(cov, program)
        return program.solve(reward, cov, self.risk_aversion, around=neutral, avoid=avoid)

    def _neutral(self, context: Context) -> Array | None:
        """The weights that count as having no risk, if not cash."""
        return None

    def _reward(self, mean: Array, cov: Array) -> Array:
        return mean


class MeanVariance(_Quadratic):
    """Maximises μ'w - γ/2 w'Σw, with the mean and covariance of the log excess returns.

    `covariance="sample"` takes Σ from past returns in place of the forecast. With `cost_aware`,
    costs are subtracted. For a fully invested portfolio, add `Constraints(budget=1)`.

    With `active=True`, return and risk are those of w less the index's weights: it weighs active
    return against tracking error, and holds the index when it expects no excess return. Its
    certainty equivalents are of the active return too.
    """

    _preference = MeanVariancePreference
    active = False

    def __init__(
        self,
        risk_aversion: float = 5,
        bounds: Bounds | None = None,
        *,
        constraints: Constraints | None = None,
        covariance: Covariance = "model",
        cost_aware: bool = False,
        active: bool = False,
        portfolio: Portfolio = "each",
        name: str | None = None,
    ) -> None:
        super().__init__(
            risk_aversion,
            bounds,
            constraints=constraints,
            covariance=covariance,
            cost_aware=cost_aware,
            portfolio=portfolio,
            name=name,
        )
        self.active = as_choice(active, "active", (False, True))
        if self.active:
            self.preference = ActivePreference(self.risk_aversion)

    def _neutral(self, context: Context) -> Array | None:
        return np.array(index_in(context, "active=True")) if self.active else None

    def __relative__(self) -> list[str]:
        return [*["active=True"] * self.active, *super().__relative__()]


class LogNormalPowerUtility(_Quadratic):
    """Power utility in closed form, taking wealth to be log-normal: w = (μ + σ²/2) / (γ σ²).

    Sarno, Schneider and Wagner (2016), eq. 23. For several bonds σ² is the diagonal of Σ above
    the line, and Σ below it. The options are those of `MeanVariance`, but for `active`.
    """

    _preference = PowerPreference

    def _reward(self, mean: Array, cov: Array) -> Array:
        return _simple_mean(mean, cov)


class VolatilityTarget(Optimiser):
    """The highest expected return whose volatility is at most `volatility` a year.

    The defaults are those of Sarno, Schneider and Wagner (2016), section 4.3: 2% a year, and
    leverage of at most 100% in a bond. The other options are as for `MeanVariance`.
    """

    def __init__(
        self,
        volatility: float = 0.02,
        bounds: Bounds | None = (-1, 2),
        *,
        constraints: Constraints | None = None,
        covariance: Covariance = "model",
        cost_aware: bool = False,
        portfolio: Portfolio = "each",
        preference: Preference | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(bounds, constraints, cost_aware, portfolio, preference, name)
        self.volatility = as_number(volatility, "volatility", above=0)
        if self.volatility >= 1:
            raise InputError(
                f"volatility must be a decimal below 1, not {volatility!r}. "
                f"For {volatility:g}% a year, write {volatility / 100:g}."
            )
        self.covariance = as_choice(covariance, "covariance", ("model", "sample"))

    def _optimise(self, density: Density, context: Context, mandate: Mandate) -> Array:
        mean, cov = density.mean, self._cov(density, context)
        limit = self.volatility * math.sqrt(context.horizon / 12)
        if mandate.is_interval and (variance := cov.item()) > NO_RISK:
            weights = _clipped(np.sign(mean.item()) * limit / math.sqrt(variance), mandate)
        else:
            program = mandate.program(context)
            noise = _without_noise(cov, program)
            weights = kernels("strategies.solvers.frontier").best_at_risk(
                mean, cov, limit, program, *noise
            )
        if weights @ cov @ weights > (limit * (1 + 1e-6)) ** 2:
            warnings.warn(
                f"The constraints allow no volatility as low as {self.volatility:g} a year, so the "
                "least risky portfolio is held. Raise the target or loosen them.",
                stacklevel=3,
            )
        return weights


def _simple_mean(mean: Array, cov: Array) -> Array:
    """The expected simple return, to second order, from the moments of the log return."""
    return mean + 0.5 * cov.diagonal()


def _clipped(weight: float, mandate: Mandate) -> Array:
    """In one dimension a concave objective is greatest at the allowed point nearest its peak."""
    lower, upper = mandate.region.interval
    return np.array([min(max(weight, lower), upper)])


def _without_noise(cov: Array, program: "Program") -> tuple[Array | None, Array]:
    """The riskless combinations to avoid, and the covariance to use. Limits make them harmless."""
    if program.bounded:
        return None, cov
    avoid, cov = kernels("strategies.solvers.quadratic").riskless_combinations(cov)
    if avoid is not None:
        warnings.warn(
            "The covariance is singular: some combinations of the bonds have no risk beyond "
            "rounding noise, and are not held. Use fewer bonds, or give bounds.",
            stacklevel=4,
        )
    return avoid, cov
