"""Limits relative to the index, and DV01: kept, and solved exactly."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import minimize

from datafeeds import InputError
from models import Normal
from strategies import (
    Constraints,
    LogNormalPowerUtility,
    MeanVariance,
    PowerUtility,
    SizeRule,
    VolatilityTarget,
)
from strategies.binding import binding_limits
from tests.strategies.cases import LIMITS, Case, Scripted, bond_density, context, make_case

pytestmark = pytest.mark.filterwarnings(
    "ignore:A weight is more", "ignore:Power utility is held", "ignore:The constraints allow no"
)
SEEDS = range(15)
BONDS, INDEX = (24, 60, 120), np.array([0.4, 0.35, 0.25])
DENSITY = Normal([0.002, 0.004, 0.009], np.diag([0.005, 0.012, 0.025]) ** 2)


@dataclass
class Relative(Case):
    index: np.ndarray

    @property
    def context(self):
        known = {"previous": self.previous, "costs": self.costs, "index": self.index}
        return context(self.maturities, self.horizon, **known)

    def tracking_error(self, w):
        active = w - self.index
        return np.sqrt(max(12 / self.horizon * active @ self.density.cov @ active, 0))

    def room(self, w):
        """Under each of the linear limits. None is negative if `w` keeps them."""
        c, years, active = self.constraints, (self.maturities - self.horizon) / 12, w - self.index
        duration = (w @ self.maturities + (1 - w.sum()) * self.horizon) / 12
        gaps = [np.ones(1)]
        for value, ends in [
            (w, tuple(np.clip(self.bounds(), -1e3, 1e3))),
            (w.sum(), c.net_leverage),
            (duration, c.duration),
            (years @ w, c.dv01),
            (years @ active, c.active_duration),
            (active, c.active_bounds),
        ]:
            gaps += [value - ends[0], ends[1] - value] if ends else []
        return np.hstack(gaps)

    def assert_keeps(self, w):
        assert self.excess(w) < 1e-7
        assert self.room(w).min() > -1e-7
        assert self.tracking_error(w) < (self.constraints.tracking_error or np.inf) * (1 + 1e-6)

    def assert_best(self, w, objective, also=lambda w: 1.0, tolerance=1e-8):
        """SLSQP, over w, |w|, |w - previous| and the loan, finds no better `objective(w, cost)`."""
        c, k, rates = self.constraints, len(w), self.costs.rates(self.maturities)

        def cost(z):
            traded = z[k : 2 * k] + abs(self.previous) if self.costs.rolling else z[2 * k : 3 * k]
            return rates @ traded + self.interest * z[-1]

        def room(z):
            w, size, trade, loan = np.split(z, [k, 2 * k, 3 * k])
            caps = [(c.gross_leverage or 1e4) - size.sum(), (c.turnover or 1e4) - trade.sum()]
            caps += [1 - (self.tracking_error(w) / (c.tracking_error or np.inf)) ** 2, also(w)]
            moves = [size - w, size + w, trade - w + self.previous, trade + w - self.previous]
            return np.hstack([self.room(w), *moves, loan, loan - w.sum() + 1, caps])

        rules = [{"type": "ineq", "fun": room}]
        rules += [{"type": "eq", "fun": lambda z: z[:k].sum() - c.budget}] * bool(c.budget)
        ours, rivals = objective(w, self.cost(w)), []
        for start in (self.index, w):
            z = np.r_[start, abs(start), abs(start - self.previous), max(start.sum() - 1, 0)]
            found = minimize(
                lambda z: -1e3 * objective(z[:k], cost(z)),
                z,
                method="SLSQP",
                constraints=rules,
                options={"ftol": 1e-10, "maxiter": 40},
            ).x
            if room(found).min() > -1e-7 and self.excess(found[:k]) < 1e-7:
                rivals.append(objective(found[:k], self.cost(found[:k])))
        assert max(rivals) < ours + tolerance


def relative_case(seed, noise=None):
    """The index keeps every limit, and the turnover allowed is enough to reach it."""
    rng = np.random.default_rng([seed, 1])
    limits = {name for name in LIMITS if rng.random() < 0.35} - {"turnover"}
    kind = rng.choice(["normal", "student", "mixture", "draws"])
    noise = rng.choice([0.3, 0.03, 0.003]) if noise is None else noise
    case = make_case(seed, rng.integers(1, 6), kind, limits, rng.random() < 0.6, noise)
    anywhere = Scripted([rng.dirichlet(np.ones(len(case.maturities)))])
    index = case.constraints.wrap(anywhere).allocate(case.density, case.context)
    dv01 = index @ (case.maturities - case.horizon) / 12
    values = {
        "active_duration": (-rng.uniform(0, 1.5), rng.uniform(0, 1.5)),
        "active_bounds": (-rng.uniform(0, 0.5), rng.uniform(0, 0.5)),
        "dv01": (dv01 - rng.uniform(0, 2), dv01 + rng.uniform(0, 2)),
        "turnover": abs(index - case.previous).sum() + rng.uniform(0, 0.5),
    }
    chosen = {name: value for name, value in values.items() if rng.random() < 0.35}
    chosen["tracking_error"] = rng.choice([0.001, 0.005, 0.02]) if seed % 5 else None
    return Relative(
        **vars(case) | {"constraints": replace(case.constraints, **chosen)}, index=index
    )


def solved(case, allocator):
    weights = allocator.allocate(case.density, case.context)
    case.assert_keeps(weights)
    assert allocator.violations(weights, case.context, case.density) == []
    return weights


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_feasible_point_has_higher_mean_variance_utility(seed, active):
    case = relative_case(seed)
    weights = solved(case, case.allocator(MeanVariance).replace(active=active))

    def utility(w, cost):
        bet = w - active * case.index
        return case.density.mean @ bet - case.gamma / 2 * bet @ case.density.cov @ bet - cost

    case.assert_best(weights, utility)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_feasible_point_has_higher_power_utility(seed):
    case = relative_case(seed + 100)
    weights, (points, chances) = (
        solved(case, case.allocator(PowerUtility)),
        case.density.scenarios(),
    )
    returns, discount, power = np.expm1(points), np.exp(-case.context.risk_free), 1 - case.gamma

    def certainty_equivalent(w, cost):
        logs = np.log(np.maximum(1 + returns @ w - discount * cost, 1e-6))
        return np.log(chances @ np.exp(power * logs)) / power if power else chances @ logs

    case.assert_best(weights, certainty_equivalent, tolerance=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wrapped_rule_holds_the_nearest_feasible_weights(seed):
    case, rule = relative_case(seed + 200), SizeRule(1000, portfolio="joint")
    wanted = rule.allocate(case.density, case.context)
    weights = solved(case, case.constraints.wrap(rule))
    case.assert_best(weights, lambda w, _: -np.sum((w - wanted) ** 2) / 1e3)


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_no_feasible_point_within_a_volatility_target_earns_more(seed):
    case = relative_case(seed + 300)
    cov = case.density.cov * 12 / case.horizon
    target = 1.02 * np.sqrt(case.index @ cov @ case.index) + 1e-3
    weights = solved(case, case.allocator(VolatilityTarget, target))
    assert weights @ cov @ weights < target**2 * (1 + 1e-6)
    mean = case.density.mean
    case.assert_best(
        weights, lambda w, cost: mean @ w - cost, lambda w: 1 - w @ cov @ w / target**2, 1e-6
    )


@pytest.mark.filterwarnings("ignore:The covariance is singular")
@pytest.mark.parametrize("noise", [1e-4, 0])
@pytest.mark.parametrize("kind", [MeanVariance, PowerUtility, LogNormalPowerUtility])
def test_limits_are_kept_under_a_singular_covariance(kind, noise):
    for seed in SEEDS:
        case = relative_case(seed + 400, noise)
        solved(case, case.allocator(kind))


@pytest.mark.filterwarnings("ignore:The other constraints cannot be met")
@pytest.mark.parametrize("kind", [MeanVariance, PowerUtility])
def test_tracking_error_is_restored_with_the_least_trade(kind):
    """With independent bonds and a gap in only one, the least trade is in that one."""
    limits = Constraints(tracking_error=0.005, turnover=0.01)
    at = context(BONDS, index=INDEX, previous=INDEX + np.array([0, 0, 0.3]))
    allocator = kind(constraints=limits, portfolio="joint")
    weights = allocator.allocate(DENSITY, at)
    assert weights - INDEX == pytest.approx([0, 0, 0.005 / 12**0.5 / 0.025], abs=2e-4)
    assert allocator.violations(weights, at, DENSITY) == []


@pytest.mark.parametrize("horizon", [1, 12])
def test_the_best_active_weights_at_a_tracking_error_have_a_closed_form(horizon):
    density = bond_density(np.random.default_rng(0), BONDS, horizon)
    direction = np.linalg.solve(density.cov, density.mean)
    size = 0.01 * (horizon / 12) ** 0.5 / np.sqrt(direction @ density.mean)
    limits = Constraints(tracking_error=0.01)
    allocator = MeanVariance(0.1, constraints=limits, active=True, portfolio="joint")
    weights = allocator.allocate(density, context(BONDS, horizon, index=INDEX))
    assert weights == pytest.approx(INDEX + size * direction, abs=1e-7)


def test_tracking_error_uses_the_covariance_of_the_allocator():
    at, limits = context(BONDS, index=INDEX), Constraints(tracking_error=0.004)
    free = MeanVariance(bounds=(-5, 5), covariance="sample", portfolio="joint")
    for allocator in (free.replace(constraints=limits), limits.wrap(free)):
        weights = allocator.allocate(DENSITY, at)
        active = weights - INDEX
        assert 12 * active @ at.sample_covariance() @ active == pytest.approx(0.004**2)
        assert allocator.violations(weights, at) == []
        assert allocator.violations(INDEX + 1.01 * active, at) == ["tracking_error=0.004"]


def test_tracking_error_is_not_passed_in_silence_without_a_density():
    allocator = MeanVariance(constraints=Constraints(tracking_error=0.004), portfolio="joint")
    with pytest.warns(UserWarning, match="tracking_error was not checked"):
        allocator.violations(INDEX, context(BONDS, index=INDEX))


@pytest.mark.parametrize("horizon", [1, 12])
def test_a_neutral_steepener_is_immune_to_a_parallel_move(horizon):
    steepener = Constraints(dv01=0).wrap(Scripted([[3.0, -0.2]]))
    weights = steepener.allocate(DENSITY.marginal([0, 2]), context((24, 120), horizon))
    assert weights[0] > 1
    assert weights @ (np.array([24, 120]) - horizon) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("limits", "wanted", "said"),
    [
        ({"active_duration": 1}, [0, 0, 2], "upper limit of 1 year above the index's"),
        ({"active_duration": 1.5}, [0, 0, 0], "lower limit of 1.5 years below the index's"),
        ({"active_bounds": 0.1}, [0.4, 0.35, 0], "10-year bond is at its lower limit of 10.0% bel"),
        ({"tracking_error": 0.01}, [0, 0, 2], "tracking error is at its limit of 1.00% a year"),
        ({"long_only": True}, [1, -1, 1], "the 5-year bond is not held, and cannot be sold short"),
        ({"bounds": (0, 0.6)}, [1, 0.1, 0.1], "the 2-year bond is at its upper limit of 60.0%"),
        ({"budget": 1}, [1, 1, 1], "the weights must sum to 100.0%"),
        ({"net_leverage": 1}, [-1, -1, -1], "weights is at its lower limit of -100.0%"),
        ({"gross_leverage": 2}, [1, -1, 1], "gross leverage is at its limit of 200.0%"),
        ({"duration": (None, 6)}, [1, 1, 1], "duration is at its upper limit of 6 years"),
        ({"dv01": 0}, [1, 1, 1], "DV01 is at its limit of 0"),
        ({"turnover": 0.2}, [1, 1, 1], "turnover is at its limit of 20.0%"),
    ],
)
def test_the_limit_that_binds_is_named(limits, wanted, said):
    at = context(BONDS, index=INDEX, previous=INDEX)
    loose = {"active_bounds": 2, "tracking_error": 0.24, "gross_leverage": 9}
    allocator = Constraints(**loose | limits).wrap(Scripted([wanted]))
    (found,) = binding_limits(allocator, allocator.allocate(DENSITY, at), at, DENSITY)
    assert said in found


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"tracking_error": 1.5}, "For 1.5% a year write 0.015"),
        ({"tracking_error": 0.5}, "For 0.5% a year write 0.005"),
        ({"tracking_error": 0}, "must be above 0"),
        ({"active_bounds": (-10, 10)}, "For 10%, write 0.1"),
        ({"active_bounds": {24: 5}}, "at 24 months must be in shares"),
        ({"active_duration": -1}, "at least 0"),
        ({"active_duration": (1, -1)}, "lower end first"),
        ({"dv01": 0}, "portfolio='joint'"),
        ({"dv01": 25_000}, "looks like money"),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        MeanVariance(constraints=Constraints(**limits))
