"""Expected power utility over scenarios, maximised under any constraints and costs."""

import warnings

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from strategies.solvers.kernels.joint import move_wealth, tilted_moments
from strategies.solvers.kernels.one_bond import best_weight
from strategies.solvers.power import FLOOR, NEAR_RUIN, NO_LIMIT, NO_SAFE_WEIGHTS, warn_of_ruin
from strategies.solvers.quadratic import InfeasibleError, Program

STEPS = 200


class Newton:
    """Maximises the certainty equivalent of W = 1 + w'returns - discount cost(w).

    To second order that is a mean-variance objective under tilted probabilities, so each step is
    one solve of `program`, constraints and all. `returns` are simple, as bonds by scenarios.
    """

    def __init__(
        self,
        returns: Array,
        chances: Array,
        gamma: float,
        program: Program,
        discount: float = 1.0,
        avoid: Array | None = None,
    ) -> None:
        self._returns, self._chances, self._gamma = returns, chances, gamma
        self._program, self._discount, self._avoid = program, discount, avoid
        work = np.empty((4, len(chances)))
        self._wealth, self._trial, self._scratch = work[0], work[1], work[2:]
        self._wealth.fill(1.0)
        self._least = 1.0
        self._watched: list[int] = []

    def solve(self, mean: Array, cov: Array) -> Array:
        """The best weights. The first step relies on a rough `mean` and `cov` of the returns."""
        weights, _ = self._propose(None, mean, cov, self._discount)
        mean, cov = np.empty(mean.shape), np.empty(cov.shape)
        returns, chances, gamma = self._returns, self._chances, self._gamma
        for _ in range(STEPS):
            self._wealth, self._trial = self._trial, self._wealth
            price = tilted_moments(
                returns, chances, self._wealth, self._least, gamma, self._scratch, mean, cov
            )
            goal, reach = self._propose(weights, mean, cov, self._discount * price)
            if reach > 1:
                goal, reach = self._shorten(weights, goal, reach)
            weights = goal
            # The error left after a step is at most about the square of its reach.
            if reach < 5e-3:
                break
            if self._least > 1e6:
                raise InputError(NO_LIMIT)
        else:
            if not self._program.bounded and np.abs(weights).max() > 1e6:
                raise InputError(NO_LIMIT)
            warnings.warn(
                f"Power utility did not converge in {STEPS} steps, so the weights are allowed but "
                "may not be the best. Give tighter bounds.",
                stacklevel=2,
            )
        if self._least < NEAR_RUIN and self._watched:
            warn_of_ruin()
        return weights

    def _propose(
        self, start: Array | None, mean: Array, cov: Array, price: float
    ) -> tuple[Array, float]:
        """The full step, and its reach: the largest relative change in a scenario's curvature.

        With no `start` it is from cash, which may lie outside the constraints.

        A quadratic cannot see ruin coming. So a scenario that would lose nearly all its wealth in
        one step is watched from then on: a constraint of its own makes it keep a tenth.
        """
        returns, wealth, watched, gamma = self._returns, self._wealth, self._watched, self._gamma
        program, avoid = self._program, self._avoid
        keep, floors = 0.1, None
        while True:
            if watched:
                lowest = np.maximum(keep * wealth[watched], FLOOR)
                floors = returns[:, watched].T, lowest - 1, self._discount
            try:
                goal = program.solve(
                    mean, cov, gamma, around=start, cost_scale=price, avoid=avoid, floors=floors
                )
            except InfeasibleError:
                if not watched:
                    raise
                if start is not None or not keep:
                    raise InputError(NO_SAFE_WEIGHTS) from None
                keep = 0.0  # The constraints themselves may force a larger first loss.
                continue
            shrink, grow = self._try(goal)
            if shrink > keep / 2 and self._least > FLOOR / 2:
                return goal, (gamma + 1) * max(1 - shrink, grow - 1)
            poorest = int((self._trial / np.maximum(keep * wealth, FLOOR)).argmin())
            if poorest in watched:
                # Only rounding in weights that are running off to infinity defeats a constraint.
                raise InputError(NO_LIMIT)
            watched.append(poorest)

    def _shorten(self, start: Array, goal: Array, reach: float) -> tuple[Array, float]:
        """The best point on the way to `goal`. Finding it is a problem in one risky asset."""
        wealth, gamma = self._wealth, self._gamma
        tilted = self._chances * (wealth.min() / wealth) ** (gamma - 1)
        gains = self._trial / wealth - 1
        share, _ = best_weight(gains, tilted, gamma, 0.0, 1.0, 0.0, self._scratch)
        if share < 1:
            goal = start + share * (goal - start)
            self._try(goal)
        return goal, share * reach

    def _try(self, weights: Array) -> tuple[float, float]:
        """Work out the wealth of `weights`, and return its least and greatest ratio to today's."""
        cash = 1 - self._discount * self._program.cost(weights)
        self._least, shrink, grow = move_wealth(
            self._returns, weights, cash, self._wealth, self._trial
        )
        return shrink, grow
