"""What a backtest found: its tables, and the questions that can be asked of them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, overload
from warnings import warn

import pandas as pd

from backtest import report
from backtest.display.summary import Summary, summary
from backtest.display.verdict import Verdict, verdict
from backtest.evaluation.comparisons import Per
from backtest.evaluation.exposures import ledger_with_rolls
from backtest.evaluation.measures import Measures
from backtest.evaluation.preferences import scorers_of
from backtest.evaluation.regimes import as_span
from backtest.merging.union import merged
from backtest.replay import recording
from backtest.replay.model import Replay
from backtest.storage import saving
from backtest.storage.archive import Archive
from backtest.storage.archive_files import archive_as_data, archive_from_data
from backtest.storage.consistency import ConflictingRowsError
from backtest.storage.preferences import preferences_as_data, preferences_from_data
from backtest.storage.tables import frames_of, model_names, unchecked
from backtest.text import counted
from datafeeds import DataWarning, InputError
from datafeeds.arguments import MonthLike, as_choice
from models import Density, Model


class Result(Measures):
    """The tables of a run, as tidy frames of decimals, and their evaluation.

    In every method, `benchmark` is a model's name. By default it is "EH", or the first model if
    there is no EH, unless the study named another. With an index it may be "index", which judges
    money against the index and leaves accuracy with that default model.

    Each model is compared with it on the months that both have settled. `by`
    splits the decision months: "recession", "decade", "volatility", "crisis", a dict of named
    (first, last) periods, or a Series by month. Where a figure is missing, `note` says why.
    """

    __archive__ = Archive()
    """The densities and what goes with them, for the code that makes, saves and merges results."""

    def summary(self, benchmark: str | None = None) -> Summary:
        """A league table and the verdict, to print or to show in a notebook."""
        return summary(self, self.verdict(benchmark))

    def verdict(
        self, benchmark: str | None = None, *, level: float = 0.05, per: Per = "comparison"
    ) -> Verdict:
        """Which models beat the `benchmark`, after allowing for every comparison in this result.

        `level` is the chance of naming any false winner. `per="comparison"` tests each bond and
        portfolio apart, and `per="model"` tests each model's average, once for each question.
        """
        return verdict(self, benchmark, level, per)

    def between(self, first: MonthLike | None = None, last: MonthLike | None = None) -> "Result":
        """The decisions made from `first` to `last`, with their outcomes, whenever those came."""
        low, high = as_span(first, last)
        # The first decisions that are kept roll out of positions that are not.
        tables = frames_of(self) | {"ledger": ledger_with_rolls(self)}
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
        part = Result(
            **tables, preferences=self.preferences, settings=settings, versions=self.versions
        )
        part.__archive__ = self.__archive__.between(low, high)
        return part

    def density(self, model: str, origin: MonthLike, horizon: int) -> Density:
        """The joint density that `model` gave in the month `origin`, `horizon` months ahead.

        Its bonds are the backtest's, in their order. Where the result does not hold it exactly,
        the nearest that it has comes with a warning.
        """
        return recording.density(self, self.__archive__, model, origin, horizon)

    @overload
    def replay(self, name: str) -> Model: ...
    @overload
    def replay(self, name: None = None) -> list[Model]: ...
    def replay(self, name: str | None = None) -> Model | list[Model]:
        """A model that gives the forecasts of the model called `name` again, or a list of all.

        It has the same name, recorded values and doubts, and serves any allocator or combination,
        on any of the same bonds, horizons and months. It refuses a market with other data.
        """
        names = model_names(self) if name is None else [name]
        found = recording.recordings(self, self.__archive__, names)
        for own in found:
            if own.loss:
                warn(own.loss, DataWarning, stacklevel=2)
        replays: list[Model] = list(map(Replay, found))
        return replays if name is None else replays[0]

    @classmethod
    def merge(cls, results: Iterable["Result"]) -> "Result":
        """One result from `results`, which are runs on the same market.

        A model or an allocator may be in several, as long as its name stands for the same one.
        """
        several = list(results) if isinstance(results, Iterable) else []
        if not several or not all(isinstance(each, Result) for each in several):
            raise InputError(
                f"Result.merge takes a list of results, as in Result.merge([a, b]), "
                f"not {results!r:.80}."
            )
        arguments, archive = merged(several, [each.__archive__ for each in several])
        whole = cls(**arguments)
        whole.__archive__ = archive
        return whole

    def report(
        self,
        path: saving.PathLike = "report.html",
        benchmark: str | None = None,
        *,
        level: float = 0.05,
        recessions: bool | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write the verdict, tables and charts as one HTML file that needs no network.

        A folder means report.html in it. An earlier report is replaced, and any other file needs
        `overwrite=True`. US recessions are shaded for US data, or as `recessions` says.
        """
        return report.write(self, path, benchmark, level, recessions, overwrite)

    def save(
        self, folder: saving.PathLike, overwrite: bool = False, *, densities: bool = True
    ) -> Path:
        """Write Parquet tables and a run.json. A save that fails leaves the folder as it was.

        A folder that is not empty needs `overwrite=True`, which replaces a saved result in it
        and clears away its report and exported tables. Your own files are left alone.
        `densities=False` leaves out the densities, without which a replay is only approximate.
        """
        saving.check_destination(folder, overwrite=overwrite)
        entries, table = preferences_as_data(self, scorers_of(self))
        densities = as_choice(densities, "densities", (True, False))
        archive, density_tables = archive_as_data(self.__archive__, densities=densities)
        about = {
            "data_hash": self.settings.get("market", {}).get("hash"),
            "versions": self.versions,
            "settings": self.settings,
            "preferences": entries,
            **archive,
        }
        tables = {**frames_of(self), "preferences": table, **density_tables}
        return saving.write(folder, tables, about, overwrite=overwrite)

    @classmethod
    def load(
        cls, folder: saving.PathLike, *, preferences: Mapping[str, Any] | None = None
    ) -> "Result":
        """A saved result. No code is run, and none of the user's classes is needed.

        `preferences` maps allocators' names to preferences that replace the saved ones.
        """
        tables, files, manifest = saving.read(folder)
        try:
            saved = preferences_from_data(manifest["preferences"], tables.pop("preferences"))
            about = {name: manifest[name] for name in ("settings", "versions")}
            result = cls._as_saved(tables, preferences=saved, **about)
            result.__archive__ = archive_from_data(manifest, files, folder)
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
        return unchecked(cls, tables, **about)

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
        return self.summary().html if len(self.forecasts) else None
