"""Predictors as unspanned factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import models
from backtest import Backtest
from datafeeds import InputError
from models import JSZ, UnspannedMacro

pytestmark = pytest.mark.filterwarnings("ignore:.*Revised macro data")


def economy(history, target):
    return {name: history.macro_series(name, growth=12) for name in ("cpi", "production")}


def means(sample, dynamics, **options):
    model = JSZ(dynamics=dynamics, **{"refit_every": 3, "name": "JSZ"} | options)
    study = Backtest(sample.between("1975-01"), model, maturities=60, horizons=12, start="1990-10")
    return study.run().forecasts["mean"]


@pytest.mark.parametrize(
    ("adjusted", "options"),
    [
        (lambda dynamics: dynamics, {}),
        (lambda dynamics: dynamics, {"restriction": np.tri(3, 6, 3, dtype=bool)}),
        (models.UnitRoot, {}),
    ],
)
def test_a_users_signals_are_states_as_macro_series_are(sample, adjusted, options):
    named, given = UnspannedMacro([], ["cpi", "production"]), UnspannedMacro(predictors=economy)
    assert_allclose(*(means(sample, adjusted(each), **options) for each in (named, given)))


def test_components_that_flip_between_refits_change_nothing(sample):
    class Flipping(models.YieldChanges):
        def _signals(self, history, target):
            sign = (-1) ** history.month.month
            return {name: sign * v for name, v in super()._signals(history, target).items()}

    both = (UnspannedMacro(predictors=kind()) for kind in (Flipping, models.YieldChanges))
    assert_allclose(*(means(sample, dynamics) for dynamics in both), atol=1e-8)


def test_states_cannot_come_and_go_or_share_a_name(sample):
    def growing(history, target):
        return dict(list(economy(history, target).items())[: history.month.year - 1989])

    with pytest.raises(InputError, match="same signals in every month, and production came"):
        means(sample, UnspannedMacro(predictors=growing))
    with pytest.raises(InputError, match="share a name"):
        means(sample, UnspannedMacro(["cpi"], predictors=economy))
    with pytest.raises(InputError, match="share a name"):
        means(sample, UnspannedMacro(predictors="YieldComponents"))


def test_a_predictor_in_the_wrong_place_is_shown_the_right_one():
    for kind, key in ((models.UnspannedMacro, "series"), (models.JSZ, "dynamics")):
        with pytest.raises(InputError, match="predictors="):
            kind(**{key: models.YieldChanges()})
