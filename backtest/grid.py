"""A grid: one study at every combination of some of its arguments."""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
import pandas as pd

from backtest import running
from backtest.grid_result import GridResult
from backtest.storage.grids import Label, Labels
from backtest.text import cell_name, counted, label_text
from datafeeds import InputError, Market
from models.core.naming import Specification, describe
from models.core.par_bonds import key_zeros
from models.core.runtime import Runner

MOST_CELLS = 1000

_FORECASTING = {
    "market",
    "models",
    "maturities",
    "remaining",
    "bonds",
    "horizons",
    "start",
    "warmup",
    "window",
}


class _Study(Protocol):
    def __setup__(self) -> running.Setup: ...


class Grid:
    """Studies that differ in some arguments. Get one from `Backtest.grid`, or from a study file.

    `cells` has a row for each study and a column for each varied argument, and `studies` has the
    backtests in the same order.
    """

    cells: pd.DataFrame
    studies: list[Any]
    _labels: list[Labels]

    def __init__(
        self, make: Callable[..., _Study], varied: Mapping[str, Any], arguments: Sequence[str]
    ) -> None:
        self._labels, self.studies = [], []
        tried: set[Hashable] = set()
        for labels, values in _combinations(varied, arguments):
            with _in_cell(labels):
                self.studies.append(make(**values))
            self._labels.append(labels)
        self.cells = pd.DataFrame(self._labels)
        for labels, study in zip(self._labels, self.studies, strict=True):
            with _in_cell(labels):
                if _FORECASTING & varied.keys():
                    _try_first_month(study.__setup__(), tried)

    def __len__(self) -> int:
        return len(self.studies)

    def __repr__(self) -> str:
        return f"<Grid: {counted(len(self), 'cell')}, over {', '.join(self.cells)}>"

    def run(
        self,
        n_jobs: int = 1,
        *,
        checkpoints: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> GridResult:
        """Run every cell. Forecasts that cells have in common are computed once.

        `n_jobs`, `checkpoints` and `progress` are as in `Backtest.run`.
        """
        setups = []
        for labels, study in zip(self._labels, self.studies, strict=True):
            with _in_cell(labels):
                setups.append(study.__setup__())
        try:
            return GridResult(self._labels, running.run(setups, n_jobs, checkpoints, progress))
        except InputError as error:
            if not hasattr(error, "study_index"):
                raise
            with _in_cell(self._labels[error.study_index]):
                raise


def _try_first_month(setup: running.Setup, tried: set[Hashable]) -> None:
    """Find too short a window, or missing data, before the other cells have taken hours.

    A user's code is run only by the engine, and a learner's first month is most of its work.
    """
    plan = setup.plan
    history, data = plan.market.at(plan.months[plan.first]), setup.settings["market"]["hash"]
    for node in setup.nodes:
        key = node.identity.digest, node.window, data, plan.first, plan.targets
        cheap = node.identity.built_in and not (node.members or node.model.sequential)
        if plan.stop_on_error and cheap and key not in tried:
            tried.add(key)
            runner = Runner(node.model, [t.horizon for t in plan.targets], node.window, plan.seed)
            try:
                with warnings.catch_warnings(action="ignore"):
                    for target in plan.targets:
                        runner.forecast(history, key_zeros(target))
            except InputError as error:
                cause = runner.explain(error, history.month, plan.start - plan.first)
                raise InputError(
                    f"{runner.name} cannot start in {history.month}: {cause}"
                ) from None


def _combinations(
    varied: Mapping[str, Any], arguments: Sequence[str]
) -> list[tuple[Labels, dict[str, Any]]]:
    """The labels and the values of each cell. The last argument changes fastest."""
    if not varied:
        raise InputError("A grid needs something to vary, as in study.grid(window=[None, 120]).")
    if unknown := [name for name in varied if name not in arguments]:
        raise InputError(
            f"A grid cannot vary {unknown[0]!r}, which is no argument of Backtest. Choose from "
            f"{', '.join(arguments)}. To vary a model's or an allocator's own setting, list them, "
            "as in allocators=[PowerUtility(3), PowerUtility(10)]."
        )
    if "benchmark" in varied:
        raise InputError(
            "A grid cannot vary the benchmark, which changes no run. Name one when you judge the "
            "results, as in summary(benchmark='index')."
        )
    listed = {name: _as_values(name, values) for name, values in varied.items()}
    if (size := math.prod(map(len, listed.values()))) > MOST_CELLS:
        sizes = " by ".join(f"{len(values):,} of {name}" for name, values in listed.items())
        raise InputError(
            f"A grid may have {MOST_CELLS:,} cells, and {sizes} makes {size:,}. Vary fewer values."
        )
    axes = [_labelled(name, values).items() for name, values in listed.items()]
    return [
        tuple(dict(zip(varied, side, strict=True)) for side in zip(*cell, strict=True))  # type: ignore[misc]
        for cell in itertools.product(*axes)
    ]


@contextmanager
def _in_cell(labels: Labels) -> Iterator[None]:
    """Name the cell in an error's message."""
    try:
        yield
    except InputError as error:
        error.args = (f"In the cell {cell_name(labels)}: {error}",)
        raise


def _as_values(name: str, values: Any) -> Mapping[Any, Any] | Sequence[Any]:
    if isinstance(values, str | pd.DataFrame) or not isinstance(values, Iterable):
        raise InputError(
            f"In a grid, {name} needs a list of values, or a mapping of labels to values, not "
            f"{values!r:.60}. To change it in every cell, use study.replace({name}=...) first."
        )
    if not isinstance(values, Mapping | Sequence):
        values = list(itertools.islice(values, MOST_CELLS + 1))
    if not values:
        raise InputError(f"In a grid, {name} has no values. Give some, or leave it out.")
    return values


def _labelled(name: str, values: Mapping[Any, Any] | Sequence[Any]) -> dict[Label, Any]:
    pairs = values.items() if isinstance(values, Mapping) else ((x, x) for x in values)
    found: dict[Label, Any] = {}
    for key, value in pairs:
        # pandas would drop a label of None from every groupby, in silence.
        if (label := label_text(name, None) if key is None else _label(key)) in found:
            raise InputError(
                f"In a grid, two values of {name} are both {label!r}. Give each once, or label "
                f"them: {name}={{'first': ..., 'second': ...}}."
            )
        # Every cell with this value needs it whole.
        found[label] = list(value) if hasattr(value, "__next__") else value
    return found


def _label(value: Any) -> Label:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Specification):
        return value.name
    if isinstance(value, Market):
        return value.name or repr(value)
    if isinstance(value, list | tuple | range | np.ndarray):
        return ", ".join(str(_label(each)) for each in value) or "none"
    return str(value) if isinstance(value, pd.Period | pd.Timestamp) else describe(value)
