import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import backtest
import models
from backtest import Backtest
from datafeeds import InputError
from models import AR, BMA, BVAR, EH, JSZ, DieboldLi, Regression
from models.core.runtime import as_models


def names(chosen):
    return [model.name for model in as_models(chosen, "models")]


def level(history, target, maturity=12):
    return history.yields(maturity)[maturity]


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ([DieboldLi("VAR")], ["DieboldLi"]),
        ([DieboldLi(), DieboldLi("VAR"), EH()], ["DieboldLi", "DieboldLi(dynamics='VAR')", "EH"]),
        ([AR(2, method="direct"), AR(3, method="direct")], ["AR(lags=2)", "AR(lags=3)"]),
        ([EH(), EH(window=60), EH(name="mine")], ["EH", "EH(window=60)", "mine"]),
        ([JSZ(), JSZ(4), JSZ(refit_every=3)], ["JSZ", "JSZ4", "JSZ(refit_every=3)"]),
        (
            [Regression("FB"), Regression(["FB"], prior="truncated")],
            ["FB-CV", "FB-CV(prior='truncated')"],
        ),
        (
            [BMA([EH(), AR()]), BMA([EH(), BVAR()])],
            ["BMA(members=(EH, AR))", "BMA(members=(EH, BVAR))"],
        ),
        (
            [BMA([EH(), AR()]), BMA([EH(), AR(2)])],
            ["BMA(members=(EH(), AR()))", "BMA(members=(EH(), AR(lags=2)))"],
        ),
    ],
)
def test_names_say_how_models_differ_in_any_order(chosen, expected):
    before = [(repr(model), model.name) for model in chosen]
    for order in itertools.permutations(range(len(chosen))):
        assert names([chosen[i] for i in order]) == [expected[i] for i in order]
    assert [(repr(model), model.name) for model in chosen] == before


@pytest.mark.parametrize(
    "make",
    [
        lambda n: Regression(lambda history, target: level(history, target, n)),
        lambda n: Regression(partial(level, maturity=n)),
        lambda n: Regression(models.LudvigsonNg(outliers=n)),
        lambda n: JSZ(np.eye(3, 10) + np.eye(3, 10, 5) / n, maturities=range(12, 121, 12)),
        lambda n: JSZ(estimator=models.MaximumLikelihood(), refit_every=n),
        lambda n: BVAR(maturities=range(n, n + 60)),
        lambda n: BMA([EH(), Regression(partial(level, maturity=n))]),
    ],
)
def test_settings_that_print_alike_are_told_apart_by_what_they_hold(make):
    found = names([make(12), make(24)])
    assert len(set(found)) == 2 and names([make(24), make(12)]) == found[::-1]
    assert max(map(len, found)) < 100
    with pytest.raises(InputError, match="Two of the models are named"):
        names([make(12), make(24), make(12)])


@pytest.mark.parametrize(
    "chosen",
    [
        [DieboldLi(), DieboldLi("AR")],
        [Regression("FB"), Regression(["FB"])],
        [DieboldLi(name="A"), DieboldLi("VAR", name="A")],
        [EH(), AR(name="EH")],
    ],
)
def test_equal_models_and_equal_given_names_are_refused(chosen):
    with pytest.raises(InputError, match="Two of the models are named"):
        names(chosen)


def test_a_backtest_and_a_study_file_run_them_and_their_combination(sample, tmp_path):
    pair, market = [DieboldLi(), DieboldLi("VAR")], sample.between("1975-01", "1980-03")
    options = {"maturities": 60, "start": "1980-01"}
    result = Backtest(market, [*pair, models.EqualWeight(pair)], **options).run()
    means = result.forecasts.pivot(index="origin", columns="model", values="mean")
    alone = Backtest(market, pair[1], **options).run().forecasts
    assert_array_equal(means["DieboldLi(dynamics='VAR')"], alone["mean"])
    assert set(result.learning.quantity) == {f"weight: {name}" for name in names(pair)}

    (tmp_path / "study.toml").write_text("""
        maturities = 60
        start = "1980-01"
        models = [
            { class = "DieboldLi", dynamics = "VAR" },
            "DieboldLi",
            { class = "EqualWeight", members = ["DieboldLi", "DieboldLi(dynamics='VAR')"] },
        ]
    """)
    read = backtest.read_study(tmp_path / "study.toml", market=market).run().forecasts
    assert_array_equal(
        read.pivot(index="origin", columns="model", values="mean")[means.columns], means
    )
