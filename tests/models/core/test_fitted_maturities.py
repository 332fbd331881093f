"""A model that extends a curve says which yields it was fitted on."""

import pytest

import models
from backtest import Backtest

PANEL = (3, 12, 24, 36, 60)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (models.DieboldLi, {}),
        (models.JSZ, {}),
        (models.JSZ, {"estimator": "forecast_loss"}),
        (models.ACM, {"factors": 3}),
        (models.BayesianJSZ, {"factors": 2, "particles": 100}),
        (models.IndependentFactors, {"factors": 1, "starts": 1}),
        (models.BayesianA0, {"factors": 1, "starts": 1, "draws": 100}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_each_horizons_copy_knows_its_panel_after_a_forecast(sample, kind, options):
    seen = []

    class Watched(kind):
        def predict(self, history, target):
            density = super().predict(history, target)
            seen.append(self._fitted_maturities(history))
            return density

    model, market = Watched(maturities=PANEL, **options), sample.between("1985", "1990")
    Backtest(market, [model], maturities=[120], horizons=[1, 2], start="1990-10").run()
    assert set(seen) == {PANEL}


def test_a_default_panel_stops_at_ten_years(sample):
    history = sample.at("1990-12")
    for model in (models.DieboldLi(), models.JSZ()):
        model.predict(history, models.Target(1, (60,)))
        assert max(model._fitted_maturities(history)) == 120


def test_a_model_with_an_equation_for_each_yield_extends_no_curve(sample):
    history, model = sample.at("1990-12"), models.VAR(maturities=PANEL)
    model.predict(history, models.Target(1, (120,)))
    assert model._fitted_maturities(history) is None
