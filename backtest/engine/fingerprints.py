"""A hash of what an object is and does: its state, and the user's code behind it.

Equal members of combinations are found by it, and a checkpoint is trusted only if it is unchanged.
Installed libraries count by name, version and the time their files were written, and everything
else by its bytecode and the globals that this names. What the code reaches in any other way, such
as an import inside a function, a file or the environment, is not seen.
"""

import hashlib
import sys
import types
import uuid
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from _bondbacktest import PACKAGES
from models.core.libraries import NUMERICAL, is_users_file

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...), np.dtype)
BOOKKEEPING = {
    *("_given", "_assigned", "_construction", "_idle"),
    *("_abc_impl", "__dict__", "__weakref__", "__module__", "__slotnames__"),
    *("__signature__", "__doc__", "__abstractmethods__", "__annotations__", "__firstlineno__"),
    "__dataclass_fields__",
}


class Identity:
    """The `digest` of some objects, and the user's `modules` that they draw on.

    `known` gives the identities of objects among their parts, by `id`, to save hashing them again.
    """

    def __init__(self, *objects: object, known: Mapping[int, "Identity"] | None = None) -> None:
        self.modules: set[str] = set()
        self.built_in = True
        """Whether all the code is ours, Python's or that of the libraries that we compute with."""
        self._open: list[int] = []
        self._known: dict[int, tuple[object, str]] = {}
        for key, part in (known or {}).items():
            self._known[key] = None, part.digest
            self.modules |= part.modules
            self.built_in &= part.built_in
        try:
            self.digest: str = self._hash(objects)
        except RecursionError:
            self.digest, self.built_in = uuid.uuid4().hex, False

    def _hash(self, value: Any) -> str:
        if isinstance(value, PLAIN):
            return repr(value)
        if id(value) in self._open:
            return f"cycle {self._open[::-1].index(id(value))}"
        if id(value) not in self._known:
            self._open.append(id(value))
            parts = [self._hash(part) for part in self._parts(value)]
            self._open.pop()
            if isinstance(value, set | frozenset):
                parts.sort()
            # Holding the value keeps its id from being reused.
            self._known[id(value)] = value, hashlib.sha256("|".join(parts).encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__, *value]
        if kind in (dict, types.MappingProxyType):
            return [x for item in value.items() if item[0] not in BOOKKEEPING for x in item]
        if isinstance(value, np.ndarray):
            return [
                value.dtype,
                value.shape,
                value.tolist() if value.dtype == object else _sum(value),
            ]
        if isinstance(value, pd.DataFrame | pd.Series):
            return [
                kind,
                value.to_numpy(),
                *map(repr, map(list, value.axes)),
                value.ndim > 1 or value.name,
            ]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            if self._is_library(value.__module__):
                return [value.__qualname__, value.__module__, _version(value.__module__)]
            return [value.__qualname__, value.__bases__, vars(value)]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if callable(value) and isinstance(getattr(value, "__wrapped__", None), types.FunctionType):
            return [kind, value.__wrapped__]
        if kind.__module__.startswith(("datafeeds.", "backtest.")) and hasattr(kind, "fingerprint"):
            return [kind, value.fingerprint()]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            # What cannot be looked into is equal to nothing else.
            return [uuid.uuid4().hex]
        if isinstance(reduced, str):
            return [kind, reduced]
        return [*reduced[:3], *[list(items or ()) for items in reduced[3:5]]]

    def _function(self, function: types.FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        module = function.__globals__.get("__name__", "")
        if self._is_library(module):
            return [function.__qualname__, module, _version(module), cells]
        names, scope = sorted(_names(function.__code__)), function.__globals__
        used = {name: scope[name] for name in names if name in scope}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, cells, used, vars(function)]

    def _module(self, module: types.ModuleType) -> list[Any]:
        if self._is_library(module.__name__):
            return [module.__name__, _version(module.__name__)]
        return [{k: v for k, v in vars(module).items() if not k.startswith("__")}]

    def _is_library(self, name: str) -> bool:
        top = name.partition(".")[0]
        file = getattr(sys.modules.get(name), "__file__", None)
        standard = top in PACKAGES or top in NUMERICAL or top in sys.stdlib_module_names
        library = name != "__main__" and (not is_users_file(file) if file else standard)
        self.built_in &= library and standard
        if not library:
            self.modules.add(name)
        return library


def _sum(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(const) for const in code.co_consts if isinstance(const, types.CodeType)]
    return set(code.co_names).union(*inner)


def _is_filled(cell: types.CellType) -> bool:
    try:
        return cell.cell_contents is cell.cell_contents
    except ValueError:
        return False


def _version(module: str) -> str:
    """A user's own package may be installed again, changed, under the same version."""
    top = module.partition(".")[0]
    package = sys.modules.get(top)
    file = None if top in PACKAGES else getattr(package, "__file__", None)
    written = Path(file).stat().st_mtime_ns if file and Path(file).exists() else ""
    return f"{getattr(package, '__version__', '')} {written}"
