"""A result's archive on disk: two tables, and three keys of run.json, as in docs/results.md."""

import warnings
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.storage import saving
from backtest.storage.archive import (
    Archive,
    Forecasts,
    Occasion,
    Provenance,
    StoredForecasts,
    WarningRow,
)
from backtest.storage.densities import PartsReader, PartsWriter
from backtest.storage.saving import PathLike
from datafeeds import DataWarning
from datafeeds.arguments import as_month
from datafeeds.macro.table import month_of
from models.core.calls import Forecast
from models.core.quantities import Recorded, RecordedInterval


def archive_as_data(archive: Archive, *, densities: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of run.json, and the Arrow tables."""
    parts, rows, kept = PartsWriter(), [], dict[str, dict[str, Any]]()
    for name, stored in archive.forecasts.items() if densities else ():
        kinds = {"zero": stored.forecasts}
        try:
            foreign = [kind.__name__ for kind in stored.foreign]
        except Exception as error:
            # The run may never have asked for scenarios, and that must not cost the whole save.
            _warn(f"The densities of {name} are not saved, since they give no scenarios ({error}).")
            continue
        if foreign:
            _warn(
                f"The densities of {name} are saved as scenarios, since code is never saved and "
                f"they hold a class of your own: {', '.join(foreign)}."
            )
        kept[name] = {"as_scenarios": sorted({*stored.as_scenarios, *foreign})}
        if name in archive.par_forecasts:
            kinds["par"], kept[name]["par"] = archive.par_forecasts[name].forecasts, True
        rows += [
            (name, key, parts.add(own.density), own.recorded, bonds)
            for bonds, forecasts in kinds.items()
            for key, own in forecasts.items()
        ]
    about = {
        "densities": kept,
        "provenance": {
            name: own._asdict() | {"warnings": list(map(_warning_as_data, own.warnings))}
            for name, own in archive.provenance.items()
        },
        "macro": None if archive.macro is None else list(map(_by_month, archive.macro)),
    }
    return about, {"densities": _index(rows), "density_parts": parts.table()}


def archive_from_data(
    manifest: Mapping[str, Any], files: Mapping[str, bytes], folder: PathLike
) -> Archive:
    """Its densities stay as bytes until a model's are asked for."""
    if manifest["format_version"] == 1:
        return Archive()
    reader, macro = _Reader(files, folder), manifest["macro"]
    forecasts, of_par = (
        {
            name: StoredForecasts(
                partial(reader.forecasts, name, bonds), tuple(map(str, own["as_scenarios"]))
            )
            for name, own in manifest["densities"].items()
            if bonds == "zero" or own.get("par")
        }
        for bonds in ("zero", "par")
    )
    provenance = {
        name: Provenance(
            tuple(map(str, own["caveats"])),
            tuple(map(_warning_from_data, own["warnings"])),
            {key: str(text) for key, text in own["evidence_data"].items()},
        )
        for name, own in manifest["provenance"].items()
    }
    if macro is not None:
        macro = [{as_month(month).ordinal: str(own[month]) for month in own} for own in macro]
        if not all(macro):
            raise ValueError("a macro table has no months")
    return Archive(forecasts, provenance, macro, par_forecasts=of_par)


class _Reader:
    def __init__(self, files: Mapping[str, bytes], folder: PathLike) -> None:
        self._files, self._folder = files, folder

    def forecasts(self, model: str, bonds: str) -> Forecasts:
        import pyarrow.compute as pc

        try:
            rows = self._index.filter(pc.field("model") == model)
            if "bonds" in rows.column_names:
                rows = rows.filter(pc.field("bonds") == bonds)
            origins = rows["origin"].to_numpy().astype("datetime64[M]").astype(int).tolist()
            return dict(map(self._forecast, origins, rows.to_pylist()))
        except Exception as error:
            raise saving.damaged(
                self._folder, f"the densities of {model} are not as saved ({error!r:.200})"
            ) from error

    @cached_property
    def _index(self) -> Any:
        return saving.arrow_table(self._files["densities"])

    @cached_property
    def _parts(self) -> PartsReader:
        return PartsReader(saving.arrow_table(self._files["density_parts"]))

    def _forecast(self, origin: int, row: Mapping[str, Any]) -> tuple[Occasion, Forecast]:
        density, maturities = self._parts.density(row["part"]), tuple(map(int, row["maturities"]))
        if len(density) != len(maturities):
            raise ValueError("a density does not fit its bonds")
        recorded = tuple(as_recorded(**entry) for entry in row["recorded"])
        return Occasion(origin, int(row["horizon"]), maturities), Forecast(density, recorded)


def as_recorded(
    horizon: int | None,
    maturity: int | None,
    quantity: str,
    value: float,
    lower: float,
    upper: float,
    level: float,
) -> Recorded:
    """What a model recorded, from a row of the learning table."""
    where = [None if pd.isna(each) else int(each) for each in (horizon, maturity)]  # type: ignore[arg-type]
    kind = RecordedInterval if level == level else Recorded
    entry = kind(where[0], where[1], str(quantity), float(value), float(lower), float(upper))
    if kind is RecordedInterval:
        vars(entry)["level"] = float(level)
    return entry


def _index(rows: list[tuple[str, Occasion, int, Any, str]]) -> Any:
    import pyarrow as pa

    whole, real = pa.int64(), pa.float64()
    types = [whole, whole, pa.string(), real, real, real, real]
    entry = pa.struct(zip([*Recorded._fields, "level"], types, strict=True))
    origins = np.array([row[1].origin for row in rows], dtype="datetime64[M]")
    recorded = [[(*own, own.level) for own in row[3]] for row in rows]
    columns = {
        "model": pa.array([row[0] for row in rows], pa.string()),
        "origin": pa.array(origins.astype("datetime64[D]")),
        "horizon": pa.array([row[1].horizon for row in rows], whole),
        "maturities": pa.array([row[1].maturities for row in rows], pa.list_(whole)),
        "part": pa.array([row[2] for row in rows], whole),
        "recorded": pa.array(recorded, pa.list_(entry)),
    }
    if any(row[4] != "zero" for row in rows):
        columns["bonds"] = pa.array([row[4] for row in rows], pa.string())
    return pa.table(columns)


def _by_month(hashes: Mapping[int, str]) -> dict[str, str]:
    return {str(month_of(month)): text for month, text in hashes.items()}


def _warning_as_data(row: WarningRow) -> list[Any]:
    model, message, first, last, count, check = row
    return [model, message, str(first), str(last), int(count), check]


def _warning_from_data(row: list[Any]) -> WarningRow:
    model, message, first, last, count, check = row
    return str(model), str(message), as_month(first), as_month(last), int(count), str(check)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
