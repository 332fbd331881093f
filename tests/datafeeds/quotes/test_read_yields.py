import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

from backtest.commands.reader_options import _OPTIONS
from datafeeds import DataWarning, InputError, read_yields
from datafeeds.arithmetic import svensson
from tests.datafeeds.files import assert_quotes, curve, rows, text, workbook

CURVE = curve()
YEARS = CURVE.columns.to_numpy() / 12
PARAMETERS = [5.0, -2.0, 1.0, 0.5, 1.5, 9.0]


def daily(last, first="2017-01-02"):
    days = pd.bdate_range(first, last)
    return [["Date", "1Y", "5Y"], *([day.date(), day.day / 10, 4] for day in days)]


def test_every_option_has_a_flag():
    assert set(inspect.signature(read_yields).parameters) == {"path", *_OPTIONS}


def test_months_against_years_is_asked_for(read):
    lines = rows(curve(maturities=(1, 2, 5, 10)), label=str)
    with pytest.raises(InputError, match="maturity_unit='years'"):
        read(lines)
    assert read(lines, maturity_unit="months").maturities == (1, 2, 5, 10)
    assert read(lines, maturity_unit="years").maturities == (12, 24, 60, 120)
    assert read([["Maturities in years"], *lines]).maturities == (12, 24, 60, 120)


def test_columns_without_maturities(read):
    for lines in (rows(CURVE)[1:], [["Date", *"abcd"], *rows(CURVE)[1:]]):
        with pytest.raises(InputError, match="columns="):
            read(lines)
        assert_quotes(read(lines, columns=[3, 12, "5Y", 120]), CURVE)


def test_other_columns_are_left_out_and_named(read):
    wider = CURVE.assign(**{"SP500": 900.0, "10Y-2Y": 1.0, "1W": 3.0, "10Y TIPS": 1.0})
    market = read(rows(wider, label=lambda n: n if isinstance(n, str) else f"{n}M"))
    assert_quotes(market, CURVE)
    assert "Not used: SP500, 10Y-2Y, 1W, 10Y TIPS." in market.notes


def test_a_label_over_a_group_of_columns(read):
    lines = rows(pd.concat([CURVE + 1, CURVE], axis=1))
    assert_quotes(read([["", "Par", "", "", "", "Zero", "", "", ""], *lines]), CURVE)


@pytest.mark.parametrize("names", [("maturity", "yield"), ("n", "y"), ("tenor", "rate")])
def test_long_files(read, names):
    lines = [["date", *names], *([m, n, y] for (m, n), y in CURVE.stack().items())]
    assert_quotes(read(lines), CURVE)
    with pytest.raises(InputError, match=r"row 2 and row 122.*duplicates="):
        read([*lines, ["2001-01", 3, 9.9]])


def test_two_curves_in_one_file(read):
    lines = [["date", "country", "tenor", "value"]]
    for country, shift in (("DE", 0), ("FR", 1)):
        lines += [[m, country, f"{n}M", y + shift] for (m, n), y in CURVE.stack().items()]
    with pytest.raises(InputError, match=r"'FR' and 'DE'.*select="):
        read(lines)
    assert_quotes(read(lines, select="^FR$"), CURVE + 1)


@pytest.mark.parametrize(
    ("compounding", "quoted"),
    [
        ("annual", np.expm1(CURVE / 100)),
        ("semiannual", 2 * np.expm1(CURVE / 200)),
        ("simple", np.expm1(CURVE / 100 * YEARS) / YEARS),
    ],
)
def test_compounding(read, compounding, quoted):
    assert_quotes(read(rows(quoted), compounding=compounding), CURVE, 1e-10)
    assert_quotes(read([[f"{compounding} compounding"], *rows(quoted)]), CURVE, 1e-10)


@pytest.mark.parametrize("face", [1, 100])
@pytest.mark.parametrize("title", ["", "Discount factors"])
def test_prices(read, face, title):
    assert_quotes(read([[title], *rows(face * np.exp(-CURVE / 100 * YEARS))]), CURVE, 1e-9)


def test_yields_near_one_percent_are_not_prices(read):
    low = CURVE / 20 + 0.7
    assert_quotes(read(rows(low)), low)


def test_units_that_cannot_be_told_are_asked_for(read):
    with pytest.raises(InputError, match="units='decimal' or units='percent'"):
        read(rows(CURVE / 12))
    assert_quotes(read(rows(CURVE / 12), units="percent"), CURVE / 12, 1e-11)
    with pytest.raises(InputError, match="units="):
        read(workbook(a=[["In percent"], *rows(CURVE / 100, number=float)]))
    with pytest.raises(InputError, match=r"2001-01-31 give a yield of .* at 3 months.*units="):
        read(rows(CURVE), units="decimal")


def test_svensson_parameters(read):
    lines = [["Date", "BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2"], ["2020-01", *PARAMETERS]]
    expected = svensson(np.array([PARAMETERS]), np.array([1, 17, 300]) / 12) / 100
    np.testing.assert_allclose(read(lines).extrapolate(300).yields([1, 17, 300]), expected)


def test_the_gsw_short_end_is_doubted_before_1980(read):
    quotes = svensson(np.array([PARAMETERS]), [1, 2])[0].round(4)
    lines = [["Date", "BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2", "SVENY01", "SVENY02"]]
    market = read(lines + [[day, *PARAMETERS, *quotes] for day in ("1979-12-31", "1980-01-31")])
    with pytest.warns(DataWarning, match="before 1980"):
        market.excess_returns(1, [24])
    with pytest.warns(DataWarning, match="before 1980"):
        market.at("1979-12").arrays.latest(1)
    with warnings.catch_warnings(action="error"):
        market.yields([12, 18])
        market.between("1980-01").yields([1])
        market.with_short_rate(pd.Series(0.1, market.months)).yields([1])


def test_what_the_file_says_it_holds(read):
    par = read(rows(CURVE), kind="par").quotes()
    assert read([["Par yield curve"], *rows(CURVE)]).quotes().equals(par)
    assert read(rows(CURVE), "par_yields.csv").quotes().equals(par)
    assert_quotes(read([["Par yield curve"], *rows(CURVE)], kind="zero"), CURVE)
    with pytest.raises(InputError, match="kind='zero' or kind='par'"):
        read([["Spot rates from par yields"], *rows(CURVE)])
    with pytest.raises(InputError, match="forward rates"):
        read([["Instantaneous forward rates"], *rows(CURVE)])
    with pytest.raises(InputError, match="averages"):
        read([["Averages of business days"], *rows(CURVE)])
    assert_quotes(read([*rows(CURVE), ["Average", 1, 2, 3, 4]]), CURVE)


@pytest.mark.parametrize(
    ("last", "month"),
    [
        ("2019-03-29", "2019-03"),
        ("2019-03-28", "2019-02"),
        ("2018-03-29", "2018-03"),  # The 30th was Good Friday.
        ("2021-05-28", "2021-05"),  # The 31st was Memorial Day.
    ],
)
def test_an_unfinished_last_month_is_left_out(read, last, month):
    market = read(daily(last))
    assert str(market.months[-1]) == month
    assert any("unfinished" in note for note in market.notes) == (month != last[:7])
    assert read(daily(last), unfinished="keep").quotes().iloc[-1, 0] == int(last[-2:]) / 10 / 100


def test_a_hole_on_the_last_day_is_filled_from_that_week_alone(read):
    lines = daily("2017-02-28")
    for line in lines[1:]:
        if (line[0].month, line[0].day) == (1, 31) or str(line[0]) > "2017-02-15":
            line[1] = "ND"
    np.testing.assert_allclose(read(lines).quotes()[12], [0.03, np.nan])


def test_a_file_with_a_gap_is_usable_on_either_side(read):
    lines = rows(CURVE.drop(CURVE.index[4]))
    with pytest.raises(InputError, match=r"2001-05.*first='2001-06' and last='2003-06'"):
        read(lines)
    assert_quotes(read(lines, first="2001-06"), CURVE[5:])
    assert_quotes(read(lines, last="2001-04"), CURVE[:4])


@pytest.mark.parametrize(
    "option",
    [
        *({name: "nonsense"} for name in _OPTIONS if name != "missing"),
        {"first": "2050-01"},
        {"select": "("},
        {"bills": 24},
        {"columns": [3]},
        {"columns": {"7M": 7}},
        {"kind": "svensson"},
        {"kind": "par", "compounding": "continuous"},
    ],
    ids=str,
)
def test_bad_options(read, option):
    with pytest.raises(InputError):
        read(text(rows(CURVE)), **option)
