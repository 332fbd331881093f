"""The shadow-rate model's density of the yields at sale."""

import numpy as np

from datafeeds import History
from datafeeds.arguments import Array
from models.core.conversion import priced_today, yields_from_returns
from models.core.target import Target
from models.densities import Density, Draws, Mixture, Normal
from models.densities.quadrature import normal_points, principal_root
from models.shadow_rate.estimate import ShadowEstimate
from models.term_structure.residuals import Residuals

# Pricing errors shrink with the level of rates, so those of long ago would swamp a curve near zero.
_ERROR_MONTHS = 120
# Draws have no tails, and bounds have been cut. Without this share for the Gaussian model's
# spread, one month of new lows or of fast rises costs hundreds in log score.
_UNBOUNDED_SHARE = 0.001
# A bound that moves no draw by this much leaves the Gaussian model's density, which is exact.
_UNFELT = 1e-8


def yields_at_sale(
    estimate: ShadowEstimate, history: History, target: Target, pricing_errors: str
) -> Density:
    """The market's yields at `target.remaining`, integrated over the factors and the errors."""
    state, uncertainty = estimate.latest(history)
    mean, cov = estimate.dynamics.forecast(state[:3], target.horizon, uncertainty)
    expected_errors, error_cov = _errors_at_sale(estimate, history, target, pricing_errors)
    shocks, masses, _ = normal_points(3 + len(target.remaining))
    factors = mean + shocks[:, :3] @ principal_root(cov).T
    states = np.column_stack([factors, np.full(len(factors), state[3])])
    errors = expected_errors + shocks[:, 3:] @ principal_root(error_cov).T
    # The model's yields stay above the bound. Errors may take them under, but to no new low.
    today = history.last(1).arrays.yields(target.remaining)[0]
    floor = np.fmin(today, min(state[3], estimate.sample.lowest))
    yields = np.maximum(estimate.yields(states, target.remaining) + errors, floor)

    intercepts, slopes = estimate.loadings(target.remaining)
    unbounded = Normal(masses @ yields, slopes @ cov @ slopes.T + error_cov)
    if np.allclose(yields, intercepts + factors @ slopes.T + errors, rtol=0, atol=_UNFELT):
        return unbounded
    return Mixture([Draws(yields, masses), unbounded], [1 - _UNBOUNDED_SHARE, _UNBOUNDED_SHARE])


def _errors_at_sale(
    estimate: ShadowEstimate, history: History, target: Target, pricing_errors: str
) -> tuple[Array, Array]:
    """Their mean and covariance."""
    if pricing_errors == "vanish":
        return np.zeros(len(target.remaining)), np.diag(estimate.error_sd(target.remaining) ** 2)
    priced, state = priced_today(target), estimate.latest(history)[0]
    today = history.last(1).arrays.yields(priced)[0] - estimate.yields(state, priced)
    residuals = Residuals(estimate, history.last(_ERROR_MONTHS))
    return yields_from_returns(np.zeros(1), today, target), residuals.change_covariance(target)
