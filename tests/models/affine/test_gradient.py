"""The likelihood's own gradient is that of complex steps through the plain calculation."""

import numpy as np
import pytest

import datafeeds
import models
from models.affine.dynamics import as_dynamics, reading
from models.affine.jsz.gradient import LikelihoodGradient
from models.affine.jsz.likelihood import Likelihood
from models.affine.jsz.panel import factor_panel
from models.affine.jsz.restrictions import rules_of
from models.affine.portfolios import Portfolios
from models.inference.optimise import ComplexStep

MATURITIES = (12, 3, 6, 24, 36, 60, 84, 120)
MACRO = models.UnspannedMacro(predictors=models.YieldChanges(components=2))


@pytest.mark.parametrize(
    ("factors", "dynamics", "restriction"),
    [
        (1, "unrestricted", "M0"),
        (3, "unrestricted", "M0"),
        (4, "unrestricted", "M2"),
        ([6, 24, 120], "triangular", "M0"),
        (3, "unrestricted", models.ReducedRank(0)),
        (3, "unrestricted", models.ReducedRank(1)),
        (3, "macro", models.ReducedRank(2)),
        (2, "macro", "M1"),
    ],
)
def test_the_gradient_is_that_of_complex_steps(factors, dynamics, restriction):
    market = datafeeds.sample()
    history, portfolios = market.at(market.months[-1]), Portfolios(factors, MATURITIES)
    physical = reading(MACRO, history) if dynamics == "macro" else as_dynamics(dynamics)
    panel = factor_panel(history, MATURITIES, portfolios, physical)
    problem = Likelihood(panel, *rules_of(restriction, physical, portfolios.count))
    start = problem.points(np.linspace(-0.6, 0.4, portfolios.count))
    point = start + 0.1 * np.random.default_rng(0).standard_normal(len(start))

    ours, plain = LikelihoodGradient(problem), ComplexStep(problem)
    (value, gradient), (expected, slopes) = ours(point), plain(point)
    assert value == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-7, atol=1e-9 * abs(slopes).max())
    curvature = plain.curvature(point)
    np.testing.assert_allclose(ours.curvature(point), curvature, atol=1e-4 * abs(curvature).max())
