"""The Kalman filter and smoother, with missing observations and state-dependent variance."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array


class Observations:
    """Months by series, with NaN where a value is missing, laid out once for many passes."""

    def __init__(self, values: Array) -> None:
        seen = ~np.isnan(values)
        self.values = values
        self.filled = np.array(np.where(seen, values, 0.0).T, order="C")
        self.seen = np.array(seen.T, dtype=float, order="C")
        self.changed = np.concatenate([[True], (seen[1:] != seen[:-1]).any(axis=1)])


@dataclass(frozen=True)
class Layout:
    """Where each matrix of a system lies in one flat vector.

    Observations are intercepts + loadings x + independent errors with `variances`, some of which
    may be zero. Next month's state is drift + feedback x + a shock, whose covariance is
    `covariance` plus x[i] `covariance_slopes[i]` for each of the first `volatile` states. The first
    month's state has the stationary distribution, or else `initial_mean` and `initial_covariance`.

    Flat systems make the chain rule a matrix product, and a batch of systems a plain array.
    """

    series: int
    states: int
    volatile: int = 0
    stationary: bool = True

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The matrices, in the order that the kernels expect."""
        series, n = self.series, self.states
        return {
            "intercepts": (series,),
            "loadings": (series, n),
            "variances": (series,),
            "drift": (n,),
            "feedback": (n, n),
            "covariance": (n, n),
            "covariance_slopes": (self.volatile, n, n),
            "initial_mean": (n,),
            "initial_covariance": (n, n),
        }

    @property
    def size(self) -> int:
        return self._edges[-1]

    @cached_property
    def _edges(self) -> list[int]:
        return np.cumsum([0, *(np.prod(shape) for shape in self.shapes.values())]).tolist()

    @cached_property
    def _places(self) -> dict[str, tuple[tuple, tuple[int, ...]]]:
        places = zip(self.shapes.items(), pairwise(self._edges), strict=True)
        return {name: ((..., slice(*ends)), shape) for (name, shape), ends in places}

    def pack(self, batch: tuple[int, ...] = (), **matrices: ArrayLike) -> Array:
        """A flat system, or a batch of them. Matrices that are left out are zero."""
        flat = np.zeros((*batch, self.size))
        views = self.unpack(flat) if matrices else {}
        for name, matrix in matrices.items():
            views[name][...] = matrix
        return flat

    def unpack(self, flat: Array) -> dict[str, Array]:
        """Views of the matrices in a flat system, in a batch of them or in a gradient."""
        batch = flat.shape[:-1]
        places = self._places.items()
        return {name: flat[at].reshape(batch + shape) for name, (at, shape) in places}

    def view(self, flat: Array, name: str) -> Array:
        """One of those matrices."""
        at, shape = self._places[name]
        return flat[at].reshape(flat.shape[:-1] + shape)


class Filtered:
    """One pass of the filter over `observations`, for the flat `system`.

    With state-dependent variance it is a quasi-likelihood filter. A filtered state x with
    variance p can be negative, so the shocks' covariance takes (x + √(x² + 4p)) / 2 in its place:
    a positive part that is smooth enough for a gradient search.
    """

    def __init__(self, layout: Layout, system: Array, observations: Observations) -> None:
        self._layout, self._inputs = layout, _inputs(layout, system, observations)
        value, *self._passed = _kernels().forward(
            *self._inputs, layout.states, layout.volatile, layout.stationary
        )
        self.log_likelihood: float = value if abs(value) < np.inf else -np.inf
        """Minus infinity if the system cannot be filtered, as when a stationary one explodes."""

    @property
    def states(self) -> Array:
        """The mean of each month's state, given the months up to it."""
        return self._passed[0][-1].T

    def covariance(self, month: int | slice = -1) -> Array:
        """The covariance of a month's state, given the months up to it."""
        _, covariances, _, _, _, steps, _ = self._passed
        return covariances[steps[month], -1]

    def smoothed(self) -> tuple[Array, Array]:
        """The mean and covariance of each month's state, given all the months."""
        feedback = self._layout.view(self._inputs[0], "feedback")
        return _kernels().smooth(feedback, *self._passed[:-1])

    def gradient(self, weight: float = 1.0, seeds: Array | None = None) -> Array:
        """The exact gradient, as a flat system, of weight × log-likelihood + Σ seeds × states.

        `seeds` are the derivatives of any loss with respect to `states`.
        """
        layout = self._layout
        laid_out = np.zeros(self._passed[0].shape[1:])
        if seeds is not None:
            laid_out[:] = seeds.T
        given = *self._inputs, layout.volatile, layout.stationary
        return _kernels().backward(*given, *self._passed, float(weight), laid_out)


def log_likelihoods(layout: Layout, systems: Array, observations: Observations) -> Array:
    """That of `Filtered` for each row of `systems`, and sooner, for a sampler."""
    inputs = _inputs(layout, np.ascontiguousarray(systems), observations, batch=systems.shape[:1])
    values = _kernels().log_likelihoods(*inputs, layout.states, layout.volatile, layout.stationary)
    return np.where(np.isfinite(values), values, -np.inf)


def _inputs(layout: Layout, system: Array, observations: Observations, batch: tuple = ()) -> tuple:
    if system.shape != (*batch, layout.size) or len(observations.filled) != layout.series:
        raise ValueError("The system or the observations do not match the layout.")
    return system, observations.filled, observations.seen, observations.changed


@cache
def _kernels() -> SimpleNamespace:
    from models.inference.kalman.backward import backward, smooth
    from models.inference.kalman.forward import forward, log_likelihoods

    return SimpleNamespace(
        forward=forward, log_likelihoods=log_likelihoods, backward=backward, smooth=smooth
    )
