"""What a fitted model implies, against a long simulation of it and against plain regressions."""

import numpy as np
import pytest

import models
from datafeeds import InputError
from tests.models.latent.test_estimation import fitted, simulated


def test_impulse_responses_of_independent_factors_decay_from_their_loadings():
    fit = fitted("AFNS")
    x, speed = 5 * fit.values["decay"], fit.values["reversion"][1, 1]
    size = np.sqrt(fit.dynamics["covariance"].loc["slope", "slope"]) * (1 - np.exp(-x)) / x
    for measure, rate in [("physical", speed), ("risk_neutral", fit.values["decay"])]:
        path = fit.impulse_responses(months=24, measure=measure)["slope"][60]
        np.testing.assert_allclose(path, size * np.exp(-rate * np.arange(25) / 12), rtol=1e-5)


def test_variance_shares_are_those_of_each_factors_forecast_variance():
    fit = fitted("AFNS")
    estimate = fit._estimate
    parts = (
        estimate.loadings([60])[1][0] ** 2
        * estimate.dynamics.forecast(np.zeros(3), 12)[1].diagonal()
    )
    np.testing.assert_allclose(fit.variance_decomposition().loc[12, 60], parts / parts.sum())


def test_autocorrelations_are_those_of_a_long_simulation():
    from scipy.signal import lfilter

    fit, rng = fitted("AFNS"), np.random.default_rng(0)
    dynamics, loadings = fit._estimate.dynamics, fit._estimate.loadings([24])[1][0]
    path = fit.values["error_sd"] * rng.normal(size=500_000)
    for kept, variance, loading in zip(
        dynamics.feedback.diagonal(), dynamics.covariance.diagonal(), loadings, strict=True
    ):
        path += lfilter([loading * np.sqrt(variance)], [1, -kept], rng.normal(size=len(path)))
    expected = [np.corrcoef(path[lag:], path[:-lag])[0, 1] for lag in (1, 12)]
    np.testing.assert_allclose(fit.autocorrelations(24, lags=[1, 12])[24], expected, atol=0.01)


@pytest.mark.parametrize("name", ["A0(3)", "A1(3)"])
def test_a_rotation_changes_the_factors_and_nothing_else(name):
    fit = fitted(name)
    rotated = fit.rotated()
    np.testing.assert_allclose(rotated.factors["short_rate"], fit.fitted_yields(1)[1], atol=1e-12)
    np.testing.assert_allclose(rotated.term_premia(), fit.term_premia(), atol=1e-10)
    np.testing.assert_allclose(rotated.autocorrelations(), fit.autocorrelations(), atol=1e-8)


def test_rotated_factors_are_the_risk_neutral_drifts_of_the_short_rate():
    fit = fitted("AngPiazzesi")
    p, states = fit.values, fit.factors.to_numpy()
    reversion = np.diag(p["speeds"]) - np.eye(3, k=-1)
    drift = p["level"] * np.eye(3)[0] - states @ reversion.T
    expected = np.column_stack([states[:, -1], drift[:, -1], -drift @ reversion[-1]])
    np.testing.assert_allclose(fit.rotated().factors, expected, atol=1e-10)


def test_a_rotation_of_observed_factors_needs_them_all_spanned(sample):
    market = sample.between("1970", "1985")
    assert list(models.JSZ().fit(market).rotated().factors) == ["short_rate", "slope", "curvature"]
    with pytest.raises(InputError, match="unspanned"):
        models.JSZ(dynamics=models.UnspannedMacro(growth_rates=["cpi"])).fit(market).rotated()


def test_the_return_regression_equals_statsmodels():
    import statsmodels.api as sm

    fit, returns = fitted("AFNS"), simulated("AFNS").excess_returns(12, 60)[60]
    theirs = sm.OLS(returns, sm.add_constant(fit.factors[:-12])).fit()
    ours = fit.return_regression(12, [60])
    np.testing.assert_allclose(ours.coefficients[60], theirs.params)
    assert ours.r2[60] == pytest.approx(theirs.rsquared)
