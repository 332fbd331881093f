"""The density of a combination: each bond's own mixture, and a joint density when one is needed."""

import copy
import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from datafeeds.arguments import Array, frozen
from models.densities import Copula, Density, Mixture
from models.densities.base import draws_at, marginal_of
from models.densities.marginal import Marginal
from models.densities.transform import Transform, transformed

Parts: TypeAlias = dict[bytes, tuple[Density, Array]]
"""Distinct densities, by their keys, each with its weight for every bond."""


class Blend(Density):
    """`members` mixed with `weights`, which are members by bonds.

    Where weights differ by bond, the bonds' mixtures are joined by a Gaussian copula, with the
    correlation of the mixture at the average weights. Most studies look at one bond at a time, and
    that correlation costs more than all the rest, so it waits until it is asked for.

    Nested blends may reach one density by many paths, twice as many with each level. It counts
    once, with their total weight. It is known by its content, since a worker hands back a copy.
    """

    def __init__(self, members: Sequence[Density], weights: Array) -> None:
        self.members, self.weights = tuple(members), weights
        self._nested = any(type(member) is Blend for member in members)
        if self._nested:
            seen: dict[bytes, Density] = {}
            self.members = tuple(_shared(*pair, seen) for pair in self.keyed())
        means = np.array([member.mean for member in members])
        self._mean = frozen((weights * means).sum(axis=0))
        variances = np.square([member.sd for member in members]) + np.square(means - self._mean)
        self._sd = frozen(np.sqrt((weights * variances).sum(axis=0)))

    def __getstate__(self) -> dict[str, Any]:
        cached = ("whole", "parts", "joint_parts")
        return {key: value for key, value in super().__getstate__().items() if key not in cached}

    @cached_property
    def keys(self) -> list[bytes]:
        return [_key(member) for member in self.members]

    def keyed(self) -> list[tuple[bytes, Density]]:
        return list(zip(self.keys, self.members, strict=True))

    @property
    def is_mixture(self) -> bool:
        """Whether all bonds have the same weights, so that no copula is needed."""
        return bool((self.weights == self.weights[:, :1]).all())

    @cached_property
    def parts(self) -> Parts:
        """What each bond's own density is a mixture of."""
        return self._opened([m.parts if type(m) is Blend else None for m in self.members])

    @cached_property
    def joint_parts(self) -> Parts:
        """The same for the joint density, in which a blend with a copula stays whole."""
        inner = [m.joint_parts if type(m) is Blend and m.is_mixture else None for m in self.members]
        return self._opened(inner)

    def _opened(self, inner: Sequence[Parts | None]) -> Parts:
        parts: Parts = {}
        for (key, member), within, weight in zip(self.keyed(), inner, self.weights, strict=True):
            for own, (density, share) in (within or {key: (member, np.ones(1))}).items():
                parts[own] = density, weight * share + (parts[own][1] if own in parts else 0)
        return parts

    def flat(self, *, jointly: bool = False) -> tuple[Sequence[Density], Array]:
        """Densities and their weights, as members by bonds, with nested blends opened."""
        if not self._nested:
            return self.members, self.weights
        parts = (self.joint_parts if jointly else self.parts).values()
        return [density for density, _ in parts], np.array([weight for _, weight in parts])

    @cached_property
    def whole(self) -> Density:
        members, weights = self.flat(jointly=True)
        average = Mixture(members, weights.mean(axis=1))
        if self.is_mixture:
            return average
        return Copula([self._select([bond]) for bond in range(len(self))], average.cov)

    def _covariance(self) -> Array:
        return self.whole.cov

    def _marginal(self, bond: int) -> Marginal:
        members, weights = self.flat()
        live = weights[:, bond].nonzero()[0]
        parts = [marginal_of(members[index], bond) for index in live.tolist()]
        return Marginal.mix(parts, weights[live, bond])

    def _select(self, bonds: list[int]) -> Density:
        return OneBond(self, bonds[0]) if len(bonds) == 1 else self.whole.marginal(bonds)

    def _logpdf(self, rows: Array) -> Array:
        return self.whole.logpdf(rows)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.whole.sample(n, rng)

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        return draws_at(self.whole, uniform, shocks)

    def _joint(self) -> tuple[Array, Array]:
        return self.whole.scenarios()

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        if (scale != 1).any():
            return self.whole.rescaled(scale, shift)
        moved: dict[int, Density] = {}

        def move(density: Density) -> Density:
            if id(density) not in moved:
                moved[id(density)] = (
                    Blend([move(member) for member in density.members], density.weights)
                    if type(density) is Blend
                    else density.rescaled(scale, shift)
                )
            return moved[id(density)]

        return move(self)


class OneBond(Blend):
    """One bond of a blend, which leaves the members whole until it has to take them apart."""

    def __init__(self, blend: Blend, bond: int) -> None:
        self._blend, self._bond = blend, bond
        self._mean, self._sd = frozen([blend.mean[bond]]), frozen([blend.sd[bond]])

    @cached_property
    def whole(self) -> Density:
        members, weights = self._blend.flat()
        parts = [member.marginal([self._bond]) for member in members]
        return Mixture(parts, weights[:, self._bond])

    def _covariance(self) -> Array:
        return self.sd[:, None] ** 2

    def _marginal(self, bond: int) -> Marginal:
        return marginal_of(self._blend, self._bond)

    def _select(self, bonds: list[int]) -> Density:
        return OneBond(self._blend, self._bond) if len(bonds) == 1 else self.whole.marginal(bonds)

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        return self.whole.rescaled(scale, shift)


@transformed.register
def _(density: Blend, transform: Transform) -> Density:
    return transformed(density.whole, transform)


def _key(density: Density) -> bytes:
    """The same for copies of a density, in any process."""
    if type(density) is Blend:
        figures = [*density.keys, density.weights.tobytes()]
    else:
        bonds = [marginal_of(density, bond) for bond in range(len(density))]
        arrays = [array for m in bonds for array in (m.weights, m.loc, m.scale, m.df)]
        figures = [array.tobytes() for array in (density.cov, *arrays)]
    return hashlib.sha256(b"".join([type(density).__name__.encode(), *figures])).digest()


def _shared(key: bytes, density: Density, seen: dict[bytes, Density]) -> Density:
    """The density, holding the objects in `seen` instead of copies, which would fill a pickle."""
    if key not in seen:
        if type(density) is Blend:
            members = tuple(_shared(*pair, seen) for pair in density.keyed())
            if any(new is not old for new, old in zip(members, density.members, strict=True)):
                density = copy.copy(density)
                density.members = members
        seen[key] = density
    return seen[key]
