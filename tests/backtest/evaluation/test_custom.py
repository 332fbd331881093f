import numpy as np
import pandas as pd
import pytest

from datafeeds import InputError
from tests.backtest.evaluation.synthetic import contest, failing, remade, row_of


@pytest.fixture(scope="module")
def result():
    return contest(months=36, preferences={})


def r2(ours, theirs):
    ours, theirs = (((rows["realised"] - rows["mean"]) ** 2).sum() for rows in (ours, theirs))
    return 1 - ours / theirs


def test_a_number_is_the_value_on_shared_months_in_any_order_of_rows(result):
    some = remade(result, forecasts=result.forecasts.sample(frac=0.8, random_state=0))
    found, built_in = some.evaluate(r2, "Noise", by="decade"), some.accuracy("Noise", by="decade")
    expected = built_in.rename(columns={"r2_os": "value"}).assign(note="")[found.columns]
    pd.testing.assert_frame_equal(found, expected)


def test_the_measure_gets_copies_with_every_column(result):
    marked = remade(result, forecasts=result.forecasts.assign(desk="rates"))
    before = marked.forecasts.copy()

    def meddle(ours, theirs):
        assert list(ours) == list(before)
        assert ours["origin"].equals(theirs["origin"])
        ours.loc[:, "mean"] = 9.0
        return pd.Series({"changed": (theirs["mean"] == 9).any(), "none": np.nan})

    table = marked.evaluate(meddle)
    assert table[["changed", "none"]].fillna(-1).to_numpy().tolist() == [[0, -1]] * 6
    pd.testing.assert_frame_equal(marked.forecasts, before)


def test_a_failed_model_keeps_its_row(result):
    row = row_of(failing(result, "Good", "1986-01").evaluate(r2), "Good")
    assert (row["status"], row["note"]) == ("failed", "failed at 1986-01: it broke.")
    assert np.isnan(row["value"])
    assert failing(result, "EH", "1986-01").evaluate(r2)["value"].isna().all()


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("r2_os", "must be a function of two tables"),
        (lambda rows: 0, "failed for model EH, horizon 1, maturity 24, with TypeError"),
        (lambda ours, theirs: ours["forecast"], "KeyError: 'forecast'.* columns model, origin"),
        (lambda ours, theirs: None, "gave None for model EH"),
        (lambda ours, theirs: ours["mean"], "gave a Series for model EH"),
        (lambda ours, theirs: {"best": "yes"}, "gave a str as 'best'"),
        (lambda ours, theirs: {"months": 1}, "named a figure 'months'"),
        (lambda ours, theirs: {}, "no figures"),
    ],
)
def test_a_bad_measure(result, measure, message):
    with pytest.raises(InputError, match=message):
        result.evaluate(measure)
