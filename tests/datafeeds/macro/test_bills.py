"""The US one-month rate."""

import pickle

import numpy as np
import pandas as pd
import pytest

import models
from backtest import Backtest, read_study
from datafeeds import DataWarning, InputError, Market, us_treasuries
from datafeeds.audit import monthly_hashes
from tests.datafeeds.macro.files import curve, daily_yields, french, gsw, write

pytestmark = pytest.mark.filterwarnings("ignore:The yields are unlike")

RETURNS = "F-F_Research_Data_Factors.csv"
STUDY = 'models = ["EH"]\nmaturities = [60]\nstart = "2002-01"\n[market]\n'


def published(folder, month="2002-06", quotes=None):
    """The files as they stand just after `month`, when French's lacks the next month's return."""
    quotes = daily_yields(quotes or pd.Period(month).end_time)
    return write(
        folder, {"feds200628.csv": gsw(month), RETURNS: french(month), "DGS1MO.csv": quotes}
    )


def treasury(folder):
    return us_treasuries(folder, macro=None, short_rate="treasury")


def test_the_quote_is_simple_interest_on_the_months_last_day(tmp_path):
    market = treasury(published(tmp_path))
    assert np.exp(market.yields(1).loc["2002-04", 1] / 12) == pytest.approx(1 + 0.0430 / 12, 1e-12)
    assert not market.has_bill_returns and market.stand_in_months.empty


@pytest.mark.parametrize(
    ("month", "percent", "days"),
    [
        ("2001-01", 0.42, 28),
        ("2001-06", 0.47, 32),
        ("1999-04", 0.45, 28),
        ("1997-05", 0.46, 31),
        ("1991-02", 0.43, 28),
        ("1991-03", 0.44, 33),
    ],  # March 29 was Good Friday.
)
def test_before_the_quote_the_bills_return_is_spread_over_its_days(tmp_path, month, percent, days):
    rate = treasury(published(tmp_path)).yields(1).loc[month, 1]
    assert np.exp(rate * days / 365) == pytest.approx(1 + percent / 100, 1e-12)


def test_appending_a_month_restates_the_default_and_not_the_quote(tmp_path):
    folders = published(tmp_path / "old"), published(tmp_path / "new", "2002-07")
    old, new = (monthly_hashes(treasury(folder)) for folder in folders)
    assert old == new[:-1]
    old, new = (us_treasuries(folder, macro=None) for folder in folders)
    restated = old.months[old.yields(1)[1] != new.yields(1)[1][:-1]]
    assert list(restated) == list(old.stand_in_months) == [pd.Period("2002-06")]


@pytest.mark.parametrize("day", ["2002-11-29", "2002-12-13", "2002-12-30"])
def test_the_market_ends_with_the_last_month_that_is_quoted_to_its_end(tmp_path, day):
    with pytest.warns(DataWarning, match="end in 2002-11.*backtest fetch treasury"):
        market = treasury(published(tmp_path, "2002-12", day))
    assert market.months[-1] == pd.Period("2002-11")


@pytest.mark.parametrize(
    ("name", "label"),
    [("treasury-par-yield-curve-rates.csv", "1 Mo"), ("FRB_H15.csv", "RIFLGFCM01_N.B")],
)
def test_the_same_quotes_may_come_from_another_publisher(tmp_path, name, label):
    expected = treasury(published(tmp_path)).fingerprint()
    (tmp_path / "DGS1MO.csv").unlink()
    with pytest.raises(InputError, match=r"no DGS1MO\.csv.*backtest fetch treasury"):
        treasury(tmp_path)
    assert (
        treasury(write(tmp_path, {name: daily_yields("2002-06-30", label)})).fingerprint()
        == expected
    )


def test_a_hole_in_the_quotes_is_refused(tmp_path):
    lines = daily_yields("2002-06-30").splitlines()
    kept = b"\n".join(line for line in lines if not line.startswith(b"2002-02-2"))
    with pytest.raises(InputError, match="no one-month rate for 1 of the months 2002-02"):
        treasury(write(published(tmp_path), {"DGS1MO.csv": kept}))
    with pytest.raises(InputError, match="short_rate must be one of 'french', 'treasury'"):
        us_treasuries(tmp_path, short_rate="fed")


def test_a_market_remembers_what_its_short_rate_is(tmp_path):
    market = us_treasuries(published(tmp_path), macro=None)
    changed = market.between("1990").with_macro(curve()[1].rename("x")).extrapolate()
    changed = pickle.loads(pickle.dumps(changed))
    assert changed.has_bill_returns and list(changed.stand_in_months) == [pd.Period("2002-06")]
    assert market.between(last="2002-05").stand_in_months.empty
    own = pd.Series(0.03, market.months)
    replaced = market.with_short_rate(own)
    assert not replaced.has_bill_returns and replaced.stand_in_months.empty
    partly = market.with_short_rate(own["2000":])
    assert partly.has_bill_returns and not partly.between("2000").has_bill_returns
    assert Market(curve()).with_short_rate(own[:"1988"]).stand_in_months.empty


@pytest.mark.parametrize("source", ['source = "us_treasuries"', 'yields = "feds200628.csv"'])
def test_a_study_file_and_the_command_line_choose_the_rate(tmp_path, monkeypatch, command, source):
    monkeypatch.setenv("BACKTEST_DATA", str(published(tmp_path)))
    (tmp_path / "a.toml").write_text(f'{STUDY}{source}\nshort_rate = "treasury"')
    (tmp_path / "b.toml").write_text(f'{STUDY}{source}\nshort_rate = "french"')
    market = treasury(tmp_path)
    expected = market.excess_returns(1, [60]).loc["2002-01":, 60]
    realised = read_study("a.toml").run().forecasts["realised"].dropna()
    np.testing.assert_allclose(realised, expected)
    stated, default = command("forecast", "a.toml"), command("forecast", "b.toml")
    assert (
        command("forecast", "b.toml", "--short-rate", "treasury").out == stated.out != default.out
    )


@pytest.mark.parametrize("longest", [1201, 10**6, 10**30])
def test_an_absurd_extrapolation_is_refused(longest):
    with pytest.raises(InputError, match=r"extrapolate.*at most 1,200"):
        Market(curve()).extrapolate(longest)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_the_quote_agrees_with_frenchs_return_and_is_smoother(data):
    quote, returns = (
        us_treasuries(data, macro=None, short_rate=choice)
        .between("2001-07", "2019-12")
        .yields(1)[1]
        for choice in ("treasury", "french")
    )
    assert abs((quote - returns).mean()) < 3e-4
    assert quote.diff().std() < returns.diff().std()


def run_with(folder, rate, bonds):
    market = us_treasuries(published(folder), macro=None, short_rate=rate)
    return Backtest(market, models.EH(), maturities=bonds, start="2002-01")


def test_the_bill_return_is_doubted_for_bonds_under_a_year(tmp_path):
    with pytest.warns(models.PlausibilityWarning, match="11-month bond.*short_rate='treasury'"):
        result = run_with(tmp_path, "french", [11, 60]).run()
    assert result.warnings["message"].str.contains("bill return").sum() == 1
    for rate, bonds in ("french", [12]), ("treasury", [3]):
        assert "bill return" not in "".join(
            run_with(tmp_path, rate, bonds).run().warnings["message"]
        )


def test_a_forecast_says_when_its_rate_is_a_stand_in(tmp_path):
    study = run_with(tmp_path, "french", [60])
    assert "stand-in" in " ".join(study.forecast().notes)
    assert "restated" in str(study.forecast())
    assert not study.forecast("2002-05").notes
    assert not run_with(tmp_path, "treasury", [60]).forecast().notes
