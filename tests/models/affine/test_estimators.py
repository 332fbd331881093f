"""Each estimator is proved three ways: by Monte Carlo prices, by recovering known parameters, and
by equalling something simpler where the two coincide."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tsa.api import VAR, AutoReg

from models import (
    ACM,
    JSZ,
    BayesianJSZ,
    ExtendedLikelihood,
    ForecastLoss,
    MaximumLikelihood,
    ReducedRank,
    SpannedMacro,
    Target,
    UnspannedMacro,
    YieldLoss,
)
from models.inference.optimise import ComplexStep
from tests.models.affine.plain import MATURITIES, World, diagonal_form, discounted, table, whole

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

LOSSES = [
    loss(error=error, weights=weights)
    for loss in (YieldLoss, ForecastLoss)
    for error in ("squared", "absolute")
    for weights in ("fixed", "free")
]
MASK = World.risk_prices != 0


def jsz(**parts):
    return JSZ(World.factors, maturities=MATURITIES, **parts)


MODELS = [
    jsz(),
    jsz(estimator=MaximumLikelihood(variances="by_maturity")),
    jsz(restriction=MASK),
    jsz(restriction=ReducedRank(1)),
    jsz(dynamics=UnspannedMacro("growth")),
    jsz(estimator="extended"),
    jsz(estimator="extended", restriction=ReducedRank(1), dynamics=UnspannedMacro("growth")),
    *[jsz(estimator=loss) for loss in LOSSES],
    jsz(estimator="forecast_loss", restriction=MASK),
    BayesianJSZ(World.factors, maturities=MATURITIES, restriction=MASK, particles=300),
    ACM(3),
]


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: model.name)
def fit(request, simulated):
    return request.param.fit(simulated, horizon=3)


def test_prices_equal_monte_carlo_discounting(fit):
    pricing, state = fit._estimate.pricing, fit.factors.iloc[-1, :3].to_numpy()
    rng = np.random.default_rng(0)
    expected, error = discounted(pricing.dynamics, pricing.short_rate, state, 120, rng, 3000)
    # ACM's return errors add to the convexity.
    noise = 6 * getattr(fit._estimate, "_noise", 0) * 119 / 120
    assert fit.fitted_yields(120).iloc[-1, 0] + noise == pytest.approx(expected, abs=4 * error)
    assert error < 5e-5


def test_known_parameters_are_recovered(fit, world, simulated):
    assert fit.converged
    by_forecasts = "forecast" in fit.name
    eigenvalues = np.sort(np.linalg.eigvals(fit._estimate.risk_neutral_feedback).real)[::-1]
    assert_allclose(eigenvalues, world.eigenvalues, atol=0.02 if by_forecasts else 0.004)

    states = simulated.yields(world.factors).to_numpy()
    known = np.column_stack([np.ones(len(states)), states])
    true_yields = known @ world.yields[np.array(MATURITIES) - 1].T
    errors = fit.fitted_yields(MATURITIES) - true_yields
    assert errors.std().max() < (8e-4 if by_forecasts else 2e-4)

    later = np.linalg.matrix_power(np.vstack([np.eye(1, 4), world.drift]), 3)
    true_returns = known @ (
        world.yields[11] - world.yields[2] / 4 - world.yields[8] @ later * 3 / 4
    )
    assert np.corrcoef(fit.expected_returns(3, 12)[12], true_returns)[0, 1] > 0.85
    assert (fit.expected_returns(3, 12)[12] - true_returns).abs().mean() < 0.5 * true_returns.std()


def test_standard_errors_measure_the_distance_to_the_truth(world):
    fit = jsz().fit(world.market(600))
    scores = (table(fit, "drift") - world.drift) / table(fit, "drift", "standard_error")
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 2
    theirs = VAR(fit.factors.to_numpy()).fit(1).stderr.T
    assert_allclose(table(fit, "drift", "standard_error"), theirs, rtol=0.5)
    for name, truth in [("k_infinity", world.k_infinity), ("eigenvalue[2]", world.eigenvalues[1])]:
        estimate, error = fit.parameters.loc[name]
        assert abs(estimate - truth) < 4 * error < 0.05 * truth


@pytest.mark.parametrize("model", [JSZ(), JSZ(estimator="yield_loss")], ids=repr)
def test_unrestricted_dynamics_are_those_of_statsmodels(model, history):
    fit = model.fit(history)
    assert_allclose(table(fit, "drift"), VAR(fit.factors.to_numpy()).fit(1).params.T, atol=1e-10)


def plain_likelihood(fit, variances):
    """Of the yields, from nothing but what a fit shows."""
    dynamics, states = fit._estimate.dynamics, fit.factors.to_numpy()
    shocks = states[1:] - dynamics.intercept - states[:-1] @ dynamics.feedback.T
    null = np.linalg.svd(fit.weights)[2][3:]
    errors = fit.pricing_errors().to_numpy()[1:] @ null.T
    conditional = np.linalg.inv(null / variances @ null.T)
    return (
        multivariate_normal(cov=dynamics.covariance).logpdf(shocks).sum()
        + multivariate_normal(cov=conditional).logpdf(errors).sum()
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"restriction": "M6"},
        {"restriction": ReducedRank(2), "dynamics": UnspannedMacro(growth_rates="cpi")},
        {"estimator": MaximumLikelihood(variances="by_maturity"), "dynamics": "triangular"},
    ],
    ids=str,
)
def test_the_likelihood_equals_one_summed_month_by_month(parts, history):
    fit = JSZ(**parts).fit(history)
    expected = plain_likelihood(fit, fit._estimate.error_sds**2)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-5)


def test_the_extended_likelihood_adds_the_density_of_finished_returns(history):
    fit = JSZ(estimator=ExtendedLikelihood(horizons=[6, 12], remaining=[48])).fit(history)
    expected = plain_likelihood(fit, fit._estimate.error_sds**2)
    for horizon in (6, 12):
        realised = history.excess_returns(horizon, 48 + horizon)
        errors = (realised - fit.expected_returns(horizon, 48 + horizon)).dropna().to_numpy()
        expected += norm(scale=np.sqrt(np.mean(errors**2))).logpdf(errors).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_extended_and_standard_estimates_coincide_when_returns_add_nothing():
    """With no pricing errors, one-month returns are a linear function of the factors' shocks."""
    market = World(error_sd=1e-7).market(300)
    extended = ExtendedLikelihood(horizons=[1], variances="equal")
    drifts = [
        jsz(estimator=each).fit(market)._estimate.dynamics.feedback
        for each in ("likelihood", extended)
    ]
    assert_allclose(*drifts, atol=1e-3)


def test_yield_loss_is_the_likelihood_when_convexity_is_negligible():
    class Calm(World):
        root = World.root / 10

    market = Calm(error_sd=2e-5).market(300)
    first, second = (
        jsz(estimator=e).fit(market).fitted_yields() for e in ("likelihood", "yield_loss")
    )
    assert_allclose(first, second, atol=2e-6)


@pytest.mark.parametrize("weights", ["fixed", "free"])
def test_the_direct_forecast_loss_equals_the_iterated_one(weights, history):
    """Spanned macro variables change no forecast, but they make the search take monthly steps."""
    loss, target = ForecastLoss(weights=weights), Target(3, (36, 60))
    direct = JSZ(estimator=loss).predict(history, target)
    spanned = SpannedMacro(growth_rates="cpi")
    iterated = JSZ(estimator=loss, dynamics=spanned).predict(history, target)
    assert_allclose(direct.mean, iterated.mean, atol=5e-5)
    assert_allclose(direct.sd, iterated.sd, rtol=1e-3)


def least_loss(x, y, error):
    if error == "squared":
        return np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)
    basis, sizes, _ = np.linalg.svd(x, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    return np.abs(QuantReg(1e4 * y, basis).fit(p_tol=1e-2).resid).mean() / 1e4


def stacked(slopes, known):
    """Regressors for the yields, month after month, when the factors are linear in `known`."""
    return np.einsum("jf,tk->tjfk", slopes, known).reshape(len(known) * len(slopes), -1)


@pytest.mark.parametrize("weights", ["fixed", "free"])
@pytest.mark.parametrize("error", ["squared", "absolute"])
def test_given_the_curve_forecast_loss_is_a_stacked_regression(error, weights, history):
    fit = JSZ(estimator=ForecastLoss(error=error, weights=weights)).fit(history, horizon=1)
    intercepts, slopes = fit._estimate.loadings(fit.maturities)
    yields, states = history.yields(fit.maturities).to_numpy(), fit.factors.to_numpy()
    known = np.column_stack([np.ones(240), yields if weights == "free" else states])[:-1]
    errors = yields[1:] - intercepts - fit._estimate.dynamics.expected(states[:-1], 1) @ slopes.T
    theirs = least_loss(stacked(slopes, known), (yields[1:] - intercepts).ravel(), error)
    ours = np.mean(np.abs(errors) ** (2 if error == "squared" else 1))
    assert ours == pytest.approx(theirs, rel=3e-4)


@pytest.mark.parametrize("weights", ["fixed", "free"])
def test_given_the_eigenvalues_absolute_yield_loss_is_a_median_regression(weights, history):
    fit = JSZ(estimator=YieldLoss(error="absolute", weights=weights)).fit(history)
    errors, rows = fit.pricing_errors().to_numpy(), np.array(fit.maturities) - 1
    eigenvalues = np.linalg.eigvals(fit._estimate.risk_neutral_feedback)
    level = diagonal_form(eigenvalues, 1, np.zeros((3, 3)), fit.weights.values, fit.maturities)[0]
    x = np.tile(level[rows, :1], (240, 1))
    if weights == "free":
        x = stacked(level[rows, 1:], errors)
    theirs = least_loss(x, errors.ravel(), "absolute")
    # Free weights price some yields almost exactly, where the loss is rounded off.
    assert np.abs(errors).mean() == pytest.approx(theirs, rel=2e-3 if weights == "free" else 3e-4)
    squared = JSZ(estimator=YieldLoss(weights=weights)).fit(history).pricing_errors()
    assert np.abs(errors).mean() < 0.998 * squared.abs().to_numpy().mean()


def test_triangular_dynamics_are_recovered_and_begin_with_an_autoregression():
    world = World()
    world.drift = np.array([[8e-4, 0.98, 0, 0], [0, 0.2, 0.8, 0], [2e-3, 0, 0.1, 0.85]])
    fit = jsz(dynamics="triangular").fit(world.market(1500))
    dynamics = fit._estimate.dynamics
    scores = (table(fit, "drift") - world.drift) / table(fit, "drift", "standard_error")
    assert np.nanmax(np.abs(scores)) < 3.5
    theirs = AutoReg(fit.factors["y6"].to_numpy(), 1).fit().params
    assert_allclose([dynamics.intercept[0], dynamics.feedback[0, 0]], theirs, rtol=1e-7)


def test_free_weights_for_todays_yields_are_the_best_fitting_ones(history):
    free = JSZ([1, 12, 60], estimator=YieldLoss(weights="free")).fit(history)
    errors = free.pricing_errors().to_numpy()
    assert_allclose(errors @ free._estimate.loadings(free.maturities)[1], 0, atol=1e-12)
    components = JSZ(estimator="yield_loss").fit(history).pricing_errors().to_numpy()
    assert np.mean(errors**2) == pytest.approx(np.mean(components**2), rel=0.03)


@pytest.mark.parametrize(
    "parts",
    [
        {"restriction": ReducedRank(1)},
        {"restriction": "M2", "estimator": "extended"},
        {
            "estimator": ForecastLoss(error="absolute", weights="free"),
            "restriction": ReducedRank(2),
        },
    ],
    ids=str,
)
def test_gradients_equal_finite_differences(parts, history):
    estimate = JSZ(**parts).fit(history.last(100), horizon=2)._estimate
    pose, optimum = estimate._refit.args
    problem = pose(estimate._panel)
    point = optimum.point + 0.01
    steps = 1e-6 * np.eye(len(point))
    expected = (problem(point + steps) - problem(point - steps)) / 2e-6
    assert_allclose(ComplexStep(problem)(point)[1], expected, rtol=1e-4, atol=1e-3)


def test_acm_is_exact_on_a_curve_with_no_pricing_errors():
    world = World(error_sd=0)
    market = world.market(400)
    fit = ACM(3).fit(market)
    # All that is left is the sampling error of the covariance, in the convexity.
    assert fit.pricing_errors().abs().max().max() < 5e-6
    assert_allclose(
        table(fit, "drift")[:, 1:], VAR(fit.factors.to_numpy()).fit(1).coefs[0], atol=1e-9
    )
    surprises = market.excess_returns(1, [24, 60]) - fit.expected_returns(1, [24, 60])
    density = ACM(3).predict(whole(market), Target(1, (24, 60)))
    assert_allclose(density.sd, surprises.std(), rtol=1e-3)
