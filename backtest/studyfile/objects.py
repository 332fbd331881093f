"""Make the models, allocators and their parts that a study file names."""

import hashlib
import importlib
import inspect
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

import models
import strategies
from backtest import forecastfile
from backtest.studyfile import saved
from backtest.studyfile.keys import by_known_keys, known, parameters_of
from backtest.studyfile.markets import surveys_from
from backtest.studyfile.values import is_none, read_arguments
from datafeeds import InputError
from models.core.runtime import as_instances, explain
from models.core.settings import Configurable
from models.supervised.estimators import INSTALL


@dataclass
class Builder:
    """Paths are relative to `folder`."""

    folder: Path
    _listed: dict[str, models.Model] = field(default_factory=dict)
    _modules: dict[Path, ModuleType] = field(default_factory=dict)

    def models(self, entries: Any, where: str) -> list[Any]:
        """The study's own list, whose later combinations may name earlier models as members."""
        made = []
        for number, entry in enumerate(_as_list(entries), 1):
            # Here a name is always a class's: an earlier model would be listed twice.
            entry = {"class": entry} if isinstance(entry, str) else entry
            made.append(self._instance(entry, f"entry {number} of {where}"))
            so_far = [model for model in made if isinstance(model, models.Model)]
            self._listed = {m.name: m for m in as_instances(so_far, models.Model, where)}
        return made

    def instances(self, entries: Any, where: str) -> list[Any]:
        return [
            self._instance(entry, f"entry {number} of {where}")
            for number, entry in enumerate(_as_list(entries), 1)
        ]

    def value(self, entry: Any, where: str) -> Any:
        """A table with a `class` or a `function` is that object. Anything else is itself."""
        if isinstance(entry, list):
            return [self.value(item, where) for item in entry]
        if not isinstance(entry, dict):
            return entry
        keys = {key.casefold(): key for key in entry}
        if "class" in keys:
            rest = {key: value for key, value in entry.items() if key != keys["class"]}
            return self._make(self._find(entry[keys["class"]], where), rest, where)
        if "function" in keys:
            return self._find(by_known_keys(entry, ["function"], where)["function"], where)
        return {key: self.value(item, where) for key, item in entry.items()}

    def _instance(self, entry: Any, where: str) -> Any:
        if isinstance(entry, str):
            return self._listed.get(entry) or self._make(self._find(entry, where), {}, where)
        made = self.value(entry, where)
        if isinstance(made, dict):
            raise InputError(f'{where} does not say what it is. Add class = "NAME".')
        return made

    def _make(self, maker: Any, table: dict[str, Any], where: str) -> Any:
        if not callable(maker):
            raise InputError(f"{where} names {maker!r:.60}, which is not a class. Name a class.")
        where = f"{where} ({getattr(maker, '__name__', maker)})"
        signature, keys = inspect.signature(maker), parameters_of(maker)
        # Any model or allocator can be named, and any model given a window, whatever it takes.
        extra = ["name", "window"] if _is_subclass(maker, models.Model) else []
        extra += ["name", "portfolio"] if _is_subclass(maker, strategies.Allocator) else []
        if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
            table = by_known_keys(table, list(dict.fromkeys([*keys, *extra])), where)
        given = {key: self._argument(key, value, where) for key, value in table.items()}
        given = read_arguments(maker, given)
        later = {key: given.pop(key) for key in extra if key in given and key not in keys}
        try:
            signature.bind(**given)
        except TypeError as error:
            raise InputError(f"{where} is {error}. Add it.") from None
        try:
            made = maker(**given)
        except Exception as error:
            raise InputError(f"{where}: {explain(error)}") from error
        for key, value in later.items():
            # A frozen dataclass refuses plain assignment.
            Configurable.__setattr__(made, key, value)
        return made

    def _argument(self, key: str, value: Any, where: str) -> Any:
        if key == "members":
            return self.instances(value, f"the members of {where}")
        if key in ("allocator", "benchmark", "model") and isinstance(value, str):
            if is_none(value) and value not in self._listed:
                return None
            return self._instance(value, f"the {key} of {where}")
        if key == "surveys" and not (is_none(value) or _names_object(value)):
            return surveys_from(value, self.folder)
        if key == "estimator" and isinstance(value, str) and ":" in value:
            found = self._find(value, f"the estimator of {where}")
            return self._make(found, {}, where) if isinstance(found, type) else found
        if key == "path" and isinstance(value, str):
            return self.folder / Path(value).expanduser()
        return self.value(value, f"the {key} of {where}")

    def _find(self, reference: Any, where: str) -> Any:
        """A built-in name, "file.py:Name" or "package.module:Name"."""
        if not isinstance(reference, str):
            raise InputError(f'The class in {where} must be text, such as "mine.py:Momentum".')
        source, colon, name = reference.rpartition(":")
        if not colon:
            built_in = {n: p for p in (models, strategies) for n in p.__all__}
            built_in |= {"read_forecasts": forecastfile, "replay": saved}
            try:
                name = known(name, built_in, "class", where)
            except InputError as error:
                listed = f" Earlier models are {', '.join(self._listed)}." if self._listed else ""
                raise InputError(
                    f"{str(error).partition('Choose from')[0]}`backtest models` lists the "
                    f'built-in ones; name your own as "mine.py:Momentum".{listed}'
                ) from None
            return getattr(built_in[name], name)
        try:
            module = (
                self._load(source) if source.endswith(".py") else importlib.import_module(source)
            )
        except Exception as error:
            missing = isinstance(error, ImportError) and error.name == "sklearn"
            fix = f". {INSTALL}" * missing
            raise InputError(f"{where}: cannot load {source}: {explain(error)}{fix}") from error
        if hasattr(module, name):
            return getattr(module, name)
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        return getattr(module, known(name, own, "name", source))

    def _load(self, source: str) -> ModuleType:
        file = (self.folder / Path(source).expanduser()).resolve()
        if file in self._modules:
            return self._modules[file]
        if not file.is_file():
            raise InputError(f"There is no {file}. Paths are relative to the study file.")
        # A private name, so that a user's models.py does not take the place of our package.
        module = ModuleType(f"_study_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
        module.__file__ = str(file)
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        sys.modules[module.__name__] = module
        # Compiled afresh, since cached bytecode misses an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        cloudpickle.register_pickle_by_value(module)
        return self._modules.setdefault(file, module)


def _as_list(entries: Any) -> list[Any]:
    return entries if isinstance(entries, list) else [entries]


def _names_object(entry: Any) -> bool:
    return isinstance(entry, dict) and any(k.casefold() in ("class", "function") for k in entry)


def _is_subclass(maker: Any, kind: type) -> bool:
    return isinstance(maker, type) and issubclass(maker, kind)
