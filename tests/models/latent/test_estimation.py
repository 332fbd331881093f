"""Recovery of known parameters, agreement with statsmodels, and the optimum on real yields."""

import warnings
from functools import cache

import numpy as np
import pytest

import datafeeds
import models
from backtest import Backtest
from models.latent.objectives import FilterLikelihood, FilterLoss
from models.latent.problem import StateSpaceProblem
from tests.models.latent.truths import ERROR, MATURITIES, TRUTHS

slow = pytest.mark.slow


def some_slow(names, quick):
    return [name if name in quick else pytest.param(name, marks=slow) for name in names]


@cache
def simulated(name):
    return TRUTHS[name].market(480)


@cache
def fitted(name):
    return TRUTHS[name].make(starts=4).fit(simulated(name))


def problem_of(model, market):
    history = market.at(market.months[-1])
    return StateSpaceProblem(
        model, history, model._data(history), model._data, model._most_volatility
    )


@pytest.mark.filterwarnings("ignore:This square-root model")
@pytest.mark.parametrize("name", some_slow(TRUTHS, ["AFNS", "A0(3)", "AngPiazzesi", "A1(3)"]))
def test_known_parameters_are_recovered(name):
    """Compared in terms that do not depend on how the factors are ordered or rotated."""
    truth, fit = TRUTHS[name], fitted(name)
    system, estimate = truth.system(), fit._estimate
    assert fit.converged
    assert np.median(estimate.error_sd(MATURITIES)) == pytest.approx(ERROR, rel=0.1)

    speeds = np.sort(np.linalg.eigvals(truth.pricing[1]).real)
    roots = np.sort(np.abs(np.linalg.eigvals(estimate.risk_neutral_feedback)))[::-1]
    np.testing.assert_allclose(-12 * np.log(roots), speeds, rtol=0.25, atol=0.015)

    loadings, cov = system.loadings[0], system.covariance[0]
    if system.covariance_slopes is not None:
        slopes = system.covariance_slopes[0]
        curve = simulated(name).yields(MATURITIES).mean() - system.intercepts[0]
        cov = cov + np.tensordot(np.linalg.lstsq(loadings, curve)[0][: len(slopes)], slopes, 1)
    shocks = fit.impulse_responses(months=0).iloc[0].unstack().to_numpy()
    cov = loadings @ cov @ loadings.T
    scales = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    np.testing.assert_allclose(shocks.T @ shocks / scales, cov / scales, atol=0.25)

    # Twice the gain over the truth is chi-squared, with a degree for each parameter.
    problem = estimate.problem
    names = ["intercepts", "loadings", "drift", "feedback", "covariance", "covariance_slopes"]
    matrices = {key: value[0] for key in names if (value := getattr(system, key)) is not None}
    at_truth = problem.layout.pack(**matrices, variances=ERROR**2)
    gain = fit.log_likelihood - problem.filter(at_truth).log_likelihood
    assert 0 < gain < 1.3 * len(estimate.point)


@pytest.mark.parametrize("name", some_slow(["AFNS", "AFNS-correlated"], ["AFNS"]))
def test_estimates_are_within_their_standard_errors_of_the_truth(name):
    fit = fitted(name)
    truth = fit._estimate.problem.space.vector(TRUTHS[name].values | {"error_sd": ERROR})
    misses = (fit.parameters["estimate"] - truth) / fit.parameters["standard_error"]
    assert misses.abs().max() < 3.5
    assert 0.5 < np.sqrt((misses**2).mean()) < 1.6


@pytest.mark.parametrize("name", ["AFNS", "A0(3)", "AngPiazzesi"])
def test_a_fit_equals_statsmodels_on_the_same_matrices(name):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    fit = fitted(name)
    estimate, peer = fit._estimate, KalmanSmoother(len(MATURITIES), 3, tolerance=0)
    peer.bind(np.ascontiguousarray(simulated(name).yields(MATURITIES)))
    peer["obs_intercept"], peer["design"] = estimate.loadings(MATURITIES)
    peer["obs_cov"], peer["selection"] = np.diag(estimate.error_sd(MATURITIES) ** 2), np.eye(3)
    peer["state_intercept"] = fit.dynamics["intercept"].to_numpy()
    peer["transition"] = fit.dynamics["feedback"].to_numpy()
    peer["state_cov"] = fit.dynamics["covariance"].to_numpy()
    peer.initialize_stationary()
    theirs = peer.smooth()
    assert fit.log_likelihood == pytest.approx(theirs.llf_obs.sum(), rel=1e-9)
    np.testing.assert_allclose(fit.factors, theirs.filtered_state.T, atol=1e-9)
    np.testing.assert_allclose(fit.smoothed().factors, theirs.smoothed_state.T, atol=1e-9)


def test_constant_premia_are_constant():
    fit = (
        TRUTHS["AngPiazzesi-constant"]
        .make(starts=1)
        .fit(simulated("AngPiazzesi").between(None, "1960"))
    )
    assert fit.term_premia().std().max() < 1e-12
    assert fitted("AngPiazzesi").term_premia(120).std().item() > 1e-4


@pytest.mark.parametrize("name", ["AFNS-correlated", "A1(3)"])
@pytest.mark.parametrize("kind", ["extended", (0, False), (6, False), (3, True)], ids=str)
def test_each_objective_has_the_gradient_of_its_value(name, kind):
    extended = models.ExtendedLikelihood(horizons=[1, 12], remaining=[3, 60])
    model = TRUTHS[name].make(estimator=extended if kind == "extended" else "likelihood")
    problem = problem_of(model, simulated(name).between(None, "1957"))
    if name == "A1(3)":
        # Push the square-root factor below zero, where a loss has a penalty.
        problem.observations.filled[: len(MATURITIES), :20] -= 0.05
    objective = (
        FilterLikelihood(problem)
        if kind == "extended"
        else FilterLoss(problem, *kind, problem.space.start)
    )
    point = problem.space.start / problem.space.scale
    inside = (point > objective.lower + 1e-4) & (point < objective.upper - 1e-4)
    direction = inside * np.random.default_rng(0).normal(size=len(point))
    up, down = (objective(point + step * direction)[0] for step in (1e-6, -1e-6))
    assert objective(point)[1] @ direction == pytest.approx((up - down) / 2e-6, rel=1e-4)


def test_each_loss_is_least_under_the_estimator_that_minimises_it(sample):
    market = sample.between("1970", "1985")

    def errors(estimator):
        estimate = models.AFNS(estimator=estimator, starts=1).fit(market, horizon=6)._estimate
        yields, states = (
            estimate.problem.data.yields,
            estimate.problem.filter(estimate.system).states,
        )
        ahead = estimate.yields(estimate.dynamics.expected(states[:-6], 6), estimate.maturities)
        intercepts, slopes = estimate.loadings(estimate.maturities)
        today = np.linalg.lstsq(slopes, (yields - intercepts).T)[1].sum()
        return today, np.mean((ahead - yields[6:]) ** 2), np.mean(np.abs(ahead - yields[6:]))

    estimators = [
        "likelihood",
        "yield_loss",
        "forecast_loss",
        models.ForecastLoss(error="absolute"),
    ]
    assert np.array([errors(each) for each in estimators]).argmin(axis=0).tolist() == [1, 2, 3]


@pytest.mark.parametrize("estimator", ["yield_loss", "forecast_loss"])
def test_a_loss_leaves_the_variances_to_the_likelihood(sample, estimator):
    market = sample.between("1970", "1985")
    likely, fit = (
        models.AFNS(correlated=True, estimator=each, starts=1).fit(market, horizon=12)
        for each in ("likelihood", estimator)
    )
    assert fit.converged
    assert fit.values["decay"] != pytest.approx(likely.values["decay"], rel=1e-4)
    for name in ("volatility", "error_sd"):
        np.testing.assert_allclose(fit.values[name], likely.values[name], rtol=1e-12)


@pytest.mark.parametrize("name", some_slow(["AFNS", "A0(3)", "A1(3)"], ["AFNS"]))
@pytest.mark.parametrize("estimator", ["yield_loss", "forecast_loss"])
def test_a_loss_recovers_the_forecasts_of_the_true_model(name, estimator):
    fit = TRUTHS[name].make(estimator=estimator, starts=4).fit(simulated(name), horizon=1)
    ours, best = (each._estimate for each in (fit, fitted(name)))
    forecasts = [
        each.yields(each.dynamics.expected(each.problem.filter(each.system).states, 1), MATURITIES)
        for each in (ours, best)
    ]
    surprises = ours.problem.data.yields[1:] - forecasts[1][:-1]
    assert np.std(forecasts[0] - forecasts[1]) < 0.3 * surprises.std()


def test_the_extended_likelihood_adds_expected_returns_that_have_finished():
    estimator = models.ExtendedLikelihood(horizons=[12], remaining=[12, 60])
    market = simulated("A0(3)").between(None, "1965")
    fit = TRUTHS["A0(3)"].make(estimator=estimator, starts=1).fit(market)
    problem = fit._estimate.problem
    parts = problem.layout.unpack(fit._estimate.system)
    implied = parts["intercepts"][-2:] + fit.factors.to_numpy() @ parts["loadings"][-2:].T
    np.testing.assert_allclose(implied, fit.expected_returns(12, [24, 72]), atol=1e-12)
    observed = problem.observations.values[:, -2:]
    np.testing.assert_array_equal(observed[:-12], market.excess_returns(12, [24, 72]))
    assert np.isnan(observed[-12:]).all()


@slow
def test_on_a_noisy_curve_the_extended_likelihood_turns_a_factor_to_the_returns(data):
    """Sarno, Schneider and Wagner's Table 2 has an R² of 0.87, from states with hindsight."""
    market = datafeeds.read_yields(data / "LW_monthly.xlsx").between("1972", "2012")
    frame, grid = market.yields([1, 3, 6, 9, 12, 24, 36, 60, 84, 120]), (1, 3, 12, 24, 60)
    frame += np.random.default_rng(0).normal(size=frame.shape) * np.repeat([3e-3, 5e-4], [4, 6])
    estimator = models.ExtendedLikelihood(horizons=grid, remaining=grid)
    fit = models.A0(estimator=estimator, starts=2).fit(datafeeds.Market(frame))
    returns = market.excess_returns(12, 36)[36]
    assert returns.corr(fit.smoothed().expected_returns(12, 36)[36]) ** 2 > 0.7
    assert returns.corr(fit.expected_returns(12, 36)[36]) ** 2 < 0.3


GAUSSIAN = {
    "AFNS": models.AFNS,
    "AFNS-correlated": lambda **options: models.AFNS(correlated=True, **options),
    "A0(3)": models.A0,
    "A0(3)-full": lambda **options: models.A0(dynamics="full", **options),
    "AngPiazzesi": models.AngPiazzesi,
    "AngPiazzesi-constant": lambda **options: models.AngPiazzesi(risk_prices="constant", **options),
}


@pytest.mark.parametrize("name", some_slow(GAUSSIAN, ["AFNS", "A0(3)"]))
def test_gaussian_models_fit_gsw_from_any_seed(data, name):
    market = datafeeds.read_yields(data / "feds200628.csv").between("1985", "2008")
    model = GAUSSIAN[name](maturities=range(12, 121, 12))
    fits = [model.fit(market, seed=seed) for seed in (1, 2)]
    assert fits[0].log_likelihood == pytest.approx(fits[1].log_likelihood, abs=0.01)
    assert np.sqrt((fits[0].pricing_errors() ** 2).mean().mean()) < 10e-4


@pytest.mark.parametrize("correlated", [False, True])
def test_afns_does_not_buy_its_average_curve_with_huge_shocks(data, correlated):
    market = datafeeds.read_yields(data / "feds200628.csv").between("1985", "1994")
    maturities = [1, 3, 6, 9, 12, 15, 18, 21, 24, 30, *range(36, 121, 12)]
    fit = models.AFNS(correlated=correlated, maturities=maturities).fit(market)
    errors = market.excess_returns(1, 4) - fit.expected_returns(1, 4)
    assert errors.std().item() < 1.25 * market.excess_returns(1, 4).std().item()


EVERY = GAUSSIAN | {
    "A0(4)": lambda **options: models.A0(4, **options),
    "A0(3)-extended": lambda **options: models.A0(estimator="extended", **options),
    "BayesianA0(3)": lambda **options: models.BayesianA0(refit_every=120, **options),
    "A1(3)": models.A1,
    "A2(3)": models.A2,
    "A3(3)": models.A3,
    "A1(3)-extended-affine": lambda **options: models.A1(risk_prices="extended", **options),
    "AFNS-yield_loss": lambda **options: models.AFNS(estimator="yield_loss", **options),
    "AFNS-forecast_loss": lambda **options: models.AFNS(estimator="forecast_loss", **options),
}


@slow
@pytest.mark.parametrize("name", EVERY)
def test_every_model_runs_to_the_end_of_the_liu_wu_file(data, name):
    market = datafeeds.read_yields(data / "LW_monthly.xlsx")
    with warnings.catch_warnings(action="ignore"):
        result = Backtest(
            market, models=[EVERY[name]()], maturities=[24, 120], start="1990-01"
        ).run()
    assert result.failures.empty
    assert len(result.forecasts) == 2 * 420
    stalled = result.warnings[result.warnings["message"].str.contains("converge|mixed")]
    assert stalled["count"].sum() <= 0.05 * 420
    assert np.isfinite(result.forecasts[["mean", "sd"]]).all().all()
