"""The posterior of a JSZ model under zero restrictions, as a sequential sampler needs it.

A particle is: the eigenvalues' angles, the level, the coordinates of the shocks' Cholesky factor,
the logarithm of the error variance, and the free risk prices. The likelihood reads only
cross-products, so its cost does not depend on the number of months.
"""

import math

import numpy as np
from numpy.random import Generator

from datafeeds.arguments import Array
from models.affine.jsz.canonical import Curve, loosened
from models.affine.jsz.cross_products import CrossProducts
from models.affine.jsz.likelihood import Likelihood, shock_root, transition_log_likelihood
from models.affine.jsz.multistart import descend, find_optima
from models.affine.jsz.panel import FactorPanel
from models.affine.jsz.restrictions import ZeroRule
from models.inference.optimise import ComplexStep
from models.inference.smc.moves import IndependenceMove, Move, RandomWalkMove
from models.inference.smc.posterior import Cloud, StateSpaceModel, TemperedPosterior
from models.term_structure.estimate import LOG_2PI
from models.term_structure.pricing import Batch

# The error variance is inverse gamma, with the weight of two errors of a tenth of a basis point.
_SHAPE, _SCALE = 1.0, 1e-10
_LEVEL_SD = 10.0
_START_DF = 10.0

Months = tuple[CrossProducts, CrossProducts]
"""The cross-section and the transitions of some months."""


class JSZPosterior(StateSpaceModel):
    """Its first observation is the whole training panel, and later ones are added by `append`.

    The cross-section pins the curve down thousands of times more tightly than the prior does. So
    the sampler starts from a Student-t at the posterior mode, which it takes for the prior, and
    the first observation's likelihood corrects for that. The evidence is then the true prior's.
    """

    def __init__(self, panel: FactorPanel, rule: ZeroRule, prior_scale: float) -> None:
        self.form = panel.form
        self.rule = rule
        self._reference = panel.shock_root
        factors = panel.factors
        self.curve_block = range(factors + 1)
        self.shock_block = range(factors + 1, factors + 1 + factors * (factors + 1) // 2)
        self.variance = self.shock_block.stop
        self.observations = 1
        self._earlier: Months | None = None
        self._latest: Months = panel.cross_section, panel.transitions

        spread = np.linalg.norm(np.linalg.inv(panel.transitions.x_root), axis=1)
        standard_errors = np.outer(np.linalg.norm(self._reference, axis=1), spread)
        # Risk prices are kept in units of their prior standard deviation.
        self._units = prior_scale * standard_errors[rule.rows, rule.columns]
        self._mode, self._root = self._approximate(panel)

    def append(self, panel: FactorPanel) -> None:
        """Add the months of `panel` after its first, as one observation."""
        self._earlier = self.everything()
        self._latest = panel.cross_section, panel.transitions
        self.observations += 1

    def everything(self) -> Months:
        if self._earlier is None:
            return self._latest
        return self._earlier[0] + self._latest[0], self._earlier[1] + self._latest[1]

    @property
    def moves(self) -> list[Move]:
        """Table 3.1 of Dubiel-Teleszynski et al. (2019), and a random walk along curved ridges."""
        return [
            self.gibbs,
            IndependenceMove(block=self.shock_block),
            IndependenceMove(block=self.curve_block),
            self._walk,
        ]

    def curve(self, theta: Batch, longest: int = 0) -> Curve:
        root, factors = self.root(theta), self.form.factors
        return self.form.curve(theta[..., :factors], theta[..., factors], root @ root.mT, longest)

    def root(self, theta: Batch) -> Batch:
        return shock_root(self._reference, theta[..., self.shock_block.start : self.variance])

    def drift(self, theta: Batch, risk_neutral: Batch) -> Batch:
        return self.rule.moved(risk_neutral, theta[..., self.variance + 1 :] * self._units)

    def log_likelihood(self, theta: Batch, priced: Batch, months: Months) -> Batch:
        """Their eq. 23. `priced` is what `price` gave for `theta`."""
        (cross_section, transitions), factors = months, self.form.factors
        yields, risk_neutral, precision = self._parts(priced)
        errors = cross_section.count * (yields.shape[-2] - factors)
        log_variance = theta[..., self.variance]
        squares = cross_section.squares(yields).sum(axis=-1)
        value = -0.5 * (errors * (LOG_2PI + log_variance) + squares * np.exp(-log_variance))
        drift = self.drift(theta, risk_neutral)
        return value + transition_log_likelihood(transitions, drift, self.root(theta), precision)

    def price(self, theta: Batch) -> Batch:
        """All that is costly to work out from a particle, stacked so that it can travel with it."""
        curve = self.curve(theta)
        precision = np.linalg.inv(curve.covariance)
        padded = np.concatenate([precision[..., :1], precision], axis=-1)
        return np.concatenate([curve.yields, curve.drift, padded], axis=-2)

    def true_log_prior(self, theta: Batch) -> Batch:
        """Where the eigenvalues are `ordered`."""
        factors, log_variance = self.form.factors, theta[..., self.variance]
        sds = np.ones(theta.shape[-1] - 1)
        sds[factors] = _LEVEL_SD
        normal = np.delete(theta, self.variance, axis=-1) / sds
        value = -0.5 * (np.square(normal) + LOG_2PI).sum(axis=-1) - np.log(_LEVEL_SD)
        value = value + math.lgamma(factors + 1) - factors * np.log(math.erf(np.pi / 2**1.5))
        gamma = _SHAPE * (np.log(_SCALE) - log_variance) - math.lgamma(_SHAPE)
        return value + gamma - _SCALE * np.exp(-log_variance)

    def ordered(self, theta: Array) -> Batch:
        angles = theta[..., : self.form.factors]
        return np.diff(angles, prepend=-np.pi / 2, append=np.pi / 2).min(axis=-1) > 0

    def sample_prior(self, size: int, rng: Generator) -> Array:
        draws = rng.standard_normal((size, len(self._mode)))
        draws *= np.sqrt(_START_DF / rng.chisquare(_START_DF, (size, 1)))
        return self._mode + draws @ self._root.T

    def log_prior(self, theta: Array) -> Array:
        size = len(self._mode)
        distance = np.square((theta - self._mode) @ np.linalg.inv(self._root).T).sum(axis=-1)
        constant = math.lgamma((_START_DF + size) / 2) - math.lgamma(_START_DF / 2)
        constant -= size / 2 * np.log(_START_DF * np.pi) + np.log(self._root.diagonal()).sum()
        return constant - (_START_DF + size) / 2 * np.log1p(distance / _START_DF)

    @np.errstate(all="ignore")
    def filter(
        self, theta: Array, state: Array | None, start: int, stop: int, rng: Generator
    ) -> tuple[Array, Array]:
        ordered = self.ordered(theta)
        if state is None:
            state = self.price(np.where(ordered[:, None], theta, self._mode))
        months = self._latest if stop == self.observations else self._earlier
        assert months is not None
        value = self.log_likelihood(theta, state, months)
        if start == 0:
            value += self.true_log_prior(theta) - self.log_prior(theta)
        return np.where(ordered, value, -np.inf), state

    def gibbs(self, cloud: Cloud, posterior: TemperedPosterior, rng: Generator) -> float:
        """Draw the error variance and the risk prices from their full conditionals."""
        if self._earlier is None:
            # The starting distribution is not conjugate.
            block = range(self.variance, cloud.theta.shape[1])
            return IndependenceMove(block=block)(cloud, posterior, rng)
        yields, risk_neutral, precision = self._parts(cloud.state)
        shape, scale = _SHAPE, _SCALE
        information, score = np.eye(self.rule.size), np.zeros(1)
        for power, months in ((1.0, self._earlier), (posterior.temperature, self._latest)):
            shape += 0.5 * power * months[0].count * (yields.shape[-2] - self.form.factors)
            scale += 0.5 * power * months[0].squares(yields).sum(axis=-1)
            matrix, vector = self.rule.normal_equations(months[1], risk_neutral, precision)
            information = information + power * matrix * np.outer(self._units, self._units)
            score = score + power * vector * self._units
        theta = cloud.theta
        theta[:, self.variance] = np.log(scale / rng.gamma(shape, size=len(theta)))
        noise = np.matvec(np.linalg.cholesky(information), rng.standard_normal(score.shape))
        theta[:, self.variance + 1 :] = np.linalg.solve(information, (score + noise)[..., None])[
            ..., 0
        ]
        # No price has changed, so this is much cheaper than `posterior.replace`.
        cloud.log_prior = self.log_prior(theta)
        cloud.past = self.filter(theta, cloud.state, 0, posterior.start, rng)[0]
        cloud.latest = self.filter(theta, cloud.state, posterior.start, posterior.stop, rng)[0]
        return 1.0

    def _walk(self, cloud: Cloud, posterior: TemperedPosterior, rng: Generator) -> float:
        RandomWalkMove(block=self.curve_block)(cloud, posterior, rng)
        return 1.0

    def _parts(self, priced: Batch) -> tuple[Batch, Batch, Batch]:
        """The yields' coefficients, the risk-neutral drift, and the shocks' precision."""
        size = self.form.factors
        return (
            priced[..., : -2 * size, :],
            priced[..., -2 * size : -size, :],
            priced[..., -size:, 1:],
        )

    def _approximate(self, panel: FactorPanel) -> tuple[Array, Batch]:
        """The posterior mode, and the Cholesky factor of the inverse curvature there."""
        likelihood = Likelihood(panel, self.rule)
        point = find_optima(likelihood)[0].point
        solution = likelihood.solution(point)
        prices = (solution.drift - solution.curve.drift)[self.rule.rows, self.rule.columns]
        start = np.concatenate([point, np.log(solution.error_variances[:1]), prices / self._units])

        def objective(theta: Batch) -> Batch:
            likelihood = self.log_likelihood(theta, self.price(theta), self._latest)
            return -likelihood - self.true_log_prior(theta)

        factors = slice(self.form.factors)
        start[factors] = loosened(start[factors])
        mode = descend(objective, start).point
        mode[factors] = loosened(mode[factors])
        covariance = np.linalg.inv(ComplexStep(objective, least_curvature=1.0).curvature(mode))
        return mode, np.linalg.cholesky(covariance)
