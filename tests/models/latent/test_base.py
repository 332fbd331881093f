"""A model of the user's own: estimation, refits, other series and bad input."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import models
from backtest import Backtest
from datafeeds import InputError, Market
from models import Parameter, System, Target
from models.latent import base, multistart
from models.term_structure.base import ConvergenceWarning
from tests.models.latent.truths import TRUTHS


class Level(models.LatentFactorModel):
    """One factor, written for one set of parameters at a time."""

    def parameters(self, data):
        return {
            "mean": Parameter(np.nanmean(data.yields)),
            "persistence": Parameter(0.95, least=0, most=0.999),
            "volatility": Parameter(0.003, least=1e-6),
            "fade": 0.002,
        }

    def system(self, p, maturities):
        return System(
            loadings=np.exp(-p.fade * np.array(maturities))[:, None],
            intercepts=p.mean,
            feedback=[[p.persistence]],
            covariance=[[p.volatility**2]],
        )


class WithInflation(Level):
    """Inflation is a second state, observed without error, that moves the level."""

    state_names = ("level", "inflation")

    def series(self, history):
        return history.macro[["inflation"]]

    def parameters(self, data):
        return super().parameters(data) | {"effect": Parameter(0.0, scale=0.1)}

    def system(self, p, maturities):
        return System(
            loadings=np.outer(np.ones(len(maturities)), [1, 0]),
            intercepts=p.mean,
            feedback=[[p.persistence, p.effect], [0, 0.9]],
            covariance=np.diag([p.volatility**2, 0.002**2]),
            series_loadings=[[0, 1]],
        )


def changed(**matrices):
    class Changed(Level):
        def system(self, p, maturities):
            return replace(super().system(p, maturities), **matrices)

    return Changed(starts=2)


@pytest.fixture(scope="module")
def economy():
    rng, states = np.random.default_rng(0), np.zeros((400, 2))
    for month in range(1, len(states)):
        states[month] = [[0.9, 0.3], [0, 0.9]] @ states[month - 1] + 0.002 * rng.normal(size=2)
    index = pd.period_range("1960-01", periods=len(states), freq="M")
    yields = 0.08 + states[:, :1] + 5e-4 * rng.normal(size=(len(states), 4))
    market = Market(pd.DataFrame(yields, index, [1, 12, 36, 60]))
    return market.with_macro(pd.DataFrame({"inflation": states[:, 1]}, index), lag=1), states


@pytest.fixture
def short(sample):
    return sample.between("1975", "1984")


def test_a_series_without_error_is_a_state_and_its_effect_is_recovered(economy):
    market, states = economy
    fit = WithInflation(starts=2).fit(market)
    effect = fit.parameters.loc["effect"]
    assert abs(effect["estimate"] - 0.3) < 3 * effect["standard_error"] < 0.1
    np.testing.assert_allclose(fit.factors["inflation"][:-1], states[:-1, 1], atol=1e-12)
    # The last month's value is not published yet, so it is forecast.
    assert fit.factors["inflation"].iloc[-1] == pytest.approx(0.9 * states[-2, 1])
    assert fit.values["fade"] == 0.002


def test_the_density_follows_from_the_matrices(short):
    history, model = short.at("1984-12"), Level(starts=1, pricing_errors="vanish")
    fit, density = model.fit(history), model.predict(history, Target(12, [60]))
    p, state = fit.values, fit.factors.iloc[-1, 0]
    loading, today = np.exp(-0.002 * 48), history.yields([12, 60]).iloc[-1]
    future = p["mean"] + loading * p["persistence"] ** 12 * state
    assert density.mean[0] == pytest.approx(5 * today[60] - today[12] - 4 * future)
    shocks = p["volatility"] ** 2 * (p["persistence"] ** (2 * np.arange(12))).sum()
    shocks += p["persistence"] ** 24 * fit._estimate.latest(history)[1].item()
    assert density.sd[0] == pytest.approx(4 * np.sqrt(loading**2 * shocks + p["error_sd"] ** 2))


def test_missing_yields_are_filtered_over(short):
    frame = short.yields([3, 12, 36, 60, 120])
    frame.loc[:"1979-12", 120] = np.nan
    fit = models.AFNS(maturities=frame.columns, starts=1).fit(Market(frame))
    assert len(fit.factors) == len(frame)
    assert (fit.fitted_yields(120) - short.yields(120)).abs().max().item() < 0.01


def test_one_wide_search_is_followed_by_warm_starts_that_reach_the_same_optimum(short, monkeypatch):
    searches = []
    monkeypatch.setattr(
        base, "best_of_many", lambda *a: searches.append(1) or multistart.best_of_many(*a)
    )
    model, target = models.AFNS(starts=2), Target(1, [60])
    warm = [model.predict(short.at(month), target) for month in short.months[-4:]]
    assert len(searches) == 1
    fresh = models.AFNS(starts=2).predict(short.at("1984-12"), target)
    assert warm[-1].mean == pytest.approx(fresh.mean, abs=2e-5)


def test_between_refits_the_state_follows_the_data(short, monkeypatch):
    fits, estimate = [], Level._estimate
    monkeypatch.setattr(Level, "_estimate", lambda *a: fits.append(a[1].month) or estimate(*a))
    study = Backtest(
        short,
        models=[Level(refit_every=6, starts=1)],
        maturities=[60],
        horizons=[1, 3],
        start="1984-01",
    )
    assert study.run().forecasts["mean"].nunique() == 24
    assert [str(month) for month in fits] == ["1984-01", "1984-07"]


def test_later_data_changes_no_forecast(short):
    def forecasts(market):
        estimator = models.ExtendedLikelihood(horizons=[3], remaining=[12])
        model = models.AFNS(starts=1, estimator=estimator, refit_every=2)
        study = Backtest(market, models=[model], maturities=[60], start="1984-06")
        return study.run().forecasts["mean"].to_numpy()

    frame = short.yields()
    frame.loc["1984-10":] += 0.01
    before, after = forecasts(Market(short.yields())), forecasts(Market(frame))
    np.testing.assert_array_equal(before[:4], after[:4])
    assert (before[4:] != after[4:]).all()


def test_fit_leaves_the_model_unchanged(short):
    model = Level(starts=2)
    before = dict(vars(model))
    assert model.fit(short).log_likelihood == model.fit(short).log_likelihood
    assert vars(model) == before


def test_a_search_that_stops_short_is_reported(short, monkeypatch):
    minimise = multistart.minimise
    monkeypatch.setattr(
        multistart, "minimise", lambda *a, **k: minimise(*a, **k | {"iterations": 1})
    )
    with pytest.warns(ConvergenceWarning):
        assert not Level(starts=1).fit(short).converged


def test_a_failed_fit_names_the_model_and_the_month(short):
    class Fragile(Level):
        def parameters(self, data):
            return super().parameters(data) | {"fade": 0.002 if len(data.months) < 118 else 1e9}

        def system(self, p, maturities):
            return replace(super().system(p, maturities), feedback=[[max(p.persistence, p.fade)]])

    study = Backtest(short, models=[Fragile(starts=1)], maturities=[60], start="1984-08")
    with pytest.raises(Exception, match=r"Fragile at 1984-10.*not finite at any starting point"):
        study.run()


def test_a_square_root_model_says_that_it_cannot_fit_negative_yields():
    frame = TRUTHS["A3(3)"].market(120).yields()
    frame.iloc[-1] -= frame.iloc[-1].min() + 0.005
    market, target = Market(frame), Target(1, [60])
    model = TRUTHS["A3(3)"].make(starts=1, refit_every=12)
    with warnings.catch_warnings(action="ignore"):
        model.predict(market.at(market.months[-2]), target)
    with pytest.warns(UserWarning, match="cannot fit negative yields"):
        assert model.predict(market.at(market.months[-1]), target).sd[0] > 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("risk_prices", ["essential", "extended"])
def test_square_root_estimates_are_admissible(short, risk_prices):
    p = models.A2(risk_prices=risk_prices, starts=1).fit(short).values
    drifts = [p["pricing_drift"], p["drift"]] if risk_prices == "extended" else [p["pricing_drift"]]
    assert min(drift[:2].min() for drift in drifts) > (0.5 if risk_prices == "extended" else 0)
    for reversion in (p["pricing_reversion"], p["reversion"]):
        assert max(reversion[0, 1], reversion[1, 0]) <= 0
        assert not reversion[:2, 2].any()
    assert p["rate_loadings"].min() >= 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.AFNS(maturities=[12, 60, 120]), "need more than 3 maturities"),
        (lambda: models.AFNS(maturities=[12, 12, 60, 120]), "twice"),
        (lambda: models.AFNS(window=12), "needs 24 months"),
        (lambda: models.AFNS(estimator="forecast_loss"), "horizon=12"),
        (lambda: models.AFNS(estimator=models.ForecastLoss(weights="free")), "no weights"),
        (lambda: models.AFNS(correlated="yes"), "correlated must be"),
        (lambda: models.A3(2), "at least 3"),
        (lambda: models.BayesianA0(estimator="yield_loss"), "needs a likelihood"),
        (lambda: changed(loadings=np.ones(3)), r"loadings has shape \(3,\)"),
        (lambda: changed(covariance=[[-1.0]]), "not a covariance matrix"),
        (lambda: changed(feedback=[[1.0]]), "initial_covariance"),
        (lambda: changed(initial_mean=[0.0]), "needs an initial_covariance"),
        (lambda: Parameter([1, np.nan]), "finite"),
        (lambda: Parameter([1, 2], least=[0, 0, 0]), "shape of its start"),
        (lambda: Parameter(1, least=2, most=1), "least below most"),
    ],
)
def test_bad_input_is_named(short, make, message):
    with pytest.raises(InputError, match=message):
        make().fit(short)


def test_a_unit_root_needs_only_an_initial_covariance(short):
    fit = changed(feedback=[[1.0]], initial_covariance=[[1e-2]]).fit(short)
    assert fit.converged
    assert fit.persistence["physical"] == 1
    with pytest.raises(InputError, match="not stationary"):
        fit.autocorrelations()
