"""Fits, forecasts and bad input, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import datafeeds
from backtest import Backtest
from datafeeds import InputError
from models import (
    ACM,
    JSZ,
    BayesianJSZ,
    ConvergenceWarning,
    ExtendedLikelihood,
    ForecastLoss,
    ReducedRank,
    Target,
    UnspannedMacro,
)
from models.affine.jsz import multistart
from tests.models.affine.plain import MATURITIES, World, whole

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

TARGET = Target(12, (24, 60))
MAKERS = [JSZ, ACM, lambda **options: BayesianJSZ(particles=200, **options)]


@pytest.mark.parametrize("make", MAKERS)
def test_a_fit_reads_well(make, history):
    fit = make().fit(history)
    text = fit.summary()
    assert "1966-01 to 1985-12" in text
    assert max(map(len, text.splitlines())) < 90
    value, error = fit.parameters.loc["risk_price[PC1, PC2]", ["estimate", "standard_error"]]
    row, below = (line.split() for line in text.split("risk_price")[1].splitlines()[2:4])
    assert float(row[3]) == pytest.approx(value, rel=1e-4)
    assert float(below[2].strip("()")) == pytest.approx(error, rel=0.05)
    assert fit._repr_html_().count("<table") == 5
    assert (fit.parameters["standard_error"] > 0).all()
    assert_allclose(fit.fitted_yields(30) + fit.pricing_errors(30), history.yields(30))
    assert_allclose(history.yields(fit.maturities) @ fit.weights.T, fit.factors)
    assert 0.9 < fit.persistence["physical"] < 1


def test_a_notebook_shows_names_as_text(history):
    page = JSZ(name="<i>", restriction="M4").fit(history)._repr_html_()
    assert "&lt;i&gt;" in page
    assert "nan" not in page.lower()


def test_macro_shocks_move_yields_under_the_physical_measure_only(history):
    fit = JSZ(dynamics=UnspannedMacro(growth_rates="cpi")).fit(history)
    physical, neutral = (
        fit.impulse_responses(60, months=12, measure=measure)
        for measure in ("physical", "risk_neutral")
    )
    assert physical["cpi growth"].iloc[-1, 0] != 0
    assert not neutral["cpi growth"].any(axis=None)
    plain = JSZ().fit(history).impulse_responses(60, months=12, measure="risk_neutral")
    assert_allclose(neutral["PC1"], plain["PC1"], rtol=0.05)


def test_a_backtest_records_real_time_estimates_between_refits_too(sample):
    model = JSZ(restriction=ReducedRank("aic"), refit_every=2, window=120)
    test = Backtest(sample, model, maturities=60, start="1985-11", end="1985-12")
    first, second = (
        rows.set_index("quantity")["value"] for _, rows in test.run().learning.groupby("origin")
    )
    fit = model.fit(sample.at("1985-11"))
    assert_allclose(first["term_premium"], fit.term_premia([24, 60, 120]).iloc[-1])
    assert first["physical_persistence"] == pytest.approx(fit.persistence["physical"])
    assert second[f"log_likelihood: rank {second['rank']:.0f}"] == pytest.approx(fit.log_likelihood)


def test_term_premia_are_yields_less_expected_short_rates(history):
    fit = JSZ().fit(history)
    (rate,), (loadings,) = fit._estimate.loadings([1])
    state, expected = fit.factors.iloc[-1].to_numpy(), []
    for _ in range(60):
        expected.append(rate + loadings @ state)
        state = fit._estimate.dynamics.intercept + fit._estimate.dynamics.feedback @ state
    premium = fit.fitted_yields(60).iloc[-1, 0] - np.mean(expected)
    assert fit.term_premia(60).iloc[-1, 0] == pytest.approx(premium)
    premium = fit.fitted_forwards(60, tenor=12).iloc[-1, 0] - np.mean(expected[48:])
    assert fit.forward_term_premia(60, tenor=12).iloc[-1, 0] == pytest.approx(premium)
    assert_allclose(fit.fitted_forwards(range(1, 25)).mean(axis=1), fit.fitted_yields(24)[24])


def test_persisting_and_vanishing_errors_differ_by_todays_errors(history):
    persist, vanish = (
        JSZ(pricing_errors=e).predict(history, TARGET) for e in ("persist", "vanish")
    )
    fit = JSZ().fit(history)
    assert_allclose(persist.mean, fit.expected_returns(12, [24, 60]).iloc[-1])
    errors = fit.pricing_errors([12, 24, 60]).iloc[-1]
    assert_allclose(vanish.mean - persist.mean, [2 * errors[24], 5 * errors[60]] - errors[12])


@pytest.mark.parametrize("estimator", ["likelihood", "forecast_loss"])
def test_densities_are_calibrated_where_the_model_is_true(estimator, simulated):
    model = JSZ(World.factors, maturities=MATURITIES, estimator=estimator, refit_every=500)
    realised, target = simulated.excess_returns(3, [24, 60]), Target(3, (24, 60))
    scores = []
    for month in realised.index[1000::3]:
        density = model.predict(simulated.at(month), target)
        scores.append((realised.loc[month].to_numpy() - density.mean) / density.sd)
    assert_allclose(np.mean(scores, axis=0), 0, atol=0.2)
    assert_allclose(np.std(scores, axis=0), 1, atol=0.12)


def test_between_refits_the_state_moves_and_the_estimates_do_not(sample):
    model, estimates, means = JSZ(refit_every=3), [], []
    for month in sample.months[400:404]:
        means.append(model.predict(sample.at(month), TARGET).mean[0])
        estimates.append(model._fitted[None][1])
    assert [each is estimates[0] for each in estimates] == [True, True, True, False]
    assert len(set(means)) == 4


@pytest.mark.parametrize("make", MAKERS[:2])
def test_going_back_in_time_forgets_the_later_fit(make, sample):
    model = make(refit_every=12)
    model.predict(sample.at("1985-06"), TARGET)
    earlier = sample.at("1985-01")
    assert_allclose(model.predict(earlier, TARGET).mean, make().predict(earlier, TARGET).mean)


@pytest.mark.parametrize("make", MAKERS)
def test_a_model_resumes_after_pickling(make, sample):
    model = make()
    model.predict(sample.at("1985-01"), TARGET)
    twin, later = pickle.loads(pickle.dumps(model)), sample.at("1985-02")
    assert_allclose(twin.predict(later, TARGET).mean, model.predict(later, TARGET).mean)


@pytest.mark.parametrize("make", MAKERS)
def test_many_bonds_keep_a_well_conditioned_covariance(make, history):
    density = make().predict(history, Target(1, tuple(range(12, 121, 12))))
    assert np.linalg.cond(density.cov / np.outer(density.sd, density.sd)) < 1e6


@pytest.mark.parametrize("eigenvalues", [(1.002, 0.95, 0.85), (0.995, 0.9001, 0.9)])
def test_explosive_or_equal_eigenvalues_and_negative_yields_are_ordinary(eigenvalues):
    market = World(eigenvalues, k_infinity=2e-4).market(300)
    fit = JSZ(maturities=MATURITIES).fit(datafeeds.Market(market.yields() - 0.08))
    assert fit.converged
    assert fit.fitted_yields().min().min() < 0
    assert fit.pricing_errors().std().max() < 3e-4
    assert fit.persistence["risk_neutral"] == pytest.approx(eigenvalues[0], abs=1e-3)


def test_a_search_that_stops_short_warns(history, monkeypatch):
    minimise = multistart.minimise_each
    monkeypatch.setattr(
        multistart, "minimise_each", lambda *a, **k: minimise(*a, **k | {"iterations": 1})
    )
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert np.isfinite(JSZ().predict(history, TARGET).mean).all()
    with pytest.warns(ConvergenceWarning):
        assert not JSZ().fit(history).converged


def test_acm_warns_when_its_prices_miss_the_curve(history):
    with pytest.warns(ConvergenceWarning, match="basis points"):
        ACM(1).fit(history)


def test_default_names_tell_variants_apart():
    names = {
        "JSZ": JSZ(maturities=MATURITIES),
        "JSZ4-unspanned-rank1": JSZ(4, dynamics="unspanned", restriction=ReducedRank(1)),
        "JSZ-M4-forecast_loss-free": JSZ(restriction="M4", estimator=ForecastLoss(weights="free")),
        "BayesianJSZ-M1": BayesianJSZ(restriction="M1"),
    }
    assert [model.name for model in names.values()] == list(names)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: JSZ(maturities=[12, 60]), "3 factors need at least 4 maturities"),
        (lambda: BayesianJSZ(maturities=[12, 60, 120]), "at least 4 maturities"),
        (lambda: ACM(maturities=[12, 60]), "at least as many maturities"),
        (lambda: ACM(bonds=[12, 60]), "at least as many bonds"),
        (lambda: JSZ(maturities=[12, 12, 24, 36, 60]), "twice"),
        (lambda: JSZ(0), "factors must be"),
        (lambda: JSZ([[1, 2], [3]]), "factors must be"),
        (lambda: JSZ([6, 24, 120], maturities=[6, 12, 24, 60]), r"\[120\] are not among"),
        (lambda: JSZ(np.eye(3, 5)), "Give maturities="),
        (lambda: JSZ(np.ones((2, 3)), maturities=[3, 12, 60]), "combination of the others"),
        (lambda: JSZ(restriction=np.ones((3, 3))), "3 rows .* of 4 entries"),
        (lambda: JSZ(restriction=np.ones((3, 4)), dynamics="unspanned"), "6 entries"),
        (lambda: JSZ(restriction=np.full((3, 4), 0.5)), "1 if free"),
        (lambda: JSZ(restriction="M7"), "'M6'"),
        (lambda: JSZ(2, restriction="M6"), "at least 3 factors"),
        (lambda: JSZ(restriction=ReducedRank(4)), "at most the 3"),
        (lambda: ReducedRank("best"), "'aic', 'bic'"),
        (lambda: JSZ(restriction="M1", dynamics="triangular"), "above the diagonal"),
        (lambda: JSZ(restriction=ReducedRank(1), dynamics="triangular"), "Drop one"),
        (lambda: JSZ(estimator="ols"), "'likelihood'"),
        (lambda: JSZ(dynamics="macro"), "'unspanned'"),
        (lambda: JSZ(refit_every=0), "refit_every"),
        (lambda: JSZ(pricing_errors="keep"), "'persist'"),
        (lambda: BayesianJSZ(restriction=ReducedRank(1)), "zero restrictions only"),
        (lambda: BayesianJSZ(window=120), "cannot forget"),
    ],
)
def test_a_bad_specification_is_refused_at_once(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (JSZ(window=12), "needs 24 months of yields and has 12"),
        (ACM(window=12), "needs 30 months"),
        (JSZ(estimator=ExtendedLikelihood(horizons=[24]), window=30), "needs 47 months"),
        (JSZ(estimator=ExtendedLikelihood(horizons=[120])), "outlives"),
        (JSZ(estimator="forecast_loss"), "horizon=12"),
        (JSZ(maturities=[12, 60, 120, 240]), "outside the curve"),
        (JSZ(maturities=[12, 36, 60, 120], estimator="extended"), "at least 6 maturities"),
        (JSZ(dynamics=UnspannedMacro()), "CFNAIMA3"),
    ],
)
def test_data_that_cannot_serve_is_refused(model, message, history):
    with pytest.raises(InputError, match=message):
        model.fit(history)


@pytest.mark.parametrize("make", MAKERS)
def test_a_curve_that_only_shifts_cannot_give_three_factors(make, sample):
    level = sample.yields(12)[12]
    market = datafeeds.Market(pd.DataFrame(dict.fromkeys([1, *MATURITIES], level)))
    with pytest.raises(InputError, match="Use fewer factors"):
        make().predict(whole(market), TARGET)
