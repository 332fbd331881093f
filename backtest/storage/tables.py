"""The tables of a run. Evaluation, display, charts and the report need nothing else of a result."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

from backtest.storage.consistency import check_rows
from backtest.storage.saving import package_versions
from backtest.storage.schema import COLUMNS, as_table
from datafeeds.bonds import Bonds, as_bonds

R = TypeVar("R", bound="ResultTables")


class Undefined(Exception):
    """A statistic does not exist for these months. The message says why."""


class ResultTables:
    """The part of a `Result` that is data: tidy frames of decimals, and how they were made."""

    def __init__(
        self,
        *,
        forecasts: pd.DataFrame,
        positions: pd.DataFrame | None = None,
        ledger: pd.DataFrame | None = None,
        learning: pd.DataFrame | None = None,
        failures: pd.DataFrame | None = None,
        warnings: pd.DataFrame | None = None,
        yields: pd.DataFrame | None = None,
        preferences: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
        versions: Mapping[str, str] | None = None,
    ) -> None:
        self.forecasts = as_table(forecasts, "forecasts")
        self.positions = as_table(positions, "positions")
        self.ledger = as_table(ledger, "ledger")
        self.learning = as_table(learning, "learning")
        self.failures = as_table(failures, "failures")
        self.warnings = as_table(warnings, "warnings")
        self.yields = as_table(yields, "yields")
        check_rows(frames_of(self))
        self.preferences = dict(preferences or {})
        self.settings = dict(settings or {})
        self.versions = dict(package_versions() if versions is None else versions)


def unchecked(kind: type[R], tables: Mapping[str, pd.DataFrame], **about: Any) -> R:
    """A result of these tables, without a search for rows that conflict."""
    result = kind(forecasts=None, **about)
    vars(result).update({name: as_table(table, name) for name, table in tables.items()})
    return result


def frames_of(result: ResultTables) -> dict[str, pd.DataFrame]:
    return {name: getattr(result, name) for name in COLUMNS}


def bonds_of(result: ResultTables) -> Bonds:
    """Whether its bonds are zeros or par bonds. Settings that do not say mean zeros."""
    return as_bonds(result.settings.get("bonds", "zero"))


def model_names(result: ResultTables) -> list[str]:
    """Every model of the run, in the user's order, even one that failed before any forecast."""
    found = [*result.forecasts["model"].unique(), *result.failures["model"].unique()]
    listed = [name for name in result.settings.get("models", ()) if name in found]
    return list(dict.fromkeys([*listed, *found]))
