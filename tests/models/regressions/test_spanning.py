"""The bootstrap of `fit.spanning_test`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import datafeeds
from datafeeds import InputError
from models import Forwards, OnCurve, Regression, Target, TrendCycle, YieldChanges, YieldComponents
from tests.models.regressions.null_worlds import MATURITIES, macro, world

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

BONDS = [24, 36, 48, 60]
TARGET = Target(12, BONDS)


@pytest.fixture(scope="module")
def market():
    return world(0)


def rejections(predictors, worlds, draws, null="spanning", **kind):
    """The shares of `worlds` in which the bootstrap and the usual test reject at 5%."""
    model, p_values = Regression(predictors), []
    for seed in range(worlds):
        fit = model.fit(world(seed, **kind), TARGET, average=True)
        table = fit.spanning_test(draws=draws, seed=seed, null=null).table
        p_values.append(table.loc["average", ["p_value", "usual_p_value"]].to_numpy())
    return (np.array(p_values) <= 0.05).mean(axis=0)


def test_few_true_nulls_are_rejected_with_cp_refitted():
    bootstrap, usual = rejections("CP12", 200, 19, months=180, curve_alone=True)
    assert 0.03 <= bootstrap <= 0.08 and usual > 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("predictors", "options"),
    [
        ("CP12", {}),
        ("CP12", {"error_root": 0.9}),
        ("CP12", {"expectations": True, "error": 1e-5}),
        ("CP12", {"expectations": True, "error": 1e-5, "null": "expectations"}),
        ([YieldComponents(), macro], {}),
        (TrendCycle(trend="macro"), {"draws": 19}),
    ],
    ids=["CP", "persistent errors", "EH", "EH as the null", "macro", "cycles"],
)
def test_the_size_of_the_test(predictors, options):
    bootstrap, usual = rejections(predictors, 1000, **{"draws": 99} | options)
    print(f"The bootstrap rejects {bootstrap:.1%} and the usual test {usual:.1%}.")
    assert 0.03 <= bootstrap <= 0.08 and usual > 0.15


def test_a_series_that_predicts_the_level_is_found():
    assert rejections(macro, 8, 39, months=720, effect=3e-4)[0] > 0.8


def test_growth_and_inflation_in_joslin_priebsch_and_singletons_data(data):
    file = data / "published" / "jps_1985_2007.csv"
    series = datafeeds.read_macro(file)[["GRO", "INF"]]
    market = datafeeds.read_yields(file).with_macro(series, lag=0)
    model = Regression([YieldComponents(), lambda history, target: dict(history.macro)])
    fit = model.fit(market, Target(12, range(24, 121, 12)), average=True)
    row = fit.spanning_test(draws=2000).table.loc["average"]
    assert row["wald"] == pytest.approx(15.67, abs=0.1)
    assert row["wald"] == pytest.approx(fit.wald(["GRO", "INF"])["wald"].item())
    assert 0.07 <= row["p_value"] <= 0.2
    assert row["usual_size"] == pytest.approx(0.43, abs=0.05)


def test_the_statistics_are_those_of_the_regression_with_the_components(market):
    test = Regression(["FB", macro]).fit(market, TARGET).spanning_test(draws=19)
    full = Regression([YieldComponents(), "FB", macro]).fit(market, TARGET)
    assert (test.tested, test.controls) == (("FB", "macro"), ("PC1", "PC2", "PC3"))
    usual = full.wald(["FB", "macro"])
    assert_allclose(test.table[["wald", "df", "usual_p_value"]], usual, rtol=1e-7)
    rise = full.r2 - Regression(YieldComponents()).fit(market, TARGET).r2
    assert_allclose(test.table["r2_rise"], rise)
    for ours, theirs in (("t_value", full.t_values), ("coefficient", full.coefficients)):
        assert_allclose(test.t_tests[ours].unstack(), theirs.loc[["FB", "macro"]].T)
    assert "<table" in test._repr_html_()


def test_the_seed_decides_the_draws_and_one_t_test_is_the_joint_test(market):
    fit = Regression(macro).fit(market, TARGET)
    one, same, other = (fit.spanning_test(draws=99, seed=seed) for seed in (1, 1, 2))
    assert one.table.equals(same.table) and not one.table.equals(other.table)
    assert_allclose(one.t_tests["p_value"], one.p_value)
    assert_allclose(one.t_tests["critical_value"] ** 2, one.table["critical_value"])
    plain = fit.spanning_test(draws=99, seed=1, bias_corrected=False)
    assert "least-squares dynamics" in plain.title and not plain.table.equals(one.table)


def test_cp_is_refitted_as_a_function_of_your_own_would_be(market):
    """Both run beside YieldChanges, so that they share their draws and its twelve real months."""

    def mine(history, target):
        x = sm.add_constant(history.arrays.forwards([12, *BONDS], 12))
        y = history.arrays.excess_returns(12, BONDS).mean(axis=1)
        return pd.Series(x @ np.linalg.lstsq(x[:-12], y)[0], history.months)

    ours, theirs = (
        Regression([each, YieldChanges()]).fit(market, TARGET).spanning_test(name, draws=39)
        for each, name in (("CP12", "CP12"), (mine, "mine"))
    )
    assert_allclose(ours.table, theirs.table, rtol=1e-6)
    assert "Rebuilt from each draw's yields" in theirs.notes[0]


def test_your_own_components_are_the_controls(market):
    def components(history, target):
        yields = history.yields([12, 24, 60, 84, 120])
        weights = np.linalg.eigh(yields.cov())[1]
        return {f"mine{k}": yields @ weights[:, -k] for k in (1, 2, 3)}

    fit = Regression([components, macro]).fit(market, TARGET)
    test = fit.spanning_test(draws=19)
    assert (test.tested, test.controls) == (("macro",), ("mine1", "mine2", "mine3"))
    assert_allclose(test.table["wald"], fit.wald("macro")["wald"])
    five = Regression(YieldComponents(5, MATURITIES[:7])).fit(market, TARGET)
    test = five.spanning_test(draws=19)
    assert test.tested == ("PC4", "PC5") and "of 7 yields" in test.title
    assert_allclose(test.table["wald"], five.wald(test.tested)["wald"])


def test_regressors_that_the_components_give_are_left_out(market):
    test = Regression(Forwards()).fit(market, Target(12, 60)).spanning_test(draws=19)
    assert test.table["df"].item() == 7
    assert test.notes[-1].endswith("exactly: f96, f108, f120.")


def test_a_late_start_a_trend_and_a_frame_by_bond_are_drawn(market):
    def late(history, target):
        series = macro(history, target).loc["1975-01":]
        return {
            "scaled": pd.DataFrame({bond: bond * series for bond in target.maturities}),
            "trend": pd.Series(np.arange(len(history)), history.months),
        }

    test = Regression(late).fit(market, TARGET).spanning_test(draws=19)
    assert "bought 1975-01" in test.title and np.isfinite(test.table.to_numpy()).all()


def test_a_curve_with_no_errors_spans_cp_exactly():
    fit = Regression("CP12").fit(world(0, expectations=True, error=0), TARGET)
    with pytest.raises(InputError, match=r'give CP12 exactly.*null="expectations"'):
        fit.spanning_test()
    test = fit.spanning_test(draws=99, null="expectations")
    assert test.controls == () and (test.table["usual_size"] > 0.4).all()


def test_predictors_that_cannot_be_drawn_are_refused(market):
    slope = market.yields(120)[120] - market.yields(12)[12]
    lowest = market.yields(12).min().item()
    cases = {
        "does not read them from `history`": lambda history, target: slope,
        "no value in 1980-06": lambda h, t: macro(h, t).drop(pd.Period("1980-06", "M")),
        "no finite value in some month": lambda h, t: np.log(h.yields(12) - lowest + 1e-4),
        "a regressor is constant": lambda h, t: h.yields(12) < lowest + 0.002,
        "needs 48 months": lambda h, t: macro(h, t).iloc[-40:],
    }
    for message, predictor in cases.items():
        with pytest.raises(InputError, match=message):
            Regression(predictor).fit(market, TARGET).spanning_test(draws=99)


def test_a_factor_that_is_fitted_abroad_is_doubted_and_refused(market):
    both = market.with_curve("abroad", world(1))
    fit = Regression(OnCurve("abroad", "CP12")).fit(both, TARGET)
    assert fit.caveats[0].startswith("Fitted to returns")
    with pytest.raises(InputError, match="another market's returns"):
        fit.spanning_test()
    rates = Regression(OnCurve("abroad", Forwards([12, 60]))).fit(both, TARGET)
    assert rates.spanning_test(draws=19).notes[0].startswith("Drawn from a VAR")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": "constant"}, "one or more of macro"),
        ({"names": 500}, "draws=500"),
        ({"draws": 5}, "draws"),
        ({"seed": -1}, "seed"),
        ({"null": "EH"}, "expectations"),
        ({"bias_corrected": "no"}, "bias_corrected"),
        ({"components": 11}, "fewer components"),
        ({"maturities": [12, 60, 240]}, "outside the curve"),
    ],
)
def test_bad_arguments_are_refused(market, options, message):
    with pytest.raises(InputError, match=message):
        Regression(macro).fit(market, TARGET).spanning_test(**options)


def test_hansen_hodrick_errors_are_refused(market):
    with pytest.raises(InputError, match='kernel="newey-west"'):
        Regression(macro).fit(market, TARGET, kernel="hansen-hodrick").spanning_test()
