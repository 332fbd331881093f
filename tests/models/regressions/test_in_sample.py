"""What `Regression.fit` reports: joint tests, first stages, average returns and caveats."""

import dataclasses
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import datafeeds
import models
from datafeeds import InputError
from models import Regression, Target
from models.regressions.macro_factors import ludvigson_ng_factors
from tests.models.regressions.null_worlds import world

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

BONDS = [24, 36, 48, 60]
TARGET = Target(12, BONDS)


@pytest.mark.parametrize(
    ("kernel", "theirs"), [("newey-west", "bartlett"), ("hansen-hodrick", "uniform")]
)
def test_wald_equals_statsmodels(sample, kernel, theirs):
    fit = Regression(["FB", models.YieldChanges()]).fit(sample, TARGET, lags=7, kernel=kernel)
    ours = fit.wald(["dPC2", "FB"])
    for bond in (24, 60):
        x = sm.add_constant(fit.predictors.xs(bond, axis=1, level=1)).iloc[:-12]
        plain = sm.OLS(sample.excess_returns(12, bond), x, missing="drop").fit(
            cov_type="HAC", cov_kwds={"maxlags": 7, "kernel": theirs}
        )
        test = plain.wald_test("dPC2 = 0, FB = 0", use_f=False, scalar=True)
        assert_allclose(ours.loc[bond], [test.statistic, 2, test.pvalue])
        assert fit.adjusted_r2[bond] == pytest.approx(plain.rsquared_adj)
    assert_allclose(fit.wald("FB")["wald"], fit.t_values.loc["FB"] ** 2)


@pytest.mark.parametrize("names", ["CP", [], ["FB", "FB"], 3, None])
def test_wald_lists_the_names_that_it_takes(sample, names):
    with pytest.raises(InputError, match="one or more of constant, FB"):
        Regression("FB").fit(sample, TARGET).wald(names)


def test_a_predictors_name_stands_for_its_signals(sample):
    fit = Regression(["FB", "YieldChanges"]).fit(sample, TARGET)
    assert fit.wald("YieldChanges").equals(fit.wald(["dPC1", "dPC2", "dPC3"]))
    assert fit.spanning_test("YieldChanges", draws=19).tested == ("dPC1", "dPC2", "dPC3")
    with pytest.raises(InputError, match="each once"):
        fit.wald(["YieldChanges", "dPC1"])


def test_coefficients_that_are_not_identified_are_named_and_not_tested(sample):
    def curve(history, target):
        short, long = history.yields(12)[12], history.yields(120)[120]
        return {"short": short, "long": long, "slope": long - short}

    fit = Regression([curve, "FB"]).fit(sample, TARGET)
    assert fit.caveats[-1].endswith("mean nothing: short, long, slope. Drop some.")
    with pytest.raises(InputError, match="slope follows from the others"):
        fit.wald("slope")
    assert np.isfinite(fit.wald("FB")["wald"]).all()
    assert "collinear" not in repr(Regression(models.Forwards([12, 24, 36])).fit(sample, TARGET))


def test_a_fitted_models_factors_are_not_sent_to_the_bootstrap(sample):
    fit = models.ACM().fit(sample).return_regression(12, 60)
    assert "YieldComponents" in fit.caveats[-1] and fit.wald("PC2")["df"].item() == 1
    with pytest.raises(InputError, match="cannot be estimated again"):
        fit.spanning_test()
    advised = Regression(models.YieldComponents()).fit(sample, TARGET)
    assert advised.spanning_test(null="expectations", draws=19).tested == ("PC1", "PC2", "PC3")


def test_collinear_regressors_have_no_joint_test(sample):
    def twice(history, target):
        return {"a": history.yields(60), "b": 2 * history.yields(60)}

    with pytest.raises(InputError, match="follows from the others"):
        Regression(twice).fit(sample, TARGET).wald(["a", "b"])


@pytest.mark.parametrize(("average", "years"), [(True, 1), ("duration", np.array([2, 3, 4, 5]))])
def test_the_average_return_is_one_equation(sample, average, years):
    fit = Regression(["FB", "CP3"]).fit(sample, TARGET, average=average)
    apart = Regression(["FB", "CP3"]).fit(sample, TARGET).predictors
    spread = np.average(apart["FB"], axis=1, weights=np.ones(4) / years)
    x = sm.add_constant(np.column_stack([spread, apart["CP3"][24]]))[:-12]
    y = (sample.excess_returns(12, BONDS) / years).mean(axis=1).to_numpy()
    plain = sm.OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": 18})
    assert_allclose(fit.coefficients["average"], plain.params)
    assert_allclose(fit.standard_errors["average"], plain.bse)
    assert_allclose(fit.residuals["average"], plain.resid, atol=1e-12)
    assert "Average 12-month" in repr(fit) and "averagem" not in repr(fit)
    with pytest.raises(InputError, match="duration"):
        Regression("FB").fit(sample, TARGET, average="equal")


def test_first_stages_are_the_regressions_that_make_the_factors():
    market = world(0)
    panel = np.random.default_rng(0).normal(size=(len(market), 12))
    table = dict(zip("abcdefghijkl", panel.T, strict=True))
    market = market.with_macro(market.yields(12).assign(**table)[list(table)], 0, transforms=1)
    fit = Regression(["CP12", "FB", "LN"]).fit(market, TARGET)
    signals = {
        "CP12": market.forwards([12, *BONDS], 12).to_numpy(),
        "LN": ludvigson_ng_factors(panel, 10.0, False, 12),
    }
    assert list(fit.first_stage) == list(signals)
    average = market.excess_returns(12, BONDS).mean(axis=1).to_numpy()
    for name, x in signals.items():
        plain = sm.OLS(average, sm.add_constant(x)[:-12]).fit()
        assert_allclose(fit.first_stage[name], plain.params, rtol=1e-6)
    test = fit.spanning_test("LN", draws=19)
    assert test.controls == ("PC1", "PC2", "PC3", "CP12", "FB")
    assert "on macro factors that follow a VAR of their own: LN" in repr(test)


def test_cp_looks_significant_under_the_expectations_hypothesis_and_the_fit_says_why():
    kind = {"expectations": True, "error": 1e-5, "curve_alone": True}
    markets = [world(seed, 480, **kind) for seed in range(30)]
    fits = [Regression("CP12").fit(market, Target(12, 60)) for market in markets]
    assert np.mean([fit.t_values.loc["CP12", 60] > 1.96 for fit in fits]) > 0.6
    for fit in fits:
        for shown in (repr(fit), fit._repr_html_()):
            assert "Newey-West standard errors in brackets, 18 lags" in shown
            assert "Fitted to returns" in shown and "spanning_test()" in shown


def test_your_own_predictors_get_the_caveats_that_fit_them(sample):
    def fitted(history, target):
        x = sm.add_constant(history.yields([12, 60]).diff().fillna(0))
        return sm.OLS(history.excess_returns(12, 60), x[:-12]).fit().predict(x)

    def level(history, target):
        return history.yields(60)

    def change(history, target):
        return history.yields(60).diff()

    estimated, persistent, _ = Regression([fitted, level, change]).fit(sample, TARGET).caveats
    assert estimated.startswith("Estimated") and estimated.endswith(": fitted.")
    assert persistent.startswith("Persistent") and persistent.endswith(": level.")
    assert Regression(change).fit(sample, TARGET).caveats == ()


def test_the_title_says_where_hansen_hodrick_errors_failed(sample):
    model, history = Regression(models.YieldComponents()), sample.at("1960-12").last(40)
    with pytest.warns(UserWarning, match="Hansen-Hodrick variance was negative"):
        fit = model.fit(history, Target(12, 60), kernel="hansen-hodrick", lags=20)
    assert "Newey-West for 60m" in fit.title


def test_a_fit_can_be_pickled_with_a_lambda_and_made_from_tables(sample):
    fit = Regression(lambda history, target: history.yields(60).diff()).fit(sample, TARGET)
    again = pickle.loads(pickle.dumps(fit))
    assert again.spanning_test(draws=19).table.equals(fit.spanning_test(draws=19).table)
    with pytest.raises(InputError, match="tables alone"):
        dataclasses.replace(fit, title="Mine").wald("lambda")


def test_cieslak_and_povalas_target(data):
    market = datafeeds.read_yields(data / "feds200628.csv").between("1971-11", "2011-12")

    def yields(history, target):
        return {
            "short": history.yields(12),
            "mean": history.yields(range(24, 181, 12)).mean(axis=1),
        }

    fit = Regression(yields).fit(market, Target(12, range(24, 181, 12)), average="duration")
    assert fit.adjusted_r2["average"] == pytest.approx(0.173, abs=0.01)
