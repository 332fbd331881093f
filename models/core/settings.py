"""Settings as public attributes: assigning one takes effect or raises, and `replace` copies.

A built-in class checks its arguments in `__init__`, and works out private parts from them. When
one of those arguments is assigned later, that `__init__` runs again, so the parts never go stale.
"""

import copy
import functools
import inspect
from collections.abc import Callable
from types import FrameType
from typing import Any, NamedTuple, Self

import numpy as np

from datafeeds.errors import InputError

_OURS = ("models", "strategies", "backtest")
# Nothing is worked out from these. They are read, and checked, when a backtest is made.
_READ_DIRECTLY = ("name", "window")


class _Construction(NamedTuple):
    """The call of a built-in `__init__`, and the public attributes that were assigned after it."""

    owner: type
    arguments: dict[str, Any]
    assigned: frozenset[str] = frozenset()


class Configurable:
    """Remembers its constructor's arguments, with no help from the subclass's `__init__`."""

    _given: tuple[tuple[Any, ...], dict[str, Any]]
    _assigned: tuple[str, ...] = ()
    """The public attributes that were assigned after the object was made, in that order."""
    _construction: _Construction | None = None
    _copied: tuple[str, ...] = ()
    """Arguments that can be changed in place, of which the constructor keeps a copy as the
    attribute. That copy is then the setting, whatever becomes of the caller's object."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        instance = super().__new__(cls)
        # The caller may go on to change a list, even by adding this very object to it.
        vars(instance)["_given"] = tuple(map(_kept, args)), _each_kept(kwargs)
        return instance

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # Otherwise `help` and editors would show the catch-all signature of `__new__`.
        cls.__signature__ = _ConstructorSignature()  # type: ignore[attr-defined]
        if "__init__" in vars(cls) and cls.__module__.partition(".")[0] in _OURS:
            cls.__init__ = _remembered(cls, cls.__init__)  # type: ignore[method-assign]

    def __setattr__(self, key: str, value: Any) -> None:
        if key.startswith("_"):
            return super().__setattr__(key, value)
        made, state = self._construction, vars(self)
        if made and key in _parameters(made.owner) and key not in _READ_DIRECTLY:
            self._construct_again(made, key, value)
        else:
            super().__setattr__(key, value)
            if made and key not in made.assigned:
                state["_construction"] = made._replace(assigned=made.assigned | {key})
        if key not in self._assigned and not _is_being_made(self):
            state["_assigned"] = (*self._assigned, key)
        return None

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed. It shares nothing with this object.

        Example: `models.JSZ().replace(restriction="M2", window=120)`.
        """
        kind, twin = type(self), self._copy()
        signature = inspect.signature(kind)
        named = [name for name, each in signature.parameters.items() if not _is_catch_all(each)]
        free = [n for n, each in signature.parameters.items() if each.kind is each.VAR_KEYWORD]
        attributes = {key: getattr(twin, key) for key in self._assigned if hasattr(twin, key)}
        call = Configurable._constructor_call(twin)
        passed_on = call.arguments.setdefault(free[0], {}) if free else {}
        for key, value in changes.items():
            if key in named:
                call.arguments[key] = value
            elif not key.startswith("_") and _is_setting(twin, key) and key not in passed_on:
                attributes[key] = value
            elif free:
                passed_on[key] = value
                attributes.pop(key, None)
            else:
                raise InputError(
                    f"{kind.__name__} has no setting {key!r}. "
                    f"Choose from {', '.join(dict.fromkeys([*named, 'name']))}."
                )
        made = kind(*call.args, **call.kwargs)
        for key, value in attributes.items():
            if key not in named:
                setattr(made, key, value)
        return made

    def _copy(self) -> Self:
        try:
            return copy.deepcopy(self)
        except Exception as error:
            raise InputError(
                f"{getattr(self, 'name', type(self).__name__)} cannot be copied ({error}). Keep "
                "open files, locks and connections out of its attributes, and make them where "
                "they are used."
            ) from error

    def _constructor_call(self) -> inspect.BoundArguments:
        """The constructor's arguments, with those that have since been assigned."""
        args, kwargs = self._given
        call = inspect.signature(type(self)).bind_partial(*args, **kwargs)
        now = {key: getattr(self, key) for key in self._assigned if hasattr(self, key)}
        if made := self._construction:
            # As they were assigned, and not as the constructor has converted them.
            now |= {k: made.arguments[k] for k in (now.keys() & made.arguments) - made.assigned}
            if type(self).__init__ is made.owner.__init__:  # type: ignore[misc]
                now |= {k: made.arguments[k] for k in self._copied if k in made.arguments}
        call.arguments = {
            key: now[key] if key in now else call.arguments[key]
            for key in call.signature.parameters
            if key in now or key in call.arguments
        }
        return call

    def _construct_again(self, made: _Construction, key: str, value: Any) -> None:
        """Work on a copy, so that a value that is refused leaves this object as it was."""
        state = vars(self)
        if key in made.arguments and made.arguments[key] is value:
            return
        trial = object.__new__(type(self))
        vars(trial).update(state, _construction=None)
        vars(made.owner)["__init__"](trial, **made.arguments | {key: value})
        kept = {name: state[name] for name in made.assigned if name in state}
        again = vars(trial)["_construction"]._replace(assigned=made.assigned)
        state.update(vars(trial), **kept, _construction=again)


class _ConstructorSignature:
    def __get__(self, instance: object, owner: Any) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        if owner.__init__ is object.__init__:
            return inspect.Signature()
        signature = inspect.signature(owner.__init__)
        return signature.replace(parameters=list(signature.parameters.values())[1:])


def _remembered(owner: type, constructor: Callable[..., None]) -> Callable[..., None]:
    """A built-in `__init__` that records its call, unless a built-in subclass's has made it."""

    @functools.wraps(constructor)
    def __init__(self: Configurable, *args: Any, **kwargs: Any) -> None:
        state = vars(self)
        outermost, state["_construction"] = "_constructing" not in state, None
        state["_constructing"] = True
        try:
            constructor(self, *args, **kwargs)
        finally:
            if outermost:
                del state["_constructing"]
        if outermost:
            arguments = dict(zip(_parameters(owner), args, strict=False)) | kwargs
            for key in arguments.keys() & state.keys():
                state[key] = _unchangeable(state[key])
            copies = {key: state[key] for key in self._copied if key in arguments}
            state["_construction"] = _Construction(owner, _each_kept(arguments) | copies)

    return __init__


@functools.cache
def _parameters(owner: type) -> tuple[str, ...]:
    return tuple(inspect.signature(owner).parameters)


def _is_being_made(instance: object) -> bool:
    """Whether some caller is this object's `__init__`, which may be a user's or a dataclass's."""
    frame: FrameType | None = inspect.currentframe()
    while frame := frame and frame.f_back:
        code = frame.f_code
        is_constructor = code.co_name == "__init__" and code.co_argcount
        if is_constructor and frame.f_locals.get(code.co_varnames[0]) is instance:
            return True
    return False


def _is_catch_all(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)


def _is_setting(instance: object, key: str) -> bool:
    return hasattr(instance, key) and not inspect.ismethod(getattr(instance, key))


def _kept(value: Any) -> Any:
    return value.copy() if type(value) in (list, dict, np.ndarray) else value


def _each_kept(arguments: dict[str, Any]) -> dict[str, Any]:
    return {key: _kept(value) for key, value in arguments.items()}


def _unchangeable(value: Any) -> Any:
    """A list or an array could be changed in place, where no constructor would see it."""
    if type(value) is list:
        return tuple(map(_unchangeable, value))
    if type(value) is np.ndarray:
        value = value.copy()
        value.flags.writeable = False
    return value
