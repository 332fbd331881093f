"""What a result knows of one model's forecasts, with or without their densities."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.plausibility.findings import SUSPECT, Check, Finding
from backtest.replay.scores import KnownScores
from backtest.storage.archive import Archive, Forecasts, Occasion, Provenance, StoredForecasts
from backtest.storage.archive_files import as_recorded
from backtest.storage.markets import MarketData
from backtest.storage.saving import package_versions
from backtest.storage.tables import ResultTables, bonds_of, model_names
from datafeeds import DataWarning, History, InputError, Market
from datafeeds.arguments import MonthLike, as_count, as_month
from datafeeds.macro.feed import REVISED
from datafeeds.macro.table import month_of
from models import Density, Normal, Target
from models.core.calls import Forecast
from models.core.quantities import WEIGHT
from models.core.target import target_of
from models.eh import finished_returns, sample_moments


class Recording(NamedTuple):
    """All that a result knows of one model."""

    model: str
    description: str
    stored: StoredForecasts
    as_normals: bool
    """Whether `stored` has only independent normal densities, made from the tables."""
    data: MarketData
    failures: Mapping[int, tuple[float, str]]
    """By horizon, the ordinal of the month in which the model failed, and the cause."""
    provenance: Provenance
    suspicion: str | None
    """Why the model was suspect, if it was."""
    scores: KnownScores

    @property
    def loss(self) -> str | None:
        """How the densities fall short of the model's own, if they do."""
        return _loss(self.model, self.stored, as_normals=self.as_normals)


def recordings(result: ResultTables, archive: Archive, names: Sequence[str]) -> list[Recording]:
    """Those of the models with these names."""
    data = MarketData.of_table(result.yields, archive.macro or ())
    doubts = [*_warned(result), *plausibility.of_result(result)]
    suspicions = {own.model: own.message for own in doubts if own.check in SUSPECT}
    failures = result.failures.dropna(subset=["origin", "horizon"]).query("allocator == ''")
    found = []
    for name in names:
        stored, as_normals = _stored(result, archive.forecasts, name)
        if as_normals and bonds_of(result) == "par":
            raise InputError(
                f"This result does not hold the densities of {name}, and its table is of par "
                "bonds, from which those of their key zeros cannot be recovered. Run it again, "
                "and save it with its densities."
            )
        description = str(result.settings.get("models", {}).get(name, name))
        rows = failures[failures["model"] == name].itertuples()
        stops = {int(row.horizon): (row.origin.ordinal, row.cause) for row in rows}
        # Another release may score otherwise, and so may densities that are not the model's own.
        exact = result.versions == package_versions() and not (as_normals or stored.as_scenarios)
        scores = KnownScores(result.forecasts[result.forecasts["model"] == name] if exact else None)
        doubted = provenance(result, archive, name), suspicions.get(name)
        found.append(
            Recording(name, description, stored, as_normals, data, stops, *doubted, scores)
        )
    return found


def provenance(result: ResultTables, archive: Archive, name: str) -> Provenance:
    """Without a record of its own, a model takes on all that may be its own or a member's."""
    if name in archive.provenance:
        return archive.provenance[name]
    learned = result.learning
    combines = learned["quantity"][learned["model"] == name].str.startswith(WEIGHT).any()
    rows = [
        own
        for own in _warned(result)
        if own.check in ("", Check.LOOK_AHEAD, Check.MODEL)
        and (own.model == name or (combines and own.message.startswith(REVISED)))
    ]
    unknown = {"their settings, which were not saved": name}
    return Provenance(tuple(result.settings.get("caveats", ())), tuple(rows), unknown)


def density(
    result: ResultTables, archive: Archive, model: str, origin: MonthLike, horizon: int
) -> Density:
    """The work of `Result.density`."""
    bonds = bonds_of(result)
    stored, as_normals = _stored(result, archive.of(bonds), model)
    month, horizon = as_month(origin, "origin"), as_count(horizon, "horizon")
    occasions = [Occasion(month.ordinal, horizon, own) for own in stored.bonds.get(horizon, ())]
    if not (found := [occasion for occasion in occasions if occasion in stored.forecasts]):
        origins = [month_of(own.origin) for own in stored.forecasts]
        held = origins and f"from {origins[0]} to {origins[-1]} at horizons {sorted(stored.bonds)}"
        raise InputError(
            f"{model} has no forecast made in {month} at horizon {horizon}. "
            + (f"Its forecasts run {held}." if held else "It failed before its first.")
        )
    if any(not set(own.maturities) <= set(found[0].maturities) for own in found):
        raise InputError(
            f"{model} forecast the bonds {' and '.join(str(list(own[2])) for own in found)} in "
            "separate runs, so they have no joint density. Ask the result of one of those runs."
        )
    forecast = stored.forecasts[found[0]].density
    if loss := _loss(model, stored, as_normals=as_normals):
        warnings.warn(loss, DataWarning, stacklevel=3)
    if not as_normals or len(forecast) == 1:
        return forecast
    if result.yields.empty:
        raise InputError(
            f"This result holds neither the densities of {model} nor the yields from which to "
            "estimate a correlation. Use its table of forecasts, or result.replay in a backtest."
        )
    curves = Market(MarketData.of_table(result.yields, ()).quotes, units="decimal")
    return correlated(forecast, curves.at(month), target_of(horizon, found[0].maturities, bonds))


def _loss(name: str, stored: StoredForecasts, *, as_normals: bool) -> str | None:
    if as_normals:
        return (
            f"The result does not hold the densities of {name}, so normal ones stand in for them, "
            "with its means and standard deviations and the correlation of past returns. Scores "
            "and weights may differ from the model's own. Run it again to keep its densities."
        )
    if stored.as_scenarios:
        return (
            f"The densities of {name} were saved as scenarios, since they held a class of your "
            f"own ({', '.join(stored.as_scenarios)}). Scores may differ from the model's own."
        )
    return None


def _from_tables(
    predicted: pd.DataFrame, learned: pd.DataFrame, settings: Mapping[str, Any]
) -> Forecasts:
    """Independent normal densities, with what the model recorded."""
    recorded: dict[int, list[Any]] = {}
    columns = ["horizon", "maturity", "quantity", "value", "lower", "upper", "level"]
    for origin, row in zip(learned["origin"], learned[columns].to_numpy(), strict=True):
        recorded.setdefault(origin.ordinal, []).append(as_recorded(*row))
    forecasts = {}
    for (origin, horizon), rows in predicted.groupby(["origin", "horizon"]):
        given = settings.get("maturities") or [n + horizon for n in settings.get("remaining") or ()]
        if sorted(given) == sorted(rows["maturity"]):
            rows = rows.set_index("maturity", drop=False).loc[given]
        own = [e for e in recorded.get(origin.ordinal, ()) if e.horizon in (None, horizon)]
        occasion = Occasion(origin.ordinal, int(horizon), tuple(rows["maturity"].tolist()))
        forecasts[occasion] = Forecast(Normal(rows["mean"], np.diag(rows["sd"] ** 2)), own)
    return forecasts


def correlated(normal: Density, history: History, target: Target) -> Density:
    """With the correlation of the bonds' past returns."""
    if len(normal) == 1:
        return normal
    _, cov = sample_moments(finished_returns(history, target))
    past = np.sqrt(cov.diagonal())
    ratio = normal.sd / np.where(past > 0, past, np.inf)
    cov = cov * np.outer(ratio, ratio)
    np.fill_diagonal(cov, normal.sd**2)
    return Normal(normal.mean, cov)


def _stored(
    result: ResultTables, kept: Mapping[str, StoredForecasts], name: str
) -> tuple[StoredForecasts, bool]:
    """A model's forecasts, and whether they are only normal densities from the tables."""
    if not isinstance(name, str) or name not in model_names(result):
        raise InputError(f"{name!r} is not a model here. Choose from {model_names(result)}.")
    if name in kept:
        return kept[name], False
    predicted, learned = [
        table[table["model"] == name] for table in (result.forecasts, result.learning)
    ]
    return StoredForecasts(partial(_from_tables, predicted, learned, result.settings)), True


def _warned(result: ResultTables) -> list[Finding]:
    return list(map(Finding._make, result.warnings[list(Finding._fields)].to_numpy()))
