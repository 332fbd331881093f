import numpy as np
import pytest

import models
from models import Target
from models.latent.bayesian import PosteriorEstimate
from models.latent.coordinates import Coordinates, YieldCoordinates, coordinates_of
from models.latent.problem import StateSpaceProblem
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


@pytest.mark.parametrize(("factors", "dynamics"), [(1, "full"), (3, "triangular"), (3, "full")])
def test_the_sampler_s_coordinates_keep_the_prior(history, factors, dynamics):
    model = models.A0(factors, dynamics=dynamics, maturities=TRUTH.make().maturities)
    problem = StateSpaceProblem(model, history, model._data(history), model._data, 1.5)
    space, rng = problem.space, np.random.default_rng(0)
    points = space.start * np.exp(0.2 * rng.normal(size=(5, len(space.start))))
    ours, plain = coordinates_of(problem, space.start), Coordinates(problem, space.start)
    assert isinstance(ours, YieldCoordinates)
    back, priors = ours.parameters(ours.of(points))
    np.testing.assert_allclose(back, points, rtol=1e-7, atol=1e-10)
    volumes = [
        np.linalg.slogdet(np.linalg.solve(plain.slopes(x), ours.slopes(x)))[1] for x in points
    ]
    np.testing.assert_allclose(priors, volumes, atol=1e-3)


def test_a_subclass_that_fixes_a_parameter_is_sampled_too(history):
    class Fixed(models.BayesianA0):
        def parameters(self, data):
            return super().parameters(data) | {"speeds": [0.05, 1.0]}

    fit = Fixed(2, maturities=TRUTH.make().maturities, draws=4000, starts=1).fit(history)
    assert fit.converged
    assert not fit.parameters.index.str.startswith("speeds").any()


def test_next_month_s_chains_go_on_from_this_month_s_to_the_same_posterior(history, monkeypatch):
    model, target = TRUTH.make(draws=4000, starts=1, refit_every=1), Target(1, [60])
    cold = model.fit(history).parameters
    model.predict(TRUTH.market(360).at("1979-11"), target)
    monkeypatch.delattr(PosteriorEstimate, "_cold_chains")
    model.predict(history, target)
    warm = model._fitted[None][1].parameters()
    assert ((warm["estimate"] - cold["estimate"]) / cold["standard_error"]).abs().max() < 0.3
    np.testing.assert_allclose(warm["standard_error"], cold["standard_error"], rtol=0.2)
    assert warm["r_hat"].max() < 1.08
