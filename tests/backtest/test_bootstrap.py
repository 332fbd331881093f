import warnings

import numpy as np
import pandas as pd
import pytest

import models
import strategies
from backtest import Backtest, Result, RunError
from datafeeds import InputError, Market


@pytest.fixture(scope="module")
def market(sample):
    return sample.between("1981-01", "1985-12")


@pytest.fixture(scope="module")
def study(market):
    forecasters = [models.EH(), models.RandomWalk()]
    return Backtest(market, forecasters, strategies.SignRule(), maturities=60, start="1985-01")


def drawn(study, **options):
    """Each curve's quotes, by month and maturity."""
    table = study.replace(models=models.EH(), allocators=()).bootstrap(
        lambda result: result.yields, **options
    )
    return [
        rows.pivot(index="month", columns="maturity", values="value")
        for _, rows in table.groupby("curve")
    ]


def sources(curve, market):
    """The real month whose change each month of `curve` repeats, at every maturity."""
    gaps = np.diff(curve, axis=0)[:, None] - np.diff(market.quotes(), axis=0)
    distances = np.abs(gaps).max(axis=2)
    assert distances.min(axis=1).max() < 1e-14
    return distances.argmin(axis=1)


@pytest.mark.parametrize("block", [1, 5])
def test_a_curve_is_the_first_month_plus_runs_of_real_changes(study, market, block):
    curves = drawn(study, curves=10, block=block)
    for curve in curves:
        assert curve.index.equals(market.months)
        np.testing.assert_array_equal(curve.iloc[0], market.quotes().iloc[0])
    steps = np.diff([sources(curve, market) for curve in curves])
    breaks = (steps % (len(market) - 1) != 1).mean()
    assert breaks == pytest.approx(1 / block, abs=0.05)


def test_months_after_the_end_are_not_drawn(study, market, sample):
    longer = study.replace(market=sample.between("1981-01"), end="1985-12")
    pd.testing.assert_frame_equal(drawn(longer, curves=1)[0], drawn(study, curves=1)[0])


def test_a_rerun_is_the_study_on_that_curve(study):
    # One month ahead, a six-month bond's return needs only quoted yields.
    study = study.replace(maturities=6)
    again = study.replace(market=Market(drawn(study, curves=2)[1])).run().economic_value()
    table = study.bootstrap(Result.economic_value, curves=2)
    second = table[table["curve"] == 1].drop(columns="curve").reset_index(drop=True)
    pd.testing.assert_frame_equal(second, again)


def test_curves_depend_on_the_seed_alone(study):
    table = study.bootstrap(curves=3)
    assert table.groupby("curve")["rmse"].first().nunique() == 3
    pd.testing.assert_frame_equal(study.bootstrap(curves=3, n_jobs=2), table)
    pd.testing.assert_frame_equal(study.bootstrap(curves=2), table[table["curve"] < 2])
    assert not np.isin(study.replace(seed=1).bootstrap(curves=3)["rmse"], table["rmse"]).any()


def test_curves_that_go_below_the_floor_are_drawn_again(study):
    assert min(curve.min(axis=None) for curve in drawn(study, curves=4)) < 0.06
    assert min(curve.min(axis=None) for curve in drawn(study, curves=4, floor=0.06)) >= 0.06


def test_labels_in_a_measures_index_are_kept(study):
    table = study.bootstrap(lambda r: r.forecasts.groupby("model")[["sd"]].mean(), curves=1)
    assert list(table.columns) == ["curve", "model", "sd"]


def test_maturities_that_start_late_are_left_out(study, market):
    quotes = market.quotes()
    quotes.loc[:"1981-06", 120] = np.nan
    ragged = study.replace(market=Market(quotes))
    assert drawn(ragged, curves=1)[0].columns.max() == 60
    with pytest.raises(InputError, match=r"1 to 60 months.*need 1 to 120.*between"):
        ragged.replace(maturities=120).bootstrap()


@pytest.mark.filterwarnings("ignore:.*Revised macro data")
def test_a_model_that_needs_macro_data_is_told_that_there_is_none(study):
    class Macro(models.Model):
        def predict(self, history, target):
            return models.Normal(1e-6 * history.macro["cpi"].iloc[-1], 1e-4)

    study.replace(models=Macro()).run()
    with pytest.raises(RunError, match=r"bootstrap curve 0, Macro at 1985-01.*curve has none"):
        study.replace(models=Macro()).bootstrap()


def test_a_warning_is_given_once_for_all_curves(study):
    class Worried(models.EH):
        def predict(self, history, target):
            warnings.warn("Careful.", stacklevel=1)
            return super().predict(history, target)

    with pytest.warns(UserWarning) as caught:
        study.replace(models=Worried()).bootstrap(curves=2)
    assert [str(w.message) for w in caught] == ["On 2 of 2 bootstrap curves: Worried: Careful."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": 100}, "measure must be a function"),
        ({"measure": Result.summary}, "must return a DataFrame"),
        ({"curves": 0}, "curves must be a whole number"),
        ({"block": 0.5}, "block must be a whole number"),
        ({"floor": 5}, "stayed above floor=5.*decimals"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_arguments_are_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        study.bootstrap(**options)


def test_an_absurd_number_of_curves_is_refused(sample):
    study = Backtest(sample, [models.EH()], maturities=60, start="1990-06")
    # The floor would stop the first curve, so a missing limit fails here and does not hang.
    with pytest.raises(InputError, match="curves must be at most 100,000"):
        study.bootstrap(curves=10**9, floor=1)
