"""The predictors that give several signals, against plain calculations and published figures."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import datafeeds
import models
from backtest import Backtest, read_study
from backtest.testing.generators import simulated_market
from datafeeds import DataWarning, InputError, Market
from models import OnCurve, Regression, Target, TrendCycle, YieldChanges

pytestmark = pytest.mark.filterwarnings("ignore:.*(Revised macro data|GSW yields under)")

TARGET = Target(12, [24, 60])
YEARLY = list(range(12, 121, 12))


@pytest.fixture(scope="module")
def history(sample):
    return sample.at("1985-12")


def frame(predictor, history):
    return pd.DataFrame(predictor(history, TARGET))


def ols(y, x):
    return sm.OLS(y, sm.add_constant(x.loc[y.index]), missing="drop").fit()


def two_yields(history, target):
    yields = history.yields([12, 60])
    return {"short": yields[12], "long": yields[60]}


def test_several_signals_forecast_as_least_squares_does(history):
    x = frame(two_yields, history)
    expected = ols(history.excess_returns(12, 60)[60], x).params @ [1, *x.iloc[-1]]
    assert_allclose(Regression(two_yields).predict(history, TARGET).mean[1], expected)


def test_signals_that_share_a_name_get_their_predictors(history):
    def other(history, target):
        yields = history.yields([3, 36, 120])
        return {"short": yields[3], "constant": yields[36], "FB": yields[120]}

    names = Regression(["FB", two_yields, other]).fit(history, TARGET).coefficients.index
    assert list(names[1:]) == [
        *("FB", "two_yields.short", "long"),
        *("other.short", "other.constant", "other.FB"),
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda y: {}, "at least one signal"),
        (lambda y: {"a": y.to_numpy()}, r"\(a\) must return a pandas Series"),
        (lambda y: {"a": y, "late": y.iloc[:-1]}, "no finite value of late for the decision"),
        (lambda y: pd.DataFrame({"a": y, "b": y}), "mapping of names to series"),
    ],
)
def test_a_bad_mapping_is_refused(history, given, message):
    with pytest.raises(InputError, match=message):
        Regression(lambda history, _: given(history.yields(12)[12])).predict(history, TARGET)


def test_components_are_scikit_learns(history):
    yields = history.yields(YEARLY)
    for predictor, values in [
        (models.YieldComponents(), yields),
        (YieldChanges(6), yields.diff(6)),
    ]:
        ours, theirs = frame(predictor, history).dropna(), PCA(3).fit_transform(values.dropna())
        assert ours.index.equals(values.dropna().index)
        assert_allclose(abs(ours), abs(theirs), atol=1e-10)
    changes = frame(YieldChanges(components=None), history)
    assert_allclose(changes, yields.diff(12))
    assert_allclose(frame(models.Forwards(), history), history.forwards(YEARLY, 12))


def test_momentum_is_the_return_that_has_just_finished(history):
    returns = history.excess_returns(1, YEARLY).mean(axis=1)
    momentum = models.ReturnMomentum()(history, TARGET)
    assert_allclose(momentum["1985-12"], returns["1985-11"])
    assert_allclose(momentum.iloc[1:], returns)


def test_the_trend_and_its_cycles(sample, history):
    inflation = np.log(history.macro["cpi"]).diff(12).iloc[::-1].iloc[:120]
    predictor = TrendCycle("cpi")
    trend = predictor.trend_series(history)
    assert_allclose(trend.iloc[-1], np.average(inflation, weights=0.987 ** np.arange(120)))
    cycles = history.yields(YEARLY).apply(lambda y: ols(y, trend).resid)
    ours = frame(predictor, history).dropna()
    assert_allclose(ours, np.c_[cycles[12], cycles.iloc[:, 1:].mean(axis=1)], atol=1e-12)
    # Neither a window nor a market that starts late costs the ten years that the trend needs.
    for short in (history.last(60), sample.between("1981-01").at("1985-12")):
        assert_allclose(predictor.trend_series(short), trend.iloc[-60:])


def test_a_trend_of_ones_own_may_be_a_series_or_a_function(sample, history):
    trend = TrendCycle("cpi").trend_series(history).dropna().rename("mine")
    named = frame(TrendCycle(trend="mine"), sample.with_macro(100 * trend, lag=0).at("1985-12"))
    assert_allclose(named, frame(TrendCycle("cpi"), history), atol=1e-12)
    assert_allclose(named, frame(TrendCycle(trend=lambda history: trend), history), atol=1e-12)


def test_the_default_prices_are_core_and_others_are_announced(sample, history, recwarn):
    core = (history.macro["cpi"] ** 0.5).rename("CPILFESL")
    both = sample.with_macro(core)
    assert frame(TrendCycle(), both.at("1985-12")).equals(
        frame(TrendCycle("CPILFESL"), both.at("1985-12"))
    )
    assert not [w for w in recwarn if "Core prices" in str(w.message)]
    for known in (history, both.at("1990-12")):
        with pytest.warns(DataWarning, match="absent or have stopped, so TrendCycle uses cpi"):
            assert frame(TrendCycle(), known).equals(frame(TrendCycle("cpi"), known))
    with pytest.raises(InputError, match=r"finds no price index.*prices="):
        TrendCycle()(simulated_market().at("2000-06"), TARGET)


def test_the_month_that_a_short_trend_asks_for_will_do(sample):
    with pytest.raises(InputError, match=r"needs 120 unbroken months.*has 84. Start after 1958-01"):
        TrendCycle("cpi")(sample.at("1955-01"), TARGET)
    assert TrendCycle("cpi").trend_series(sample.at("1958-01")).count() == 1


def factor_market(edit=lambda table: None):
    """Thirty series that follow one factor closely."""
    rng, market = np.random.default_rng(0), simulated_market(months=120, macro=())
    table = pd.DataFrame(rng.normal(size=(120, 1)) + rng.normal(0, 0.1, (120, 30)), market.months)
    table = table.add_prefix("s")
    edit(table)
    return market.with_macro(table, lag=0, transforms=1).at(market.months[-1])


def test_the_macro_panel_fills_gaps_from_the_other_series_and_clips():
    def spoil(table):
        table.iloc[-1, 0], table.iloc[50, 1], table.iloc[:70, 2] = np.nan, 1e6, np.nan
        table.iloc[-2] = 9

    clean, ours = (frame(models.MacroPanel(), h) for h in (factor_market(), factor_market(spoil)))
    assert list(ours) == [name for name in clean if name != "s2"]
    assert_allclose(ours.iloc[-1, 0], ours.iloc[-1, 1:].mean(), atol=0.15)
    assert_allclose(ours.iloc[50, 1], ours.iloc[50, 2:].mean(), atol=0.15)
    finished = ours.iloc[:-12, 2:]
    assert_allclose(ours.iloc[-2, 2:], finished.mean() + 3 * finished.std(ddof=0), rtol=0.02)
    first = frame(models.MacroPanel(components=2), factor_market())["F1"]
    assert first.corr(clean.mean(axis=1)) > 0.999


@pytest.mark.parametrize(
    "predictor", ["FB", "CP", "YieldChanges", "ReturnMomentum", TrendCycle("cpi"), two_yields]
)
def test_a_predictor_on_another_curve_is_that_markets_own(sample, predictor):
    abroad = sample.between("1965-01")
    quotes = simulated_market(months=len(sample), macro=()).quotes().set_axis(sample.months)
    home = Market(quotes, units="decimal").with_macro(sample.at("1991-02").macro["cpi"])
    ours = Regression(OnCurve("US", predictor)).fit(home.with_curve("US", abroad), TARGET)
    theirs = Regression(predictor).fit(abroad, TARGET)
    assert list(ours.coefficients.index[1:]) == [f"US {n}" for n in theirs.coefficients.index[1:]]
    assert_allclose(ours.predictors.loc["1965-01":], theirs.predictors, atol=1e-12)
    assert ours.predictors.loc[:"1964-12"].isna().all(axis=None)


def test_a_learner_is_not_misled_by_components_that_flip_and_swap(sample):
    class Shuffled(models.YieldComponents):
        def _signals(self, history, target):
            signals = super()._signals(history, target)
            if history.month.month % 2:
                signals["PC2"], signals["PC3"] = -signals["PC3"], signals["PC2"]
            return signals

    def means(predictor):
        model = Regression(predictor, prior="lognormal", particles=100, name="learner")
        return Backtest(sample, model, maturities=60, start="1990-06").run().forecasts["mean"]

    assert_allclose(means(Shuffled()), means(models.YieldComponents()), atol=1e-9)


def test_a_learner_objects_to_a_users_signals_that_flip_or_go(sample):
    def run(change):
        def changing(history, target):
            signals = two_yields(history, target)
            return change(signals) if history.month.year > 1990 else signals

        model = Regression(changing, prior="lognormal", particles=50, name="learner")
        return Backtest(sample, model, maturities=60, start="1990-12").run().forecasts["mean"]

    assert run(lambda signals: dict(reversed(signals.items()))).equals(run(dict))
    with pytest.warns(DataWarning, match="changing has rebuilt a signal's past"):
        run(lambda signals: signals | {"long": -signals["long"]})
    with pytest.raises(InputError, match="same signals in every month, and long came or went"):
        run(lambda signals: {"short": signals["short"]})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: YieldChanges(months=0), "months must be a whole number"),
        (lambda: YieldChanges(maturities=[12, 60]), "3 components need at least as many"),
        (lambda: models.Forwards([6, 12]), "12-month forward rate cannot end after 6"),
        (lambda: models.ReturnMomentum([12, 12]), "twice"),
        (lambda: TrendCycle("cpi", "istar"), "Give one of them"),
        (lambda: TrendCycle(trend=pd.Series([1.0])), r"not a Series.*with_macro"),
        (lambda: OnCurve("UK", "LN"), "needs more than yields"),
        (lambda: Regression(YieldChanges), r"Write YieldChanges\(\)"),
        (lambda: Regression(["YieldChanges", YieldChanges()]), "listed twice"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_curve_that_is_too_short_names_the_option(history):
    with pytest.raises(InputError, match="give YieldChanges other maturities="):
        YieldChanges(maturities=[12, 60, 240])(history, TARGET)


@pytest.fixture(scope="module")
def liu_wu(data):
    return datafeeds.read_yields(data / "LW_monthly.xlsx").between("1971-08")


def test_yield_changes_reach_the_published_r2(liu_wu):
    chosen, bonds = [models.EH(), Regression(YieldChanges())], [24, 36, 48, 60, 84, 120]
    study = Backtest(liu_wu, chosen, maturities=bonds, horizons=12, start="1989-01", end="2018-12")
    r2 = study.run().accuracy().query("model != 'EH'")["r2_os"]
    assert_allclose(r2, [0.177, 0.202, 0.204, 0.188, 0.173, 0.145], atol=0.015)


def test_momentum_reaches_the_published_r2(liu_wu):
    fit = Regression(models.ReturnMomentum()).fit(liu_wu.at("2019-12"), Target(1, YEARLY))
    published = [3.16, 2.73, 2.04, 1.31, 1.22, 1.46, 1.42, 1.33, 1.17, 1.05]
    assert_allclose(100 * fit.r2, published, atol=0.1)


def test_cycles_explain_half_of_the_average_return(data):
    history = datafeeds.us_treasuries().between("1971-11").at("2011-12")
    bonds = np.arange(24, 181, 12)
    average = (history.excess_returns(12, bonds) / (bonds / 12)).mean(axis=1)
    yields = pd.DataFrame(
        {"short": history.yields(12)[12], "mean": history.yields(bonds).mean(axis=1)}
    )
    trend = TrendCycle().trend_series(history)
    regressors = yields, yields.assign(trend=trend), frame(TrendCycle(), history)
    r2 = [ols(average, x).rsquared_adj for x in regressors]
    assert_allclose(r2, [0.173, 0.517, 0.512], atol=0.01)


def test_a_frame_that_may_be_meant_as_several_signals_draws_a_warning(sample):
    def curve(history, target):
        return history.yields([12, 24, 60])

    with pytest.warns(DataWarning, match=r"its own column alone.*dict\(frame\)"):
        assert len(Regression(curve).fit(sample, Target(12, [24, 60])).coefficients) == 2
    several = Regression(lambda history, target: dict(curve(history, target)))
    assert len(several.fit(sample, Target(12, [24, 60])).coefficients) == 4


def test_a_study_file_is_told_how_to_name_a_function(tmp_path):
    dynamics = '{ class = "UnspannedMacro", predictors = "mine.py:slope" }'
    file = tmp_path / "study.toml"
    file.write_text(f'market = "sample"\nmodels = [{{ class = "JSZ", dynamics = {dynamics} }}]')
    with pytest.raises(
        InputError, match=r'{ function = "mine.py:slope" }, and a list for several.$'
    ):
        read_study(file)
