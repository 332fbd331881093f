"""Reading a fit: against the paper's formulas, and its tables at its own estimates."""

from functools import cache

import numpy as np
import pytest

from datafeeds import DataWarning, InputError
from tests.models.macro_finance.truths import TRUTHS, component, endpoints, macro_only

pytestmark = pytest.mark.filterwarnings("ignore:.*Revised macro data")

# Liu (2017), table 3.2.
HERS = {
    "component": component(
        alpha=(0.0313e-2, 0.0087, 0.0914),
        rho=((0.9291, 0.6020), (0.9690, 0.6062)),
        sigma=(0.0147, 0.0045),
        theta=((-0.0072e-2, 0.0105e-2), (-0.0060e-2, 0.0109e-2)),
        phi=((0.9915, 0.9988), (0.9912, 0.9986)),
        omega=(0.0212e-2, 0.0253e-2),
    ),
    "macro-only": macro_only(
        alpha=(0.1347e-2, 0.0075, 0.0730),
        rho=((0.9731, 0.9903), (0.9823, 0.9965)),
        sigma=(0.0139, 0.0036),
        mu=((0.0135e-2, 0.0386e-2), (0.0669e-2, 0.0463e-2)),
    ),
}


@cache
def held(name, hers=False):
    truth = (HERS if hers else TRUTHS)[name]
    return truth.held().fit(truth.market(60))


def test_her_estimates_give_her_variance_decomposition_of_the_macro_only_model():
    """Table 3.5 A, whose shocks fade at their risk-neutral rates."""
    shares = held("macro-only", True).variance_decomposition(
        [3, 60, 240], horizons=[1, 12, 120], measure="risk_neutral"
    )
    published = [13.62, 7.09, 1.88, 11.95, 6.16, 1.62, 5.18, 2.58, 0.66]
    np.testing.assert_allclose(100 * shares["growth"], published, rtol=0.04)


def test_her_estimates_give_her_variance_decomposition_of_the_component_model():
    """Table 3.5 B needs larger long-run shocks than table 3.2 prints, so one row sizes them."""
    shares = held("component", True).variance_decomposition(
        [3, 120], horizons=[12, 60, 120], measure="risk_neutral"
    )
    published = [
        [46.09, 39.61, 1.44, 12.85],
        [13.74, 0.17, 34.19, 51.90],
        [36.59, 17.07, 16.83, 29.51],
        [5.83, 0.04, 37.91, 56.22],
        [25.54, 11.65, 25.09, 37.71],
        [3.55, 0.02, 34.69, 61.74],
    ]
    sizes = published[4] / shares.to_numpy()[4]
    assert sizes / sizes[0] == pytest.approx([1, 1, 2.16, 1.07], abs=0.01)
    shares *= sizes
    np.testing.assert_allclose(100 * shares.div(shares.sum(axis=1), axis=0), published, atol=0.1)


def test_her_estimates_give_her_prices_of_risk():
    fit = held("component", True)
    g, inflation, *stars = fit.factors.to_numpy().T
    mu = np.array(stars).T * (1 - np.array([0.9291, 0.6020]))
    prices = fit.prices_of_risk().to_numpy()
    np.testing.assert_allclose(prices[:, 0], -2.7055 * g, rtol=0.01)
    np.testing.assert_allclose(prices[:, 1], -0.9257 * inflation, rtol=0.02)
    np.testing.assert_allclose(prices[:, 2:], [-0.0584, -0.0167] + mu * [1.2793, 0.8646], atol=4e-3)


@pytest.mark.parametrize("name", ["component", "DL", "macro-latent"])
def test_prices_of_risk_turn_physical_steps_into_risk_neutral_ones(name):
    truth, fit = TRUTHS[name], held(name)
    states, prices = fit.factors.to_numpy() / truth.scale, fit.prices_of_risk().to_numpy()
    np.testing.assert_allclose(
        truth.step(states, -prices, "P"), truth.step(states, 0 * prices, "Q"), atol=1e-12
    )


def test_impulse_responses_follow_equations_d8_and_d9():
    fit, truth = held("component"), TRUTHS["component"]
    rho, phi, sigma, omega, k = 0.70, 0.98, 0.003, 5e-4, 7
    _, short, _, long = truth.system([60]).loadings[0, 0] * truth.scale
    responses = fit.impulse_responses([60], months=k).loc[k]
    assert responses["inflation", 60] == pytest.approx(short * sigma * rho**k)
    mixed = sum(rho**i * phi ** (k - i) for i in range(k + 1))
    expected = omega * (long * phi**k + short * mixed)
    assert responses["long_run_inflation", 60] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["unit-root", "DL", "macro-only", "latent"])
def test_long_run_components_are_where_the_economy_settles(name):
    truth, fit = TRUTHS[name], held(name)
    states = fit.factors.to_numpy() / truth.scale
    for _ in range(1500):
        states = truth.step(states, 0 * states, "P")
    components = fit.long_run_components()
    np.testing.assert_allclose(components.pop("short_rate"), truth.rate(states), atol=1e-9)
    np.testing.assert_allclose(components, states[:, : components.shape[1]], atol=1e-9)


def test_yield_components_follow_appendix_c():
    fit, months = held("component"), 48
    alpha, rho, sigma = np.array([[0.5 / 12, 1.2 / 12], [0.92, 0.75], [0.005, 0.003]])
    slopes = -alpha * (1 - rho ** np.arange(months + 1)[:, None]) / (1 - rho)
    convexity = 0.5 * ((slopes[:-1] * sigma) ** 2).sum()
    expected = -12 / months * (fit.factors.iloc[:, :2] @ slopes[-1] + convexity)
    parts = fit.yield_components([months])
    np.testing.assert_allclose(parts["short_run"][months], expected, atol=1e-13)
    np.testing.assert_allclose(parts["short_run"] + parts["long_run"], fit.fitted_yields(months))


def test_implied_autocorrelations_equal_those_of_a_long_simulation():
    truth, fit = TRUTHS["component"], held("component")
    rng, states, path = np.random.default_rng(0), np.tile(truth.state, (3000, 1)), []
    for _ in range(313):
        path.append(states := truth.step(states, rng.normal(size=states.shape), "P"))
    loadings = truth.system([24]).loadings[0, 0] * truth.scale
    sample = np.corrcoef(path[-1] @ loadings, path[-13] @ loadings)[0, 1]
    assert fit.autocorrelations([24], lags=[12]).iloc[0, 0] == pytest.approx(sample, abs=0.03)


def test_the_return_regression_equals_statsmodels():
    import statsmodels.api as sm

    fit = held("component")
    returns = TRUTHS["component"].market(60).excess_returns(12, [48])[48]
    peer = sm.OLS(returns, sm.add_constant(fit.factors.loc[returns.index])).fit()
    np.testing.assert_allclose(fit.return_regression(12, [48]).coefficients[48], peer.params)


def test_explosive_risk_neutral_dynamics_are_reported():
    truth = endpoints("DL", feedback=False)
    truth.values["pricing_reversion"][2, 2] = -0.1
    with pytest.warns(DataWarning, match="explode, so bonds longer than the 180 months"):
        truth.held().fit(truth.market(36))


def test_what_a_model_lacks_is_refused():
    with pytest.raises(InputError, match="reads no macro data"):
        _ = held("latent").macro
    for name in ("unit-root", "DL"):
        with pytest.raises(InputError, match="not stationary"):
            held(name).autocorrelations()
