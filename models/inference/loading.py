"""Compiled code is loaded at first use, since importing numba takes a good part of a second."""

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def kernels(module: str) -> ModuleType:
    """An import statement in its place would take as long as a small kernel, on every call."""
    return import_module(module)
