"""Mean-variance problems with constraints and costs, solved exactly as quadratic programs."""

import math
from typing import TypeAlias

import daqp
import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from strategies.solvers.kernels.quadratic import least_eigenvalue, write_objective
from strategies.solvers.region import NO_RISK, Region

# A combination of bonds whose variance is below this share of theirs is rounding noise. Yields
# published to a hundredth of a basis point leave noise of about 2e-8 in monthly returns.
SINGULAR = 1e-7
_RIDGES = (0.0, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2)
# Of `write_objective`'s measure: where the solver fails, and where its answer needs no check.
_SOLVABLE, _SAFE = 1e-10, 1e-4
_EQUALITY = 5

Limits: TypeAlias = tuple[Array, Array, Array, np.ndarray]
"""The solver's rows, their upper and lower ends, and which are equalities."""


class InfeasibleError(InputError):
    """No weights satisfy all the constraints of a program."""


class Program:
    """max μ'w - γ/2 w'Σw - cost(w) over a region, to be solved month after month.

    cost(w) = trading'|w - previous| + holding'|w| + borrowing max(Σw - 1, 0) + fixed.

    Each absolute value, there or in a limit on gross leverage or turnover, is one more variable.
    A limit on tracking error is not linear, and takes a few solves.
    """

    def __init__(
        self,
        region: Region,
        *,
        limit_turnover: bool = False,
        trading: Array | None = None,
        holding: Array | None = None,
        borrowing: bool = False,
    ) -> None:
        self.region = region
        self.bounded = region.bounded
        """Whether this month's weights have limits."""
        k = self._bonds = len(region.lower)
        long_only = bool((region.lower >= 0).all())
        has_gross = region.gross < math.inf
        trades = k if limit_turnover or trading is not None else 0
        sizes = k if not long_only and (has_gross or holding is not None) else 0
        self._kinks = np.vstack([np.eye(trades, k), np.eye(sizes, k), np.ones((int(borrowing), k))])
        m = len(self._kinks)
        self._centres = np.r_[np.zeros(trades + sizes), np.ones(int(borrowing))]
        self._trades, self._borrowing = trades, borrowing
        trade = slice(k, k + trades)
        size = slice(k + trades, k + trades + sizes) if sizes else slice(k)

        self._free_prices = np.zeros(k + m)
        if trading is not None:
            self._free_prices[trade] = trading
        if holding is not None:
            self._free_prices[size] = holding
        self._prices, self._fixed = self._free_prices.copy(), 0.0
        self._charges = borrowing or bool(self._prices.any())

        sums = np.zeros((2, k + m))
        sums[0, size] = sums[1, trade] = 1
        sums = sums[[has_gross, limit_turnover]]
        caps = np.array([region.gross, math.inf])[[has_gross, limit_turnover]]
        above, below = (np.hstack([side, -np.eye(m)]) for side in (self._kinks, -self._kinks))
        self._rows = np.vstack([above, below, np.pad(region.rows, ((0, 0), (0, m))), sums])
        # The solver reads the first k limits as bounds on the weights themselves.
        self._upper = np.r_[region.upper, self._centres, -self._centres, region.row_upper, caps]
        free = np.full(2 * m + len(caps), -math.inf)
        self._lower = np.r_[region.lower, free[: 2 * m], region.row_lower, free[2 * m :]]
        self._sense = np.zeros(len(self._upper), dtype=np.intc)
        self._limit_turnover, self._origin = limit_turnover, np.zeros(k)
        self._hessian, self._gradient = np.empty((k + m, k + m)), np.empty(k + m)

    def start_from(
        self,
        previous: Array,
        *,
        turnover: float = math.inf,
        borrowing: float = 0.0,
        fixed: float = 0.0,
    ) -> None:
        """Set what changes from one month to the next."""
        k, m = self._bonds, len(self._centres)
        if self._trades:
            self._centres[:k] = self._upper[k : 2 * k] = previous
            self._upper[k + m : 2 * k + m] = -previous
        if self._limit_turnover:
            self._upper[-1] = turnover
            self.bounded = self.region.bounded or turnover < math.inf
        self._fixed = fixed
        if self._borrowing:
            # max(d, 0) = (d + |d|) / 2
            self._prices[:k] = self._free_prices[:k] + borrowing / 2
            self._prices[-1] = borrowing / 2
            self._fixed -= borrowing / 2

    def cost(self, weights: Array) -> float:
        """The cost that the program weighs against return."""
        if not self._charges:
            return 0.0
        sizes = np.abs(self._kinks @ weights - self._centres)
        return float(self._prices @ np.concatenate([weights, sizes])) + self._fixed

    def solve(
        self,
        mean: Array,
        cov: Array,
        gamma: float,
        *,
        around: Array | None = None,
        cost_scale: float = 1.0,
        avoid: Array | None = None,
        floors: tuple[Array, Array, float] | None = None,
    ) -> Array:
        """The best weights. With `around`, the variance is that of w - around.

        Along each row of `avoid`, the weights stay where `around` is, or else the region's index,
        or else cash. With `floors` = (x, least, discount), they keep
        x w - discount cost(w) ≥ least.
        """
        region, limits = self.region, (self._rows, self._upper, self._lower, self._sense)
        if avoid is not None or floors is not None:
            centre = next(own for own in (around, region.index, self._origin) if own is not None)
            limits = self._extend(avoid, centre, floors)
        around = self._origin if around is None else around
        weights = self._solve(mean, cov, gamma, around, cost_scale, limits)
        if weights is not None and region.tracking_error(weights) > region.tracking:
            from strategies.solvers.tracking import within_tracking_error

            # The same objective, expanded about the index, where the penalty has its centre.
            index, curvature = np.array(region.index), gamma * cov
            pull = mean - curvature @ (index - around)

            def penalised(multiplier: float) -> Array | None:
                both = curvature + multiplier * np.asarray(region.cov)
                return self._solve(pull, both, 1.0, index, cost_scale, limits)

            weights = within_tracking_error(penalised, weights, curvature, region)
        if weights is not None:
            return weights
        raise InfeasibleError(
            "no weights satisfy the constraints. Loosen them."
            if avoid is None
            else "the constraints can be met only with combinations of bonds to which the "
            "covariance gives no risk. Use fewer bonds, or give bounds."
        )

    def _solve(
        self,
        mean: Array,
        cov: Array,
        gamma: float,
        around: Array,
        cost_scale: float,
        limits: Limits,
    ) -> Array | None:
        """The best weights under the linear `limits`, or None if there are none."""
        cov, mean = np.ascontiguousarray(cov), np.ascontiguousarray(mean)
        hessian, gradient = self._hessian, self._gradient
        terms = gamma, cost_scale, self._kinks, self._centres, self._prices, hessian, gradient
        # Take the least ridge under which the solver's rounding leaves the constraints intact.
        for ridge in _RIDGES:
            conditioning = write_objective(mean, cov, around, ridge, *terms)
            if conditioning < _SOLVABLE:
                continue
            point, _, status, _ = daqp.solve(hessian, gradient, *limits, primal_tol=1e-9)
            if status > 0 and (conditioning > _SAFE or self._holds(point, *limits[:3])):
                # An active bound comes back a rounding error to either side of its value.
                weights = np.maximum(point[: self._bonds], self.region.lower)
                return np.minimum(weights, self.region.upper)
        return None

    def nearest(self, weights: Array) -> Array:
        """The allowed weights at the least Euclidean distance from `weights`."""
        return self.solve(weights, np.eye(self._bonds), 1.0, cost_scale=0.0)

    def _holds(self, point: Array, rows: Array, upper: Array, lower: Array) -> bool:
        values = np.concatenate([point[: self._bonds], rows @ point])
        gap = np.maximum(values - upper, lower - values).max()
        return bool(gap < 1e-8 * max(1.0, 0.01 * np.abs(point).max()))

    def _extend(
        self, avoid: Array | None, centre: Array, floors: tuple[Array, Array, float] | None
    ) -> Limits:
        rows, upper, lower = [self._rows], [self._upper], [self._lower]
        sense, padding = [self._sense], ((0, 0), (0, len(self._centres)))
        if avoid is not None:
            rows.append(np.pad(avoid, padding))
            upper.append(avoid @ centre)
            lower.append(upper[-1])
            sense.append(np.full(len(avoid), _EQUALITY, dtype=np.intc))
        if floors is not None:
            returns, least, discount = floors
            rows.append(np.pad(returns, padding) - discount * self._prices)
            upper.append(np.full(len(least), math.inf))
            lower.append(least + discount * self._fixed)
            sense.append(np.zeros(len(least), dtype=np.intc))
        return np.vstack(rows), np.hstack(upper), np.hstack(lower), np.hstack(sense)


class LeastTrade(Program):
    """How far a portfolio is from a region."""

    def __init__(self, region: Region) -> None:
        super().__init__(region, trading=np.ones(len(region.lower)))

    def turnover(self, previous: Array) -> float:
        """The least Σ|w - previous| that reaches the region."""
        self.start_from(previous)
        # A small enough quadratic term leaves the solution of a linear program where it is.
        return self.cost(self.solve(1e-4 * previous, np.eye(len(previous)), 1e-4))


def riskless_combinations(cov: Array) -> tuple[Array | None, Array]:
    """Rows to `avoid`, so that no weight goes to combinations whose variance is rounding noise.

    Also returns a regular covariance, which equals `cov` for all weights that avoid them.
    """
    cov = np.ascontiguousarray(cov)
    least = least_eigenvalue(cov, 0.0, 0.0, np.empty(cov.shape))
    if least > SINGULAR and cov.diagonal().min() > NO_RISK:
        return None, cov
    sd = np.sqrt(np.where(cov.diagonal() > NO_RISK, cov.diagonal(), max(cov.max(), 1e-4)))
    values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
    noise = vectors[:, values < SINGULAR].T * sd
    return (noise / sd.max(), cov + noise.T @ noise) if len(noise) else (None, cov)
