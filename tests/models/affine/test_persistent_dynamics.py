"""Bias-corrected and unit-root dynamics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import datafeeds
import models
from backtest import Backtest
from backtest.studyfile.objects import Builder
from backtest.testing import check_model
from datafeeds import InputError
from models import ACM, JSZ, BiasCorrected, Target, UnitRoot, UnspannedMacro
from models.inference.bias import bias_corrected, pope_bias
from models.inference.simulation import autoregression_paths

TARGET = Target(12, (24, 120))
FAMILIES = pytest.mark.parametrize("family", [JSZ, ACM])
KINDS = pytest.mark.parametrize(
    "dynamics",
    [BiasCorrected(), BiasCorrected(method="indirect"), UnitRoot(), UnitRoot(random_walk=True)],
    ids=lambda dynamics: dynamics.name,
)
FEEDBACK = np.array([[0.85, 0.3], [-0.05, 0.7]])
ROOT = np.array([[1.0, 0.0], [0.3, 0.4]])


def samples(feedback, count, months, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(count, months + 100, 2)) @ ROOT.T
    for month in range(1, months + 100):
        values[:, month] += values[:, month - 1] @ feedback.T
    return values[:, 100:]


def slopes(values):
    before = values[..., :-1, :] - values[..., :-1, :].mean(axis=-2, keepdims=True)
    return np.linalg.solve(before.mT @ before, before.mT @ values[..., 1:, :]).mT


def test_popes_formula_is_kendalls_for_one_series_and_the_simulated_bias_for_two():
    assert pope_bias(np.array([[0.9]]), np.array([[4.0]]), 100) == pytest.approx(-0.037)
    bias = slopes(samples(FEEDBACK, 10_000, 150)).mean(axis=0) - FEEDBACK
    assert_allclose(pope_bias(FEEDBACK, ROOT @ ROOT.T, 150), bias, atol=0.003)
    assert abs(bias).max() > 0.02


def test_under_indirect_inference_least_squares_gives_its_estimate_on_average():
    values = samples(FEEDBACK, 1, 80, seed=2)[0]
    corrected = bias_corrected(values, "indirect", np.random.default_rng(0))
    assert corrected.share == 1
    assert abs(corrected.feedback - slopes(values)).max() > 0.03
    again = slopes(samples(corrected.feedback, 5000, 80)).mean(axis=0)
    assert_allclose(again, slopes(values), atol=0.012)


def test_the_compiled_paths_follow_the_recursion():
    rng = np.random.default_rng(0)
    shocks, rows = rng.normal(size=(9, 2)), rng.integers(9, size=(3, 20))
    paths = autoregression_paths(FEEDBACK, np.ones(2), shocks, rows)
    assert (paths[:, 0] == 1).all()
    assert_allclose(paths[:, 1:], paths[:, :-1] @ FEEDBACK.T + shocks[rows], atol=1e-12)


@pytest.mark.parametrize("method", ["pope", "indirect"])
def test_the_correction_is_shrunk_to_stationarity_in_any_units(method):
    values = samples(np.diag([0.999, 0.5]), 1, 60, seed=1)[0]
    units = np.array([1e-4, 1e4])
    plain, scaled = (
        bias_corrected(each, method, np.random.default_rng(0)) for each in (values, values * units)
    )
    assert 0 < plain.share < 1
    assert 0.997 < abs(np.linalg.eigvals(plain.feedback)).max() < 1
    assert_allclose(scaled.feedback, plain.feedback * units[:, None] / units, rtol=1e-6)
    explosive = samples(np.diag([1.03, 0.5]), 1, 60)[0]
    left = bias_corrected(explosive, method, np.random.default_rng(0))
    assert left.share == 0
    assert_allclose(left.feedback, slopes(explosive), atol=1e-8)


def test_the_roots_of_joslin_singleton_and_zhus_sample(data):
    theirs = loadmat(data / "jsz" / "sample_zeros.mat")
    maturities = (12 * theirs["mats"].ravel()).round().astype(int).tolist()
    months = pd.period_range("1990-01", periods=216, freq="M")
    market = datafeeds.Market(pd.DataFrame(theirs["yields"], months, maturities))

    def root(dynamics, seed=0):
        fit = JSZ(maturities=maturities, dynamics=dynamics).fit(market, seed=seed)
        return fit.persistence["physical"]

    assert root("unrestricted") == pytest.approx(0.9678, abs=1e-4)
    assert root(BiasCorrected()) == pytest.approx(0.9961, abs=1e-3)
    for seed in range(5):
        assert root(BiasCorrected(method="indirect"), seed) == pytest.approx(0.9993, abs=1e-3)


@FAMILIES
@KINDS
def test_prices_and_the_sample_mean_stay_and_premia_move(family, dynamics, history):
    fit, usual = family(dynamics=dynamics).fit(history), family().fit(history)
    assert fit.name == f"{family.__name__}-{dynamics.name}"
    pd.testing.assert_frame_equal(fit.fitted_yields(), usual.fitted_yields())
    assert fit.persistence["risk_neutral"] == usual.persistence["risk_neutral"]
    assert usual.persistence["physical"] < fit.persistence["physical"] <= 1
    assert (fit.term_premia(120) - usual.term_premia(120)).abs().max().item() > 0.005
    mean, moves = fit.factors.mean().to_numpy(), fit.dynamics
    assert_allclose(moves["intercept"] + moves["feedback"].to_numpy() @ mean, mean, atol=1e-12)
    assert "explosive" not in repr(fit)


def test_a_unit_root_is_the_restricted_regression(history):
    fit = JSZ(dynamics=UnitRoot()).fit(history)
    feedback, states = fit.dynamics["feedback"].to_numpy(), fit.factors.to_numpy()
    assert_allclose(feedback[:, 0], [1, 0, 0], atol=1e-9)
    assert_allclose(feedback[1:, 1:], slopes(states[:, 1:]), atol=1e-9)
    regressors = np.column_stack([np.ones(len(states) - 1), states[:-1, 1:]])
    assert_allclose(feedback[0, 1:], np.linalg.lstsq(regressors, np.diff(states[:, 0]))[0][1:])
    walk = JSZ(dynamics=UnitRoot(random_walk=True)).fit(history).dynamics["feedback"]
    assert_allclose(walk.iloc[0], [1, 0, 0], atol=1e-9)
    with pytest.raises(InputError, match="stationary"):
        fit.autocorrelations()


def test_with_yields_as_factors_the_permanent_move_is_the_levels(history):
    fit = JSZ([6, 24, 120], dynamics=UnitRoot()).fit(history)
    assert fit.persistence["physical"] == 1
    level = np.linalg.eigh(fit.factors.cov())[1][:, -1]
    assert_allclose(fit.dynamics["feedback"].to_numpy() @ level, level, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Revised macro")
@pytest.mark.parametrize("kind", [BiasCorrected, UnitRoot])
def test_unspanned_factors_are_adjusted_with_the_others(kind, history):
    macro = UnspannedMacro(growth_rates=["production"])
    model = JSZ(dynamics=kind(macro), uncertainty="parameters")
    fit, usual = model.fit(history), JSZ(dynamics=macro).fit(history)
    assert fit.name == f"JSZ-unspanned-{kind().name}-uncertain"
    pd.testing.assert_frame_equal(fit.fitted_yields(), usual.fitted_yields())
    assert usual.persistence["physical"] < fit.persistence["physical"] <= 1
    assert fit.dynamics["feedback"].loc["PC1", "production growth"] != 0
    assert np.isfinite(model.predict(history, TARGET).cov).all()
    with pytest.raises(InputError, match="use JSZ"):
        ACM(dynamics=kind(macro))


@FAMILIES
def test_uncertain_parameters_correct_the_bias_once(family, history):
    """Both models place the truth alike, and the corrected forecast is the nearer to it."""
    plain, corrected, certain = (
        family(dynamics=dynamics, uncertainty=uncertainty).predict(history, TARGET)
        for dynamics, uncertainty in [
            ("unrestricted", "parameters"),
            (BiasCorrected(), "parameters"),
            (BiasCorrected(), "shocks"),
        ]
    )
    assert_allclose(corrected.mean, certain.mean)
    assert (corrected.sd > certain.sd).all()
    assert_allclose(corrected.sd, plain.sd, rtol=0.05)


def test_the_share_is_recorded_and_the_draws_are_the_models(sample):
    model = JSZ(dynamics=BiasCorrected(), window=120, estimator="yield_loss")
    learning = Backtest(sample, model, maturities=60, start="1989-12").run().learning
    share, root = (
        learning.query("quantity == @name").set_index("origin")["value"]
        for name in ("bias_correction_share", "physical_persistence")
    )
    assert share.between(0, 1).all() and (share < 1).any()
    assert (root[share > 0] < 1).all() and (root[share < 1] > 0.995).all()
    drawn = ACM(3, dynamics=BiasCorrected(method="indirect"), window=60)
    one, same, other = (drawn.fit(sample, seed=seed).dynamics for seed in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)


def test_a_study_file_and_replace_name_them(tmp_path):
    inner = {"class": "UnspannedMacro", "series": ["cpi"]}
    entries = [
        {"class": "ACM", "dynamics": {"class": "UnitRoot"}},
        {"class": "JSZ", "dynamics": {"class": "BiasCorrected", "dynamics": inner}},
        {"class": "JSZ", "dynamics": {"class": "BiasCorrected", "method": "indirect"}},
    ]
    assert [model.name for model in Builder(tmp_path).models(entries, "models")] == [
        "ACM-unit-root",
        "JSZ-unspanned-bias-corrected",
        "JSZ-bias-corrected-indirect",
    ]
    assert BiasCorrected().replace(method="indirect").name == "bias-corrected-indirect"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BiasCorrected(method="kilian"), "pope"),
        (lambda: BiasCorrected("indirect"), "method='indirect'"),
        (lambda: BiasCorrected("triangular"), "every state predicts"),
        (lambda: UnitRoot(models.SpannedMacro()), "every state predicts"),
        (lambda: BiasCorrected(UnitRoot()), "every state predicts"),
        (lambda: UnitRoot(random_walk="yes"), "random_walk"),
        (lambda: JSZ(dynamics=BiasCorrected(), estimator="forecast_loss"), "so would forecast"),
        (lambda: JSZ(dynamics=UnitRoot(), restriction="M2"), "Leave out restriction"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
@FAMILIES
@KINDS
def test_they_pass_the_kit(family, dynamics):
    check_model(family(dynamics=dynamics), examples=1)
