import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from datafeeds import DataWarning, InputError, Market

pytestmark = pytest.mark.filterwarnings("error", "ignore:Revised macro data")

MONTHS = pd.period_range("1980-01", "1990-12", freq="M", name="month")
LEVELS = pd.DataFrame(
    100 * np.exp(np.random.default_rng(1).normal(0, 0.02, (len(MONTHS), 2)).cumsum(axis=0)),
    MONTHS,
    ["a", "b"],
)
VINTAGES = {month: LEVELS.loc[: month - 1] + month.ordinal for month in MONTHS[-24:-6]}


@pytest.mark.parametrize(
    ("code", "formula"),
    [
        (1, lambda x: x),
        (2, lambda x: x.diff()),
        (3, lambda x: x.diff().diff()),
        (4, np.log),
        (5, lambda x: np.log(x).diff()),
        (6, lambda x: np.log(x).diff().diff()),
        (7, lambda x: x.pct_change().diff()),
    ],
)
def test_the_panel_is_transformed_before_a_window_cuts_it(market, code, formula):
    history = market.with_macro(LEVELS, lag=2, transforms=code).at("1988-06").last(5)
    expected = formula(LEVELS).shift(2).loc["1988-02":"1988-06"]
    pd.testing.assert_frame_equal(history.macro_panel, expected)


def test_each_series_has_its_own_lag(market):
    history = market.with_macro(LEVELS, lag={"b": 3}, transforms=1).at("1988-06")
    assert history.macro["a"].last_valid_index() == pd.Period("1988-05")
    assert history.macro["b"].last_valid_index() == pd.Period("1988-03")
    latest = [LEVELS.loc["1988-05", "a"], LEVELS.loc["1988-03", "b"]]
    assert history.macro_panel.iloc[-1].tolist() == latest
    assert [history.macro_series(name).iloc[-1] for name in "ab"] == latest


def test_only_series_with_a_code_form_the_panel(market):
    history = market.with_macro(LEVELS, transforms={"b": 5}).at("1988-06")
    assert list(history.macro_panel) == ["b"]
    assert list(history.macro) == ["a", "b"]
    with pytest.warns(DataWarning, match="panel is all of them"):
        assert list(market.with_macro(LEVELS).at("1988-06").macro_panel) == ["a", "b"]


def test_a_log_that_does_not_exist_is_a_gap(market):
    table = LEVELS.copy()
    table.loc["1987-01", "a"] = 0
    panel = market.with_macro(table, lag=0, transforms=5).at("1988-06").macro_panel
    assert panel.index[panel["a"].isna()].astype(str).tolist() == ["1987-01", "1987-02"]


@pytest.mark.parametrize("months", [3, 12])
def test_growth_is_per_year_and_reaches_back_before_the_window(market, months):
    growth = market.with_macro(LEVELS).at("1988-06").last(4).macro_series("a", growth=months)
    expected = np.log(LEVELS["a"]).diff(months).shift(1) * 12 / months
    pd.testing.assert_series_equal(growth, expected.loc["1988-03":"1988-06"])


def test_a_gap_is_bridged_by_the_value_before_it(market):
    table = LEVELS.drop(pd.Period("1987-10"))
    with pytest.warns(DataWarning, match="'a' has missing or late values"):
        series = market.with_macro(table, lag=0).at("1988-06").macro_series("a")
    assert series["1987-10"] == LEVELS.loc["1987-09", "a"]


def test_a_series_is_nan_before_it_starts(market):
    late = market.with_macro(LEVELS.loc["1987-01":])
    assert late.at("1988-06").macro_series("a").first_valid_index() == pd.Period("1987-02")
    with pytest.raises(InputError, match="no value yet"):
        late.at("1986-06").macro_series("a")


def test_data_that_stops_warns_and_then_is_refused(market):
    short = market.with_macro(LEVELS.loc[:"1987-12"], transforms=1)
    with pytest.warns(DataWarning, match="no new values"):
        assert_array_equal(short.at("1988-07").macro_panel.iloc[-1], LEVELS.loc["1987-12"])
    with pytest.warns(DataWarning, match="late values"):
        assert short.at("1988-07").macro_series("a").iloc[-1] == LEVELS.loc["1987-12", "a"]
    with pytest.raises(InputError, match="'a' stops at 1987-12"):
        short.at("1988-08").macro_series("a")
    with pytest.raises(InputError, match="nothing is released after 1988-01"):
        _ = short.at("1988-08").macro_panel


def test_one_series_that_stops_is_named(market):
    table = LEVELS.assign(b=LEVELS["b"].loc[:"1986-12"])
    with pytest.warns(DataWarning, match="'b' stops"):
        assert market.with_macro(table, transforms=1).at("1988-06").macro_panel.shape[1] == 2


def test_a_quarter_is_known_only_after_it_ends(market):
    quarters = pd.period_range("1980Q1", "1990Q4", freq="Q")
    gdp = pd.Series(np.arange(44.0), quarters, name="gdp")
    with pytest.warns(DataWarning, match="moved to its last month"):
        dated_as_fred_does = market.with_macro(gdp.to_timestamp())
    for each in (market.with_macro(gdp), dated_as_fred_does):
        seen = each.at("1988-07").macro_series("gdp").tail(4)
        assert seen.tolist() == [gdp["1988Q1"]] * 3 + [gdp["1988Q2"]]


def test_revised_data_says_so_and_vintages_do_not(market):
    with pytest.warns(DataWarning, match="Revised macro data was used, with a 1-month"):
        market.with_macro(LEVELS).at("1989-03").macro_series("a")
    both = market.with_macro(VINTAGES, transforms=1).with_macro(LEVELS["a"].rename("c"))
    with warnings.catch_warnings(action="error"):
        panel = both.at("1989-03").macro_panel
    assert_allclose(panel, VINTAGES[pd.Period("1989-03")].loc["1984-12":])


def test_a_lag_holds_back_what_a_vintage_has(market):
    macro = market.with_macro(VINTAGES, lag=3).at("1989-06").macro
    assert_array_equal(macro.iloc[-1], VINTAGES[pd.Period("1989-06")].loc["1989-03"])


@pytest.mark.parametrize(
    "view", [lambda h: h.macro, lambda h: h.macro_panel, lambda h: h.macro_series("a")]
)
def test_months_before_the_first_vintage_need_consent(market, view):
    with pytest.raises(InputError, match=r"first vintage .* is 1989-01.*accept_revised=True"):
        view(market.with_macro(VINTAGES, transforms=1).at("1988-12"))
    accepted = market.with_macro(VINTAGES, transforms=1, accept_revised=True)
    with pytest.warns(DataWarning, match="Revised macro data was used before 1989-01"):
        seen = view(accepted.at("1987-06"))
    assert np.ravel(seen.iloc[-1])[0] == VINTAGES[pd.Period("1989-01")].loc["1987-05", "a"]


def test_neither_the_user_nor_a_model_can_change_the_market(market):
    table = LEVELS.copy()
    history = market.with_macro(table, transforms=1).at("1988-06")
    table.iloc[:] = 0
    for view in (history.macro, history.macro_panel, history.macro_series("a")):
        view.iloc[:] = 0
    assert history.macro.iloc[-1, 0] == LEVELS.loc["1988-05", "a"]
    assert history.macro_panel.iloc[-1, 0] == LEVELS.loc["1988-05", "a"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.at("1988-06").macro, "no macro data. Add some"),
        (lambda m: m.at("1988-06").macro_panel, "no macro data"),
        (lambda m: m.with_macro(LEVELS).at("1988-06").macro_series("A"), "Did you mean 'a'"),
        (lambda m: m.with_macro(-LEVELS).at("1988-06").macro_series("a", growth=1), "positive"),
        (lambda m: m.with_macro("cpi.csv"), "read_macro"),
        (lambda m: m.with_macro(LEVELS["a"].rename(None)), "has no name"),
        (lambda m: m.with_macro(LEVELS * np.nan), "no values"),
        (lambda m: m.with_macro(LEVELS * np.inf), "not a finite number"),
        (lambda m: m.with_macro(LEVELS[["a", "a"]]), "named 'a'"),
        (lambda m: m.with_macro(LEVELS).with_macro(VINTAGES), "two macro series named 'a'"),
        (lambda m: m.with_macro(LEVELS, lag=-1), "lag must be"),
        (lambda m: m.with_macro(LEVELS, lag=10**20), "in months"),
        (lambda m: m.with_macro(VINTAGES, lag={"z": 2}), "lag= names 'z'"),
        (lambda m: m.with_macro(LEVELS, transforms={"a": 8}), "code of 'a' is 8"),
        (lambda m: m.with_macro({}), "No vintage"),
        (lambda m: m.with_macro({"cpi": LEVELS}), "is not a month"),
        (lambda m: m.with_macro({"1989-01-05": LEVELS, "1989-01-25": LEVELS}), "Two vintages"),
    ],
)
def test_bad_input(market, call, message):
    with pytest.raises(InputError, match=message):
        call(market)


def test_a_series_that_its_code_leaves_empty_is_named(sample):
    table = LEVELS.assign(b=LEVELS["b"].where(MONTHS.month % 3 == 0))
    history = Market(sample.quotes()).with_macro(table, transforms=5).at("1990-06")
    with pytest.warns(DataWarning, match="'b' has values, but none once its transformation"):
        assert list(history.macro_panel) == ["a"]
