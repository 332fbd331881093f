"""The ceiling on fitted volatility, and the warning when it is far from the data's."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import datafeeds
import models
from models import PlausibilityWarning, Target
from models.latent.objectives import FilterLikelihood, FilterLoss
from models.latent.problem import StateSpaceProblem

MANY = 1, 2, 3, 4, 6, 7, 9, 12, 13, 15, 18, 24, 25, 27, 30, 36, 48, 60, 61, 63, 66, 72, 84, 120


def ratios(fit, market):
    """Each yield's monthly shock in the model, over the size of its monthly changes."""
    shocks = (fit.impulse_responses(months=0).iloc[0] ** 2).groupby("maturity").sum()
    return np.sqrt(shocks / (market.yields(fit.maturities).diff() ** 2).mean())


@pytest.fixture(scope="module")
def liu_wu(data):
    return datafeeds.read_yields(data / "LW_monthly.xlsx")


@pytest.mark.parametrize("kind", [models.A0, models.A1, models.A3])
def test_convexity_is_not_bought_with_volatility(liu_wu, kind):
    market = liu_wu.between(None, "2012").extrapolate()
    estimator = models.MaximumLikelihood(variances="by_maturity")
    fit = kind(maturities=MANY, estimator=estimator, starts=3).fit(market)
    assert ratios(fit, market).max() < 1.55


def test_independent_factors_do_not_bend_the_curve_with_huge_shocks(sample):
    market = sample.between("1986", "1990")
    fit = models.IndependentFactors(maturities=[3, 6, 12, 24, 36, 60, 120], starts=2).fit(market)
    assert 1.45 < ratios(fit, market).max() < 1.55


@pytest.mark.parametrize("kind", [models.A0, models.A1])
@pytest.mark.parametrize("loss", [False, True])
def test_the_ceiling_has_the_gradient_of_its_value(sample, kind, loss):
    model, history = kind(), sample.between("1980").at("1990-12")
    model._most_volatility = 0.3
    problem = StateSpaceProblem(
        model, history, model._data(history), model._data, model._most_volatility
    )
    start = problem.space.start
    system = problem.systems(start[None])[0]
    assert problem.ceiling(system, problem.filter(system))[0] > 1e4
    objective = FilterLoss(problem, 6, False, start) if loss else FilterLikelihood(problem)
    point = start / problem.space.scale
    inside = (point > objective.lower + 1e-4) & (point < objective.upper - 1e-4)
    direction = inside * np.random.default_rng(0).normal(size=len(point))
    up, down = (objective(point + step * direction)[0] for step in (1e-6, -1e-6))
    assert objective(point)[1] @ direction == pytest.approx((up - down) / 2e-6, rel=1e-4)


@pytest.mark.parametrize(("size", "words"), [(0.03, "more than twice"), (5e-4, "less than half")])
def test_a_model_far_from_the_datas_volatility_warns_in_fits_and_forecasts(sample, size, words):
    class Fixed(models.LatentFactorModel):
        def parameters(self, data):
            return {"mean": models.Parameter(0.08)}

        def system(self, p, maturities):
            level = models.System(
                loadings=np.ones((len(maturities), 1)), feedback=[[0.98]], covariance=[[size**2]]
            )
            return replace(level, intercepts=p.mean, error_sd=1e-5)

    model, history = Fixed(maturities=[48, 60, 72], starts=1), sample.at("1990-12")
    with pytest.warns(PlausibilityWarning, match=words) as fitting:
        model.fit(history)
    with pytest.warns(PlausibilityWarning) as forecasting:
        model.predict(sample.at("1985-12"), Target(1, [60]))
    assert str(fitting[0].message) == str(forecasting[0].message)


@pytest.mark.parametrize("kind", [models.JSZ, models.ACM, models.AFNS, models.A0, models.A1])
def test_well_behaved_models_are_quiet(sample, kind):
    with warnings.catch_warnings(action="error", category=PlausibilityWarning):
        kind().fit(sample.between("1970", "1990"))
