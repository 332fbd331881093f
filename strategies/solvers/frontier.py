"""The best portfolio at a given risk, found along the mean-variance frontier."""

import math

from scipy.optimize import brentq

from datafeeds.arguments import Array
from strategies.solvers.quadratic import Program


def best_at_risk(
    mean: Array, cov: Array, limit: float, program: Program, avoid: Array | None, regular: Array
) -> Array:
    """Maximise μ'w - cost(w) with w'Σw ≤ limit². If no weights are that safe, the safest.

    The solution is the mean-variance portfolio for some risk aversion, and risk rises with its
    inverse, the tolerance. So the search is in one number. `regular` is the covariance that
    goes with `avoid`.
    """

    def weights(tolerance: float) -> Array:
        return program.solve(tolerance * mean, regular, 1.0, cost_scale=tolerance, avoid=avoid)

    def excess_risk(tolerance: float) -> float:
        held = weights(tolerance)
        return math.sqrt(max(float(held @ cov @ held), 0.0)) - limit

    if excess_risk(0.0) >= 0:
        return weights(0.0)
    # Stopping at tolerance t forgoes a return of at most limit² / 2t.
    low, high = 0.0, limit
    while excess_risk(high) < 0:
        if high > 1e5 * limit:
            return weights(high)
        low, high = high, 8 * high
    return weights(brentq(excess_risk, low, high, xtol=1e-300, rtol=1e-10, disp=False))
