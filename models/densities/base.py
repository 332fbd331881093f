"""What every density offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array, as_count, frozen
from datafeeds.errors import InputError
from models.densities.marginal import Marginal


@singledispatch
def marginal_of(density: "Density", bond: int) -> Marginal:
    """One bond's distribution as a flat mixture, which each kind of density gives as `_marginal`.

    It is a function so that `Marginal` stays out of a density's public members.
    """
    raise TypeError(f"{density!r:.80} is not a density.")


@singledispatch
def draws_at(density: "Density", uniform: Array, shocks: Array) -> Array:
    """A draw for each uniform number and row of normal shocks, which a density gives as `_placed`.

    They are quick rather than exact, and evenly spread numbers give evenly spread draws.
    """
    raise TypeError(f"{density!r:.80} is not a density.")


@singledispatch
def scenarios_of_one(density: "Density") -> tuple[Array, Array]:
    """The scenarios of a density of one bond, which it does not keep."""
    raise TypeError(f"{density!r:.80} is not a density.")


class Density(ABC):
    """The joint distribution of some bonds' log excess returns, in decimals. It never changes.

    Make one with `Normal`, `StudentT`, `Mixture` or `Draws`. An argument `x` or `p` has the bonds
    on its last axis; a single number stands for every bond.
    """

    _mean: Array
    _cov: Array | None = None
    _sd: Array | None = None
    _scenarios: tuple[Array, Array] | None = None

    def __init_subclass__(cls) -> None:
        marginal_of.register(cls, cls._marginal)
        draws_at.register(cls, cls._placed)
        scenarios_of_one.register(cls, cls._scenarios_of_one)

    def __len__(self) -> int:
        return len(self._mean)

    def __repr__(self) -> str:
        mean, sd = (np.array2string(a, precision=5, separator=", ") for a in (self.mean, self.sd))
        return f"{type(self).__name__}(mean={mean}, sd={sd})"

    def __getstate__(self) -> dict[str, Any]:
        state, small = {}, []
        for key, value in vars(self).items():
            # As bytes, a small array pickles many times faster, and workers swap a great many.
            plain = type(value) is np.ndarray and value.dtype == float and value.flags.c_contiguous
            if plain and value.size < 200:
                small.append((key, value.shape, value.tobytes()))
            elif key != "_scenarios":
                state[key] = value
        return state | {"_small": small}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for key, shape, data in state.pop("_small", ()):
            vars(self)[key] = np.ndarray(shape, float, data)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(state)

    @property
    def mean(self) -> Array:
        """The expected return of each bond."""
        return self._mean

    @property
    def cov(self) -> Array:
        """The covariance matrix."""
        if self._cov is None:
            self._cov = frozen(self._covariance())
        return self._cov

    @property
    def sd(self) -> Array:
        """The standard deviation of each bond's return."""
        if self._sd is None:
            self._sd = np.sqrt(abs(self.cov.diagonal()))
            self._sd.setflags(write=False)
        return self._sd

    def logpdf(self, x: ArrayLike) -> Array:
        """The joint log density. For one bond's own, use `marginal(i).logpdf`."""
        points = self._points(x)
        rows = points.reshape(-1, len(self))
        values = self._marginal(0).logpdf(rows[:, 0]) if len(self) == 1 else self._logpdf(rows)
        return values.reshape(points.shape[:-1])[()]

    def cdf(self, x: ArrayLike) -> Array:
        """The probability, bond by bond, of a return no higher than `x`."""
        return self._by_bond("cdf", x)

    def quantile(self, p: ArrayLike) -> Array:
        """The return, bond by bond, that has probability `p` below it."""
        if not np.all(np.greater_equal(p, 0) & np.less_equal(p, 1)):
            raise InputError(f"A quantile needs a probability from 0 to 1, not {p!r}.")
        return self._by_bond("quantile", p)

    def crps(self, x: ArrayLike) -> Array:
        """The continuous ranked probability score of outcome `x`, bond by bond. Lower is better."""
        return self._by_bond("crps", x)

    def sample(self, n: int, rng: np.random.Generator | int) -> Array:
        """`n` draws by bonds, from a generator such as a model's `self.rng`, or from a seed."""
        return self._sample(as_count(n, "n", least=0), np.random.default_rng(rng))

    def marginal(self, bonds: int | Sequence[int]) -> "Density":
        """The density of the bonds at these positions, counted from 0."""
        chosen = [int(bonds)] if isinstance(bonds, (int, np.integer)) else list(bonds)
        if not chosen or not -len(self._mean) <= min(chosen) <= max(chosen) < len(self._mean):
            raise InputError(
                f"The density has bonds at positions 0 to {len(self) - 1}, not {bonds!r}. "
                "Give positions in target.maturities, not maturities."
            )
        return self._select(chosen)

    def scenarios(self) -> tuple[Array, Array]:
        """Fixed returns (scenarios by bonds) and their probabilities, to integrate over.

        They stop where one in a million of the probability is left in a tail, since expected
        utility over the whole of a fat tail need not be finite.
        """
        if self._scenarios is None:
            points, masses = self._scenarios_of_one() if len(self) == 1 else self._joint()
            self._scenarios = frozen(points).reshape(-1, len(self)), frozen(masses)
        return self._scenarios

    def rescaled(self, scale: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> "Density":
        """The density of `scale * x + shift`, each a number or one per bond."""
        ones = np.ones(len(self))
        return self._rescaled(ones * np.asarray(scale, float), ones * np.asarray(shift, float))

    def _points(self, x: ArrayLike) -> Array:
        points = np.asarray(x, dtype=float)
        if len(self) == 1 and points.shape[-1:] != (1,):
            return points[..., None]
        if points.shape[-1:] not in ((), (1,), (len(self),)):
            raise InputError(
                f"The density has {len(self)} bonds, but was given shape {points.shape}. "
                "Put the bonds on the last axis."
            )
        return np.broadcast_to(points, (*points.shape[:-1], len(self)))

    def _by_bond(self, method: str, x: ArrayLike) -> Array:
        points = self._points(x)
        rows = points.reshape(-1, len(self))
        columns = [getattr(self._marginal(i), method)(rows[:, i]) for i in range(len(self))]
        return np.stack(columns, axis=1).reshape(points.shape)

    def _scenarios_of_one(self) -> tuple[Array, Array]:
        return self._marginal(0).scenarios()

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        return self._sample(len(shocks), np.random.default_rng(0))

    @abstractmethod
    def _covariance(self) -> Array: ...

    @abstractmethod
    def _marginal(self, bond: int) -> Marginal: ...

    @abstractmethod
    def _select(self, bonds: list[int]) -> "Density":
        """A new object even for all bonds, so that a stored density holds no scenarios."""

    @abstractmethod
    def _logpdf(self, rows: Array) -> Array: ...

    @abstractmethod
    def _sample(self, n: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _joint(self) -> tuple[Array, Array]:
        """Scenarios for two or more bonds."""

    @abstractmethod
    def _rescaled(self, scale: Array, shift: Array) -> "Density": ...
