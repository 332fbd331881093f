"""What estimation minimises, as functions of a flat system and then of the parameters."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from datafeeds.arguments import Array
from models.inference.autoregression import impulse_responses
from models.inference.kalman.filter import Filtered
from models.inference.optimise import positive_definite
from models.latent.problem import StateSpaceProblem

_STEP, _ONE_SIDED_STEP, _SHARP_STEP = 1e-5, 2e-7, 1e-7
# An absolute error is rounded off below half a basis point, so that it has a gradient.
_ROUNDING = 5e-5
# With a tenth of this, a forecast loss gives up pricing the curve to turn a factor into a trend.
_LIKELIHOOD_WEIGHT = 0.1


class FilterObjective(ABC):
    """A function of the parameters, each divided by its scale.

    The filter's gradient with respect to the system is exact. The system is a smooth, cheap
    function of the parameters, so central differences carry it to them with about nine digits.
    """

    tolerance = 1e-5

    def __init__(self, problem: StateSpaceProblem) -> None:
        self.problem = problem
        space = problem.space
        self.lower, self.upper = space.least / space.scale, space.most / space.scale

    @abstractmethod
    def of_system(self, system: Array) -> tuple[float, Array | None]:
        """The value, and the gradient unless the value is infinite."""

    def __call__(self, point: Array) -> tuple[float, Array]:
        centre, up, down, widths = self._around(point)
        return self._chained(centre, up - down, widths)

    def at_each(self, points: list[Array]) -> list[tuple[float, Array]]:
        """The same at several points, for a search that has far to go.

        Unless the problem is sharp, the differences are one-sided, and keep about six digits.
        """
        if len(points) == 1:
            return [self(points[0])]
        free, centres, sharp = self._free, np.array(points)[:, None], self.problem.sharp
        count, unit = np.count_nonzero(free), np.eye(len(free))[free]
        steps = (
            (_SHARP_STEP if sharp else _ONE_SIDED_STEP) * np.maximum(np.abs(centres), 0.1) * unit
        )
        if sharp:
            up, down = (
                np.minimum(centres + steps, self.upper),
                np.maximum(centres - steps, self.lower),
            )
            rows = np.concatenate([centres, up, down], axis=1)
        else:
            up, down = centres + np.where(centres + steps > self.upper, -steps, steps), centres
            rows = np.concatenate([centres, up], axis=1)
        systems = self.problem.systems(rows.reshape(-1, len(free)) * self.problem.space.scale)
        if np.isnan(systems[:, 0]).all():
            # One point whose system cannot be formed can spoil its whole batch.
            return [self(point) for point in points]
        systems = systems.reshape(*rows.shape[:2], -1)
        changes = systems[:, 1 : 1 + count] - (systems[:, 1 + count :] if sharp else systems[:, :1])
        return list(map(self._chained, systems[:, 0], changes, (up - down).sum(axis=2)))

    def curvature(self, point: Array) -> Array:
        """The Hessian, were the system linear in the parameters: a Gauss-Newton matrix."""
        centre, up, down, widths = self._around(point)
        middle = self.of_system(centre)[1]
        if middle is None:
            return np.full((len(point), len(point)), np.nan)
        changes, curvature = np.empty_like(up), np.zeros((len(point), len(point)))
        for row, ends in enumerate(zip(up, down, strict=True)):
            high, low = (self.of_system(end)[1] for end in ends)
            changes[row] = (middle if high is None else high) - (middle if low is None else low)
        free = np.ix_(self._free, self._free)
        curvature[free] = (up - down) @ changes.T / np.outer(widths, widths)
        return curvature

    def hessian(self, point: Array) -> Array:
        """By differences of the gradient, over a small fraction of a standard error."""
        steps = np.minimum(0.01 / np.sqrt(np.abs(self.curvature(point).diagonal()) + 1e-12), 1e-3)
        rows = []
        for step in np.diag(steps):
            ends = [np.clip(point + sign * step, self.lower, self.upper) for sign in (1, -1)]
            (_, high), (_, low) = map(self, ends)
            rows.append((high - low) / (ends[0] - ends[1]).sum())
        return 0.5 * (np.array(rows) + np.transpose(rows))

    def precision(self, point: Array) -> Array:
        """That of a normal approximation to the posterior, about its mode at `point`."""
        # Against a bound, the posterior falls off at the rate of the gradient.
        return positive_definite(self.hessian(point)) + np.diag(self(point)[1] ** 2)

    def neighbours(self, point: Array) -> tuple[Array, Array, Array]:
        """A small step up and down in each parameter, within its bounds, and their distances."""
        step = _SHARP_STEP if self.problem.sharp else _STEP
        steps = np.diag(step * np.maximum(np.abs(point), 0.1))
        up, down = np.minimum(point + steps, self.upper), np.maximum(point - steps, self.lower)
        return up, down, np.where(self.lower < self.upper, (up - down).diagonal(), 1.0)

    @property
    def _free(self) -> NDArray[np.bool_]:
        return self.lower < self.upper

    def _around(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """The systems at `point` and at its neighbours in the parameters that are free."""
        free = self._free
        up, down, widths = (each[free] for each in self.neighbours(point))
        systems = self.problem.systems(
            np.concatenate([point[None], up, down]) * self.problem.space.scale
        )
        return systems[0], systems[1 : 1 + len(up)], systems[1 + len(up) :], widths

    def _chained(self, system: Array, changes: Array, widths: Array) -> tuple[float, Array]:
        """The value and gradient, given the system's change over a step in each free parameter."""
        value, gradient = self.of_system(system)
        slopes = np.zeros(len(self.lower))
        if gradient is not None and np.isfinite(chained := changes @ gradient / widths).all():
            slopes[self._free] = chained
            return value, slopes
        return np.inf, slopes


class FilterLikelihood(FilterObjective):
    """Minus the log-likelihood, plus any penalty of the ceiling on volatility."""

    def of_system(self, system: Array) -> tuple[float, Array | None]:
        filtered = self.problem.filter(system)
        if filtered.log_likelihood == -np.inf:
            return np.inf, None
        penalty, slopes = self.problem.ceiling(system, filtered)
        return penalty - filtered.log_likelihood, filtered.gradient(-1.0) + slopes


class FilterLoss(FilterObjective):
    """The error of the yields `horizon` months ahead, or of today's if it is zero.

    A loss is about means, so the sizes of shocks and errors stay at the likelihood's `peak`. Left
    free, it inflates the shocks to bend the curve by convexity, and slows the filter until a state
    is a time trend. The likelihood is added with a small weight to settle what else is left open,
    such as the dynamics under a loss on today's yields. Those yields are priced at the states that
    fit each month's curve alone.
    """

    def __init__(
        self, problem: StateSpaceProblem, horizon: int, absolute: bool, peak: Array
    ) -> None:
        super().__init__(problem)
        self.horizon, self.absolute = horizon, absolute
        outcomes = problem.data.yields[horizon:]
        # A forecast loss has long plateaus, so stop when the error can fall by only 0.001%.
        self.tolerance = 1e-5 * (outcomes.size if horizon else 1)
        # A square-root factor's volatility is also its loading, so only the likelihood can hold it.
        self.weight = 1.0 if problem.layout.volatile and not horizon else _LIKELIHOOD_WEIGHT
        point = peak / problem.space.scale
        self.lower, self.upper = np.where(self._are_sizes(point), point, [self.lower, self.upper])
        # Yields by months, since NumPy is slow over many short rows.
        outcomes = np.ascontiguousarray(outcomes.T)
        self._seen, self._outcomes = 1.0 - np.isnan(outcomes), np.nan_to_num(outcomes)
        self._count = self._seen.sum()
        # Multiplying a system by this cuts the link between months, and makes the prior diffuse.
        # It leaves a Gaussian system, whose filter settles at once.
        self._gaussian = replace(problem.layout, volatile=0)
        self._shared = problem.layout.pack(covariance_slopes=1) == 0
        self._unlinked = self._gaussian.pack(
            intercepts=1, loadings=1, variances=1, covariance=1e6, initial_covariance=1e6
        )

    def of_system(self, system: Array) -> tuple[float, Array | None]:
        problem, horizon = self.problem, self.horizon
        priced = filtered = problem.filter(system)
        if not horizon:
            unlinked = system[self._shared] * self._unlinked
            priced = Filtered(self._gaussian, unlinked, problem.observations)
        if min(filtered.log_likelihood, priced.log_likelihood) == -np.inf:
            return np.inf, None
        gradient = np.zeros_like(system)
        parts, slopes = problem.layout.unpack(system), problem.layout.unpack(gradient)
        (count, months), n = self._outcomes.shape, problem.layout.states
        loadings = parts["loadings"][:count]
        # With a constant as the last state, a forecast is a power of one matrix.
        transition, states = np.eye(n + 1), np.ones((n + 1, months))
        transition[:n, :n], transition[:n, n] = parts["feedback"], parts["drift"]
        states[:n] = priced.states[:months].T
        powers = impulse_responses(transition, horizon + 1)
        forecast = loadings @ powers[-1, :n]
        forecast[:, n] += parts["intercepts"][:count]
        value, pulls = self._size((forecast @ states - self._outcomes) * self._seen)

        by_forecast = pulls @ states.T
        slopes["intercepts"][:count] = by_forecast[:, n]
        slopes["loadings"][:count] = by_forecast @ powers[-1, :n].T
        seeds = np.zeros_like(priced.states)
        seeds[:months] = (forecast[:, :n].T @ pulls).T
        value += _below_zero(priced.states, parts, seeds, slopes)
        if horizon:
            each = powers[:-1, :n].mT @ (loadings.T @ by_forecast) @ powers[-2::-1].mT
            through = each.sum(axis=0)
            slopes["feedback"][:], slopes["drift"][:] = through[:n, :n], through[:n, n]
            gradient += filtered.gradient(-self.weight, seeds)
        else:
            gradient[self._shared] += priced.gradient(0.0, seeds) * self._unlinked
            gradient += filtered.gradient(-self.weight)
        penalty, pushes = problem.ceiling(system, filtered)
        return value + penalty - self.weight * filtered.log_likelihood, gradient + pushes

    def _are_sizes(self, point: Array) -> ArrayLike:
        """Which parameters move a variance, but not the states' expected path."""
        _, up, down, _ = self._around(point)
        changes = self.problem.layout.unpack(up != down)
        moved = {name: each.any(axis=tuple(range(1, each.ndim))) for name, each in changes.items()}
        variance = moved["covariance"] | moved["covariance_slopes"] | moved["variances"]
        return variance & ~moved["drift"] & ~moved["feedback"]

    def _size(self, errors: Array) -> tuple[float, Array]:
        """The loss on the scale of a log-likelihood, and its derivative in each error."""
        count = self._count
        if self.absolute:
            sizes = np.hypot(errors, _ROUNDING)
            total = np.vdot(sizes, self._seen)
            return count * np.log(total / count), count / total * errors / sizes
        total = np.vdot(errors, errors)
        return 0.5 * count * np.log(total / count), count / total * errors


def _below_zero(
    states: Array, parts: dict[str, Array], seeds: Array, gradient: dict[str, Array]
) -> float:
    """A penalty on negative square-root factors, whose derivatives join `seeds` and `gradient`.

    Without it a loss can sink a factor far below zero, to use it as one without shocks. Each is
    measured in the units that give it a volatility of one.
    """
    total = 0.0
    for i, slopes in enumerate(parts["covariance_slopes"]):
        if (unit := 12 * slopes[i, i]) > 0:
            depths = np.minimum(states[:, i], 0) / unit
            total += depths @ depths
            seeds[:, i] += 2 * depths / unit
            gradient["covariance_slopes"][i, i, i] -= 24 * (depths @ depths) / unit
    return total
