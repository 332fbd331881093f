"""The energy score, against SciPy's distances over large samples and against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from models import Density, Draws, Mixture, Normal, StudentT
from models.combinations.blend import Blend
from models.densities import Copula, NormalMixture
from models.densities.energy import energy_score, energy_scores

SD = np.array([0.005, 0.01, 0.02])
COV = (0.7 + 0.3 * np.eye(3)) * np.outer(SD, SD)
NORMAL, STUDENT = Normal(np.zeros(3), COV), StudentT(SD / 2, COV, 4)


class Own(Normal):
    """It can only be sampled, like a user's own kind."""

    _placed = Density._placed


DENSITIES = {
    "normal": NORMAL,
    "Student-t": STUDENT,
    "one factor": Normal(SD, np.outer(SD, SD)),
    "copula": Copula([StudentT(0, 1e-4, 6), Draws([-0.01, 0, 0.03]), Normal(0, 1e-4)], COV),
    "mixture": Mixture([NORMAL, NORMAL, Mixture([STUDENT, NORMAL])], [0.3, 0, 0.7]),
    "normal mixture": NormalMixture(NORMAL.sample(5, 0), COV),
    "draws": Draws(STUDENT.sample(300, 0), np.linspace(0, 2, 300) / 300),
    "blend": Blend([NORMAL, STUDENT], np.array([[0.1, 0.5, 0.9], [0.9, 0.5, 0.1]])),
    "own": Own(np.zeros(3), COV),
}


def scores(density, outcomes):
    return np.array([energy_score(density, y, density.crps(y)) for y in outcomes])


@pytest.mark.parametrize("kind", DENSITIES)
def test_it_agrees_with_a_large_sample(kind):
    density, outcomes = DENSITIES[kind], STUDENT.sample(20, 1)
    draws = density.sample(30_000, 2)
    spread = np.linalg.norm(draws - np.roll(draws, 1, axis=0), axis=1).mean()
    expected, found = cdist(outcomes, draws).mean(axis=1) - spread / 2, scores(density, outcomes)
    assert found == pytest.approx(expected, rel=0.04)
    assert found.mean() == pytest.approx(expected.mean(), rel=0.012)
    assert (scores(pickle.loads(pickle.dumps(density)), outcomes) == found).all()


@pytest.mark.parametrize("bonds", [2, 5, 40])
def test_independent_normals_at_their_mean(bonds):
    """The distance to the mean has a chi distribution, and that between draws is √2 times it."""
    (found,) = scores(Normal(np.zeros(bonds), np.eye(bonds)), np.zeros((1, bonds)))
    assert found == pytest.approx(stats.chi(bonds).mean() * (1 - 0.5**0.5), rel=0.02)


def test_one_bond_a_sure_thing_and_no_outcome():
    assert scores(NORMAL.marginal(1), [[0.004]]) == NORMAL.marginal(1).crps(0.004)
    sure = Normal([0.0, 0.0], np.zeros((2, 2)))
    assert scores(sure, np.array([[0.03, 0.04]])) == pytest.approx(0.05)
    assert np.isnan(energy_score(NORMAL, np.full(3, np.nan), np.full(3, np.nan)))


def test_a_batch_scores_as_its_members_do_alone():
    densities, outcomes = [*DENSITIES.values(), NORMAL], STUDENT.sample(len(DENSITIES) + 1, 3)
    crps = np.array([density.crps(y) for density, y in zip(densities, outcomes, strict=True)])
    outcomes[-1] = crps[-1] = np.nan
    together = energy_scores(densities, outcomes, crps)
    alone = list(map(energy_score, densities, outcomes, crps))
    assert together == pytest.approx(alone, rel=1e-7, nan_ok=True)
    assert energy_scores(densities[:1], outcomes[:1], crps[:1]) == together[0]


def test_the_true_correlation_scores_best():
    def correlated(rho):
        return Normal(np.zeros(3), rho + (1 - rho) * np.eye(3))

    outcomes = correlated(0.6).sample(600, 0)
    means = [scores(correlated(rho), outcomes).mean() for rho in (0, 0.6, 1)]
    assert np.argmin(means) == 1
