"""Sequential learning about one bond, and what the learner believes at the end of a month."""

import numpy as np
from numpy.random import Generator

from datafeeds.arguments import Array
from models.core.quantities import EVIDENCE_MONTHS, LOG_EVIDENCE
from models.densities import Density, NormalMixture
from models.inference import IBIS, IndependenceMove
from models.inference.quantiles import weighted_quantile
from models.regressions.conjugate import INTERVAL, Belief, PosteriorSummary
from models.regressions.sv.likelihoods import LOG_VOLATILITIES, ReturnModel, StochasticVolatility

# The priors are for returns in percent. Predictors are scaled alike, so slopes have no unit.
PERCENT = 100.0
_TAIL = 1e-7
# Most of the error in the evidence arises early, when the posterior is far from normal and a move
# is cheap. So a larger share of the particles is renewed in the first months.
_EARLY_MONTHS, _EARLY_RENEWAL, _RENEWAL = 100, 0.96, 0.8


class Learner:
    """IBIS on a `ReturnModel`. Returns that go in or come out are in decimals."""

    def __init__(self, model: ReturnModel, particles: int, rng: Generator) -> None:
        self._model = model
        self._sampler = IBIS(model, particles=particles, moves=[IndependenceMove()], rng=rng)
        self._filtered = np.empty(0)
        self._standardised: list[float] = []
        self._acceptance: list[float] = []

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
        for row in range(sampler.observations, len(y)):
            sampler.renewal = _EARLY_RENEWAL if row < _EARLY_MONTHS else _RENEWAL
            self._acceptance += sampler.update().acceptance
            self._filtered = model.histogram(sampler.theta, sampler.state, sampler.weights)
            volatility = np.exp(self._filtered @ LOG_VOLATILITIES)
            residual = model.y[row] - sampler.mean()[: model.regressors] @ model.x[row]
            self._standardised.append(residual / volatility)

    def parameters(self) -> tuple[list[PosteriorSummary], dict[str, PosteriorSummary]]:
        """The coefficients, and the other parameters by name."""
        theta, size = self._sampler.theta, self._model.regressors
        named = self._model.parameters(theta)
        values = np.vstack([theta[:, :size].T, *named.values()])
        values[0] /= PERCENT
        found = _summaries(values, self._sampler.weights)
        return found[:size], dict(zip(named, found[size:], strict=True))

    def summed_volatility(self, months: int) -> tuple[float, float]:
        """The mean and sd of the log sd, in percent, of the sum of the next `months` shocks."""
        model, sampler = self._model, self._sampler
        assert isinstance(model, StochasticVolatility)
        draws = model.summed(sampler.theta, sampler.state, months, sampler.rng)
        mean = float(sampler.mean(draws))
        return mean, float(sampler.mean((draws - mean) ** 2)) ** 0.5

    @property
    def standardised_residuals(self) -> list[float]:
        """One for each return that it has learned from."""
        return self._standardised

    def belief(self, today: Array) -> Belief:
        """The forecast given the regressors `today`, and the posterior behind it."""
        sampler, (coefficients, named) = self._sampler, self.parameters()
        volatilities, masses = _volatilities(self._filtered)
        others = {
            **named,
            "volatility": _summaries(volatilities[None], masses)[0],
            LOG_EVIDENCE: PosteriorSummary(self.log_evidence),
            EVIDENCE_MONTHS: PosteriorSummary(sampler.observations),
            "ess": PosteriorSummary(sampler.ess),
        }
        if self._acceptance:
            others["acceptance"] = PosteriorSummary(sum(self._acceptance) / len(self._acceptance))
        return Belief(self._forecast(today), coefficients, others)

    def _forecast(self, today: Array) -> Density:
        """Eq. 13, as a few normals: doubt about the mean is added to each one's variance."""
        model, sampler = self._model, self._sampler
        means = sampler.theta[:, : model.regressors] @ _in_percent(today) / PERCENT
        mean = sampler.mean(means)
        ahead = model.ahead(sampler.state, sampler.rng)
        volatility, masses = _volatilities(model.histogram(sampler.theta, ahead, sampler.weights))
        log_variances = np.log(volatility**2 + sampler.mean((means - mean) ** 2))
        nodes, weights = gauss_rule(log_variances, masses, model.nodes)
        return NormalMixture(np.full(len(nodes), mean), np.exp(nodes), weights)


def _summaries(values: Array, weights: Array) -> list[PosteriorSummary]:
    """One for each row of `values`."""
    lower, upper = weighted_quantile(values.T, weights, INTERVAL)
    return list(map(PosteriorSummary, values @ weights, lower, upper))


def _volatilities(histogram: Array) -> tuple[Array, Array]:
    """The volatilities that a histogram holds, in decimals, and their probabilities.

    The far tails are cut: a diffuse prior leaves enough there to make the variance infinite.
    """
    below = histogram.cumsum()
    first, last = below.searchsorted([_TAIL, below[-1] - _TAIL])
    kept = first + np.flatnonzero(histogram[first : last + 1])
    masses = histogram[kept]
    return np.exp(LOG_VOLATILITIES[kept]) / PERCENT, masses / masses.sum()


def gauss_rule(points: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """`size` points and weights with the first 2 × size - 1 moments of a discrete distribution.

    This is Golub and Welsch's (1969) construction of Gaussian quadrature.
    """
    if len(points) <= size:
        return points, masses
    centred = points - masses @ points
    basis, _ = np.linalg.qr(np.sqrt(masses)[:, None] * np.vander(centred, size, increasing=True))
    nodes, vectors = np.linalg.eigh((basis.T * points) @ basis)
    return nodes, vectors[0] ** 2


def _in_percent(x: Array) -> Array:
    scaled = PERCENT * x
    scaled[..., 0] = 1
    return scaled
