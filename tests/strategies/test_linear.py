"""Linear limits of a user's own: exact under every optimiser, and checked everywhere."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import models
from backtest import Backtest
from backtest.studyfile import read_study
from backtest.testing import CheckError, check_allocator
from datafeeds import InputError
from models import Normal, Target
from strategies import (
    BuyAndHold,
    Constraints,
    LinearConstraint,
    LogNormalPowerUtility,
    MeanVariance,
    PowerUtility,
    SizeRule,
    VolatilityTarget,
)
from tests.strategies.cases import context

pytestmark = pytest.mark.filterwarnings("error")
BONDS = (24, 60, 120)
TARGET = Target(1, BONDS)
SD = np.array([0.006, 0.014, 0.025])
COV = np.outer(SD, SD) * (0.7 + 0.3 * np.eye(3))
DENSITY = Normal(0.15 * SD, COV)


def limited(*extra, **others):
    return Constraints(extra=extra, **others)


def fund(*extra, portfolio="joint", **others):
    return MeanVariance(constraints=limited(*extra, **others), portfolio=portfolio)


def objectives(density):
    """Each allocator, with what it maximises, written from its definition."""
    mean, (points, chances) = density.mean, density.scenarios()
    return {
        MeanVariance: lambda w: mean @ w - 2.5 * w @ COV @ w,
        LogNormalPowerUtility: lambda w: (mean + SD**2 / 2) @ w - 2.5 * w @ COV @ w,
        PowerUtility: lambda w: -(chances @ (1 + np.expm1(points) @ w) ** -4) / 4,
        VolatilityTarget: lambda w: mean @ w,
        SizeRule: lambda w: -1e-3 * np.sum((w - 2000 * mean / 3) ** 2),
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_optimiser_finds_what_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    density = Normal(rng.normal(0.1, 0.2, 3) * SD, COV)
    rows = rng.normal(size=(2, 3)) * [[1, 1, 1], [seed % 2, 1, seed % 4 > 0]]
    centre, width = rows @ rng.uniform(-0.1, 0.1, 3), np.array([0.2 * (seed % 3), 0.3])
    lower, upper, units = centre - width, centre + width, 10.0 ** rng.integers(-9, 9, 2)
    limits = limited(
        LinearConstraint(
            dict(zip(BONDS, units[0] * rows[0], strict=True)),
            units[0] * lower[0],
            units[0] * upper[0],
        ),
        LinearConstraint(lambda _: units[1] * rows[1], units[1] * lower[1], units[1] * upper[1]),
        bounds=(-1, 2),
    )
    sums = [
        {"type": "ineq", "fun": lambda w: np.r_[rows @ w - lower, upper - rows @ w][1::2]},
        {"type": "ineq", "fun": lambda w: width[0] ** 2 - (rows[0] @ w - centre[0]) ** 2}
        if width[0]
        else {"type": "eq", "fun": lambda w: rows[0] @ w - centre[0]},
    ]
    for kind, objective in objectives(density).items():
        own = sums
        if kind is SizeRule:
            allocator = limits.wrap(SizeRule(2000, portfolio="joint"))
        else:
            allocator = kind(constraints=limits, portfolio="joint")
        if kind is VolatilityTarget:
            own = [*sums, {"type": "ineq", "fun": lambda w: 1 - w @ COV @ w * 12 / 0.02**2}]
        best = minimize(
            lambda w, objective=objective: -1e3 * objective(w),
            np.zeros(3),
            method="SLSQP",
            bounds=[(-1, 2)] * 3,
            constraints=own,
            tol=1e-12,
        )
        weights = allocator.allocate(density, context(BONDS))
        assert weights == pytest.approx(best.x, abs=2e-4), kind
        assert allocator.violations(weights, context(BONDS)) == []


@pytest.mark.parametrize("kind", [MeanVariance, PowerUtility, LogNormalPowerUtility])
@pytest.mark.parametrize("turnover", [None, 9])
@pytest.mark.parametrize(
    ("coefficient", "ends", "expected"),
    [(4, (None, 2), 0.5), (-4, (-1, None), 0.25), (-2, (None, -6), 3), (1e-9, (1e-9, 1e-9), 1)],
)
def test_one_bond_stops_at_the_limit(kind, turnover, coefficient, ends, expected):
    limits = limited(LinearConstraint({60: coefficient, 120: 7}, *ends), turnover=turnover)
    weights = kind(constraints=limits).allocate(Normal(0.001, 1e-4), context())
    assert weights == pytest.approx([expected])


def test_a_bond_that_is_left_out_is_free():
    allocator = fund(LinearConstraint({120: 1}, upper=0), portfolio="each")
    allocator.check(TARGET)
    assert allocator.allocate(Normal(0.001, 1e-4), context()) == pytest.approx([2])


def test_a_limit_on_a_spread_does_not_pass_for_a_limit_on_size():
    allocator = fund(LinearConstraint({24: 1, 60: -1}, upper=1), long_only=True)
    with pytest.warns(UserWarning, match="more than 20 times"):
        allocator.allocate(Normal(10 * SD, COV), context(BONDS))


@pytest.mark.parametrize(
    "returned",
    [[0, 1, 2], {120: 2, 60: 1}, pd.Series([2, 1, 0], [120, 60, 24]), pd.Series([0, 1, 2])],
)
def test_a_function_may_return_a_list_or_a_table(returned):
    allocator = fund(LinearConstraint(lambda _: returned, 0.3, 0.3))
    assert allocator.allocate(DENSITY, context(BONDS)) @ [0, 1, 2] == pytest.approx(0.3)


def test_two_functions_of_one_name_both_hold():
    first, second = (LinearConstraint(lambda _, n=n: {n: 1}, upper=0) for n in (24, 60))
    assert fund(first, second).allocate(DENSITY, context(BONDS))[:2] == pytest.approx([0, 0])


def carry(context):
    return context.history.yields(context.maturities).iloc[-1]


@pytest.mark.parametrize("portfolio", ["each", "joint"])
def test_a_function_is_read_again_in_every_month(sample, portfolio):
    limits = limited(LinearConstraint(carry, 0.03, 0.03), bounds=(-1, 2))
    options = {"constraints": limits, "cost_aware": True, "portfolio": portfolio}
    allocators = [PowerUtility(**options), limits.wrap(BuyAndHold(portfolio=portfolio))]
    study = Backtest(sample, models.EH(), allocators, maturities=BONDS, start="1989-12", costs=1e-4)
    held = study.run().positions
    yields = sample.yields(BONDS).stack().loc[list(zip(held.origin, held.maturity, strict=True))]
    sums = (held.weight * yields.to_numpy()).groupby([held.allocator, held.portfolio, held.origin])
    assert sums.sum().to_numpy() == pytest.approx(0.03)


def test_the_engine_and_the_kit_hold_a_users_allocator_to_it(sample):
    class Promising(BuyAndHold):
        constraints = limited(LinearConstraint(carry, upper=0.001))

    broken = r"break LinearConstraint\(coefficients=carry, upper=0.001\)"
    with pytest.raises(InputError, match=broken):
        Backtest(sample, models.EH(), Promising(), maturities=60).run()
    with pytest.raises(CheckError, match=broken):
        check_allocator(Promising(), examples=1)


@pytest.mark.slow
def test_it_passes_the_kit():
    check_allocator(fund(LinearConstraint(lambda c: c.maturities, -9, 90), bounds=(-1, 2)))


def test_conflicts_are_named_before_the_run_or_in_their_month(sample):
    with pytest.raises(InputError, match=r"long_only=True and LinearConstraint.* cannot hold"):
        fund(LinearConstraint({24: 1, 60: 2}, upper=-1), long_only=True, budget=1).check(TARGET)
    with pytest.raises(InputError, match=r"cannot hold for .* 24-month bond alone.*'joint'"):
        fund(LinearConstraint({120: 1}, lower=0.1), portfolio="each").check(TARGET)
    allocator = fund(LinearConstraint(carry, lower=0.09), long_only=True, budget=1)
    study = Backtest(sample, models.EH(), allocator, maturities=BONDS, start="1981-12")
    yields = sample.yields(BONDS).loc["1981-12":].max(axis=1)
    with pytest.raises(InputError, match=f"{yields.index[yields < 0.09][0]}.*carry.*cannot hold"):
        study.run()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LinearConstraint([1, 2, 3], upper=1), "must map maturities"),
        (lambda: LinearConstraint({}, upper=1), "empty"),
        (lambda: LinearConstraint({24: np.nan}, upper=1), "coefficients at 24"),
        (lambda: LinearConstraint({2.5: 1}, upper=1), "Each maturity"),
        (lambda: LinearConstraint({24: 1}), "limits nothing"),
        (lambda: LinearConstraint({24: 1}, 2, 1), "allows nothing"),
        (lambda: LinearConstraint({24: 1}, upper="1"), "upper"),
        (lambda: LinearConstraint({24: 1}, upper=np.nan), "upper"),
        (lambda: Constraints(extra=[{"coefficients": {24: 1}}]), "extra must list"),
        (lambda: fund(LinearConstraint({2: 1, 10: 1}, upper=1)).check(TARGET), "in months"),
    ],
)
def test_malformed_limits_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("returned", [None, 1, [1, 2], [1, np.inf, 1], "text", {2: 1}, {24: None}])
def test_what_a_function_returns_is_checked(returned):
    with pytest.raises(InputError, match="LinearConstraint"):
        fund(LinearConstraint(lambda _: returned, upper=1)).allocate(DENSITY, context(BONDS))


def test_a_study_file_gives_tables_and_functions(sample, tmp_path):
    (tmp_path / "mine.py").write_text("def ones(context):\n    return [1] * 3\n")
    (tmp_path / "study.toml").write_text("""
        models = ["EH"]
        maturities = [24, 60, 120]
        start = "1990-06"
        [[allocators]]
        class = "MeanVariance"
        portfolio = "joint"
        [allocators.constraints]
        class = "Constraints"
        bounds = [-1, 2]
        extra = [
          {class="LinearConstraint", coefficients={60=1, 10Y=1}, lower=0.4, upper=0.4},
          {class="LinearConstraint", coefficients={function="mine.py:ones"}, lower=1, upper=1},
        ]""")
    held = read_study(tmp_path / "study.toml", sample).run().positions
    assert held.weight[held.maturity == 24].to_numpy() == pytest.approx(0.6)
