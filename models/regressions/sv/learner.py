"""Sequential learning about one bond, and what the learner believes at the end of a month."""

import math
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import Generator

from datafeeds.arguments import Array
from models.core.quantities import EVIDENCE_MONTHS, LOG_EVIDENCE
from models.densities import Density, NormalMixture
from models.inference import IBIS, IndependenceMove
from models.inference.loading import kernels
from models.regressions.conjugate import INTERVAL, Belief, PosteriorSummary
from models.regressions.sv.likelihoods import LOG_VOLATILITIES, ReturnModel, StochasticVolatility

# The priors are for returns in percent. Predictors are scaled alike, so slopes have no unit.
PERCENT = 100.0
_VOLATILITIES, _TAIL = np.exp(LOG_VOLATILITIES) / PERCENT, 1e-7
# Most of the error in the evidence arises early, when the posterior is far from normal and a move
# is cheap. So a larger share of the particles is renewed in the first months.
_EARLY_MONTHS, _EARLY_RENEWAL, _RENEWAL = 100, 0.96, 0.8


class Learner:
    """IBIS on a `ReturnModel`. Returns that go in or come out are in decimals."""

    def __init__(self, model: ReturnModel, particles: int, rng: Generator) -> None:
        self._model = model
        self._sampler = IBIS(model, particles=particles, moves=[IndependenceMove()], rng=rng)
        self._filtered = np.empty(0)
        self._standardised = np.empty(0)
        self._ranked: tuple[list[str], Array, Any] | None = None
        self._acceptance: list[float] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ranked": None}

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the returns so far."""
        seen = self._sampler.observations / self._model.horizon
        return self._sampler.log_evidence + seen * np.log(PERCENT)

    def learn(self, x: Array, y: Array, rng: Generator) -> None:
        """Learn, a month at a time, from the rows of `x` and `y` that are new."""
        model, sampler = self._model, self._sampler
        model.x, model.y, sampler.rng = _in_percent(x), PERCENT * y, rng
        self._acceptance = []
        room = np.empty(max(len(y) - len(self._standardised), 0))
        self._standardised = np.concatenate([self._standardised, room])
        for row in range(sampler.observations, len(y)):
            sampler.renewal = _EARLY_RENEWAL if row < _EARLY_MONTHS else _RENEWAL
            step = sampler.update()
            if step.stages:
                self._acceptance += step.acceptance
                self._ranked = None
            self._filtered = model.histogram(sampler.theta, sampler.state, sampler.weights)
            volatility = math.exp(self._filtered @ LOG_VOLATILITIES)
            residual = model.y[row] - sampler.mean()[: model.regressors] @ model.x[row]
            self._standardised[row] = residual / volatility

    def parameters(self) -> tuple[list[PosteriorSummary], dict[str, PosteriorSummary]]:
        """The coefficients, and the other parameters by name."""
        theta, size = self._sampler.theta, self._model.regressors
        # Most months change only the weights, so the particles stay sorted until they next move.
        if self._ranked is None:
            named = self._model.parameters(theta)
            values = np.array([*theta[:, :size].T, *named.values()])
            values[0] /= PERCENT
            self._ranked = list(named), values, values.argsort()
        names, values, order = self._ranked
        found = _summaries(values, order, self._sampler.weights)
        return found[:size], dict(zip(names, found[size:], strict=True))

    def summed_volatility(self, months: int) -> tuple[float, float]:
        """The mean and sd of the log sd, in percent, of the sum of the next `months` shocks."""
        model, sampler = self._model, self._sampler
        assert isinstance(model, StochasticVolatility)
        draws = model.summed(sampler.theta, sampler.state, months, sampler.rng)
        mean = float(sampler.mean(draws))
        return mean, float(sampler.mean((draws - mean) ** 2)) ** 0.5

    @property
    def standardised_residuals(self) -> Array:
        """One for each return that it has learned from."""
        return self._standardised

    def belief(self, today: Array) -> Belief:
        """The forecast given the regressors `today`, and the posterior behind it."""
        sampler, (coefficients, named) = self._sampler, self.parameters()
        volatilities, masses = _volatilities(self._filtered)
        others = {
            **named,
            "volatility": _summaries(volatilities[None], np.arange(len(masses))[None], masses)[0],
            LOG_EVIDENCE: PosteriorSummary(self.log_evidence),
            EVIDENCE_MONTHS: PosteriorSummary(sampler.observations),
            "ess": PosteriorSummary(sampler.ess),
        }
        if self._acceptance:
            others["acceptance"] = PosteriorSummary(sum(self._acceptance) / len(self._acceptance))
        return Belief(self._forecast(today, volatilities, masses), coefficients, others)

    def _forecast(self, today: Array, volatility: Array, masses: Array) -> Density:
        """Eq. 13, as a few normals: doubt about the mean is added to each one's variance.

        `volatility` and `masses` are the latest month's, which serve where there is no state.
        """
        model, sampler = self._model, self._sampler
        means = sampler.theta[:, : model.regressors] @ _in_percent(today) / PERCENT
        mean = sampler.mean(means)
        ahead = model.ahead(sampler.state, sampler.rng)
        if ahead is not None:
            volatility, masses = _volatilities(
                model.histogram(sampler.theta, ahead, sampler.weights)
            )
        log_variances = np.log(volatility**2 + sampler.mean((means - mean) ** 2))
        nodes, weights = gauss_rule(log_variances, masses, model.nodes)
        return NormalMixture(np.full(len(nodes), mean), np.exp(nodes), weights)


def _summaries(values: Array, order: Any, weights: Array) -> list[PosteriorSummary]:
    """One for each row of `values`, which `order` sorts."""
    lower, upper = _compiled().interval(values, order, weights, INTERVAL[0]).tolist()
    return list(map(PosteriorSummary, (values @ weights).tolist(), lower, upper))


def _volatilities(histogram: Array) -> tuple[Array, Array]:
    """The volatilities that a histogram holds, in decimals, and their probabilities.

    The far tails are cut: a diffuse prior leaves enough there to make the variance infinite.
    """
    return _compiled().central(_VOLATILITIES, histogram, _TAIL)


def _compiled() -> ModuleType:
    return kernels("models.regressions.sv.summaries")


def gauss_rule(points: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """`size` points and weights with the first 2 × size - 1 moments of a discrete distribution.

    This is Golub and Welsch's (1969) construction of Gaussian quadrature.
    """
    if len(points) <= size:
        return points, masses
    jacobi = _compiled().jacobi_matrix(points, masses, size)
    nodes, vectors, _ = kernels("scipy.linalg.lapack").dstev(*jacobi)
    return nodes, vectors[0] ** 2


def _in_percent(x: Array) -> Array:
    scaled = PERCENT * x
    scaled[..., 0] = 1
    return scaled
