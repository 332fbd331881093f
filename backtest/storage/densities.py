"""Densities as a table of arrays, in which each distinct part has one row.

docs/results.md defines the table. Reading it calls only the constructors in `KINDS`, which check
what they are given.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from datafeeds.arguments import Array
from models.combinations.blend import Blend, OneBond
from models.densities import Copula, Density, Draws, Mixture, Normal, NormalMixture, StudentT
from models.densities.censored import Censored

DEEPEST, LARGEST = 200, 10_000_000
"""Limits on a density's levels and on its unshared parts, which a small file could make vast."""


class Kind(NamedTuple):
    """How one class is stored. The file holds its name in `KINDS`, and never an attribute's."""

    owner: type[Density]
    parts: str | None
    """The attribute that holds other densities."""
    arrays: tuple[str, ...]
    """The attributes that are stored. The first is the mean."""
    make: Callable[..., Density]
    """Takes the parts and the arrays."""


def _blend(parts: Sequence[Density], mean: Array, weights: Array) -> Density:
    fits = weights.shape == (len(parts), len(mean)) and {len(mean)} == set(map(len, parts))
    if not (fits and weights.min() >= 0 and abs(weights.sum(axis=0) - 1).max() < 1e-6):
        raise ValueError("a blend's weights do not fit its members")
    return Blend(parts, weights)


def _one_bond(parts: Sequence[Density], _: Array, bond: Array) -> Density:
    if type(whole := parts[0]) is not Blend:
        raise ValueError("one bond of a blend has no blend")
    return OneBond(whole, int(bond))


def _censored(parts: Sequence[Density], _: Array, low: Array, high: Array) -> Density:
    if not (low <= high).all():
        raise ValueError("a density's limits are out of order")
    return Censored(parts[0], low, high)


KINDS = {
    "normal": Kind(Normal, None, ("_mean", "_scale"), lambda _, *arrays: Normal(*arrays)),
    "student_t": Kind(
        StudentT,
        None,
        ("_mean", "_scale", "_df"),
        lambda _, mean, scale, df: StudentT(mean, scale, float(df)),
    ),
    "draws": Kind(
        Draws, None, ("_mean", "_values", "_weights"), lambda _, __, *arrays: Draws(*arrays)
    ),
    "normal_mixture": Kind(
        NormalMixture,
        None,
        ("_mean", "_means", "_covs", "_weights"),
        lambda _, __, *arrays: NormalMixture(*arrays),
    ),
    "mixture": Kind(
        Mixture, "_components", ("_mean", "_weights"), lambda parts, _, own: Mixture(parts, own)
    ),
    "copula": Kind(
        Copula, "_parts", ("_mean", "_correlation"), lambda parts, _, own: Copula(parts, own)
    ),
    "blend": Kind(Blend, "members", ("_mean", "weights"), _blend),
    "blend_bond": Kind(OneBond, "_blend", ("_mean", "_bond"), _one_bond),
    "censored": Kind(Censored, "base", ("_mean", "low", "high"), _censored),
}
_NAMES = {kind.owner: name for name, kind in KINDS.items()}


class Contents(NamedTuple):
    """What a density comes to. It never changes, so this is worked out once."""

    digest: bytes
    foreign: frozenset[type]
    """The classes in it that are not built in."""


_known: WeakKeyDictionary[Density, Contents] = WeakKeyDictionary()


def contents_of(density: Density) -> Contents:
    """The same for copies of a density."""
    if type(density) not in _NAMES:
        digest = contents_of(_as_scenarios(density)).digest
        return Contents(digest, frozenset([type(density)]))
    if (found := _known.get(density)) is None:
        name, parts, arrays = _taken_apart(density)
        inner = list(map(contents_of, parts))
        figures = [repr((name, [array.shape for array in arrays])).encode()]
        figures += [*(array.tobytes() for array in arrays), *(part.digest for part in inner)]
        foreign = frozenset[type]().union(*(part.foreign for part in inner))
        found = _known[density] = Contents(hashlib.sha256(b"".join(figures)).digest(), foreign)
    return found


class PartsWriter:
    """Gathers the rows of the table. A density's parts come before it."""

    def __init__(self) -> None:
        self._rows: dict[bytes, int] = {}
        self._parts: list[tuple[str, list[int], list[Array]]] = []

    def add(self, density: Density) -> int:
        """The density's row. One of a user's own class is stored as its scenarios."""
        if type(density) not in _NAMES:
            density = _as_scenarios(density)
        if (digest := contents_of(density).digest) not in self._rows:
            name, parts, arrays = _taken_apart(density)
            self._parts.append((name, list(map(self.add, parts)), arrays))
            self._rows[digest] = len(self._parts) - 1
        return self._rows[digest]

    def table(self) -> Any:
        import pyarrow as pa

        arrays = [own for _, _, own in self._parts]
        # Sums over an array round differently in another layout, so the layout is kept.
        by_column = [[bool(array.flags.fnc) for array in own] for own in arrays]
        flat = [array.ravel("F" if array.flags.fnc else "C") for own in arrays for array in own]
        ends = np.cumsum([0, *(sum(array.size for array in own) for own in arrays)])
        numbers = pa.list_(pa.int64())
        columns = {
            "kind": pa.array([name for name, _, _ in self._parts], pa.string()),
            "parts": pa.array([parts for _, parts, _ in self._parts], numbers),
            "shapes": pa.array([[a.shape for a in own] for own in arrays], pa.list_(numbers)),
            "by_column": pa.array(by_column, pa.list_(pa.bool_())),
            "values": pa.LargeListArray.from_arrays(ends, np.concatenate([[], *flat])),
        }
        return pa.table(columns)


class PartsReader:
    """Makes each row's density when it is first asked for. A bad row raises some exception."""

    def __init__(self, table: Any) -> None:
        columns = [table[name].to_pylist() for name in ("kind", "parts", "shapes", "by_column")]
        self._rows = list(zip(*columns, strict=True))
        values = table["values"].combine_chunks()
        self._ends = values.offsets.to_numpy()
        self._values = np.asarray(values.values.to_numpy(), dtype=float)
        self._made: dict[int, Density] = {}
        depths: list[int] = []
        sizes: list[int] = []
        for row, (name, parts, *_) in enumerate(self._rows):
            if not all(0 <= part < row for part in parts):
                raise ValueError("a density holds a part that does not come before it")
            depths.append(1 + max((depths[part] for part in parts), default=0))
            # Nested blends count each distinct member once.
            nested = [p for p in parts if name == self._rows[p][0] == "blend"]
            counted = [sizes[part] for part in parts if part not in nested]
            sizes.append(1 + sum(counted) + max((sizes[part] for part in nested), default=0))
            if depths[-1] > DEEPEST or sizes[-1] > LARGEST:
                raise ValueError("a density has more parts than any can have")

    def density(self, row: int) -> Density:
        if row not in self._made:
            if row < 0:
                raise IndexError(row)
            name, parts, shapes, by_column = self._rows[row]
            members = list(map(self.density, parts))
            self._made[row] = _rebuilt(KINDS[name], members, self._arrays(row, shapes, by_column))
        return self._made[row]

    def _arrays(self, row: int, shapes: list[list[int]], by_column: list[bool]) -> list[Array]:
        values, arrays = self._values[self._ends[row] : self._ends[row + 1]], []
        for shape, columnwise in zip(shapes, by_column, strict=True):
            own, values = values[: math.prod(shape)].copy(), values[math.prod(shape) :]
            own.setflags(write=False)
            arrays.append(own.reshape(shape, order="F" if columnwise else "C"))
        return arrays


def _as_scenarios(density: Density) -> Density:
    return Draws(*density.scenarios())


def _taken_apart(density: Density) -> tuple[str, Sequence[Density], list[Array]]:
    name, state = _NAMES[type(density)], vars(density)
    kind = KINDS[name]
    parts = state[kind.parts] if kind.parts else ()
    arrays = [np.asarray(state[attribute], dtype=float) for attribute in kind.arrays]
    return name, [parts] if isinstance(parts, Density) else parts, arrays


def _rebuilt(kind: Kind, parts: Sequence[Density], arrays: Sequence[Array]) -> Density:
    density = kind.make(parts, *arrays)
    state = vars(density)
    # A constructor scales the weights and works out the mean again, which moves their last digits.
    for attribute, stored in zip(kind.arrays, arrays, strict=True):
        made = state[attribute]
        if not isinstance(made, np.ndarray):
            continue
        if made.shape != stored.shape or (
            made.tobytes() != stored.tobytes() and not np.allclose(made, stored, 1e-6, 1e-9)
        ):
            raise ValueError("a density's arrays do not agree with each other")
        state[attribute] = stored
    return density
