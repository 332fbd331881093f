import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import StationaryBootstrap
from scipy import stats
from statsmodels.tsa.stattools import diebold_mariano_test

from backtest.evaluation.bootstrap import block_length
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import build, contest, failing, remade, row_of


def series(result):
    """The realised returns, and the forecasts of Noise and of EH."""
    by_model = dict(iter(result.forecasts.groupby("model")))
    return (
        by_model["EH"]["realised"].to_numpy(),
        by_model["Noise"]["mean"].to_numpy(),
        by_model["EH"]["mean"].to_numpy(),
    )


def t_of_mean(values, **hac):
    fit = sm.OLS(values, np.ones(len(values))).fit(cov_type="HAC", cov_kwds=hac)
    return fit.tvalues[0]


def test_errors_match_a_worked_example():
    result = build([0.02, -0.01, 0.03, -0.02], {"EH": 0.01, "M": [0.01, -0.01, 0.01, 0.01]})
    row = row_of(result.accuracy(), "M")
    # In percent, the model errs by 1, 0, 2, -3; EH by 1, -2, 2, -3; no change by 2, -1, 3, -2.
    assert row["r2_os"] == pytest.approx(1 - 14 / 18)
    assert row["rmse"] == pytest.approx(0.01 * (14 / 4) ** 0.5)
    assert row["rmse_ratio"] == pytest.approx((14 / 18) ** 0.5)
    assert (row["mae"], row["mae_ratio"]) == pytest.approx((0.015, 6 / 8))
    assert row["hit_ratio"] == 0.75
    assert row["yield_rmse"] == pytest.approx(row["rmse"] * 12 / 23)
    assert row["yield_mae"] == pytest.approx(0.015 * 12 / 23)
    assert (row["yield_msfe_vs_rw"], row["yield_mae_vs_rw"]) == pytest.approx((14 / 18, 6 / 8))
    assert "too few months" in row["note"]
    assert np.isnan(row["clark_west_p"])
    assert row_of(result.accuracy("M"), "EH")["r2_os"] == pytest.approx(1 - 18 / 14)
    path = result.forecast_paths().query("model == 'M'")
    assert path["cumulative_sse_gain"].tolist() == pytest.approx([0, 4e-4, 4e-4, 4e-4])
    assert str(path["month"].iloc[0]) == "1985-02"


def test_clark_west_is_the_t_test_of_a_constant():
    result = contest(bonds=1)
    y, ours, theirs = series(result)
    adjusted = (y - theirs) ** 2 - ((y - ours) ** 2 - (theirs - ours) ** 2)
    expected = stats.ttest_1samp(adjusted, 0, alternative="greater")
    row = row_of(result.accuracy(), "Noise")
    assert (row["clark_west"], row["clark_west_p"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("horizon", [1, 3, 12])
def test_statistics_equal_statsmodels(horizon):
    result = contest(bonds=1, horizon=horizon)
    y, ours, theirs = series(result)
    row, n = row_of(result.accuracy(), "Noise"), len(y)
    correction = np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    gain = (y - theirs) ** 2 - (y - ours) ** 2
    uniform = t_of_mean(gain, maxlags=horizon - 1, kernel="uniform") * correction
    assert row["diebold_mariano"] == pytest.approx(uniform)
    assert row["diebold_mariano_p"] == pytest.approx(2 * stats.t.sf(abs(uniform), n - 1))
    for name, other in (("giacomini_white", theirs), ("yield_giacomini_white", 0)):
        gain = (y - other) ** 2 - (y - ours) ** 2
        candidates = [
            t_of_mean(gain, maxlags=horizon - 1, kernel="uniform"),
            t_of_mean(gain, maxlags=horizon - 1),
            t_of_mean(gain, maxlags=18 if horizon == 12 else 13),
        ]
        expected = correction * min(candidates, key=abs)
        assert row[name] == pytest.approx(expected)
        df = n / (2 * horizon - 1) - 1
        assert row[f"{name}_p"] == pytest.approx(2 * stats.t.sf(abs(expected), df))


def test_diebold_mariano_equals_statsmodels_own_function():
    result = contest(bonds=1)
    y, ours, theirs = series(result)
    expected = diebold_mariano_test(y, theirs, ours, lags=0, harvey_adj=True)
    row = row_of(result.accuracy(), "Noise")
    assert row["diebold_mariano"] == pytest.approx(expected.statistic)
    assert row["diebold_mariano_p"] == pytest.approx(expected.pvalue)


def test_diagnostics_equal_statsmodels_and_arch():
    result = contest(bonds=1, horizon=6)
    y, ours, theirs = series(result)
    row = row_of(result.diagnostics(draws=200, seed=3), "Noise")
    options = {"maxlags": 5, "kernel": "uniform"}
    fit = sm.OLS(y, sm.add_constant(ours)).fit(cov_type="HAC", cov_kwds=options)
    assert [row["intercept"], row["slope"]] == pytest.approx(fit.params)
    assert [row["intercept_se"], row["slope_se"]] == pytest.approx(fit.bse)
    assert (row["slope_p"], row["regression_r2"]) == pytest.approx((fit.pvalues[1], fit.rsquared))

    losses = (y - ours) ** 2, (y - theirs) ** 2
    sampler = StationaryBootstrap(block_length(losses[1] - losses[0], 6), *losses, seed=3)
    interval = sampler.conf_int(lambda a, b: 1 - a.sum() / b.sum(), 200, "percentile", 0.9)
    assert [row["r2_os_lower"], row["r2_os_upper"]] == pytest.approx(interval.ravel())

    hits = [1.0 * (y * forecast > 0) for forecast in (ours, theirs)]
    gain = hits[0] - hits[1]
    assert row["relative_hit_ratio"] == pytest.approx(hits[0].mean() / hits[1].mean())
    totals = StationaryBootstrap(block_length(gain, 6), gain, seed=3).apply(np.sum, 200)
    extreme = np.sum(abs(totals - gain.sum()) >= abs(gain.sum()))
    assert row["relative_hit_ratio_p"] == pytest.approx((1 + extreme) / 201)


def test_conditional_test_is_n_times_an_uncentred_r2():
    result = contest(bonds=1)
    y, ours, theirs = series(result)
    gain = 1e4 * ((y - theirs) ** 2 - (y - ours) ** 2)
    fit = sm.OLS(np.ones(len(y) - 1), np.column_stack([gain[1:], gain[1:] * gain[:-1]])).fit()
    row = row_of(result.diagnostics(draws=20), "Noise")
    expected = fit.nobs - fit.ssr
    assert row["conditional_giacomini_white"] == pytest.approx(expected)
    assert row["conditional_giacomini_white_p"] == pytest.approx(stats.chi2.sf(expected, 2))


@pytest.mark.parametrize("horizon", [1, 3])
def test_density_measures_equal_scipy(horizon):
    result = contest(bonds=1, horizon=horizon)
    y, ours, theirs = series(result)
    density, other = (stats.norm(mean, 0.01 * horizon**0.5) for mean in (ours, theirs))
    row = row_of(result.density_accuracy(), "Noise")
    gain = density.logpdf(y) - other.logpdf(y)
    assert row["log_score"] == pytest.approx(density.logpdf(y).mean())
    assert row["log_score_gain"] == pytest.approx(gain.mean())
    assert row["log_bayes_factor"] == pytest.approx(gain.sum() / horizon)
    assert result.forecast_paths()["log_bayes_factor"].iloc[-1] == pytest.approx(
        gain.sum() / horizon
    )
    crps = result.forecasts.groupby("model")["crps"].mean()
    assert row["crps_ratio"] == pytest.approx(crps["Noise"] / crps["EH"])
    pit = density.cdf(y)
    assert row["coverage"] == pytest.approx(np.mean(abs(pit - 0.5) < 0.45))
    p = min(stats.kstest(pit[start::horizon], "uniform").pvalue for start in range(horizon))
    # SciPy's p-value is a series that is right to five digits.
    assert row["pit_ks_p"] == pytest.approx(min(1, horizon * p), rel=1e-4)


def test_a_better_density_wins_and_a_miscalibrated_one_is_caught():
    table = contest(bonds=1, sds={"EH": 0.1, "Noise": 0.003}).density_accuracy()
    assert row_of(table, "Good")[["log_score_gain_p", "crps_ratio_p"]].max() < 0.001
    assert row_of(table, "Good")[["coverage_p", "pit_ks_p"]].min() > 0.01
    assert row_of(table, "EH")["coverage"] == 1
    for model in ("EH", "Noise"):
        assert row_of(table, model)[["coverage_p", "pit_ks_p"]].max() < 0.001


def test_only_shared_settled_months_count():
    result = contest(bonds=1)
    forecasts = result.forecasts.copy()
    forecasts.loc[forecasts["origin"] > "1998-12", "realised"] = np.nan
    late = forecasts[(forecasts["model"] != "Good") | (forecasts["origin"] >= "1990-01")]
    shuffled = remade(result, forecasts=late.sample(frac=1, random_state=0))
    row = row_of(shuffled.accuracy(), "Good")
    expected = row_of(result.between("1990", "1998").accuracy(), "Good")
    assert row["months"] == 108
    assert row[["r2_os", "giacomini_white"]].equals(expected[["r2_os", "giacomini_white"]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("returns", "copy", "reason"),
    [
        (np.sin(np.arange(60)) / 100, 0.001 * (1 + 1e-14), "identical"),
        (np.full(60, 0.004), 0.002, "zero variance"),
        (np.full(60, 0.001), 0.002, "zero variance"),
        ([0.01], 0.0002, "too few months"),
    ],
)
def test_degenerate_cases_give_a_reason(returns, copy, reason):
    result = build(returns, {"EH": 0.001, "Copy": copy})
    for method in ("accuracy", "diagnostics", "density_accuracy", "economic_value"):
        assert reason in row_of(getattr(result, method)(), "Copy")["note"]
    assert np.isnan(row_of(result.accuracy(), "Copy")["clark_west_p"])
    assert result.confidence_set()["included"].all()
    assert result.superior_ability()["note"].str.contains("no test|too few").all()
    assert "no verdict" in result.summary()


def test_a_failed_model_is_listed_without_figures():
    for month in ("1985-01", "1995-01"):
        result = failing(contest(), "Good", month)
        for method in ("accuracy", "density_accuracy", "economic_value", "confidence_set"):
            rows = getattr(result, method)().query("model == 'Good'")
            assert len(rows) >= 2
            assert (rows["status"] == "failed").all()
            assert rows.select_dtypes(float).isna().all(axis=None)
            assert rows["note"].iloc[0] == f"failed at {month}: it broke."
        assert "the benchmark failed" in row_of(result.accuracy("Good"), "EH")["note"]
    assert row_of(result.between(last="1994").accuracy(), "Good")["status"] == "ok"
    assert row_of(result.between("1996").accuracy(), "Good")["status"] == "failed"


def test_a_failed_allocator_leaves_the_rest():
    result = failing(contest(), "Good", "1990-01", allocator="MV")
    assert (result.accuracy()["status"] == "ok").all()
    failed = result.economic_value().query("status == 'failed'")
    assert set(zip(failed["model"], failed["allocator"], strict=True)) == {("Good", "MV")}
    one = remade(contest(), failures=result.failures.assign(portfolio="36m"))
    assert one.economic_value().query("status == 'failed'")["portfolio"].tolist() == ["36m"]


def test_bad_arguments_name_the_fix():
    result = contest(months=24)
    with pytest.raises(InputError, match="Choose from 'EH', 'Good', 'Noise'"):
        result.accuracy("eh")
    with pytest.raises(InputError, match="level"):
        result.verdict(level=5)
    with pytest.raises(InputError, match="'squared'"):
        result.confidence_set(loss="mse")
    with pytest.raises(InputError, match="1985-01 to 1986-12"):
        result.between("2001", "2002")
    with pytest.raises(InputError, match="Swap"):
        result.between("1986", "1985")
