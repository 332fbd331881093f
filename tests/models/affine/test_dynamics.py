"""A user's `Dynamics` in JSZ and ACM, and the built-in cases of it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import models
from backtest import Backtest
from backtest.studyfile.objects import Builder
from backtest.testing import check_model
from datafeeds import InputError
from models import ACM, JSZ, Dynamics, Target, UnspannedMacro

TARGET = Target(12, (24, 120))
FAMILIES = pytest.mark.parametrize(
    "family", [JSZ, lambda **parts: ACM(3, **parts)], ids=["JSZ", "ACM"]
)
MACRO = {"growth_rates": ["production", "cpi"]}


class RandomWalks(Dynamics):
    def estimate(self, factors):
        size = len(factors.names)
        return np.zeros(size), np.eye(size)


class Returns(Dynamics):
    def __init__(self, result):
        self.result = result

    def estimate(self, factors):
        return self.result


class Plain(Dynamics):
    def estimate(self, factors):
        return super().estimate(factors)


class Jittered(Dynamics):
    def estimate(self, factors):
        drift, feedback = super().estimate(factors)
        factors.record("months", len(factors.months))
        factors.values[:] = 0
        self.used = True
        return drift + 1e-5 * factors.rng.normal(size=len(drift)), feedback


@FAMILIES
def test_random_walks_give_their_closed_forms_and_move_no_price(family, history):
    model = family(dynamics=RandomWalks())
    fit, usual = model.fit(history), family().fit(history)
    assert fit.name.endswith("-RandomWalks")
    pd.testing.assert_frame_equal(fit.fitted_yields(), usual.fitted_yields())

    y = fit.fitted_yields([1, 12, 24, 108, 120]).iloc[-1]
    density = model.predict(history, TARGET)
    rolled = [2 * y[24] - 2 * y[12], 10 * y[120] - 9 * y[108] - y[12]]
    assert_allclose(density.mean, rolled, atol=1e-12)
    slopes, shocks = fit.loadings(108, of="log_prices")["B"], fit.dynamics["covariance"]
    assert density.cov[1, 1] == pytest.approx(12 * (slopes @ shocks @ slopes.T).squeeze(), rel=0.03)
    if family is JSZ:
        assert fit.term_premia(120).iloc[-1, 0] == pytest.approx(y[120] - y[1])

    def of_factors(each):
        states, dynamics = each.factors.to_numpy(), each.dynamics
        means = dynamics["intercept"].to_numpy() + states[:-1] @ dynamics["feedback"].to_numpy().T
        return multivariate_normal(cov=shocks).logpdf(states[1:] - means).sum()

    gap = fit.log_likelihood - usual.log_likelihood
    assert gap == pytest.approx(of_factors(fit) - of_factors(usual))
    errors = fit.parameters["standard_error"]
    assert errors.filter(regex="^(drift|risk_price)").isna().all()
    assert errors.filter(regex="^shock").notna().all()


@pytest.mark.parametrize("estimator", ["likelihood", models.YieldLoss(weights="free")])
def test_least_squares_of_your_own_is_the_default(estimator, history):
    ours, theirs = (
        JSZ(dynamics=each, estimator=estimator).predict(history, TARGET)
        for each in ("unrestricted", Plain())
    )
    assert_allclose(theirs.mean, ours.mean, atol=1e-10)
    assert_allclose(theirs.cov, ours.cov)


@pytest.mark.parametrize("kind", [UnspannedMacro, models.SpannedMacro])
@pytest.mark.filterwarnings("ignore:Revised macro")
def test_the_macro_cases_are_dynamics_that_can_be_extended(kind, history):
    class Mine(kind):
        def estimate(self, factors):
            assert factors.names[3:] == ("production growth", "cpi growth")
            return super().estimate(factors)

    assert issubclass(kind, Dynamics)
    ours, theirs = (JSZ(dynamics=each(**MACRO)).fit(history) for each in (kind, Mine))
    assert theirs.name == "JSZ-Mine"
    assert_allclose(theirs.dynamics, ours.dynamics, atol=1e-9)


def test_acm_takes_triangular_dynamics(history):
    fit = ACM(3, dynamics="triangular").fit(history)
    feedback, level = fit.dynamics["feedback"].to_numpy(), fit.factors["PC1"].to_numpy()
    assert not np.triu(feedback, 1).any()
    assert feedback[0, 0] == pytest.approx(np.polyfit(level[:-1], level[1:], 1)[0])


def test_dynamics_may_draw_and_record_and_spoil_nothing(sample):
    dynamics = Jittered()
    model = JSZ(dynamics=dynamics, window=60)
    one, same, other = (model.fit(sample, seed=seed).dynamics for seed in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)
    assert not hasattr(dynamics, "used")
    learning = Backtest(sample, model, maturities=60, start=sample.months[-3]).run().learning
    assert set(learning.query("quantity == 'months'")["value"]) == {60}


@pytest.mark.slow
@FAMILIES
def test_a_model_with_your_dynamics_passes_the_kit(family):
    check_model(family(dynamics=Jittered()))


def test_a_study_file_names_your_dynamics(tmp_path, history):
    (tmp_path / "mine.py").write_text(
        "import models\n"
        "class Scaled(models.Dynamics):\n"
        "    def __init__(self, root=1.0): self.root = root\n"
        "    def estimate(self, factors):\n"
        "        return (1 - self.root) * factors.values.mean(0), [[self.root]]\n"
    )
    entry = {"class": "JSZ", "factors": 1, "dynamics": {"class": "mine.py:Scaled", "root": 0.97}}
    (model,) = Builder(tmp_path).models([entry], "models")
    assert model.name == "JSZ1-Scaled(root=0.97)"
    assert model.fit(history).persistence["physical"] == pytest.approx(0.97)


@FAMILIES
@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "return drift, feedback"),
        (np.eye(3), "return drift, feedback"),
        ((np.zeros(3), 1j * np.eye(3)), "real numbers"),
        ((np.eye(3), np.zeros(3)), r"must be \(3,\) and \(3, 3\)"),
        ((0.0, np.eye(3)), "drift of shape"),
        ((np.full(3, np.nan), np.eye(3)), "NaN"),
    ],
)
def test_a_bad_result_is_refused(family, result, message, history):
    with pytest.raises(InputError, match=f"Returns.estimate.*{message}"):
        family(dynamics=Returns(result)).fit(history)


def test_dynamics_that_miss_the_past_are_doubted(history):
    with pytest.warns(models.PlausibilityWarning, match="past errors"):
        JSZ(dynamics=Returns((np.zeros(3), 0.5 * np.eye(3)))).fit(history)


@pytest.mark.parametrize(
    ("family", "parts", "message"),
    [
        (JSZ, {"restriction": "M2"}, "Leave out restriction"),
        (JSZ, {"restriction": models.ReducedRank()}, "Leave out restriction"),
        (JSZ, {"estimator": "extended"}, "so would extended likelihood"),
        (JSZ, {"estimator": "forecast_loss"}, "so would forecast loss"),
        (JSZ, {"dynamics": Plain}, r"Write Plain\(\)"),
        (JSZ, {"dynamics": len}, "subclass of models.Dynamics"),
        (ACM, {"dynamics": "unspanned"}, "use JSZ"),
        (models.A0, {}, "dynamics"),
    ],
)
def test_parts_that_do_not_go_together_are_refused(family, parts, message):
    with pytest.raises(InputError, match=message):
        family(**{"dynamics": Plain()} | parts)


@FAMILIES
def test_the_loadings_give_the_fitted_curve(family, history):
    fit = family().fit(history)
    today, yields = fit.factors.iloc[-1], fit.fitted_yields([7, 150]).iloc[-1]
    for of, expected in (("yields", yields), ("log_prices", -yields * [7, 150] / 12)):
        loadings = fit.loadings([7, 150], of=of)
        assert_allclose(loadings["A"] + loadings["B"] @ today, expected)
