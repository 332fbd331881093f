import pickle

import numpy as np
from numpy.testing import assert_array_equal

from backtest.engine.forecasting import ParForecast
from models.core.calls import Forecast
from models.core.quantities import recorded
from models.densities import Copula, NormalMixture


def test_a_forecast_comes_back_whole_from_two_pickles():
    part = NormalMixture([0.01, 0.0], [1e-4, 4e-4], [0.7, 0.3])
    density = Copula([part, part.rescaled(2)], [[1, 0.5], [0.5, 1]])
    records = recorded((1, 24, "a", 1.0, 0.5, 2.0), 0.9), recorded((1, 60, "b", 3.0, 2, 4), None)
    forecast = ParForecast(density, records)
    forecast.zeros = Forecast(part, ())
    back = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(forecast))))
    assert type(back) is ParForecast and back.zeros.recorded == ()
    assert tuple(back.recorded) == records and len(back.recorded) == 2
    assert back.recorded[0].level == 0.9 and np.isnan(back.recorded[1].level)
    assert_array_equal(back.density.cov, density.cov)
    assert not back.density.mean.flags.writeable
