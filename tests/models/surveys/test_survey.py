"""The survey's own forecast, on curves that move in parallel so that the answer is known."""

import numpy as np
import pandas as pd
import pytest

import datafeeds
import models
from backtest import Backtest
from datafeeds import DataWarning, InputError, Market

MONTHS = pd.period_range("1995-01", "2003-12", freq="M")
LEVEL = pd.Series(0.05 + np.random.default_rng(0).normal(0, 0.002, len(MONTHS)).cumsum(), MONTHS)
FLAT = Market(pd.DataFrame(dict.fromkeys([1, 3, 60, 120], LEVEL)), units="decimal")
BONDS = [27, 60, 120]


def discount(rate):
    """In percent: the price of a 91.25-day bill is 1 - discount * days / 360."""
    return 100 * (1 - np.exp(-rate / 4)) * 360 / 91.25


def par(rate):
    return 200 * np.expm1(rate / 2)


def survey(*rates, **more):
    """That of 2001Q1, with these continuous rates from its own quarter on."""
    row = {"YEAR": 2001, "QUARTER": 1, "released": "2001-02-20"}
    for number, rate in [*enumerate(rates, 2), *more.items()]:
        number = 1 if number == "past" else number
        row |= {f"TBILL{number}": discount(rate), f"TBOND{number}": par(rate)}
    return pd.DataFrame([row])


def at_sale(answers, month, horizon, model=None, market=FLAT, bonds=BONDS):
    history = market.with_surveys(answers).at(month)
    mean = (model or models.Survey()).predict(history, models.Target(horizon, bonds)).mean
    today = history.yields([horizon, *bonds]).iloc[-1].to_numpy()
    return (today[1:] * bonds - today[0] * horizon - 12 * mean) / (np.array(bonds) - horizon)


RISING = survey(0.040, 0.043, 0.046, 0.049, 0.052, B=0.061)


@pytest.mark.parametrize(
    ("month", "horizon", "expected"),
    [("2001-02", 1, 0.0415), ("2001-03", 6, 0.0475), ("2001-04", 12, 0.052 + 0.009 * 2.5 / 4.5)],
)
@pytest.mark.filterwarnings("error")
def test_the_rate_at_a_months_end_lies_between_the_middles_of_periods(month, horizon, expected):
    np.testing.assert_allclose(at_sale(RISING, month, horizon), expected, atol=1e-4)


def test_changes_start_from_todays_rates():
    expected = LEVEL["2001-03"] + 0.006
    np.testing.assert_allclose(
        at_sale(RISING, "2001-03", 6, models.Survey("changes")), expected, atol=1e-4
    )


def test_a_lone_far_answer_is_approached_from_the_rate_when_it_was_given():
    answers = RISING.filter(regex="[^2-5B]$")
    then = LEVEL["2001-01":"2001-02"].mean()
    expected = then + (0.052 - then) * 4.5 / 12
    np.testing.assert_allclose(at_sale(answers, "2001-03", 3), expected, atol=1e-4)


def test_the_gap_between_the_quoted_issue_and_the_curve_is_allowed_for():
    last_quarter = np.average(LEVEL["2000-09":"2000-12"], weights=[1, 2, 2, 1])
    answers = survey(0.04, 0.04, past=last_quarter - 0.002)
    np.testing.assert_allclose(at_sale(answers, "2001-03", 1), 0.042, atol=1e-4)
    with pytest.warns(DataWarning, match="same country"):
        far = at_sale(survey(0.04, 0.04, past=last_quarter - 0.02), "2001-03", 1)
    np.testing.assert_allclose(far, 0.04, atol=1e-4)


def test_each_end_of_a_sloping_curve_meets_its_own_answer():
    slope = np.random.default_rng(1).normal(0, 0.002, len(MONTHS)).cumsum()
    maturities = [1, 3, *range(6, 133, 6)]
    curves = pd.DataFrame({n: LEVEL + (slope - 0.01) * np.exp(-n / 30) for n in maturities})
    answers = pd.DataFrame({"survey": ["2001Q1"], "TBILL2": 3.0, "TBOND2": 6.0})
    answers = answers.assign(TBILL6=3.0, TBOND6=6.0)
    bonds = [12 + n for n in maturities[1:-2]]
    found = at_sale(answers, "2001-03", 12, market=Market(curves, units="decimal"), bonds=bonds)
    prices = np.exp(-found[1:] * np.arange(1, 21) / 2)
    assert discount(found[0]) == pytest.approx(3.0, abs=1e-9)
    assert 200 * (1 - prices[-1]) / prices.sum() == pytest.approx(6.0, abs=0.01)


def test_nothing_stands_in_without_a_word():
    with pytest.warns(DataWarning, match="held flat"):
        np.testing.assert_allclose(at_sale(RISING, "2001-04", 24), 0.061, atol=1e-4)
    bills = RISING.drop(columns=RISING.filter(like="TBOND"))
    with pytest.warns(DataWarning, match="TBOND have not begun"):
        np.testing.assert_allclose(at_sale(bills, "2001-03", 6), 0.0475)
    newer = pd.concat([RISING, bills.assign(YEAR=2002, released="2002-02-20")])
    with pytest.warns(DataWarning, match="TBOND stop with that of 2001-02"):
        np.testing.assert_allclose(at_sale(newer, "2002-03", 6), 0.0475)
    with pytest.warns(DataWarning, match="is late or missing"):
        at_sale(RISING, "2001-06", 1)
    with pytest.raises(InputError, match="TBILL stop with that of 2001-02"):
        at_sale(RISING, "2001-09", 1)
    with pytest.raises(InputError, match="No survey of TBILL has been released"):
        at_sale(RISING, "2001-01", 1)


def test_surveys_given_to_the_model_are_sent_to_the_market():
    with pytest.raises(InputError, match="with_surveys"):
        models.Survey(datafeeds.read_surveys(RISING))


@pytest.fixture(scope="module")
def on_us_data(data):
    surveys = datafeeds.read_surveys(data / "spf" / "meanLevel.xlsx", variables=["TBILL", "TBOND"])
    market = datafeeds.us_treasuries(data, macro=None).between("1971-11").with_surveys(surveys)
    span = {"start": "1992-02", "end": "2022-05", "maturities": [24, 120], "horizons": [1, 12]}
    return Backtest(market, models.Survey(), **span).run()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_intervals_hold_what_they_should_on_us_data(on_us_data):
    table = on_us_data.density_accuracy()
    assert table.loc[table["model"] == "Survey", "coverage"].between(0.85, 0.95).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_poor_record_is_the_surveys_own(on_us_data, data):
    """The raw answers and the quoted ten-year yield, with no curve and none of our readers."""
    answers = pd.read_excel(
        data / "spf" / "meanLevel.xlsx", "TBOND", index_col=[0, 1], engine="openpyxl"
    )
    quotes = pd.read_csv(data / "FRB_H15.csv", header=5, index_col=0, na_values="ND")
    ten = quotes.filter(like="Y10").iloc[:, 0].groupby(quotes.index.str[:7]).last()
    ten.index, months = (
        pd.PeriodIndex(ten.index, "M"),
        pd.period_range("1992-02", "2017-12", freq="M"),
    )
    for horizon, ratio in ((1, 4.0), (12, 1.5)):
        expected = []
        for month in months:
            quarter = (month - 1).asfreq("Q")
            middles = quarter.asfreq("M", "start").ordinal + 0.5 + 3 * np.arange(5)
            rates = answers.loc[(quarter.year, quarter.quarter), "TBOND2":"TBOND6"]
            expected.append(np.interp(month.ordinal + horizon, middles, rates))
        now, later = ten[months].to_numpy(), ten[months + horizon].to_numpy()
        raw = np.mean((expected - later) ** 2) / np.mean((now - later) ** 2)
        rows = on_us_data.forecasts.query("model == 'Survey' and maturity == 120")
        rows = rows[(rows["horizon"] == horizon) & rows["origin"].isin(months)]
        errors = rows[["yield_mean", "yield_now"]].sub(rows["yield_realised"], axis=0) ** 2
        ours = errors["yield_mean"].mean() / errors["yield_now"].mean()
        assert raw == pytest.approx(ratio, abs=0.05) and ours == pytest.approx(raw, rel=0.1)
