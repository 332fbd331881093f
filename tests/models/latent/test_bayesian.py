import numpy as np
import pytest

import models
from models import Target
from models.term_structure.base import ConvergenceWarning
from tests.models.latent.truths import ERROR, cascade

TRUTH = cascade(models.BayesianA0, (0.05, 1.0))


@pytest.fixture(scope="module")
def history():
    return TRUTH.market(360).at("1979-12")


@pytest.mark.parametrize(
    "estimator", ["likelihood", pytest.param("extended", marks=pytest.mark.slow)]
)
def test_the_posterior_covers_the_truth(history, estimator):
    if estimator == "extended":
        estimator = models.ExtendedLikelihood(horizons=[1], remaining=[60], variances="equal")
    fit = TRUTH.make(draws=4000, starts=1, estimator=estimator).fit(history)
    values = {name: value for name, value in TRUTH.values.items() if name in fit.values}
    truth = fit._estimate.problem.space.vector(values | {"error_sd": ERROR})
    table = fit.parameters
    misses = ((table["estimate"] - truth) / table["standard_error"]).filter(regex="^(?!return)")
    assert fit.converged
    assert misses.abs().max() < 3.5
    assert table["effective_draws"].min() > 50


def test_with_much_data_it_forecasts_as_the_maximum_of_the_likelihood_does(history):
    target = Target(12, [24, 120])
    peak = models.A0(2, maturities=TRUTH.make().maturities, starts=1).predict(history, target)
    posterior = TRUTH.make(draws=4000, starts=1).predict(history, target)
    assert np.abs((posterior.mean - peak.mean) / peak.sd).max() < 0.25
    assert ((posterior.sd > peak.sd) & (posterior.sd < 1.25 * peak.sd)).all()


def test_short_chains_are_reported(history):
    with pytest.warns(ConvergenceWarning, match="R-hat"):
        TRUTH.make(draws=100, starts=1).fit(history)
