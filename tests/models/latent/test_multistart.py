"""The wide search ends at one peak from any seed, and says when others rival it."""

import warnings

import numpy as np
import pytest

import datafeeds
import models
from models import Parameter, PlausibilityWarning, Target


class TwoWays(models.LatentFactorModel):
    """A level whose `side`, near -1 or 1, decides where it reverts to, and how well it fits."""

    def __init__(self, gap, handicap):
        super().__init__(maturities=[48, 60, 72])
        self.gap, self.handicap = gap, handicap

    def parameters(self, data):
        return {"side": Parameter(0.9, least=-2, most=2)}

    def random_start(self, data, rng):
        return {"side": rng.uniform(-1.5, 1.5)}

    def system(self, p, maturities):
        spoilt = (p.side**2 - 1) ** 2 + self.handicap * (p.side < 0)
        return models.System(
            loadings=np.ones((len(maturities), 1)),
            drift=self.gap * np.sign(p.side) / 12,
            feedback=[[1.0]],
            covariance=[[0.004**2]],
            initial_covariance=[[1.0]],
            error_sd=0.002 * (1 + spoilt),
        )


def test_peaks_of_like_height_that_disagree_give_a_warning(sample):
    history = sample.at("1990-12").last(48)
    with pytest.warns(PlausibilityWarning, match="disagree about the forecast"):
        TwoWays(0.01, 0).fit(history)
    with pytest.warns(PlausibilityWarning, match="disagree about the forecast"):
        TwoWays(0.01, 0).predict(history, Target(1, [60]))


@pytest.mark.parametrize(("gap", "handicap"), [(0.001, 0), (0.01, 1)])
def test_a_peak_that_agrees_or_is_far_lower_gives_none(sample, gap, handicap):
    with warnings.catch_warnings(action="error", category=PlausibilityWarning):
        TwoWays(gap, handicap).fit(sample.at("1990-12").last(48))


def test_correlated_afns_finds_its_highest_peak(data):
    history = datafeeds.us_treasuries().at("1989-12")
    for seed in range(3):
        assert models.AFNS(correlated=True).fit(history, seed=seed).log_likelihood > 12_643


@pytest.mark.filterwarnings("ignore:.*Revised macro data")
@pytest.mark.parametrize("seeds", [(0, 2), pytest.param(range(8), marks=pytest.mark.slow)])
def test_lius_first_model_ends_at_one_peak_and_names_its_rival(data, seeds):
    macro = datafeeds.us_treasuries(macro="2015-01", lag=0).at("2012-12").macro
    curve = datafeeds.read_yields(data / "LW_monthly.xlsx")
    history = curve.with_macro(macro, lag=0, accept_revised=True).at("1989-12")
    model = models.TaylorRule(maturities=(3, 6, 12, 24, 36, 48, 60, 120, 240), window=60)
    heights = []
    for seed in seeds:
        with pytest.warns(PlausibilityWarning, match="disagree about the forecast"):
            heights.append(model.fit(history, seed=seed).log_likelihood)
    assert np.ptp(heights) < 0.5
