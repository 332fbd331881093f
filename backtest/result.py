"""What a backtest found: its tables, and the questions that can be asked of them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from warnings import warn

import pandas as pd

from backtest import report
from backtest.display.summary import Summary, summary
from backtest.display.text import counted
from backtest.evaluation import accuracy, densities, diagnostics, multiple_comparison, paths, value
from backtest.evaluation.bootstrap import MOST_DRAWS
from backtest.evaluation.exposures import ledger_with_exposures, ledger_with_rolls
from backtest.evaluation.hindsight import HindsightWeights, hindsight_weights
from backtest.evaluation.pairs import (
    PORTFOLIO,
    TARGET,
    forecast_pairs,
    model_names,
    portfolio_pairs,
    tabulate,
)
from backtest.evaluation.preferences import preferences_as_data, preferences_from_data, scorers_of
from backtest.evaluation.regimes import By, as_regimes, as_span
from backtest.evaluation.verdict import Verdict, verdict
from backtest.storage import saving
from backtest.storage.consistency import ConflictingRowsError, check_rows
from backtest.storage.schema import COLUMNS, as_table
from datafeeds import DataWarning, InputError
from datafeeds.arguments import MonthLike, as_count, as_number


class Result:
    """The tables of a run, as tidy frames of decimals, and their evaluation.

    In every method, `benchmark` is a model's name. By default it is "EH", or the first model if
    there is no EH. Each model is compared with it on the months that both have settled. `by`
    splits the decision months: "recession", "decade", "volatility", "crisis", a dict of named
    (first, last) periods, or a Series by month. Where a figure is missing, `note` says why.
    """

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
        check_rows(self._tables())
        self.preferences = dict(preferences or {})
        self.settings = dict(settings or {})
        self.versions = dict(saving.package_versions() if versions is None else versions)

    def summary(self, benchmark: str | None = None) -> Summary:
        """A league table and the verdict, to print or to show in a notebook."""
        return summary(self, self.verdict(benchmark))

    def verdict(self, benchmark: str | None = None, *, level: float = 0.05) -> Verdict:
        """Which models beat the benchmark, after allowing for every comparison in this result."""
        return verdict(self, benchmark, _as_level(level))

    def accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """Out-of-sample R², errors and their tests; and yield errors against the random walk."""
        pairs = forecast_pairs(self, benchmark)
        return tabulate(pairs, accuracy.accuracy, TARGET, accuracy.COLUMNS, as_regimes(by, self))

    def diagnostics(
        self,
        benchmark: str | None = None,
        *,
        by: By = None,
        coverage: float = 0.9,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Bootstrap intervals for R², tests of direction, and realised on predicted returns."""
        coverage = as_number(coverage, "coverage", above=0, most=1)
        draws, seed = _as_bootstrap(draws, seed)
        measure = partial(diagnostics.diagnostics, coverage=coverage, draws=draws, seed=seed)
        pairs = forecast_pairs(self, benchmark)
        return tabulate(pairs, measure, TARGET, diagnostics.COLUMNS, as_regimes(by, self))

    def density_accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """Log scores, Bayes factors, CRPS, interval coverage and PITs, with their tests."""
        pairs, regimes = forecast_pairs(self, benchmark), as_regimes(by, self)
        return tabulate(pairs, densities.density_accuracy, TARGET, densities.COLUMNS, regimes)

    def economic_value(
        self, benchmark: str | None = None, *, by: By = None, risk_aversion: float | None = None
    ) -> pd.DataFrame:
        """Certainty-equivalent gains, Sharpe ratios, fees, turnover and break-even costs.

        `risk_aversion` is for Goetzmann's measures, Fleming's fee and the utility loss, and is
        by default each allocator's. Certainty equivalents always use the allocator's preference.
        """
        if risk_aversion is not None:
            risk_aversion = as_number(risk_aversion, "risk_aversion", least=0)
        measure = partial(
            value.economic_value, scorers=scorers_of(self), risk_aversion=risk_aversion
        )
        pairs = portfolio_pairs(self, benchmark, ledger_with_exposures(self))
        return tabulate(pairs, measure, PORTFOLIO, value.COLUMNS, as_regimes(by, self))

    def forecast_paths(self, benchmark: str | None = None) -> pd.DataFrame:
        """The cumulative gain in squared error and the log Bayes factor, month by month."""
        pairs = forecast_pairs(self, benchmark)
        return paths.stack(pairs, paths.forecast_path, TARGET, paths.FORECAST_COLUMNS)

    def portfolio_paths(self, benchmark: str | None = None) -> pd.DataFrame:
        """Wealth, drawdown, profit and the certainty-equivalent gain so far, month by month."""
        path = partial(value.portfolio_path, scorers=scorers_of(self))
        return paths.stack(portfolio_pairs(self, benchmark), path, PORTFOLIO, value.PATH_COLUMNS)

    def confidence_set(
        self, *, loss: str = "squared", level: float = 0.1, draws: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """The models that cannot be told from the best, for each target or portfolio.

        `loss` is "squared", "absolute", "log_score", "crps" or "utility".
        """
        return multiple_comparison.confidence_set(
            self, loss, _as_level(level), *_as_bootstrap(draws, seed)
        )

    def superior_ability(
        self,
        benchmark: str | None = None,
        *,
        loss: str = "squared",
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Hansen's SPA test of whether any model beats the benchmark, with the same losses."""
        return multiple_comparison.superior_ability(
            self, benchmark, loss, *_as_bootstrap(draws, seed)
        )

    def hindsight_weights(
        self,
        benchmark: str | None = None,
        *,
        loss: str = "squared",
        share: float = 0.2,
        level: float = 0.05,
        risk_aversion: float = 5,
    ) -> HindsightWeights:
        """Each model's best weight beside the benchmark: `constant`, and `moving` with bands.

        They use the whole period, so they are tests and no investor could have held them. `loss`
        is "squared" or "utility", and the moving window is `share` of the months.
        """
        return hindsight_weights(self, benchmark, loss, share, _as_level(level), risk_aversion)

    def between(self, first: MonthLike | None = None, last: MonthLike | None = None) -> "Result":
        """The decisions made from `first` to `last`, with their outcomes, whenever those came."""
        low, high = as_span(first, last)
        # The first decisions that are kept roll out of positions that are not.
        tables = self._tables() | {"ledger": ledger_with_rolls(self)}
        for name in ("forecasts", "positions", "ledger", "learning"):
            origins = tables[name]["origin"].array.asi8
            tables[name] = tables[name][(low <= origins) & (origins <= high)]
        kept = tables["forecasts"]["origin"]
        if kept.empty:
            every = self.forecasts["origin"]
            raise InputError(
                f"No decision was made between {first or 'the start'} and {last or 'the end'}. "
                f"This result's run from {every.min()} to {every.max()}."
            )
        # An earlier failure still explains the missing months; a later one has not happened yet.
        tables["failures"] = self.failures[self.failures["origin"].array.asi8 <= high]
        tables["warnings"] = self.warnings[self.warnings["first"].array.asi8 <= high]
        span = [str(kept.min()), str(kept.max())]
        settings = {**self.settings, "between": span}
        return Result(
            **tables, preferences=self.preferences, settings=settings, versions=self.versions
        )

    def report(
        self,
        path: saving.PathLike = "report.html",
        benchmark: str | None = None,
        *,
        level: float = 0.05,
        recessions: bool = True,
        overwrite: bool = False,
    ) -> Path:
        """Write the verdict, tables and charts as one HTML file that needs no network.

        A folder means report.html in it. An earlier report is replaced, and any other file needs
        `overwrite=True`. `recessions=False` suits a curve that is not the US one.
        """
        return report.write(self, path, benchmark, level, recessions, overwrite)

    def save(self, folder: saving.PathLike, overwrite: bool = False) -> Path:
        """Write Parquet tables and a run.json. A save that fails leaves the folder as it was.

        A folder that is not empty needs `overwrite=True`, which replaces a saved result in it
        and clears away its report and exported tables. Your own files are left alone.
        """
        saving.check_destination(folder, overwrite=overwrite)
        entries, table = preferences_as_data(self)
        about = {
            "data_hash": self.settings.get("market", {}).get("hash"),
            "versions": self.versions,
            "settings": self.settings,
            "preferences": entries,
        }
        tables = {**self._tables(), "preferences": table}
        return saving.write(folder, tables, about, overwrite=overwrite)

    @classmethod
    def load(
        cls, folder: saving.PathLike, *, preferences: Mapping[str, Any] | None = None
    ) -> "Result":
        """A saved result. No code is run, and none of the user's classes is needed.

        `preferences` maps allocators' names to preferences that replace the saved ones.
        """
        tables, manifest = saving.read(folder)
        try:
            saved = preferences_from_data(manifest["preferences"], tables.pop("preferences"))
            about = {name: manifest[name] for name in ("settings", "versions")}
            result = cls._as_saved(tables, preferences=saved, **about)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise saving.damaged(folder, f"its contents are not as saved ({error})") from error
        for name, preference in (preferences or {}).items():
            if name not in saved:
                raise InputError(f"{name!r} is not an allocator here. Choose from {list(saved)}.")
            if not callable(getattr(preference, "certainty_equivalent", None)):
                raise InputError(f"preferences[{name!r}] needs a certainty_equivalent method.")
            result.preferences[name] = preference
        return result

    @classmethod
    def _as_saved(cls, tables: dict[str, pd.DataFrame], **about: Any) -> "Result":
        """Release 0.1.0 could save rows that conflict, and whatever was saved must open."""
        try:
            return cls(**tables, **about)
        except ConflictingRowsError as error:
            warn(f"This result's figures cannot be trusted. {error}", DataWarning, stacklevel=3)
        result = cls(forecasts=pd.DataFrame(), **about)
        vars(result).update({name: as_table(table, name) for name, table in tables.items()})
        return result

    def __repr__(self) -> str:
        origins = self.forecasts["origin"]
        parts = [
            counted(len(model_names(self)), "model"),
            counted(len(self.preferences), "allocator"),
            f"decisions {origins.min()} to {origins.max()}" if len(origins) else "no decisions",
        ]
        if len(self.failures):
            parts.append(counted(len(self.failures), "failure"))
        return f"<Result: {', '.join(parts)}>"

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_() if len(self.forecasts) else None

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in COLUMNS}


def _as_level(level: float) -> float:
    return as_number(level, "level", above=0, most=0.5)


def _as_bootstrap(draws: int, seed: int) -> tuple[int, int]:
    return as_count(draws, "draws", least=20, most=MOST_DRAWS), as_count(seed, "seed", least=0)
