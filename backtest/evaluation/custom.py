"""A user's own measure of forecasts, as a table like the built-in ones."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtest.evaluation.pairs import Pair, Row, forecast_pairs, tabulate
from backtest.evaluation.regimes import By, as_regimes
from backtest.storage.schema import TARGET
from backtest.storage.tables import ResultTables
from datafeeds import InputError

Statistic: TypeAlias = Callable[[pd.DataFrame, pd.DataFrame], float | Mapping[str, float]]

_TAKEN = ("model", *TARGET, "regime", "benchmark", "months", "status", "note")


def evaluate(
    result: ResultTables, measure: Statistic, benchmark: str | None, by: By
) -> pd.DataFrame:
    """The work of `Result.evaluate`."""
    if not callable(measure):
        raise InputError(
            "measure must be a function of two tables, a model's forecasts and the benchmark's, "
            f"not {measure!r:.80}."
        )
    forecasts = result.forecasts.sort_values("origin", kind="stable")
    groups = forecasts.groupby(["model", *TARGET], sort=False).indices
    origins = forecasts["origin"].array.asi8

    def rows_of(model: str, pair: Pair) -> pd.DataFrame:
        own = groups[model, pair.horizon, pair.key["maturity"]]
        shared = own[origins[own].searchsorted(pair.ours["origin"])]
        return forecasts.iloc[shared].reset_index(drop=True)

    def measured(pair: Pair) -> Row:
        where = ", ".join(f"{name} {value}" for name, value in pair.key.items())
        rows = rows_of(pair.key["model"], pair), rows_of(pair.benchmark, pair)
        try:
            found = measure(*rows)
        except Exception as error:
            raise InputError(
                f"The measure failed for {where}, with {type(error).__name__}: {error}. It is "
                "given two tables, the model's rows and the benchmark's, with the columns "
                f"{', '.join(map(str, forecasts))}."
            ) from error
        return _as_figures(found, where)

    pairs = forecast_pairs(result, benchmark)
    return tabulate(pairs, measured, TARGET, None, as_regimes(by, result))


def _as_figures(found: Any, where: str) -> Row:
    named = isinstance(found, Mapping) or (
        isinstance(found, pd.Series) and found.index.inferred_type == "string"
    )
    figures = dict(found) if named else {"value": found}
    if not figures:
        raise InputError(
            f"The measure returned no figures for {where}. Give NaN for a missing one."
        )
    for name, figure in figures.items():
        if not isinstance(name, str) or name in _TAKEN:
            raise InputError(
                f"The measure named a figure {name!r}. Use text other than {', '.join(_TAKEN)}."
            )
        if isinstance(figure, np.ndarray) and not figure.ndim:
            figures[name] = figure = figure.item()
        if not isinstance(figure, Real | np.bool_):
            what = "None" if figure is None else f"a {type(figure).__name__}"
            raise InputError(
                f"The measure gave {what}{f' as {name!r}' * named} for {where}. It must return "
                "one number, such as a mean over the months, or a mapping of names to numbers."
            )
    return figures
