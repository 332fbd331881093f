"""What makes a search cheaper leaves its answers alone."""

import numpy as np
import pandas as pd
import pytest

import datafeeds
import models
from backtest import Backtest
from models.inference.optimise import minimise, minimise_each
from models.latent import base
from models.latent.diffusion import Diffusion
from models.latent.system import filled_along_rows
from models.term_structure.pricing import price_loadings, yield_loadings

MARKET = datafeeds.sample().between("1980", "1987-06")


def test_euler_s_steps_are_the_recursion_of_discrete_time():
    rng, maturities = np.random.default_rng(0), [120, 1, 7, 240]
    drift, rate, root = (0.01 * rng.normal(size=size) for size in [(2, 3), (2, 3), (2, 3, 3)])
    reversion, variances = np.eye(3) + 0.1 * rng.normal(size=(2, 3, 3)), root @ root.mT
    ours = Diffusion(drift, reversion, variances[:, None]).loadings(
        0.03, rate, maturities, euler=True
    )
    monthly = drift / 12, np.eye(3) - reversion / 12, variances / 12, 0.03 / 12, rate / 12
    for found, plain in zip(
        ours, yield_loadings(*price_loadings(*monthly, 240), maturities), strict=True
    ):
        np.testing.assert_allclose(found, plain, rtol=1e-10)


@pytest.mark.parametrize("sharp", [False, True])
def test_searches_in_step_end_where_each_would_alone(sharp):
    objective = models.AFNS(starts=1).fit(MARKET)._estimate.objective
    objective.problem.sharp = sharp
    space, bounds = objective.problem.space, (objective.lower, objective.upper)
    starts = [factor * space.start / space.scale for factor in (1.0, 0.8, 1.2)]
    for start, (value, gradient) in zip(starts, objective.at_each(starts), strict=True):
        np.testing.assert_allclose(value, objective(start)[0], rtol=1e-12)
        np.testing.assert_allclose(gradient, objective(start)[1], rtol=1e-4, atol=1e-3)
    together = minimise_each(objective, objective.at_each, starts, *bounds)
    alone = [minimise(objective, start, *bounds) for start in starts]
    np.testing.assert_allclose([a.value for a in together], [a.value for a in alone], atol=1e-3)


def test_horizons_share_one_search_and_do_not_depend_on_each_other(monkeypatch):
    def forecasts(horizons):
        model = models.AFNS(estimator="forecast_loss", starts=2, refit_every=2)
        table = Backtest(MARKET, [model], maturities=[60], horizons=horizons, start="1986-12").run()
        return table.forecasts.query("horizon == 3").reset_index(drop=True)

    alone, searches, search = forecasts([3]), [], base.best_of_many
    monkeypatch.setattr(base, "best_of_many", lambda *given: searches.append(1) or search(*given))
    pd.testing.assert_frame_equal(forecasts([1, 2, 3]), alone, check_exact=True)
    assert len(searches) == 1


def test_gaps_are_filled_as_pandas_fills_them():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((60, 4)) < 0.5, np.nan, rng.normal(size=(60, 4)))
    plain = pd.DataFrame(values).ffill(axis=1).bfill(axis=1)
    np.testing.assert_array_equal(filled_along_rows(values), plain)
