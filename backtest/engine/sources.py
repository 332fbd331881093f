"""The source of the user's modules, which a checkpoint of the user's code depends on."""

import ast
import hashlib
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from backtest.engine.fingerprints import Identity
from models.core.libraries import is_users_file

SCRIPT = "__main__"

_first_seen: dict[str, tuple[object, str]] = {}
"""By module: a mark of its latest import, and the digest of the text that was imported."""


class ModuleSource(NamedTuple):
    file: str
    digest: str
    """Two digests, if what this process holds is not what the file says."""


def files() -> dict[str, str]:
    """The files of the user's modules in this process, by module, without the script."""
    script, found = sys.modules.get(SCRIPT), {}
    for name, module in sys.modules.copy().items():
        if module is not script and (file := _users_file(module)):
            found[name] = file
    return found


def loaded(*, inspect: bool = False) -> dict[str, ModuleSource]:
    """The user's modules in this process, without the script.

    With `inspect`, one that is seen for the first time is compared with its file, which may have
    been edited since the import. That is for the start of a run, before a model has touched it.
    """
    return {name: _loaded(name, file, inspect) for name, file in files().items()}


def script() -> dict[str, ModuleSource]:
    """The constants of the script that is running.

    The rest of it makes the study, and may be edited to add a model or a month. Its classes and
    functions are part of a model's identity.
    """
    file = _users_file(sys.modules.get(SCRIPT))
    return {SCRIPT: ModuleSource(file, _digest(_read(file), constants=True))}


def today(
    watched: Mapping[str, ModuleSource], current: Mapping[str, ModuleSource]
) -> dict[str, ModuleSource]:
    """The `watched` modules as this process has or would import them. `current` are loaded."""

    def look_up(name: str, file: str) -> ModuleSource:
        if name in current:
            return current[name]
        found = _find(name)
        # A study file's modules are named after their folder, which may have been moved or copied.
        alike = [source for source in current.values() if Path(source.file).name == Path(file).name]
        if not found and len(alike) == 1 and name.startswith("_study_"):
            return alike[0]
        return ModuleSource(found or file, _digest(_read(found or file)))

    return {name: look_up(name, source.file) for name, source in watched.items()}


def change(before: Mapping[str, ModuleSource], now: Mapping[str, ModuleSource]) -> str | None:
    """The first module that is not as it was, in words."""
    for name, (file, digest) in now.items():
        if digest != before[name].digest:
            held = ", which differs from what Python holds: if it was edited, reload it"
            return Path(file or before[name].file).name + (held if " " in digest else "")
    return None


def _namespace(module: object) -> dict[str, Any]:
    # Asking a lazy module for an attribute in the usual way would import it.
    is_module = issubclass(type(module), ModuleType)
    return object.__getattribute__(module, "__dict__") if is_module else {}


def _users_file(module: object) -> str:
    file = _namespace(module).get("__file__")
    return file if isinstance(file, str) and is_users_file(file) else ""


def _loaded(name: str, file: str, inspect: bool) -> ModuleSource:
    namespace, text = _namespace(sys.modules.get(name)), _read(file)
    # A reload keeps the module and renews its spec.
    mark, digest = namespace.get("__spec__") or namespace, _digest(text)
    if name not in _first_seen or _first_seen[name][0] is not mark:
        strays = _not_in_source(namespace, text) if inspect else []
        _first_seen[name] = mark, Identity(strays).digest if strays else digest
    held = _first_seen[name][1]
    return ModuleSource(file, digest if held == digest else f"{held} {digest}")


def _not_in_source(namespace: Mapping[str, Any], text: bytes) -> list[object]:
    """The functions and plain constants of a module that its text would not give."""
    if type(namespace.get("__loader__")) is not SourceFileLoader:
        return []  # Another loader, such as pytest's, may rewrite the code.
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            written = set(_nested(compile(tree, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError, RecursionError):
        return [text]
    values = list(namespace.values())
    values += [v for kind in values if issubclass(type(kind), type) for v in vars(kind).values()]
    codes = [value.__code__ for value in values if type(value) is FunctionType]
    strays: list[object] = [
        code for code in codes if code.co_filename == namespace["__file__"] and code not in written
    ]
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assigned = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
    for statement in tree.body:
        match statement:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=value))
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.Constant(value=value))
            ) if assigned[name] == 1 and value is not None:
                held = namespace.get(name)
                if isinstance(held, int | float | str) and held != value:
                    strays.append((name, held))
    return strays


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _find(name: str) -> str | None:
    """The file that an import would read, found without running any package's code."""
    top, *inner = name.split(".")
    try:
        spec = find_spec(top)
        for part in inner:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    except (ImportError, ValueError):
        return None
    return spec.origin if spec and spec.has_location else None


def _read(file: str) -> bytes:
    try:
        return Path(file).read_bytes()
    except OSError:
        return b""


@lru_cache(maxsize=1024)
def _digest(text: bytes, *, constants: bool = False) -> str:
    """Of the syntax, so that comments and layout do not count."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text).body
        kept = filter(_is_constant, statements) if constants else statements
        text = "\n".join(map(ast.dump, kept)).encode()
    except (SyntaxError, ValueError, RecursionError):
        pass  # A compiled extension, or a file in the middle of an edit, counts byte for byte.
    return hashlib.sha256(text).hexdigest()[:24]


def _is_constant(statement: ast.stmt) -> bool:
    assigns = isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign)
    return assigns and not any(isinstance(node, ast.Call) for node in ast.walk(statement))
