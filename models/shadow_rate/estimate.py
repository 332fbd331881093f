"""The shadow-rate model at fixed parameters, filtered through one history."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import History
from datafeeds.arguments import Array
from models.inference.optimise import Minimum
from models.shadow_rate import likelihood as layout
from models.shadow_rate.likelihood import SCALES, ShadowLikelihood, dynamics_of, rates_of
from models.shadow_rate.pricing import Rates, expected_rates, risk_neutral_feedback
from models.shadow_rate.sample import ForwardSample
from models.term_structure.estimate import Estimate


class ShadowEstimate(Estimate):
    """A row of states holds the three factors and then the bound.

    `loadings` and `dynamics` are those of the Gaussian model that lies under the bound.
    """

    method = "extended Kalman filter"

    def __init__(self, sample: ForwardSample, peak: Minimum) -> None:
        self.sample, self.peak = sample, peak
        self.maturities, self.converged = sample.maturities, peak.converged
        self.state_names = tuple(f"forward{n}" for n in sample.anchors)
        self._values = values = peak.point * SCALES
        self.dynamics = dynamics_of(values)
        self.risk_neutral_feedback = risk_neutral_feedback(values[layout.ROOTS])
        self.log_likelihood, means, self._covs = ShadowLikelihood(sample).filtered(values)
        self._states = np.column_stack([means, sample.bound.values + values[layout.SHIFT]])
        self._forwards = rates_of(values, sample.anchors)

    def states(self, history: History) -> Array:
        """`history` is the one that was filtered, or its last months."""
        return self._states[-len(history) :]

    def latest(self, history: History) -> tuple[Array, Array]:
        return self._states[-1], self._covs[-1]

    def shadow_rates(self) -> tuple[Array, Array]:
        """Each month's shadow rate, and its standard deviation at these parameters."""
        a, b = self._forwards.a[0], self._forwards.b[0]
        return a + self._states[:, :3] @ b, np.sqrt(np.abs(self._covs @ b @ b))

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        a, b, _ = self._forward_rates(maturities)
        months = np.array(maturities)
        return a.cumsum()[months - 1] / months, b.cumsum(axis=0)[months - 1] / months[:, None]

    def error_sd(self, maturities: Sequence[int]) -> Array:
        return np.full(len(maturities), self._values[layout.ERROR])

    def yields(self, states: Array, maturities: Sequence[int]) -> Array:
        return self._forward_rates(maturities).averages(states, maturities)

    def expected_yields(self, states: Array, maturities: Sequence[int], horizon: int) -> Array:
        """The mean of the yields after `horizon` months, if the bound stays where it is."""
        rates = self._forward_rates(maturities).ahead(self.dynamics, horizon)
        return rates.averages(states, maturities)

    def term_premia(self, states: Array, maturities: Sequence[int]) -> Array:
        expected = expected_rates(self._forwards, self.dynamics, max(maturities))
        return self.yields(states, maturities) - expected.averages(states, maturities)

    def parameters(self) -> pd.DataFrame:
        likelihood, point, factors = (
            ShadowLikelihood(self.sample),
            self.peak.point,
            self.state_names,
        )
        names = [
            *("root1", "root2", "drift"),
            *(f"volatility[{factors[i]}, {factors[j]}]" for i, j in np.transpose(layout.TRIANGLE)),
            *(f"intercept[{name}]" for name in factors),
            *(f"feedback[{row}, {column}]" for row in factors for column in factors),
            *("error_sd", "bound"),
        ]
        # A parameter at a limit has no standard error, and nor has any away from a peak.
        inside = (likelihood.lower < point) & (point < likelihood.upper)
        hessian = likelihood.curvature(point)[np.ix_(inside, inside)]
        errors = np.full(len(point), np.nan)
        if np.linalg.eigvalsh(hessian)[0] > 0:
            errors[inside] = np.sqrt(np.linalg.inv(hessian).diagonal()) * SCALES[inside]
        table = pd.DataFrame(
            {"estimate": self._values, "standard_error": errors}, pd.Index(names, name="parameter")
        )
        return table[likelihood.lower < likelihood.upper]

    def _forward_rates(self, maturities: Sequence[int]) -> Rates:
        if max(maturities) > len(self._forwards.a):
            return rates_of(self._values, self.sample.anchors, max(maturities))
        return self._forwards
