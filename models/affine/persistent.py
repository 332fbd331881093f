"""Physical dynamics that are more persistent than least squares makes them."""

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice
from models.affine.dynamics import Adjusted, Dynamics, FactorHistory
from models.inference.bias import METHODS, Method, bias_corrected
from models.inference.least_squares import least_squares, with_constant
from models.inference.principal_components import principal_axes


class BiasCorrected(Adjusted):
    """Least squares less its small-sample bias (Bauer, Rudebusch and Wu, 2012).

    The factors revert to their sample mean. The correction is shrunk until the dynamics are
    stationary, and the share that is left is recorded as `bias_correction_share`. A least-squares
    estimate that is explosive already is not corrected, and its share is 0.

    Args:
        dynamics: What is corrected: "unrestricted", or `UnspannedMacro(...)` in `JSZ`.
        method: "pope" for Pope's (1990) formula, or "indirect" for indirect inference, which
            simulates 8,000 samples from the model's random numbers at each refit.

    Example:
        >>> import datafeeds, models
        >>> plain, corrected = models.JSZ(), models.JSZ(dynamics=models.BiasCorrected())
        >>> corrected.name
        'JSZ-bias-corrected'
        >>> roots = [m.fit(datafeeds.sample()).persistence["physical"] for m in (plain, corrected)]
        >>> bool(roots[0] < roots[1] < 1)
        True
    """

    def __init__(
        self, dynamics: str | Dynamics = "unrestricted", *, method: Method = "pope"
    ) -> None:
        if isinstance(dynamics, str) and dynamics in METHODS:
            raise InputError(f"Give the method by name: BiasCorrected(method={dynamics!r}).")
        super().__init__(dynamics)
        self.method = as_choice(method, "method", METHODS)

    def estimate(self, factors: FactorHistory) -> tuple[Array, Array]:
        """The corrected drift and feedback of `factors`."""
        corrected = bias_corrected(factors.values, self.method, factors.rng)
        factors.record("bias_correction_share", corrected.share)
        return corrected.intercept, corrected.feedback

    def _default_name(self) -> str:
        return self._labelled("bias-corrected", "indirect" * (self.method == "indirect"))


class UnitRoot(Adjusted):
    """The level of the curve has a unit root and no trend, so its shocks are permanent.

    The level is the first principal component of the pricing factors. The other components and
    any macro variables revert to their sample means, whatever the level, and their gaps from
    those means predict the level's change. Everything else is least squares.

    Args:
        dynamics: What is restricted: "unrestricted", or `UnspannedMacro(...)` in `JSZ`.
        random_walk: Whether nothing at all predicts the level's change.

    Example:
        >>> import datafeeds, models
        >>> fit = models.ACM(dynamics=models.UnitRoot()).fit(datafeeds.sample())
        >>> fit.name, float(fit.persistence["physical"])
        ('ACM-unit-root', 1.0)
    """

    def __init__(
        self, dynamics: str | Dynamics = "unrestricted", *, random_walk: bool = False
    ) -> None:
        super().__init__(dynamics)
        self.random_walk = as_choice(random_walk, "random_walk", (True, False))

    def estimate(self, factors: FactorHistory) -> tuple[Array, Array]:
        """The drift and feedback of `factors`, with one root of exactly 1."""
        mean, size = factors.values.mean(axis=0), len(factors.names)
        centred, priced = factors.values - mean, size - len(self.pattern.macro_names)
        axes = np.eye(size)
        curve = centred[:, :priced]
        axes[:priced, :priced] = principal_axes(curve.T @ curve, priced)[1]
        states = centred @ axes
        changes = least_squares(with_constant(states[:-1, 1:]), np.diff(states, axis=0))
        feedback = np.eye(size)
        feedback[:, 1:] += changes.coefficients[1:].T
        if self.random_walk:
            feedback[0, 1:] = 0
        feedback = axes @ feedback @ axes.T
        return mean - feedback @ mean, feedback

    def _default_name(self) -> str:
        return self._labelled("random-walk" if self.random_walk else "unit-root")
