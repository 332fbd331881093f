"""The Gaussian affine model of Joslin, Singleton and Zhu (2011), assembled from its parts."""

import math
from collections.abc import Callable
from functools import partial

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities
from models.affine.dynamics import (
    Dynamics,
    as_dynamics,
    dynamics_label,
    is_pattern,
    pattern_of,
    predictors_of,
    reading,
)
from models.affine.jsz.estimate import JSZEstimate
from models.affine.jsz.likelihood import Extended, Likelihood, Problem, Solution
from models.affine.jsz.losses import DirectLoss, IteratedLoss, TodayLoss
from models.affine.jsz.multistart import Searches, resume
from models.affine.jsz.panel import FactorPanel, factor_panel
from models.affine.jsz.restrictions import (
    ReducedRank,
    Restriction,
    Rule,
    restriction_label,
    rules_of,
)
from models.affine.observed import ObservedFit
from models.affine.portfolios import Factors, Portfolios
from models.core.model import Window
from models.inference.optimise import Minimum
from models.regressions.revisions import require_same_signals
from models.term_structure.base import AffineModel
from models.term_structure.estimate import Estimate
from models.term_structure.estimators import (
    Estimator,
    as_estimator,
)


class JSZ(AffineModel):
    """A Gaussian affine model whose factors are portfolios of the yields at `maturities`.

    - `factors`: a number of principal components, a list of maturities, or a matrix of weights.
    - `dynamics`: "unrestricted", "triangular", `UnspannedMacro`, `SpannedMacro`, or any other
      `Dynamics`.
    - `restriction`, on risk prices: "M0" to "M6", a mask of the free ones, or `ReducedRank`.
    - `estimator`: `MaximumLikelihood`, `ExtendedLikelihood`, `YieldLoss` or `ForecastLoss`, or
      for their defaults "likelihood", "extended", "yield_loss" or "forecast_loss".
    - `uncertainty`: "shocks", or "parameters" to add the error in the estimated dynamics.
    """

    _fit_class = ObservedFit

    def __init__(
        self,
        factors: Factors = 3,
        *,
        maturities: Maturities | None = None,
        dynamics: str | Dynamics = "unrestricted",
        restriction: Restriction = "M0",
        estimator: str | Estimator = "likelihood",
        pricing_errors: str = "persist",
        refit_every: int = 1,
        name: str | None = None,
        window: Window = None,
        uncertainty: str = "shocks",
    ) -> None:
        super().__init__(
            pricing_errors=pricing_errors,
            refit_every=refit_every,
            name=name,
            window=window,
            uncertainty=uncertainty,
        )
        self.factors = factors
        self.maturities = maturities
        self.dynamics = dynamics
        self.restriction = restriction
        self.estimator = estimator
        self._portfolios = Portfolios(factors, maturities)
        self._dynamics = as_dynamics(dynamics)
        self._physical = pattern_of(self._dynamics)
        self._rules = rules_of(
            restriction, self._physical, self._portfolios.count, provisional=True
        )
        self._estimator = as_estimator(estimator)
        self._by_horizon = self._estimator.by_horizon
        if not is_pattern(self._dynamics):
            self._require_free_drift()
        if self._by_horizon and uncertainty == "parameters":
            raise InputError(
                'uncertainty="parameters" needs a likelihood of the dynamics, and forecast loss '
                "has none. Use another estimator, or wrap the model in models.Calibrated."
            )

    def _require_free_drift(self) -> None:
        """Dynamics with an `estimate` of their own leave nothing else a say in the drift."""
        if not all(rule.unrestricted for rule in self._rules):
            rival = "a restriction on risk prices. Leave out restriction="
        elif self._estimator.sets_drift:
            rival = f'{self._estimator.method}. Use estimator="likelihood" or "yield_loss"'
        else:
            return
        name = type(self._dynamics).__name__
        raise InputError(f"{name} sets the physical drift, and so would {rival}.")

    def _default_name(self) -> str:
        """The class, and a word for each part that is not the default: JSZ-unspanned-rank1."""
        count = self._portfolios.count
        return self._labelled(
            f"{type(self).__name__}{count if count != 3 else ''}",
            dynamics_label(self._dynamics),
            restriction_label(self.restriction),
            self._estimator.label,
        )

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> JSZEstimate:
        estimator = self._estimator
        if predictors_of(self._physical):
            self._read_predictors(history, previous)
        earlier = previous.searches if isinstance(previous, JSZEstimate) else None
        maturities = previous.maturities if previous else self._portfolios.maturities(history)
        panel, lead = self._panel(history, maturities, horizon)
        searches = Searches(history.month.ordinal, earlier)

        choice, start = 0, None
        if len(self._rules) > 1 or self._needs_likelihood():
            problems = [Likelihood(panel, rule, estimator.variances) for rule in self._rules]
            fits = [
                searches.on_grid(i, problem, watchful=True) for i, problem in enumerate(problems)
            ]
            choice = self._choose(fits, panel.transitions.count)
            optimum = fits[choice]
            start = problems[choice].solution(optimum.point)

        pose = partial(self._problem, rule=self._rules[choice], horizon=horizon, start=start)
        if start is not None and not (estimator.error or estimator.fitted_returns(maturities)):
            solution = start
        else:
            problem = pose(panel)
            if self._needs_likelihood():
                optimum = searches.around(("own", choice), problem, guide=choice)
            else:
                optimum = searches.on_grid(("own", choice), problem)
            solution = problem.solution(optimum.point)

        refit = partial(_refit, pose, optimum)
        estimate = JSZEstimate(panel, solution, self._portfolios.names, self._physical, refit, lead)
        estimate.converged, estimate.searches = optimum.converged, searches
        estimate.method, estimate.rule = estimator.method, self._rules[choice]
        if not is_pattern(self._dynamics):
            estimate.follow(self._dynamics, history, self)
        if len(self._rules) > 1:
            estimate.method += f" with risk prices of rank {choice + 1}"
            estimate.recorded = {"rank": choice + 1} | {
                f"log_likelihood: rank {rank}": -fit.value for rank, fit in enumerate(fits, start=1)
            }
        return estimate

    def _read_predictors(self, history: History, previous: Estimate | None) -> None:
        """Their signals decide the states, and so the size of each rule."""
        count = self._portfolios.count
        self._dynamics = reading(self._dynamics, history)
        self._physical = pattern_of(self._dynamics)
        self._rules = rules_of(self.restriction, self._physical, count)
        names = self._physical.macro_names
        states = (*self._portfolios.names, *names)
        if len(set(states)) < len(states):
            raise InputError(
                f"Two of the states {', '.join(states)} share a name. Rename a signal, and leave "
                "out any that the pricing factors already hold."
            )
        if previous is not None:
            require_same_signals(names, previous.state_names[count:], "An affine model")

    def _record(self, estimate: Estimate, state: Array) -> None:
        assert isinstance(estimate, JSZEstimate)
        super()._record(estimate, state)
        for quantity, value in estimate.recorded.items():
            self.record(quantity, value)

    def _panel(
        self, history: History, maturities: tuple[int, ...], horizon: int | None
    ) -> tuple[FactorPanel, int]:
        """The months to estimate on, and the longest horizon over which they are compared."""
        estimator, returns = self._estimator, self._estimator.fitted_returns(maturities)
        lead = max(returns, default=horizon or 1)
        others = [n for h, bonds in returns.items() for n in (h, min(bonds) - h, max(bonds))]
        spare = lead - 1 + len(maturities) * (estimator.weights == "free")
        panel = factor_panel(history, maturities, self._portfolios, self._physical, spare, others)
        return panel, lead

    def _choose(self, fits: list[Minimum], months: int) -> int:
        """The position of the rule with the best information criterion."""
        if not isinstance(self.restriction, ReducedRank):
            return 0
        # The log-likelihood that a parameter must earn.
        penalty = 1.0 if self.restriction.rank == "aic" else 0.5 * math.log(months)
        scores = [
            fit.value + penalty * rule.size for fit, rule in zip(fits, self._rules, strict=True)
        ]
        return scores.index(min(scores))

    def _needs_likelihood(self) -> bool:
        """Whether the estimator is maximum likelihood, or searches around its estimates."""
        if not self._by_horizon:
            return not self._estimator.error
        return bool(self._physical.macro_names) or not all(
            rule.unrestricted for rule in self._rules
        )

    def _problem(
        self, panel: FactorPanel, rule: Rule, horizon: int | None, start: Solution | None
    ) -> Problem:
        estimator = self._estimator
        if horizon and start:
            return IteratedLoss(panel, rule, estimator, horizon, start)
        if horizon:
            return DirectLoss(panel, rule, estimator, horizon)
        if estimator.error:
            return TodayLoss(panel, rule, estimator)
        if start and estimator.fitted_returns(panel.maturities):
            return Extended(panel, rule, estimator, start)
        return Likelihood(panel, rule, estimator.variances)


def _refit(
    pose: Callable[[FactorPanel], Problem], optimum: Minimum, panel: FactorPanel
) -> Solution:
    problem = pose(panel)
    return problem.solution(resume(problem, optimum).point)
