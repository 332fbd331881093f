"""`uncertainty="parameters"` in the models with latent factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import models
from datafeeds import Market
from models import Parameter, System, Target
from tests.models.latent.truths import TRUTHS

TARGET = Target(12, (24, 120))


class Level(models.LatentFactorModel):
    """One factor that all yields share. With `unit`, its mean and size are in the loadings."""

    def __init__(self, unit=False, **options):
        super().__init__(starts=1, **options)
        self.unit = unit

    def parameters(self, data):
        return {
            "mean": Parameter(0.05),
            "root": Parameter(0.8, least=0, most=0.999),
            "size": Parameter(0.003, least=1e-4),
        }

    def system(self, p, maturities):
        ones, root = np.ones((len(maturities), 1)), [[p.root]]
        if self.unit:
            return System(
                intercepts=p.mean, loadings=p.size * ones, feedback=root, covariance=[[1]]
            )
        drift = (1 - p.root) * p.mean
        return System(loadings=ones, drift=drift, feedback=root, covariance=[[p.size**2]])


@pytest.mark.parametrize("unit", [False, True])
def test_an_autoregression_has_its_textbook_error_however_it_is_written(unit):
    rng, level = np.random.default_rng(0), np.zeros(1000)
    for t in range(1, len(level)):
        level[t] = 0.9 * level[t - 1] + 0.003 * rng.normal()
    yields = 0.05 + level[:, None] + 1e-4 * rng.normal(size=(len(level), 5))
    months = pd.period_range("1900-01", periods=len(level), freq="M")
    history = Market(pd.DataFrame(yields, months, [1, 12, 24, 60, 120])).at(months[-1])

    plain, wide = (
        Level(unit, uncertainty=each).predict(history, TARGET) for each in ("shocks", "parameters")
    )
    p = Level(unit).fit(history).values
    root, gap = p["root"], 0.05 + level[-1] - p["mean"]
    of_mean = ((1 - root**12) * p["size"] / (1 - root)) ** 2
    of_root = (12 * root**11 * gap) ** 2 * (1 - root**2)
    expected = np.outer([1, 9], [1, 9]) * (of_mean + of_root) / len(level)
    assert_allclose(wide.cov - plain.cov, expected, rtol=0.06)


@pytest.mark.parametrize("name", ["AFNS", "A0(3)", "AngPiazzesi-constant", "A1(3)"])
def test_it_widens_the_density_and_keeps_the_mean(name):
    market = TRUTHS[name].market(120)
    plain, wide = (
        TRUTHS[name].make(starts=1, uncertainty=each).predict(market.at(market.months[-1]), TARGET)
        for each in ("shocks", "parameters")
    )
    assert_allclose(wide.mean, plain.mean)
    assert ((plain.sd < wide.sd) & (wide.sd < 1.6 * plain.sd)).all()
