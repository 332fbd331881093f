"""What a history shows of the surveys."""

import pickle

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataWarning, InputError, read_surveys
from datafeeds.audit import alterations, monthly_hashes, scramble_after
from tests.datafeeds.test_other_curves import HOME

ANSWERS = pd.DataFrame(
    {
        "YEAR": [2000, 2000, 2001, 2001],
        "QUARTER": [3, 4, 1, 2],
        "released": ["2000-08-21", "2000-11-30", "2001-03-01", "2001-05-22"],
        "TBILL2": [6.0, 6.1, 5.0, 3.7],
        "TBILL6": [6.2, 5.9, 4.8, 3.9],
        "BILL10": [None, None, 4.5, None],
    }
)
MARKET = HOME.with_surveys(read_surveys(ANSWERS))


def test_a_survey_is_shown_from_the_end_of_the_month_of_its_release():
    counts = [len(MARKET.at(month).surveys) for month in HOME.months[6:17]]
    assert counts == [0, 2, 2, 2, 4, 4, 4, 4, 7, 7, 9]
    assert len(MARKET.at("2001-05").last(3).surveys) == 5


def test_one_question_as_a_series():
    series = MARKET.at("2001-05").survey_series("TBILL", ahead=4)
    np.testing.assert_equal(
        series.to_numpy()[-11:], [np.nan, *[6.2] * 3, *[5.9] * 4, 4.8, 4.8, 3.9]
    )
    assert MARKET.at("2002-03").last(2).survey_series("bill10").tolist() == [4.5, 4.5]


def test_a_correction_counts_from_its_own_release_and_displaces_no_newer_survey():
    later = ANSWERS.iloc[[1, 1]].assign(released=["2001-01-15", "2001-04-10"], TBILL6=[5.5, 5.0])
    history = HOME.with_surveys(pd.concat([ANSWERS, later])).at("2001-04")
    assert history.survey_series("TBILL", ahead=4).tolist()[-5:] == [5.9, 5.5, 5.5, 4.8, 4.8]


def test_a_survey_that_is_late_warns_and_one_that_has_stopped_is_refused():
    with pytest.warns(DataWarning, match="after that of 2001-05 is late"):
        MARKET.at("2001-09").survey_series("TBILL", ahead=0)
    with pytest.raises(InputError, match="stop with that of 2001-05"):
        MARKET.at("2001-12").survey_series("TBILL", ahead=0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: HOME.at("2001-05").surveys, "with_surveys"),
        (lambda: HOME.with_surveys(None), "not from a NoneType"),
        (lambda: MARKET.at("2001-05").survey_series("TBILL"), "ahead="),
        (lambda: MARKET.at("2001-05").survey_series("TBILL", ahead=2), "2 ahead"),
        (lambda: MARKET.at("2001-05").survey_series("TBIL"), "Did you mean 'TBILL'"),
        (lambda: MARKET.at("2001-02").survey_series("BILL10"), "Start later"),
    ],
)
def test_errors(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_surveys_survive_all_that_rebuilds_a_market():
    rate = pd.Series(0.04, HOME.months, name="rate")
    market = MARKET.between("2000-10").extrapolate().with_macro(rate).with_short_rate(rate)
    market = pickle.loads(pickle.dumps(market.with_curve("UK", HOME)))
    pd.testing.assert_frame_equal(market.at("2001-04").surveys, MARKET.at("2001-04").surveys)
    assert repr(market).endswith("Surveys(2000-08 to 2001-05: BILL10, TBILL))")


def test_more_surveys_join_or_replace_variables():
    more = pd.DataFrame({"survey": ["2001Q1"], "BILL10": [4.0], "CPI10": [2.5]})
    market = MARKET.with_surveys(more)
    shown = market.at("2001-05").surveys.groupby("variable")["value"].agg(list)
    assert (shown["BILL10"], shown["CPI10"], len(shown["TBILL"])) == ([4.0], [2.5], 8)
    assert "replace its earlier surveys of BILL10" in market.notes[-1]


def test_hashes_change_from_the_release_of_what_differs():
    others = {
        "2001-03": ANSWERS.replace(4.8, 4.81),
        "2001-02": ANSWERS.replace("2001-03-01", "2001-02-28"),
        "2001-05": ANSWERS[:3],
    }
    for first, answers in others.items():
        other = HOME.with_surveys(answers)
        same = np.array(monthly_hashes(MARKET)) == monthly_hashes(other)
        assert (same == (HOME.months < first)).all()
        assert len({HOME.fingerprint(), MARKET.fingerprint(), other.fingerprint()}) == 3


@pytest.mark.parametrize("how", [None, *alterations(MARKET, 120)], ids=str)
def test_scrambling_alters_the_later_releases_alone(how):
    same = np.array(monthly_hashes(scramble_after(MARKET, "2001-02", how=how)))
    assert (same == monthly_hashes(MARKET))[HOME.months <= "2001-02"].all()
    shown = scramble_after(MARKET, "2001-02", how=how).at("2001-05").surveys
    assert not {5.0, 4.8, 3.7, 3.9} & set(shown["value"])
