"""A value is seen a lag after the end of its period, at any frequency."""

import itertools

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataWarning, Market, read_macro
from tests.datafeeds.macro.files import curve

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
MARKET = Market(curve("1980-01", "1990-12"))


def series(*lengths, dated="start", first="1980-01"):
    """Four years at each length of period. A value is the ordinal of its period's last month."""
    spans = [length for length in lengths for _ in range(48 // length)]
    ends = pd.Period(first).ordinal + np.cumsum(spans) - 1
    months = pd.PeriodIndex.from_ordinals(
        ends - np.array(spans) + 1 if dated == "start" else ends, freq="M"
    )
    days = months.to_timestamp(how="end" if dated == "end" else "start").normalize()
    return pd.Series(ends.astype(float), days, name="x")


def seen(data, month):
    return MARKET.with_macro(data).at(month).macro_series("x")


@pytest.mark.parametrize("dated", ["start", "end", "first day of the last month"])
@pytest.mark.parametrize("lengths", list(itertools.product([1, 2, 3, 4, 6, 12], repeat=2)), ids=str)
def test_a_value_is_seen_a_month_after_its_period_ends(lengths, dated):
    data = series(*lengths, dated=dated)
    market = MARKET.with_macro(data)
    for month in map(pd.Period, ["1981-11", "1984-02", "1984-11", "1985-11", "1988-01"]):
        values = market.at(month).macro_series("x")
        expected = [data[data < each].max() for each in values.index.asi8]
        np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("first", ["1980-04", "1980-07", "1980-10"])
@pytest.mark.parametrize("length", [6, 12])
def test_a_fiscal_year_may_start_with_any_quarter(first, length):
    data = series(length, first=first)
    known = MARKET.with_macro(data).at("1985-12").macro["x"].dropna()
    assert known.tolist() == known.index.asi8.tolist() == data.tolist()


@pytest.mark.parametrize("lengths", [(3, 1), (12, 3), (6, 1), (12, 1)], ids=str)
def test_later_rows_change_nothing_that_was_seen(lengths):
    data = series(*lengths)
    for rows in range(2, 24):
        month = data.index[:rows][-1].to_period("M")
        assert seen(data[:rows], month).equals(seen(data, month))


@pytest.mark.parametrize("hole", [1, 2, 3, 5])
def test_missing_months_are_not_a_change_of_frequency(hole):
    whole = series(1)
    for first, rows in itertools.product(range(12, 24), (1, 9)):
        data = pd.concat([whole[:first], whole[first + hole :][:rows]])
        known = MARKET.with_macro(data).at("1984-01").macro["x"].dropna()
        assert known.tolist() == known.index.asi8.tolist() == data.tolist()


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%Y-%m", "%b %Y"])
def test_a_file_is_timed_in_the_same_way(tmp_path, style):
    both = pd.concat([series(6, 3), series(3, 1).rename("y")], axis=1, sort=True)
    both.to_csv(tmp_path / "x.csv", index_label="date", date_format=style)
    for _, values in read_macro(tmp_path / "x.csv").items():
        assert values.dropna().tolist() == values.dropna().index.asi8.tolist()


def test_monthly_periods_stay_where_they_are_with_a_warning():
    with pytest.warns(DataWarning, match="seen too soon"):
        market = MARKET.with_macro(series(3).to_period("M"))
    assert market.at("1980-02").macro["x"].last_valid_index() == pd.Period("1980-01")


def test_one_long_gap_at_the_end_is_in_doubt():
    with pytest.warns(DataWarning, match="last two values of 'x' are further apart"):
        MARKET.with_macro(series(1, 3)[:50])
