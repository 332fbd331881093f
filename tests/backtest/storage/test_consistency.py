import warnings

import numpy as np
import pandas as pd
import pytest

import models
import strategies
from backtest import Backtest, Result
from backtest.storage.schema import COLUMNS
from datafeeds import DataWarning, InputError, Market
from tests.backtest.evaluation.synthetic import remade
from tests.backtest.toys import Breaks, Constant, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings("ignore")


class Complains(Constant):
    def predict(self, history, target):
        for category in (UserWarning, RuntimeWarning):
            warnings.warn("a weak fit", category, stacklevel=1)
        return super().predict(history, target)


def run(market, *forecasters, **options):
    options = {"maturities": [24, 60], "start": "1990-06", "on_error": "record"} | options
    return Backtest(market, forecasters, strategies.SignRule(), **options).run()


def joined(first, second, *names):
    both = {name: pd.concat([getattr(first, name), getattr(second, name)]) for name in names}
    return remade(first, **both)


@pytest.fixture(scope="module")
def result(sample):
    return run(sample, models.EH(), Wanderer(), Breaks("1990-09"), Complains())


@pytest.mark.parametrize("name", COLUMNS)
def test_a_repeated_row_is_refused_in_every_table(result, name):
    table = getattr(result, name)
    message = f"'{name}' has duplicated rows, 1 in all: rows 0 and {len(table)} .*drop_duplicates"
    with pytest.raises(InputError, match=message):
        remade(result, **{name: pd.concat([table, table.head(1)])})


def test_two_models_with_one_name_are_refused(result):
    forecasts = result.forecasts.replace({"model": {"Wanderer": "EH"}})
    message = "model 'EH', origin 1990-06, horizon 1, maturity 24.*different names"
    with pytest.raises(InputError, match=message):
        remade(result, forecasts=forecasts)


@pytest.mark.parametrize(
    ("name", "figure"), [("forecasts", "realised"), ("ledger", "risk_free"), ("yields", "value")]
)
@pytest.mark.parametrize("model", [models.RandomWalk(), models.EH()])
def test_rows_from_two_markets_are_refused(result, sample, name, figure, model):
    other = run(Market(1.01 * sample.quotes()), model)
    message = rf"'{name}' has rows from two markets: at .*{figure} is .* in row \d+ and .*Make a"
    with pytest.raises(InputError, match=message):
        joined(result, other, name)


def test_runs_on_one_market_can_be_joined_although_one_ends_earlier(result, sample):
    shorter = run(sample.between("1970"), models.RandomWalk(), end="1990-12")
    shorter.forecasts["realised"] = shorter.forecasts["realised"].astype(np.float32)
    table = joined(result, shorter, "forecasts", "positions", "ledger").economic_value()
    assert table.query("model == 'RandomWalk'")["months"].tolist() == [6, 6]


def test_a_saved_result_opens_whole_even_if_its_rows_conflict(result, tmp_path):
    doubled = remade(result)
    doubled.forecasts = pd.concat([result.forecasts] * 2, ignore_index=True)
    doubled.save(tmp_path)
    with pytest.warns(DataWarning, match="cannot be trusted.*duplicated rows"):
        assert_same(Result.load(tmp_path), doubled, COLUMNS)
