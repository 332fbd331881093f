"""When things happen, and how it went: the engine, its results and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import _bondbacktest

_bondbacktest.check_names()

if TYPE_CHECKING:
    from backtest.display.outlook import Outlook as Outlook
    from backtest.display.record import JournalRecord as JournalRecord
    from backtest.display.summary import Summary as Summary
    from backtest.display.verdict import Verdict as Verdict
    from backtest.evaluation.hindsight import HindsightWeights as HindsightWeights
    from backtest.forecastfile import read_forecasts as read_forecasts
    from backtest.grid import Grid as Grid
    from backtest.grid_result import GridResult as GridResult
    from backtest.result import Result as Result
    from backtest.study import Backtest as Backtest
    from backtest.studyfile import read_study as read_study
    from models.core.runtime import RunError as RunError

# Imported on first use, so that `backtest --help` need not wait for NumPy and pandas.
_HOMES = {
    "Backtest": "backtest.study",
    "Grid": "backtest.grid",
    "GridResult": "backtest.grid_result",
    "HindsightWeights": "backtest.evaluation.hindsight",
    "JournalRecord": "backtest.display.record",
    "Outlook": "backtest.display.outlook",
    "Result": "backtest.result",
    "RunError": "models.core.runtime",
    "Summary": "backtest.display.summary",
    "Verdict": "backtest.display.verdict",
    "read_forecasts": "backtest.forecastfile",
    "read_study": "backtest.studyfile",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'backtest' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
