"""Supervised: what its estimator sees, when it is fitted, and what it refuses."""

import subprocess
import sys
import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import ExtraTreeRegressor

import models
from backtest import Backtest, Result, read_study
from backtest.testing.comparing import differences
from backtest.testing.generators import simulated_market
from datafeeds import DataWarning, InputError, us_treasuries
from models import Regression, Supervised, Target

pytestmark = pytest.mark.filterwarnings("ignore:.*(Revised macro data|out of all proportion)")

MARKET = simulated_market(months=100)
START, BONDS = MARKET.months[-8], [24, 60]


def study(chosen, market=MARKET, **options):
    return Backtest(market, chosen, **{"maturities": BONDS, "start": START} | options)


def means(model, **options):
    return study(model, **options).run().forecasts["mean"].to_numpy()


def learned(result, quantity):
    return result.learning.query("quantity == @quantity and maturity == 60")["value"].tolist()


def yields(history, target):
    return {f"y{n}": series for n, series in history.yields([3, 24, 120]).items()}


class Spy(BaseEstimator):
    calls: ClassVar[list] = []

    def __init__(self, answer=0.0):
        self.answer = answer

    def fit(self, x, y):
        self.x_, self.y_ = x, y
        return self

    def predict(self, x):
        Spy.calls.append((self.x_, self.y_, x))
        return np.full(len(x), self.answer)


@pytest.fixture
def calls():
    Spy.calls.clear()
    return Spy.calls


@pytest.mark.parametrize("window", [None, 90])
def test_least_squares_has_the_mean_of_a_regression(sample, window):
    """In 1980, whose signals are far outside their past, so that any clipping would show."""
    several = ["FB", "CP", "YieldChanges", "ReturnMomentum", models.TrendCycle("cpi"), yields]
    options = {"start": "1980-02", "end": "1980-05", "horizons": [1, 12], "window": window}
    for predictors in (several[:2], several[2:4], several[4], several[5]):
        ours = Supervised(LinearRegression(), predictors, refit_every=1)
        both = (means(model, market=sample, **options) for model in (ours, Regression(predictors)))
        assert_allclose(*both, atol=1e-10)


def test_so_it_has_on_the_macro_panel():
    ours = Supervised(LinearRegression(), "MacroPanel", refit_every=1)
    assert_allclose(means(ours), means(Regression("MacroPanel")), atol=1e-10)


@pytest.mark.parametrize("horizon", [1, 3, 12])
def test_no_row_holds_an_unfinished_return_or_overlaps_the_other_set(calls, horizon):
    def clock(history, target):
        return pd.Series(np.arange(len(history)), history.months)

    model = Supervised(Spy(), clock, {"answer": [0, 1]}, refit_every=1)
    study(model, maturities=60, horizons=horizon, start=MARKET.months[-1]).run()
    returns, now = MARKET.excess_returns(horizon, 60)[60].to_numpy(), len(MARKET) - 1
    assert len(calls) == 3
    for number, (x, y, asked) in enumerate(calls):
        training, asked = (
            np.rint((v - x[0]) / (x[1] - x[0])).astype(int)[:, 0] for v in (x, asked)
        )
        own = returns[training]
        assert_allclose(y, (own - own.mean()) / own.std())
        assert_allclose([x.mean(), x.std()], [0, 1], atol=1e-12)
        assert training[-1] + horizon == asked[0]
        assert asked[-1] == (now - horizon if number < 2 else now)
        assert len(asked) == (round(0.2 * len(returns)) if number < 2 else 1)


@pytest.mark.parametrize("abroad", [False, True])
def test_cp_is_fitted_without_the_returns_that_validate_it(calls, abroad):
    other = simulated_market(1, months=100).between(MARKET.months[5]) if abroad else MARKET
    model = Supervised(Spy(), models.OnCurve("UK", "CP12") if abroad else "CP12", {"answer": [0]})
    model.predict(MARKET.with_curve("UK", other).at(MARKET.months[-1]), Target(12, 60))
    x = np.c_[np.ones(len(other)), other.forwards([12, 24, 36, 48, 60], 12)]
    y = other.excess_returns(12, [24, 36, 48, 60]).mean(axis=1)
    for training, _, asked in calls:
        size = len(training)
        factor = x @ np.linalg.lstsq(x[:size], y[:size])[0]
        scores = (factor - factor[:size].mean()) / factor[:size].std()
        assert_allclose(training[:, 0], scores[:size], atol=1e-7)
        assert_allclose(asked[:, 0], scores[size + 11 :][: len(asked)], atol=1e-7)
    assert len(calls) == 2


def test_a_penalty_that_leaves_no_signal_is_reported_unless_it_was_chosen():
    with pytest.warns(DataWarning, match="removed every signal"):
        assert_allclose(means(Supervised(Lasso(), "FB")), means(Supervised(DummyRegressor(), "FB")))
    for model in (Supervised(Lasso(), "FB", {"alpha": [1]}), Supervised(Lasso(1e-6), "FB")):
        assert study(model).run().warnings.empty


def test_on_collinear_forwards_least_squares_agrees_once_it_keeps_every_direction(data):
    history, target = us_treasuries(data, macro=None).at("2021-12"), Target(12, BONDS)
    ours = Supervised(LinearRegression(tol=1e-12), "Forwards").predict(history, target)
    assert_allclose(ours.mean, Regression("Forwards").predict(history, target).mean, atol=1e-7)


def test_the_candidate_with_the_least_error_is_chosen_and_recorded():
    steps = Pipeline([("last", Spy())])
    tune = {"last__answer": [5, 0, np.nan, -5], "last": [Spy()]}
    with pytest.warns(models.ConvergenceWarning, match="nan.* was passed over"):
        result = study(Supervised(steps, "FB", tune, refit_every=3)).run()
    assert learned(result, "chosen: last__answer") == [0] * 8
    assert learned(result, "months_since_fit") == [0, 1, 2, 0, 1, 2, 0, 1]
    y = MARKET.at(START).excess_returns(1, 60)[60]
    expected = np.sqrt(((y.iloc[-18:] - y.iloc[:-18].mean()) ** 2).mean())
    assert_allclose(learned(result, "validation_rmse")[0], expected)


def test_a_choice_that_is_no_number_is_saved_and_reported(tmp_path):
    tune = {"last": [DummyRegressor(strategy="constant", constant=9), Ridge(alpha=2)]}
    study(Supervised(Pipeline([("last", Ridge())]), "FB", tune)).run().save(tmp_path / "saved")
    result = Result.load(tmp_path / "saved")
    assert learned(result, "chosen: last=Ridge(alpha=2)") == [1] * 8
    assert (
        learned(result, "chosen: last=DummyRegressor(constant=9, strategy='constant')") == [0] * 8
    )
    assert "alpha=2" in result.settings["models"]["Ridge-FB"]


def test_clipping_is_by_the_training_months(calls):
    def spiking(history, target, count):
        values = history.yields(range(12, 12 + count))
        values.iloc[-1] = 9
        return dict(values.items())

    for count, clip, expected in [
        (11, "panels", 3),
        (2, 1.5, 1.5),
        (2, "panels", 0),
        (11, None, 0),
    ]:
        model = Supervised(Spy(), lambda *given, count=count: spiking(*given, count), clip=clip)
        model.predict(MARKET.at(START), Target(1, 60))
        training, _, today = calls[-1]
        assert (today == expected).all() if expected else (today > 100).all()
        assert abs(training).max() <= (expected or np.inf)


def changing(change):
    def signals(history, target):
        return (
            change(yields(history, target))
            if history.month > START + 3
            else yields(history, target)
        )

    return Supervised(LinearRegression(), signals, name="changing")


@pytest.mark.parametrize(
    "change",
    [
        lambda signals: dict(reversed(signals.items())),
        lambda signals: signals | {"y3": 100 * signals["y3"] + 5},
        lambda signals: {"new": signals["y3"] ** 2} | signals,
    ],
    ids=["order", "units", "new"],
)
@pytest.mark.parametrize("window", [None, 60])
def test_between_refits_a_restated_or_new_signal_changes_nothing(change, window):
    assert_allclose(means(changing(change), window=window), means(changing(dict), window=window))


@pytest.mark.filterwarnings("ignore:.*y3 of the predictor signals had to be left out")
@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda signals: {"y24": signals["y24"], "y120": signals["y120"]}, 2),
        (lambda signals: signals | {"y3": signals["y3"].iloc[:-1]}, 2),
        (lambda signals: signals | {"y3": -signals["y3"]}, 3),
    ],
    ids=["gone", "late", "flipped"],
)
def test_a_signal_that_goes_brings_a_refit_and_a_warning(change, left):
    with pytest.warns(DataWarning, match=f"at {START + 4}: A signal .* has gone or been redefined"):
        result = study(changing(change)).run()
    assert learned(result, "months_since_fit") == [0, 1, 2, 3] * 2
    assert learned(result, "signals") == [3] * 4 + [left] * 4
    afresh = changing(change).predict(MARKET.at(START + 4), Target(1, BONDS))
    assert_allclose(result.forecasts.set_index("origin")["mean"][START + 4], afresh.mean)


def test_a_panels_gaps_are_filled_and_announced(calls):
    def ragged(history, target):
        panel = history.macro_panel.copy()
        panel.iloc[-1, 0], panel.iloc[:60, 1], panel.iloc[:20, 2] = np.nan, np.nan, np.nan
        return dict(panel)

    with pytest.warns(DataWarning, match="left out"), pytest.warns(match="their means stand in"):
        Supervised(Spy(), ragged).predict(MARKET.at(START), Target(1, 60))
    training, _, today = calls[-1]
    assert training.shape == (92, 11)
    assert today[0, 0] == 0
    assert not training[:20, 1].any()


def test_the_density_is_that_of_calibration_even_under_a_window():
    for window in (None, 36):
        ours = Supervised(LinearRegression(), "FB", refit_every=1, window=window)
        theirs = models.Calibrated(Regression("FB"), window=window)
        start = MARKET.months[35]
        result = study([ours, theirs], start=start, horizons=3, end=start + 20).run()
        assert_allclose(*(rows["sd"] for _, rows in result.forecasts.groupby("model")))


def test_random_numbers_come_from_the_seed_alone_however_deep():
    inner = make_pipeline(PCA(2, svd_solver="randomized"), ExtraTreeRegressor(max_depth=2))
    grid = {"extratreeregressor": [ExtraTreeRegressor(max_depth=depth) for depth in (2, 3)]}
    estimator = GridSearchCV(inner, grid, cv=ShuffleSplit(1))
    before, state = repr(estimator), np.random.get_state()[1:3]  # noqa: NPY002
    first, again, other = (means(Supervised(estimator, yields), seed=seed) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert str(np.random.get_state()[1:3]) == str(state)  # noqa: NPY002
    assert repr(estimator) == before
    assert not hasattr(estimator, "best_estimator_")
    own = Supervised(ExtraTreeRegressor(random_state=5), yields)
    assert means(own, seed=1).tolist() == means(own, seed=2).tolist()


def test_a_resumed_run_is_the_same_and_another_parameter_is_not(tmp_path):
    def forest(depth, **options):
        trees = ExtraTreesRegressor(3, max_depth=depth)
        model = Supervised(trees, "YieldChanges", {"max_features": [1, 3]}, 5, name="forest")
        return study(model, maturities=60, **options)

    forest(2, end=START + 2).run(checkpoints=tmp_path)
    whole, resumed = forest(2).run(), forest(2).run(checkpoints=tmp_path)
    assert differences(resumed, whole) == [] and resumed.learning.equals(whole.learning)
    with warnings.catch_warnings(action="ignore"):
        assert differences(forest(3).run(checkpoints=tmp_path), whole)


def test_the_model_has_its_own_estimator_which_is_the_setting():
    ridge, tune = Ridge(alpha=1), {"tol": [0.1]}
    first = Supervised(ridge, "FB", tune)
    second = Supervised(ridge.set_params(alpha=50), "FB", tune)
    tune["tol"].append(5)
    assert list(study([first, second]).run().settings["models"]) == [
        "Ridge-FB(estimator=Ridge(alpha=1))",
        "Ridge-FB(estimator=Ridge(alpha=50))",
    ]
    first.refit_every = 3
    assert (first.replace().estimator.alpha, first.replace().tune) == (1, {"tol": (0.1,)})
    first.estimator.alpha = 7
    first.refit_every = 4
    assert first.replace(refit_every=2).estimator.alpha == 7
    assert "alpha=7" in repr(first)


def test_outside_a_backtest_months_and_markets_may_come_in_any_order():
    model, target = Supervised(Ridge(), "FB"), Target(1, BONDS)
    for history in (MARKET.at(START), MARKET.at(START - 3), simulated_market(1, 100).at(START)):
        fresh = model.replace().predict(history, target)
        assert_allclose(model.predict(history, target).mean, fresh.mean)


def test_fits_that_do_not_converge_are_reported_once():
    model = Supervised(Lasso(1e-6, max_iter=1), "Forwards", refit_every=3)
    with pytest.warns(models.ConvergenceWarning) as heard:
        study(model).run()
    (message,) = [str(each.message) for each in heard if "converge" in str(each.message)]
    assert f"Lasso-Forwards in 3 months from {START} to {START + 6}" in message


def test_a_study_file_gives_the_same_models(tmp_path):
    (tmp_path / "study.toml").write_text("""
        market = "sample"
        maturities = [60]
        start = "1990-12"
        [[models]]
        class = "Supervised"
        estimator = "sklearn.tree:ExtraTreeRegressor"
        predictors = ["Forwards", {class = "YieldChanges", months = "1Y", components = "none"}]
        tune = {max_depth = [2, "none"]}
        [[models]]
        class = "Supervised"
        predictors = [{class = "TrendCycle", prices = "cpi"}, "MacroPanel"]
        clip = "none"
        estimator.class = "sklearn.pipeline:Pipeline"
        estimator.steps = [
            ["pca", {class = "sklearn.decomposition:PCA", n_components = 2}],
            ["ridge", {class = "sklearn.linear_model:Ridge", alpha = 10}],
        ]
        [[models]]
        class = "JSZ"
        dynamics = {class = "UnspannedMacro", predictors = "ReturnMomentum"}
    """)
    read = read_study(tmp_path / "study.toml")
    changes, steps = models.YieldChanges(components=None), [("pca", PCA(2)), ("ridge", Ridge(10))]
    chosen = [
        Supervised(ExtraTreeRegressor(), ["Forwards", changes], {"max_depth": [2, None]}),
        Supervised(Pipeline(steps), [models.TrendCycle("cpi"), models.MacroPanel()], clip=None),
        models.JSZ(dynamics=models.UnspannedMacro(predictors=models.ReturnMomentum())),
    ]
    with warnings.catch_warnings(action="ignore"):
        assert differences(read.run(), read.replace(models=chosen).run()) == []


@pytest.mark.parametrize(
    ("estimator", "tune", "message"),
    [
        (Ridge, None, r"the class Ridge, not an instance. Write Ridge\(\)"),
        ("ridge", None, "no scikit-learn regressor: it has no fit"),
        (make_pipeline(PCA()), None, "no scikit-learn regressor: it has no predict"),
        (make_pipeline(PCA(), LogisticRegression()), None, "is a classifier.*Give a regressor"),
        (KMeans(), None, "is a clusterer"),
        (Ridge(), {"alpah": [1]}, "'alpah', which is no parameter of Ridge. Did you mean 'alpha'"),
        (make_pipeline(Ridge()), {"alpha": [1]}, "Did you mean 'ridge__alpha'"),
        (make_pipeline(Ridge()), {"ridge": [LogisticRegression()]}, "is a classifier"),
        (Ridge(), {"alpha": []}, "has no candidates"),
        (Ridge(), {"alpha": 1}, "must be a list of candidates"),
        (Ridge(), {"solver": "svd"}, "must be a list of candidates"),
        (Ridge(), ["alpha"], "tune must map"),
        (make_pipeline(FrozenEstimator(PCA().fit(np.eye(3))), Ridge()), None, "made beforehand"),
    ],
)
def test_a_bad_estimator_or_grid_is_refused_at_once(estimator, tune, message):
    with pytest.raises(InputError, match=message):
        Supervised(estimator, "FB", tune)


@pytest.mark.parametrize(
    ("estimator", "tune", "message"),
    [
        (Spy(np.nan), None, "Spy predicted nan for the 24-month bond"),
        (Spy(), {"answer": [np.nan, np.inf]}, "every candidate in tune predicted NaN"),
        (Ridge(), {"alpha": [1, -1]}, "Ridge with {'alpha': -1} failed to fit.*'alpha' parameter"),
    ],
)
def test_a_fit_that_fails_names_the_cause(estimator, tune, message):
    with pytest.raises(InputError, match=message):
        study(Supervised(estimator, "FB", tune)).run()


def test_the_window_that_a_split_asks_for_is_the_shortest_that_will_do():
    model = Supervised(Ridge(), "FB", {"alpha": [1, 2]})
    for window in (20, 40):
        with pytest.raises(
            InputError, match=r"validation apart.*Use a window of at least 41 months"
        ):
            study(model, horizons=12, window=window).run()
    assert np.isfinite(means(model, horizons=12, window=41)).all()


def test_scikit_learn_is_an_extra():
    code = "import sys; sys.modules['sklearn'] = None; import models; models.Supervised(0, 'FB')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "Supervised needs scikit-learn" in done.stderr
    assert "pip install scikit-learn" in done.stderr
