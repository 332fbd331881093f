"""`uncertainty="parameters"` in the models with observed factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import models
from backtest import Backtest
from datafeeds import InputError
from models import ACM, JSZ, Target
from models.affine.uncertainty import regression_errors, small_sample_bias
from models.term_structure.estimate import Transition
from tests.models.affine.plain import MATURITIES, World, whole
from tests.models.affine.test_dynamics import MACRO, Jittered, Plain, RandomWalks

TARGET = Target(12, (24, 60, 120))
pytestmark = pytest.mark.filterwarnings("ignore:Revised macro")


def coverage(world, model, windows, months=120):
    """The true probability of each bond's annual 90% interval, over independent windows."""
    market, shares = world.market(120 + windows * months, seed=1), []
    bonds, left = np.array(TARGET.maturities), np.array(TARGET.remaining)
    for month in market.months[119 + months :: months]:
        history = market.at(month).last(months)
        today = history.arrays.yields(range(1, 121))[-1]
        state, cov = today[np.array(world.factors) - 1], np.zeros((3, 3))
        for _ in range(12):
            state = world.drift @ [1, *state]
            cov = world.drift[:, 1:] @ cov @ world.drift[:, 1:].T + world.root @ world.root.T
        sale = world.yields[left - 1]
        mean = (bonds * today[bonds - 1] - left * (sale @ [1, *state])) / 12 - today[11]
        sd = left / 12 * np.sqrt(np.vecdot(sale[:, 1:] @ cov, sale[:, 1:]) + world.error_sd**2)
        density = model.predict(history, TARGET)
        lower, upper = (density.mean + z * density.sd for z in norm.ppf([0.05, 0.95]))
        shares.append(norm.cdf(upper, mean, sd) - norm.cdf(lower, mean, sd))
    return np.mean(shares, axis=0)


def test_annual_intervals_cover_on_ten_year_windows(world):
    model = JSZ(maturities=MATURITIES, uncertainty="parameters")
    shares = coverage(world, model, 40)
    assert 0.82 < shares.min() < shares.max() < 0.93


@pytest.mark.slow
@pytest.mark.parametrize("eigenvalues", [(0.995, 0.95, 0.85), (0.999, 0.97, 0.9)])
def test_they_cover_in_the_long_run_and_the_default_ones_do_not(eigenvalues):
    world = World(eigenvalues, k_infinity=0.08 * (1 - eigenvalues[0]))
    without, shares = (
        coverage(world, JSZ(maturities=MATURITIES, uncertainty=each), 300)
        for each in ("shocks", "parameters")
    )
    assert without.max() < 0.82 < shares.min() < shares.max() < 0.92


def test_one_month_ahead_it_is_about_a_regressions_leverage(simulated):
    history, target = whole(simulated), Target(1, (120,))
    plain, wide = (
        JSZ(World.factors, maturities=MATURITIES, uncertainty=each)
        for each in ("shocks", "parameters")
    )
    fit = plain.fit(history)
    x = np.column_stack([np.ones(len(history)), fit.factors])
    leverage = x[-1] @ np.linalg.solve(x[:-1].T @ x[:-1], x[-1])
    slopes = fit.loadings(119, of="log_prices")["B"].to_numpy()[0]
    shocks = slopes @ fit.dynamics["covariance"].to_numpy() @ slopes
    added = (wide.predict(history, target).cov - plain.predict(history, target).cov).item()
    # Under a Wishart posterior, the shocks' mean covariance is T / (T - 8) times the likeliest.
    assert added == pytest.approx(shocks * (leverage + 8 / len(x)), rel=0.03)


def test_restricted_errors_are_those_of_generalised_least_squares():
    rng = np.random.default_rng(0)
    x, covariance = rng.normal(size=(50, 3)), np.array([[2.0, 0.8], [0.8, 1.0]])
    free = np.eye(6)[[0, 2, 4]]
    errors = regression_errors(np.linalg.qr(x, mode="r"), covariance, free.reshape(3, 2, 3))
    information = free @ np.kron(np.linalg.inv(covariance), x.T @ x) @ free.T
    errors = errors.reshape(3, 6)
    assert_allclose(errors.T @ errors, free.T @ np.linalg.inv(information) @ free, atol=1e-12)


@pytest.mark.parametrize(("free", "expected"), [(None, 1 + 3 * 0.7), ([[[0.0, 1.0]]], 2 * 0.7)])
def test_the_bias_of_an_autoregression_is_kendalls_or_without_a_constant_whites(free, expected):
    rng, states = np.random.default_rng(0), np.zeros((20_000, 1))
    for t in range(1, len(states)):
        states[t] = 0.7 * states[t - 1] + rng.normal()
    x_root = np.linalg.qr(np.column_stack([np.ones(len(states) - 1), states[:-1]]), mode="r")
    errors = regression_errors(x_root, np.eye(1), free and np.array(free))
    bias = small_sample_bias(Transition(np.zeros(1), 0.7 * np.eye(1), np.eye(1)), errors, states)
    assert -bias[0, 1] * len(states) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    "model",
    [
        JSZ(),
        JSZ(restriction="M2"),
        JSZ(restriction=np.zeros((3, 4))),
        JSZ(restriction=models.ReducedRank(0)),
        JSZ(restriction=models.ReducedRank("aic"), dynamics=models.UnspannedMacro(**MACRO)),
        JSZ(dynamics=models.SpannedMacro(**MACRO)),
        JSZ(dynamics="triangular", pricing_errors="vanish"),
        JSZ(dynamics=RandomWalks()),
        JSZ(estimator="extended"),
        JSZ(estimator=models.YieldLoss(weights="free")),
        ACM(),
        ACM(3, dynamics=RandomWalks()),
    ],
    ids=lambda model: model.name,
)
def test_it_widens_the_density_and_keeps_the_mean(model, history):
    uncertain = model.replace(uncertainty="parameters")
    assert uncertain.name == f"{model.name}-uncertain"
    plain, wide = (each.predict(history, TARGET) for each in (model.replace(), uncertain))
    assert_allclose(wide.mean, plain.mean)
    assert np.linalg.eigvalsh(wide.cov - plain.cov).min() > -1e-15
    assert ((plain.sd < wide.sd) & (wide.sd < 1.6 * plain.sd)).all()


def test_a_restriction_leaves_less_to_estimate_and_your_least_squares_as_much(history):
    def widening(**parts):
        plain, wide = (
            JSZ(**parts, uncertainty=each).predict(history, TARGET).sd
            for each in ("shocks", "parameters")
        )
        return wide / plain

    usual = widening()
    assert (widening(restriction="M4") < usual).all()
    assert_allclose(widening(dynamics=Plain()), usual)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(sample):
    options = {"uncertainty": "parameters", "refit_every": 3, "window": 120}
    forecasters = [JSZ(dynamics=Jittered(), **options), models.AFNS(starts=1, **options)]
    study = Backtest(sample, forecasters, maturities=60, horizons=[1, 3], start=sample.months[-8])
    pd.testing.assert_frame_equal(study.run(1).forecasts, study.run(2).forecasts, check_exact=True)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (JSZ, {"uncertainty": "parameter"}, "uncertainty"),
        (JSZ, {"estimator": "forecast_loss"}, "forecast loss has none"),
        (models.AFNS, {"estimator": "yield_loss"}, "yield loss does not seek"),
        (models.TaylorRule, {"estimator": "extended"}, "extended likelihood does not seek"),
        (models.BayesianJSZ, {"uncertainty": "shocks"}, "use JSZ"),
        (models.BayesianA0, {"uncertainty": "shocks"}, "use A0"),
    ],
)
def test_what_cannot_be_measured_is_refused(family, options, message):
    with pytest.raises(InputError, match=message):
        family(**{"uncertainty": "parameters"} | options)


def test_the_bayesian_models_have_it_already():
    for family in (models.BayesianJSZ, models.BayesianA0):
        assert family().uncertainty == "parameters"
        assert family(uncertainty="parameters").name == family().name
