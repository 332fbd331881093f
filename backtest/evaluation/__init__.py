"""How forecasts and portfolios are judged. The measures are methods of `backtest.Result`."""

from importlib import import_module
from typing import Any

from backtest.evaluation.regimes import recessions
from backtest.evaluation.text import stars

__all__ = ["recessions", "stars", "to_csv", "to_latex"]


def __getattr__(name: str) -> Any:
    # Users know these two from here. They format text, so this package must not depend on them.
    if name not in ("to_csv", "to_latex"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("backtest.display.export"), name)
