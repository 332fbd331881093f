"""One result from several runs on the same market."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from backtest.evaluation.active import index_weights
from backtest.evaluation.exposures import ledger_with_rolls
from backtest.evaluation.pairs import INDEX, has_index
from backtest.replay.recording import provenance
from backtest.storage.archive import Archive, Forecasts, Provenance, StoredForecasts
from backtest.storage.consistency import KEYS
from backtest.storage.markets import Macro, MarketData, agree
from backtest.storage.preferences import merged_preference
from backtest.storage.tables import ResultTables, bonds_of, frames_of, model_names
from datafeeds import InputError

VARIES = "differs from run to run"
_BOND = ["origin", "horizon", "maturity"]
_FORECAST = ["mean", "sd", "lower", "upper"]


def merged(
    results: Sequence[ResultTables], archives: Sequence[Archive]
) -> tuple[dict[str, Any], Archive]:
    """The arguments of the merged result, and its archive."""
    for (one, own), (other, theirs) in combinations(zip(results, archives, strict=True), 2):
        _check_bonds(one, other)
        _check_markets(one, own.macro, other, theirs.macro)
        _check_indices(one, other)
        _check_models(one, other)
        _check_allocators(one, other)
    names = dict.fromkeys(name for result in results for name in result.preferences)
    preferences = {
        name: merged_preference([r.preferences[name] for r in results if name in r.preferences])
        for name in names
    }
    versions = _common([result.versions for result in results])
    about = {"preferences": preferences, "settings": _settings(results), "versions": versions}
    return _tables(results) | about, _archive(results, archives)


def _check_bonds(one: ResultTables, other: ResultTables) -> None:
    if bonds_of(one) != bonds_of(other):
        raise InputError(
            "One of these results is of zeros and another of par bonds, whose returns differ at "
            "the same maturity. Run them with the same bonds=, or use a grid over bonds."
        )


def _check_markets(
    one: ResultTables, own: Macro | None, other: ResultTables, theirs: Macro | None
) -> None:
    known = own is not None and theirs is not None
    first = MarketData.of_table(one.yields, own if known and own else ())
    second = MarketData.of_table(other.yields, theirs if known and theirs else ())
    # Either may have macro tables that the other lacks.
    difference = second.difference(first) and first.difference(second)
    markets = [result.settings.get("market", {}) for result in (one, other)]
    spans, hashes = (
        {tuple(map(m.get, keys)) for m in markets} for keys in (("first", "last"), ("hash",))
    )
    if not known and len(spans) == 1 and len(hashes) == 2 and all(markets):
        difference = difference or "the hashes of their data differ"
    if difference:
        raise InputError(
            f"These results are from different markets: {difference}. Models can be compared only "
            "on the same data. Run them all on one market, or use a grid over markets."
        )


def _check_indices(one: ResultTables, other: ResultTables) -> None:
    """A result has one index. A run without any keeps its rows, which have no active return."""
    if has_index(one) and has_index(other):
        # A bond that only one of them trades has no weight in the other's index.
        both = [index_weights(r).set_index(_BOND)["weight"].unstack() for r in (one, other)]
        left, right = both[0].align(both[1], join="inner", axis=0)
        gaps = left.fillna(0).sub(right.fillna(0), fill_value=0).abs().max(axis=1)
        if (gaps > 1e-9).any():
            raise InputError(
                f"These results have different indices, first at {(gaps > 1e-9).idxmax()[0]}. Run "
                "both results' replays with one index, or use a grid over indices."
            )
    elif (has_index(one) or has_index(other)) and INDEX in model_names(one) + model_names(other):
        raise InputError(
            f"One result has an index, and the other a model named {INDEX!r}. Run "
            f"result.replay({INDEX!r}).replace(name=...) in its place."
        )


def _check_models(one: ResultTables, other: ResultTables) -> None:
    """Two runs of one model agree where they overlap, and elsewhere their settings must."""
    for name in [name for name in model_names(one) if name in model_names(other)]:
        rows = [r.forecasts[r.forecasts["model"] == name] for r in (one, other)]
        difference, whole = _compared(rows, KEYS["forecasts"], _FORECAST)
        described = [_described(result, name) for result in (one, other)]
        if not difference and not whole and None not in described and len(set(described)) > 1:
            difference = "they are {} and {}".format(*described)
        if difference:
            raise InputError(
                f"Two different models are named {name!r}: {difference}. Give one another name "
                f"and run it again, or run result.replay({name!r}).replace(name=...)."
            )


def _check_allocators(one: ResultTables, other: ResultTables) -> None:
    """An allocator's name must stand for one investor, since models are compared under it."""
    for name in [name for name in one.preferences if name in other.preferences]:
        both = one, other
        rows = [r.positions[r.positions["allocator"] == name] for r in both]
        facts = {
            "they are": [r.settings.get("allocators", {}).get(name) for r in both],
            "their costs are": [r.settings.get("costs") for r in both],
        }
        joint = [
            own[own["portfolio"] == "joint"].groupby("horizon")["maturity"].unique() for own in rows
        ]
        for horizon in joint[0].index.intersection(joint[1].index):
            facts[f"at horizon {horizon} they hold"] = [
                sorted(own[horizon].tolist()) for own in joint
            ]
        differences = [
            f"{what} {first} and {second}"
            for what, (first, second) in facts.items()
            if first != second and all(own not in (None, VARIES) for own in (first, second))
        ]
        # A later start trades from cash, and so differs for a while.
        if rows[0]["origin"].min() == rows[1]["origin"].min():
            differences += filter(None, _compared(rows, KEYS["positions"], ["weight"])[:1])
        if differences:
            raise InputError(
                f"Two different investors are named {name!r}: {differences[0]}. Give one another "
                "name, or run both results' replays with one investor."
            )


def _compared(
    pair: Sequence[pd.DataFrame], keys: Sequence[str], figures: list[str]
) -> tuple[str | None, bool]:
    """Where the rows that both have first differ, and whether both have all the same rows."""
    left, right = (rows.set_index(list(keys))[figures] for rows in pair)
    left, right = left.align(right, join="inner")
    apart = ~np.isclose(left, right, rtol=1e-7, atol=1e-10, equal_nan=True)
    if not apart.any():
        return None, 0 < len(left) == len(pair[0]) == len(pair[1])
    row, column = np.argwhere(apart)[0]
    where = ", ".join(f"{key} {value}" for key, value in zip(keys, left.index[row], strict=True))
    values = f"{left.iloc[row, column]:.8g} in one and {right.iloc[row, column]:.8g} in the other"
    return f"at {where}, the {figures[column]} is {values}", False


def _described(result: ResultTables, name: str) -> str | None:
    description, window = result.settings.get("models", {}).get(name), result.settings.get("window")
    if description and window not in (None, "expanding") and "window=" not in description:
        return None if window == VARIES else f"{description} on {window} months"
    return description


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
            same = table.groupby(_BOND if name == "forecasts" else list(keys), dropna=False)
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
