"""Forward rates and expected short rates above a bound, in decimals per year.

The factors are the shadow forward rates at three maturities, the *anchors*. That is a rotation of
Wu and Xia's model in which the physical dynamics hardly depend on the risk-neutral roots, and in
which those roots may meet, or reach one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from models.inference.autoregression import impulse_responses
from models.term_structure.estimate import Transition
from models.term_structure.pricing import Batch


class Rates(NamedTuple):
    """One-month rates that start 0, 1, ... months ahead.

    Each is E max(bound, s), for a normal s with mean a + b x and standard deviation `sd`.
    """

    a: Batch
    b: Batch
    sd: Batch

    def averages(self, states: Array, maturities: Sequence[int]) -> Array:
        """The mean of the first n rates, at one state or at each row: the factors and the bound."""
        from models.shadow_rate.kernels import running_means

        rates = [np.array(part[: max(maturities)], order="C") for part in self]
        means = running_means(*rates, np.array(states, order="C", ndmin=2))
        return means[:, np.subtract(maturities, 1)].reshape(*states.shape[:-1], -1)

    def ahead(self, dynamics: Transition, months: int) -> "Rates":
        """What these rates are expected to be after some months, in terms of today's factors."""
        drift, cov = dynamics.forecast(np.zeros(3), months)
        variances = self.sd**2 + ((self.b @ cov) * self.b).sum(axis=1)
        power = np.linalg.matrix_power(dynamics.feedback, months)
        return Rates(self.a + self.b @ drift, self.b @ power, np.sqrt(variances))


def risk_neutral_feedback(roots: Batch) -> Batch:
    """The shadow rate reverts to a second factor, and that to a level, both with `roots[1]`."""
    feedback = np.zeros((*roots.shape[:-1], 3, 3), roots.dtype)
    feedback[..., 0, 0] = feedback[..., 1, 1] = roots[..., 1]
    feedback[..., 0, 1] = feedback[..., 1, 2] = 1 - roots[..., 1]
    feedback[..., 2, 2] = roots[..., 0]
    return feedback


def forward_rates(
    roots: Batch, drift: Batch, shocks: Batch, anchors: Sequence[int], count: int
) -> Rates:
    """Wu and Xia's (2016) approximation, for `count` months or as far as the anchors.

    `drift` is the level's risk-neutral intercept, and `shocks` the covariance of the factors'.
    They are of one model, or of a stack of complex steps.
    """
    from models.shadow_rate.kernels import forward_loadings

    parts = risk_neutral_feedback(roots).reshape(-1, 3, 3), drift.ravel(), shocks.reshape(-1, 3, 3)
    stacks = [np.array(part, complex, order="C") for part in parts]
    a, b, sd = forward_loadings(*stacks, np.array(anchors), max(count, max(anchors) + 1))
    return Rates(a, b, sd) if roots.ndim > 1 else Rates(a[0].real, b[0].real, sd[0].real)


def expected_rates(forwards: Rates, dynamics: Transition, count: int) -> Rates:
    """The one-month rates that are expected under `dynamics`, for `count` months."""
    b = forwards.b[0] @ impulse_responses(dynamics.feedback, count)
    a = forwards.a[0] + _sums_before(b @ dynamics.intercept)
    return Rates(a, b, np.sqrt(_sums_before(((b @ dynamics.covariance) * b).sum(axis=1))))


def _sums_before(terms: Array) -> Array:
    return np.r_[0, terms[:-1].cumsum()]
