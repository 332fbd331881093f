"""The tables, settings and densities of several results, as one run would have them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.evaluation.exposures import ledger_with_rolls
from backtest.merging.conflicts import VARIES, check_mergeable
from backtest.replay.recording import provenance
from backtest.storage.archive import Archive, Forecasts, Provenance, StoredForecasts
from backtest.storage.consistency import KEYS
from backtest.storage.markets import agree
from backtest.storage.preferences import merged_preference
from backtest.storage.schema import BOND
from backtest.storage.tables import ResultTables, frames_of, model_names


def merged(
    results: Sequence[ResultTables], archives: Sequence[Archive]
) -> tuple[dict[str, Any], Archive]:
    """The arguments of the merged result, and its archive."""
    check_mergeable(results, archives)
    names = dict.fromkeys(name for result in results for name in result.preferences)
    preferences = {
        name: merged_preference([r.preferences[name] for r in results if name in r.preferences])
        for name in names
    }
    versions = _common([result.versions for result in results])
    about = {"preferences": preferences, "settings": _settings(results), "versions": versions}
    return _tables(results) | about, _archive(results, archives)


def _tables(results: Sequence[ResultTables]) -> dict[str, pd.DataFrame]:
    """Each row once: from the run that began first, unless only a later one knows its outcome."""
    ordered = sorted(
        results, key=lambda result: result.forecasts["origin"].array.asi8.min(initial=2**62)
    )
    frames = [frames_of(result) | {"ledger": ledger_with_rolls(result)} for result in ordered]
    ranks = {
        "model": [name for result in results for name in model_names(result)],
        "allocator": [name for result in results for name in result.preferences],
    }
    tables = {}
    for name, keys in KEYS.items():
        table = pd.concat([own[name] for own in frames], ignore_index=True)
        # Of two runs that have the same row, only one may have had the index.
        if indexed := [column for column in table if column.startswith("index_")]:
            same = table.groupby(BOND if name == "forecasts" else list(keys), dropna=False)
            table[indexed] = table[indexed].fillna(same[indexed].transform("first"))
        if name == "forecasts":
            table = table.sort_values("realised", key=pd.isna, kind="stable")
        tables[name] = _in_order(table.drop_duplicates(list(keys)), name, ranks)
    return tables


def _in_order(table: pd.DataFrame, name: str, ranks: Mapping[str, list[str]]) -> pd.DataFrame:
    """As a single run would have it."""
    orders = {
        "warnings": KEYS["warnings"],
        "yields": KEYS["yields"],
        "failures": ("model", "origin", "horizon", "allocator", "cause"),
    }
    usual = ("model", "allocator", "horizon", "portfolio", "origin", "quantity", "maturity")

    def key(column: pd.Series) -> pd.Series:
        if column.name == "portfolio":
            return pd.to_numeric(column.str.removesuffix("m"), errors="coerce").fillna(np.inf)
        if column.name in ranks and name != "warnings":
            return column.map({own: n for n, own in enumerate(dict.fromkeys(ranks[column.name]))})
        return column

    columns = [column for column in orders.get(name, usual) if column in table]
    return table.sort_values(columns, key=key, kind="stable", na_position="first")


def _settings(results: Sequence[ResultTables]) -> dict[str, Any]:
    every = [result.settings for result in results]
    settings = _common(every)

    def given(key: str, among: Iterable[Mapping[str, Any]] = every) -> list[Any]:
        return [own[key] for own in among if own.get(key) is not None]

    for key in settings.keys() & {"models", "allocators", "limits"}:
        settings[key] = {name: text for own in given(key) for name, text in own.items()}
    for key in settings.keys() & {"caveats", "horizons", "maturities", "remaining"}:
        values = [value for own in given(key) for value in own]
        settings[key] = list(dict.fromkeys(values)) if given(key) else None
    for key, end in (("start", min), ("end", max)):
        if given(key):
            settings[key] = end(given(key))
    if costs := given("costs", [result.settings for result in results if result.preferences]):
        settings["costs"] = costs[0] if costs.count(costs[0]) == len(costs) else VARIES
    if markets := given("market"):
        settings["market"] = max(markets, key=lambda market: market.get("last", ""))
    if settings.get("benchmark") == VARIES:
        del settings["benchmark"]
    if settings.get("between") == VARIES or len(given("between")) < len(every):
        settings.pop("between", None)
    return settings


def _common(mappings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for mapping in mappings:
        for key, value in mapping.items():
            found[key] = value if found.get(key, value) == value else VARIES
    return found


def _archive(results: Sequence[ResultTables], archives: Sequence[Archive]) -> Archive:
    forecasts, of_par, origins = {}, {}, {}
    for name in dict.fromkeys(name for result in results for name in model_names(result)):
        runs = [
            pair for pair in zip(results, archives, strict=True) if name in model_names(pair[0])
        ]
        each = [provenance(result, archive, name) for result, archive in runs]
        origins[name] = Provenance(
            tuple(dict.fromkeys(text for own in each for text in own.caveats)),
            tuple(dict.fromkeys(row for own in each for row in own.warnings)),
            each[0].evidence_data,
        )
        kept = [archive.forecasts[name] for _, archive in runs if name in archive.forecasts]
        # A model's densities are kept only if they cover all its rows.
        covered = set().union(*(_rows(r, name) for r, archive in runs if name in archive.forecasts))
        if kept and all(_rows(result, name) <= covered for result, _ in runs):
            classes = tuple(sorted({kind for own in kept for kind in own.as_scenarios}))
            forecasts[name] = StoredForecasts(partial(_joined, kept), classes)
            if par := [own.par_forecasts[name] for _, own in runs if name in own.par_forecasts]:
                of_par[name] = StoredForecasts(partial(_joined, par), classes)
    macro: list[dict[int, str]] = []
    for table in (table for archive in archives for table in archive.macro or ()):
        if (same := next((own for own in macro if agree(own, table)), None)) is None:
            macro.append(dict(table))
        else:
            earlier, later = sorted([dict(same), table], key=min)
            same.update({**later, **earlier})
    known = any(archive.macro is not None for archive in archives)
    return Archive(forecasts, origins, macro if known else None, par_forecasts=of_par)


def _rows(result: ResultTables, name: str) -> set[tuple[int, int, int]]:
    rows = result.forecasts[result.forecasts["model"] == name]
    return set(zip(rows["origin"].array.asi8, rows["horizon"], rows["maturity"], strict=True))


def _joined(several: Sequence[StoredForecasts]) -> Forecasts:
    return {key: own for stored in reversed(several) for key, own in stored.forecasts.items()}
