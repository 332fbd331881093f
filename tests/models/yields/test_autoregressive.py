import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from models import AR, VAR
from models.yields.dynamics import LagScheme
from models.yields.windows import LinearSeries, Windows
from tests.models.yields.helpers import factor_yields, market_of, whole, yield_moments

PANEL = [3, 12, 36, 60]


@pytest.fixture(scope="module")
def history(sample):
    return sample.at("1985-12").last(240)


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("horizon", [1, 7])
def test_iterated_ar_equals_statsmodels(history, lags, horizon):
    mean, _ = yield_moments(AR(lags), history, horizon, PANEL)
    fits = [AutoReg(series, lags).fit() for series in history.arrays.yields(PANEL).T]
    np.testing.assert_allclose(mean, [fit.forecast(horizon)[-1] for fit in fits], rtol=1e-9)


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("horizon", [1, 7])
def test_iterated_var_equals_statsmodels(history, lags, horizon):
    yields = history.arrays.yields(PANEL)
    fit = sm.tsa.VAR(yields).fit(lags)
    mean, cov = yield_moments(VAR(lags, maturities=PANEL), history, horizon, PANEL)
    np.testing.assert_allclose(mean, fit.forecast(yields, horizon)[-1], rtol=1e-9)
    # The error in the coefficients adds a little to the shocks' own variance.
    ratio = cov.diagonal() / fit.mse(horizon)[-1].diagonal()
    assert (ratio > 1).all() and (ratio < 1.2).all()


def test_iterated_covariance_equals_the_delta_method_by_finite_differences(history):
    yields, horizon = history.arrays.yields(PANEL[:2]), 5
    fit = sm.tsa.VAR(yields).fit(2)

    def forecast(parameters):
        path, parameters = list(yields[-2:]), parameters.reshape(fit.params.shape)
        for _ in range(horizon):
            path.append(np.r_[1, path[-1], path[-2]] @ parameters)
        return path[-1]

    steps = 1e-20j * np.eye(fit.params.size)
    gradient = np.array([forecast(fit.params.ravel() + step).imag / 1e-20 for step in steps])
    x = fit.endog_lagged
    estimation = gradient.T @ np.kron(np.linalg.inv(x.T @ x), fit.sigma_u) @ gradient
    expected = (fit.mse(horizon)[-1] + estimation) * fit.df_resid / (fit.df_resid - 2)
    _, cov = yield_moments(VAR(2, maturities=PANEL[:2]), history, horizon, PANEL[:2])
    np.testing.assert_allclose(cov, expected, rtol=1e-7)


def test_direct_forecasts_equal_least_squares_in_levels(history):
    yields, horizon = history.arrays.yields(PANEL), 6

    def direct(x, y):
        x = sm.add_constant(np.column_stack([x[1:], x[:-1]]))
        return sm.OLS(y[1 + horizon :], x[:-horizon]).fit().predict(x[-1:])[0]

    mean, _ = yield_moments(AR(2, method="direct"), history, horizon, PANEL)
    np.testing.assert_allclose(mean, [direct(y, y) for y in yields.T], rtol=1e-9)
    mean, _ = yield_moments(VAR(2, method="direct", maturities=PANEL), history, horizon, PANEL)
    np.testing.assert_allclose(mean, [direct(yields, y) for y in yields.T], rtol=1e-9)


def test_direct_variance_equals_the_formula_for_overlapping_errors(history):
    y, horizon = history.arrays.yields([36])[:, 0], 6
    x = sm.add_constant(y)
    inverse = np.linalg.pinv(x[:-horizon])
    months = np.arange(len(y) - horizon)
    overlap = np.maximum(1 - np.abs(months - months[:, None]) / horizon, 0)
    residual_maker = np.eye(len(months)) - x[:-horizon] @ inverse
    free = np.trace(residual_maker @ overlap)
    df = free / np.square(overlap[100]).sum()
    weights = x[-1] @ inverse
    variance = np.square(residual_maker @ y[horizon:]).sum() / free * df / (df - 2)
    _, cov = yield_moments(AR(method="direct"), history, horizon, [36])
    assert cov[0, 0] == pytest.approx(variance * (1 + weights @ overlap @ weights))


def test_bic_picks_the_lags_of_statsmodels_for_each_yield(sample):
    history, remaining = sample.at("1975-12"), [1, 3, 12, 60]
    series = history.arrays.yields(remaining).T
    chosen = [len(ar_select_order(y, 6, "bic").ar_lags) for y in series]
    assert len(set(chosen)) > 1
    mean, _ = yield_moments(AR("bic", max_lags=6), history, 4, remaining)
    theirs = [AutoReg(y, p).fit().forecast(4)[-1] for y, p in zip(series, chosen, strict=True)]
    np.testing.assert_allclose(mean, theirs, rtol=1e-9)


@pytest.mark.parametrize("true_lags", [1, 2, 3])
def test_bic_picks_the_lags_of_statsmodels_for_a_var(true_lags):
    series = np.random.default_rng(true_lags).normal(size=(300, 3))
    for month in range(true_lags, 300):
        series[month] += 0.6 * series[month - true_lags, ::-1]
    scheme, plain = LagScheme.checked("iterated", "bic", 4), LinearSeries.plain(series[None])
    found = scheme.forecast(Windows(1, rolling=False), plain, 5, plain.weights)
    fit = sm.tsa.VAR(series).fit(4, ic="bic")
    assert found.chosen[0] == fit.k_ar == true_lags
    np.testing.assert_allclose(found.mean[0], fit.forecast(series, 5)[-1])


@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_a_yield_that_is_a_blend_of_the_panel_is_forecast_as_that_blend(history, method):
    short, long = history.arrays.yields([12, 60]).T
    yields = np.column_stack([short, short, 0.25 * short + 0.75 * long, long, long])
    blended = whole(market_of(yields, [1, 12, 36, 60, 72]))
    model = VAR(2, method=method, maturities=[12, 60])
    mean, cov = yield_moments(model, blended, 5, [12, 36, 60])
    riskless = np.array([0.25, -1, 0.75])
    assert riskless @ mean == pytest.approx(0, abs=1e-12)
    assert riskless @ cov @ riskless == pytest.approx(0, abs=1e-9 * cov.max())
    collinear = VAR(2, method=method, maturities=[12, 36, 60])
    np.testing.assert_allclose(yield_moments(collinear, blended, 5, [12, 36, 60])[0], mean)


def test_ar_joins_yields_with_the_correlation_of_their_residuals(history):
    residuals = [AutoReg(y, 1).fit().resid for y in history.arrays.yields(PANEL).T]
    _, cov = yield_moments(AR(), history, 3, PANEL)
    sd = np.sqrt(cov.diagonal())
    np.testing.assert_allclose(cov / np.outer(sd, sd), np.corrcoef(residuals))


def test_rounding_errors_in_a_smooth_curve_are_not_fitted():
    maturities = list(range(6, 121, 6))
    exact = factor_yields(np.random.default_rng(0), 60, maturities, noise=0)
    rounded, _ = yield_moments(VAR(), whole(market_of(exact.round(6), maturities)), 12, [36])
    three, _ = yield_moments(
        VAR(maturities=[6, 36, 120]), whole(market_of(exact, maturities)), 12, [36]
    )
    assert rounded == pytest.approx(three, abs=1e-5)


def test_explosive_dynamics_are_reported():
    yields = 1e-4 * 1.25 ** np.arange(30)
    history = whole(market_of(np.column_stack([yields, yields]), [1, 60]))
    with pytest.warns(UserWarning, match="explosive"):
        yield_moments(AR(), history, 12, [24])
