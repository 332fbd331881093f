"""Model averaging and selection, against the result's own table of scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import models
from backtest import RunError
from datafeeds import InputError
from tests.models.combinations.helpers import MARKET, Guess, cube, run, settled, trio, weights_of


class Evident(Guess):
    """Records evidence that grows at a rate of its own, for each bond or for the curve."""

    def __init__(self, name, rate, by_bond=True, months=None, maturities=None):
        super().__init__(name)
        self.rate, self.by_bond, self.months, self.maturities = rate, by_bond, months, maturities

    def predict(self, history, target):
        bonds = target.maturities if self.by_bond else None
        self.record("log_evidence", self.rate * len(history), maturity=bonds)
        if self.months:
            self.record("evidence_months", self.months, maturity=bonds)
        return super().predict(history, target)


class Foreign(Evident):
    def evidence_data(self):
        return {"country": "UK"}


@pytest.mark.parametrize(("horizon", "forgetting"), [(1, 1), (1, 0.9), (6, 1), (6, 0.8)])
def test_weights_are_posterior_probabilities(horizon, forgetting):
    options = {"forgetting": forgetting, "prior": [1, 2, 5]}
    schemes = [models.BMA(trio(), **options), models.BestModel(trio(), **options)]
    result = run([*trio(), *schemes], horizon=horizon)
    scores = cube(result.forecasts, "log_score", "ABC")
    averaged, best = weights_of(result, "BMA"), weights_of(result, "BestModel")
    for month in range(len(scores)):
        known = scores[settled(month, horizon)]
        odds = np.tensordot(forgetting ** np.arange(len(known))[::-1], known, 1) / horizon
        odds += np.log([[1], [2], [5]])
        assert_allclose(averaged[month], softmax(odds, axis=0), atol=1e-12)
        assert_allclose(best[month], odds == odds.max(axis=0))
    means = cube(result.forecasts, "mean", ["A", "B", "C", "BMA"])
    assert_allclose(means[:, 3], (averaged * means[:, :3]).sum(axis=1), atol=1e-13)


def test_the_averages_likelihood_is_the_average_of_the_likelihoods():
    result = run([*trio(), models.BMA(trio())])
    totals = np.nansum(cube(result.forecasts, "log_score", ["A", "B", "C", "BMA"]), axis=0)
    assert_allclose(np.exp(totals[3]), np.exp(totals[:3]).mean(axis=0))


def test_members_that_tie_share_the_weight():
    twins = [models.EH(name="A"), models.EH(name="B"), Guess("C", 0.1)]
    weights = weights_of(run(models.BestModel(twins), months=4), "BestModel")
    assert_allclose(weights[:, :, 0], [[1 / 3] * 3, *[[0.5, 0.5, 0]] * 3])


def test_point_forecasts_that_miss_leave_the_weights_finite():
    points = [Guess(name, width=0) for name in "AB"]
    for scheme in (models.BMA, models.BestModel, models.OptimalPool):
        chosen = [scheme(points, name="all"), scheme([*points, Guess("C")], name="one")]
        result = run(chosen, months=4)
        assert_allclose(weights_of(result, "all", "AB"), 0.5)
        assert_allclose(weights_of(result, "one")[-1, 2], 1)


def test_training_evidence_of_returns_is_added_once():
    members = [Evident("A", 0.001), Evident("B", 0.003)]
    result = run([*members, models.BMA(members)], months=8)
    training = np.array([[0.001], [0.003]]) * len(MARKET.at("1984-01"))
    odds = training + cube(result.forecasts, "log_score", "AB")[:-1].sum(axis=0)
    assert_allclose(weights_of(result, "BMA", "AB")[-1], softmax(odds, axis=0))


def test_with_learners_the_weights_follow_their_own_evidence():
    members = [
        models.Regression(predictor, prior="lognormal", particles=500, name=name)
        for name, predictor in zip("AB", ("FB", "CP"), strict=True)
    ]
    chosen = [*members, models.BMA(members, evidence=True)]
    result = run(chosen, market=MARKET.between("1979-01"), months=12, maturities=[36])
    recorded = result.learning.query("quantity == 'log_evidence'")
    expected = softmax(cube(recorded, "value", "AB"), axis=1)
    found = weights_of(result, "BMA", "AB")
    assert_allclose(found[0], expected[0])
    # A learner's forecast is a summary of its particles, so its scores are close to its evidence.
    assert_allclose(found, expected, atol=0.05)


def test_evidence_of_the_curve_replaces_the_scores():
    members = [Evident("A", 0.001, by_bond=False), Evident("B", 0.003, by_bond=False)]
    fading = models.BMA(members, forgetting=0.5, name="fading")
    result = run([models.BMA(members), fading], months=3, horizon=2)
    first = len(MARKET.at("1984-01"))
    for name, months in {"BMA": first + 2, "fading": first / 4 + 1.5}.items():
        expected = softmax(np.array([0.001, 0.003]) * months)
        assert_allclose(weights_of(result, name, "AB")[-1].T, [expected] * 2)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (Evident("B", 0.01), "one has evidence of yields and the other of returns"),
        (Evident("B", 0.01, by_bond=False, months=100), "learned from different months"),
        (Evident("B", 0.01, by_bond=False, maturities=[12, 60]), "differ in maturities"),
        (Foreign("B", 0.01, by_bond=False), "differ in country"),
    ],
)
def test_evidence_of_different_data_is_never_compared(other, reason):
    members = [Evident("A", 0.001, by_bond=False), other]
    with pytest.warns(UserWarning, match=f"left out, because .*A and B {reason}"):
        result = run(
            [models.BMA(members), models.BMA(members, evidence=False, name="no")], months=4
        )
    assert_allclose(weights_of(result, "BMA", "AB"), weights_of(result, "no", "AB"))
    with pytest.raises(RunError, match=f"BMA at 1984-01: evidence=True.*{reason}"):
        run(models.BMA(members, evidence=True), months=4)


def test_evidence_that_a_member_lacks_is_left_out():
    members = [Evident("A", 1.0), Guess("B")]
    assert_allclose(weights_of(run(models.BMA(members), months=2), "BMA", "AB")[0], 0.5)
    with pytest.raises(RunError, match="B recorded no log_evidence"):
        run(models.BMA(members, evidence=True), months=2)


@pytest.mark.parametrize(
    "options", [{"forgetting": 0}, {"forgetting": 1.1}, {"prior": [1, 2]}, {"evidence": "yes"}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        models.BMA(trio(), **options)
