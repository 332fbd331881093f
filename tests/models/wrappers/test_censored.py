"""The censored density, against closed forms and simulation."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from models import Draws, Mixture, Normal, StudentT
from models.densities.censored import Censored
from models.densities.scores import log_scores, score

COV = np.array([[1.0, 1.6], [1.6, 4.0]])
NORMAL = Normal([0.0, 0.5], COV)
KINDS = {
    "normal": Censored(NORMAL, high=[0.4, 3.0]),
    "t": Censored(StudentT([0.0, 0.5], COV, 6), [-1.5, -np.inf], [0.4, 3.0]),
    "mixture": Censored(Mixture([NORMAL, StudentT([1.0, -1.0], COV / 4, 8)]), high=[0.4, 3.0]),
    "draws": Censored(Draws(NORMAL.sample(300, 0)), high=[0.4, 3.0]),
    "mixed": Mixture([Censored(NORMAL, high=0.4), Censored(NORMAL, high=1.0), NORMAL], [3, 2, 1]),
    "twice": Censored(Mixture([Censored(NORMAL, high=0.2), NORMAL]), high=0.4),
    "turned": Censored(NORMAL, high=[0.4, 3.0]).rescaled([-2.0, 0.5], 1.0),
}


@pytest.mark.parametrize("z", [-3.0, -0.5, 0.0, 1.0, 9.0])
def test_the_closed_form_of_a_censored_normal(z):
    mean, sd = 0.01, 0.02
    cap, below, height = mean + sd * z, stats.norm.cdf(z), stats.norm.pdf(z)
    density = Censored(Normal(mean, sd**2), high=cap)
    first, second = z * (1 - below) - height, below - z * height + z * z * (1 - below)
    assert density.mean[0] == pytest.approx(mean + sd * first, abs=1e-14)
    assert density.sd[0] == pytest.approx(sd * (second - first**2) ** 0.5, rel=1e-9)
    levels = np.array([0.001, 0.05, 0.5, 0.95, 1.0])
    expected = np.minimum(stats.norm.ppf(levels, mean, sd), cap)
    assert density.quantile(levels)[:, 0] == pytest.approx(expected)
    x = cap - 0.005
    assert density.cdf([x, cap])[:, 0] == pytest.approx([stats.norm.cdf(x, mean, sd), 1.0])
    assert density.logpdf(x) == pytest.approx(stats.norm.logpdf(x, mean, sd))

    def squared_cdf(t):
        """The integral of the normal's squared distribution function up to `t`."""
        level = stats.norm.cdf(t)
        return (
            t * level**2 + 2 * stats.norm.pdf(t) * level - stats.norm.cdf(t * 2**0.5) / np.pi**0.5
        )

    u = (x - mean) / sd
    crps = sd * (squared_cdf(u) + squared_cdf(-u) - squared_cdf(-z))
    assert density.crps(x)[0] == pytest.approx(crps, rel=1e-6)
    assert density.crps(cap + 0.01)[0] == pytest.approx(sd * squared_cdf(z) + 0.01, rel=1e-6)
    points, masses = density.scenarios()
    growth = np.exp(-5 * mean + 12.5 * sd**2) * stats.norm.cdf(z + 5 * sd)
    growth += np.exp(-5 * cap) * (1 - below)
    assert masses @ np.exp(-5 * points[:, 0]) == pytest.approx(growth, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_agrees_with_its_own_draws(kind):
    density = pickle.loads(pickle.dumps(KINDS[kind]))
    draws, x = density.sample(200_000, 1), np.array([0.3, 0.7])
    assert density.mean == pytest.approx(draws.mean(axis=0), abs=0.012)
    assert density.cov == pytest.approx(np.cov(draws.T), rel=0.02)
    assert density.cdf(x) == pytest.approx((draws <= x).mean(axis=0), abs=0.004)
    for p in (0.052, 0.612, 0.952):
        assert density.quantile(p) == pytest.approx(np.quantile(draws, p, axis=0), abs=0.04)
    crps = abs(draws - x).mean(axis=0) - abs(draws - draws[::-1]).mean(axis=0) / 2
    assert density.crps(x) == pytest.approx(crps, abs=0.008)
    for part, bonds in [(density, [0, 1]), (density.marginal(1), [1])]:
        points, masses = part.scenarios()
        assert masses @ points == pytest.approx(density.mean[bonds], abs=0.01)
    scores = score([density], x[None])
    own = [density.marginal(bond).logpdf(x[bond]) for bond in (0, 1)]
    assert scores.log_score[0] == pytest.approx(own)
    assert log_scores([NORMAL, density], x)[1] == pytest.approx(own)
    assert scores.upper[0] == pytest.approx(density.quantile(0.95))


def test_the_log_density_is_finite_and_integrates_to_one():
    density = KINDS["normal"]
    one = density.marginal(0)
    inside, beyond = (
        integrate.quad(lambda x: np.exp(one.logpdf(x)), *ends)[0] for ends in [(-9, 0.4), (0.4, 2)]
    )
    assert (inside, beyond) == pytest.approx((stats.norm.cdf(0.4), stats.norm.sf(0.4)))
    # The other bond integrates out of the joint density, on either side of the limit.
    for x in (0.1, 0.45):
        joint = integrate.quad(lambda y, x=x: np.exp(density.logpdf([x, y])), -12, 5, points=[3])
        assert joint[0] == pytest.approx(np.exp(one.logpdf(x)))
    assert np.isfinite(density.logpdf([[0.4, 3.0], [50.0, 50.0]])).all()


def test_a_quantile_inside_a_mixtures_step_is_the_limit_itself():
    assert KINDS["mixed"].quantile([[0.7], [0.8]])[:, 0].tolist() == [0.4, 0.4]


def test_a_density_wholly_beyond_its_limit_is_a_point():
    density = Censored(NORMAL, high=[-60.0, 3.0])
    assert (density.mean[0], density.sd[0]) == pytest.approx((-60, 0), abs=1e-5)
    assert density.cov[0, 1] == 0
    assert density.marginal(0).scenarios()[0].tolist() == [[-60.0]]
