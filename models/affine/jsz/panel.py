"""The months that a model with observed factors is estimated on, reduced to cross-products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array
from datafeeds.errors import ShortHistoryError
from models.affine.dynamics import Unrestricted
from models.affine.jsz.canonical import CanonicalForm, Curve
from models.affine.jsz.cross_products import CrossProducts
from models.affine.observed import months_needed
from models.affine.portfolios import Portfolios
from models.affine.uncertainty import regression_errors
from models.inference.least_squares import with_constant
from models.term_structure.estimate import Transition
from models.term_structure.pricing import Batch, widened


@dataclass(frozen=True)
class FactorPanel:
    """Yields and macro variables by month. Likelihoods are conditional on the first month."""

    source: History
    """As given. `history` is the part of it that has all the data."""
    history: History
    maturities: Sequence[int]
    yields: Array
    weights: Array
    macro: Array
    predictors: int = 0
    """How many macro variables predict the factors: all or none."""
    offset: Array | float = 0.0
    """Added to the portfolios when their weights are free."""
    kept: NDArray[np.bool_] | None = None
    """The months whose outcomes count, when a jackknife leaves some out."""

    def tilted(self, tilt: Array | None, curve: Curve) -> "FactorPanel":
        """The same months, with `tilt` times the pricing errors of `curve` added to the factors."""
        if tilt is None:
            return self
        weights = self.weights + tilt - tilt @ curve.yields[:, 1:] @ self.weights
        return replace(self, weights=weights, offset=-tilt @ curve.yields[:, 0])

    def pairs(self, x: Array, y: Array, lag: int) -> tuple[Array, Array]:
        """The outcomes `y` of the months from `lag` on, beside `x` of `lag` months before."""
        x, y = x[: len(x) - lag], y[len(y) - len(x) + lag :]
        if self.kept is None:
            return x, y
        kept = self.kept[len(self.kept) - len(y) :]
        return x[kept], y[kept]

    @property
    def factors(self) -> int:
        return len(self.weights)

    @cached_property
    def observed(self) -> Array:
        """A constant, the yields and the macro variables."""
        return with_constant(np.hstack([self.yields, self.macro]))

    @cached_property
    def readout(self) -> Array:
        """The states on what is observed."""
        (factors, yields), series = self.weights.shape, self.macro.shape[1]
        readout = np.eye(1 + factors + series, 1 + yields + series, k=yields - factors)
        readout[: 1 + factors] = 0
        readout[0, 0] = 1
        readout[1 : 1 + factors, 0] = self.offset
        readout[1 : 1 + factors, 1 : 1 + yields] = self.weights
        return readout

    @cached_property
    def states(self) -> Array:
        """A constant, the portfolios and the macro variables."""
        return self.observed @ self.readout.T

    @cached_property
    def regressors(self) -> Array:
        """The states that predict the portfolios."""
        return self.states[:, : 1 + self.factors + self.predictors]

    @cached_property
    def cross_section(self) -> CrossProducts:
        """Yields on the same month's portfolios."""
        return CrossProducts.of(*self.pairs(self.states[1:, : 1 + self.factors], self.yields, 0))

    @cached_property
    def transitions(self) -> CrossProducts:
        """Portfolios on last month's states."""
        return CrossProducts.of(
            *self.pairs(self.regressors, self.states[:, 1 : 1 + self.factors], 1)
        )

    @cached_property
    def form(self) -> CanonicalForm:
        data = self.cross_section
        return CanonicalForm(self.maturities, self.weights, data.explained[:, 0] / data.root[0, 0])

    @cached_property
    def shock_root(self) -> Batch:
        """The Cholesky factor of the covariance of the portfolios' least-squares shocks."""
        data = self.transitions
        if np.abs(data.root.diagonal()).min() < 1e-9:
            raise InputError(
                "A factor or macro series is constant, or follows exactly from the others. "
                "Use fewer factors or other series."
            )
        return np.linalg.cholesky(data.unexplained / data.count)

    @cached_property
    def macro_equations(self) -> CrossProducts:
        """Macro variables on last month's states and this month's portfolios.

        The likelihood splits into this regression and the portfolios' own, with no parameter in
        common, so least squares is exact here under every restriction on risk prices.
        """
        known = np.hstack([self.regressors[:-1], self.states[1:, 1 : 1 + self.factors]])
        return CrossProducts.of(*self.pairs(known, self.macro, 0))

    def system(self, drift: Batch) -> Batch:
        """The drift of all the states on (1, states), given that of the portfolios."""
        if not self.macro.size:
            return drift
        lagged, current = np.hsplit(self.macro_equations.least_squares, [drift.shape[-1]])
        stacked = np.concatenate([drift, lagged + current @ drift], axis=-2)
        return widened(stacked, self.states.shape[1])

    def system_errors(self, drift: Array, errors: Array) -> Array:
        """The estimation errors of `system(drift)`, from those of the portfolios' `drift`."""
        errors = self.system(drift + errors) - self.system(drift)
        if not self.macro.size:
            return errors
        data = self.macro_equations
        own = regression_errors(data.x_root, data.unexplained / data.count)
        own = own @ np.vstack([np.eye(drift.shape[1]), drift])
        own = np.pad(widened(own, errors.shape[2]), [(0, 0), (self.factors, 0), (0, 0)])
        return np.concatenate([errors, own])

    def dynamics(self, drift: Array, covariance: Array) -> Transition:
        """The dynamics of all the states, given those of the portfolios."""
        system = self.system(drift)
        if self.macro.size:
            data, factors = self.macro_equations, self.factors
            exposure = np.vstack([np.eye(factors), data.least_squares[:, -factors:]])
            covariance = exposure @ covariance @ exposure.T
            covariance[factors:, factors:] += data.unexplained / data.count
        return Transition(system[:, 0], system[:, 1:], covariance)

    @cached_property
    def macro_log_likelihood(self) -> float:
        if not self.macro.size:
            return 0.0
        data = self.macro_equations
        spread = np.linalg.slogdet(2 * np.pi * np.e * data.unexplained / data.count)[1]
        return float(-0.5 * data.count * spread)


def observe(
    history: History, maturities: Sequence[int], physical: Unrestricted, others: Sequence[int] = ()
) -> tuple[History, Array, Array]:
    """The latest months with all the yields, `others` too, and macro variables; and those data."""
    covered = history.covering([*maturities, *others])
    macro = physical.macro(history)
    covered = covered.last(len(macro))
    return covered, covered.arrays.yields(maturities), macro[len(macro) - len(covered) :]


def factor_panel(
    history: History,
    maturities: Sequence[int],
    portfolios: Portfolios,
    physical: Unrestricted,
    spare: int = 0,
    others: Sequence[int] = (),
) -> FactorPanel:
    """`spare` months are needed beyond those for the monthly dynamics."""
    covered, yields, macro = observe(history, maturities, physical, others)
    needs = months_needed(portfolios.count + len(physical.macro_names)) + spare
    if len(covered) < needs:
        raise ShortHistoryError(
            needs, len(covered), "yields and macro data" if macro.size else "yields"
        )
    weights = portfolios.weights(maturities, yields)
    predictors = physical.allowed(len(weights)).shape[1] - len(weights) - 1
    return FactorPanel(history, covered, maturities, yields, weights, macro, predictors)
