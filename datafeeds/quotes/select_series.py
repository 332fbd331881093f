"""Choose, among a file's series, those that make one curve, and give each its maturity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from datafeeds.errors import InputError
from datafeeds.maturities import (
    Maturity,
    infer_unit,
    plain,
    read_maturity,
    unit_named_in,
    whole_months,
)
from datafeeds.quotes import descriptions
from datafeeds.quotes.options import ReaderOptions
from datafeeds.quotes.series import RateSeries, series_in
from datafeeds.tables import Table
from datafeeds.tables.questions import OpenQuestionError

# The less that has to be done to a series to make it a zero yield, the better.
_PREFERENCE = ("zero", "svensson", "price", None, "par", "unclear")


@dataclass(frozen=True)
class Selection:
    kind: str | None
    """None if the file does not say."""
    evidence: str
    quotes: dict[RateSeries, int]
    """Each series' maturity in months."""
    parameters: list[RateSeries]
    """Those of a Svensson curve."""


def choose(
    tables: Sequence[Table], options: ReaderOptions, name: str, notes: list[str]
) -> Selection:
    everything = [series for table in tables for series in series_in(table)]
    pool = _selected(everything, options.select, name)
    stated = _stated_maturities(pool, options, name)
    found = _labelled(pool) if options.columns is None else stated
    if isinstance(options.columns, Mapping):
        found = _labelled(pool) | stated
    parameters = [series for series in pool if series.parameter and series not in stated]
    if not {"beta0", "beta1", "beta2", "tau1"} <= {series.parameter for series in parameters}:
        parameters = []
    found = {series: maturity for series, maturity in found.items() if series not in parameters}
    if not found:
        _check_parameters(pool, parameters, name)
    groups, evidence = _by_kind(_preferred(list(found)), stated)
    if parameters:
        groups["svensson"], evidence["svensson"] = [], "the labels"
    kind = _best_kind(groups, options.kind, pool, name)
    chosen = groups[kind]
    # Bills are often labelled by maturity alone, beside columns that say "swap".
    plainly = groups.get(None, [])
    if kind is None and "par" in groups and not _overlap(plainly, groups["par"], found):
        kind, chosen = "par", groups["par"]
    if kind is not None and kind != "svensson" and not _overlap(plainly, chosen, found):
        chosen = plainly + chosen
    quotes = _in_months({series: found[series] for series in chosen}, options, name, notes)
    # A bill that is quoted twice needs no conversion from its discount rate.
    discounted = {series for series in quotes if descriptions.bill_basis_said(series) == "discount"}
    otherwise = {quotes[series] for series in quotes if series not in discounted}
    quotes = {s: n for s, n in quotes.items() if s not in discounted or n not in otherwise}
    parameters = parameters if (options.kind or kind) in ("zero", "svensson") else []
    used = {*quotes, *parameters}
    if unused := [series for series in pool if series not in used]:
        read = {series.table for series in used}
        notes.append(f"Not used: {_named(unused, read, name)}.")
        if others := [series for series in groups.get("other", []) if series not in used]:
            notes.append(f"Taken for spreads, inflation or the like: {_named(others, read, name)}.")
    if any(descriptions.is_marked(series, "real") for series in quotes or pool):
        notes.append("These look like real yields. Returns made from them leave out inflation.")
    return Selection(options.kind or kind, evidence.get(kind, ""), quotes, parameters)


def _preferred(pool: list[RateSeries]) -> list[RateSeries]:
    """Nominal yields before real ones, and quotes before averages of them and a day's range."""
    pool = [series for series in pool if not descriptions.is_beside_close(series)] or pool
    for mark in ("real", "average"):
        pool = [series for series in pool if not descriptions.is_marked(series, mark)] or pool
    return pool


def _check_parameters(pool: list[RateSeries], parameters: list[RateSeries], name: str) -> None:
    """Refuse a file that has only the parameters of a curve, if they are not all there."""
    named = {series.parameter for series in pool} - {None}
    if len(named) > 2 and (not parameters or ("beta3" in named) != ("tau2" in named)):
        raise InputError(
            f"{name} has only some of a curve's parameters: {_listed(pool)}. Label them BETA0, "
            "BETA1, BETA2 and TAU1, with both BETA3 and TAU2 for Svensson's second hump. Each "
            "TAU is in years, and is one over a decay rate."
        )


def _named(unused: list[RateSeries], read: set[Table], name: str) -> str:
    """The names of unused series, with a whole sheet's in place of its columns'."""
    sheets = {table.name for table in read}
    names = [
        _name(series) if series.table.name in sheets else series.table.name[len(name) + 2 :]
        for series in unused
    ]
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 4} more" * (len(names) > 4)
    return ", ".join(names[:4]) + more


def _name(series: RateSeries) -> str:
    """In a long table with several columns of values, the column says more than the key."""
    column = series.table.names[series.column]
    keyed = not series.maturity or plain(series.name) == plain(column) or read_maturity(series.name)
    return (series.name if keyed else column)[:40]


def _selected(pool: list[RateSeries], select: str | None, name: str) -> list[RateSeries]:
    if select is None:
        return pool
    pattern = re.compile(select, re.IGNORECASE)
    if kept := [series for series in pool if any(map(pattern.search, series.labels))]:
        return kept
    raise InputError(f"No label in {name} matches select={select!r}. It has {_listed(pool)}.")


def _labelled(pool: list[RateSeries]) -> dict[RateSeries, Maturity]:
    """Beside labels such as 10Y, one such as SP500 is not a maturity."""
    found = {series: series.maturity for series in pool if series.maturity}
    explicit = {series.table for series, maturity in found.items() if maturity.unit}
    return {
        series: maturity
        for series, maturity in found.items()
        if maturity.unit
        or series.table not in explicit
        or re.fullmatch(r"y?_?[\d.,]+", plain(series.name))
    }


def _stated_maturities(
    pool: list[RateSeries], options: ReaderOptions, name: str
) -> dict[RateSeries, Maturity]:
    given = options.columns
    if given is None:
        return {}
    pairs = []
    if isinstance(given, Mapping):
        for label, value in given.items():
            matching = [s for s in pool if plain(label) in map(plain, (s.name, *s.labels))]
            if not matching:
                raise InputError(f"{name} has no column {label!r}. It has {_listed(pool)}.")
            pairs += [(series, value) for series in matching]
    else:
        values = list(given)
        numeric = [series for series in pool if not series.table.is_text(series.column)]
        if len(values) != len(numeric):
            raise InputError(
                f"columns lists {len(values)}, but {name} has {len(numeric)} columns of "
                "numbers. Give one for each, in order, or keep fewer columns with select=."
            )
        pairs = list(zip(numeric, values, strict=True))
    stated = {}
    for series, value in pairs:
        if not (maturity := read_maturity(value)) or str(value).startswith("-"):
            raise InputError(f"columns has {value!r}. Write a maturity like 120 or '10Y'.")
        unit = maturity.unit or options.maturity_unit or "months"
        stated[series] = Maturity(maturity.number, unit)
    return stated


def _by_kind(
    pool: list[RateSeries], stated: Mapping[RateSeries, Maturity]
) -> tuple[dict[str | None, list[RateSeries]], dict[str | None, str]]:
    tables = {table: descriptions.kind_of_table(table) for table in {s.table for s in pool}}
    no_curve = {table for table in tables if descriptions.holds_no_curve(table)}
    spreads = descriptions.spreads_among([series for series in pool if series not in stated])
    groups: dict[str | None, list[RateSeries]] = {}
    evidence: dict[str | None, str] = {}
    for series in pool:
        is_other = series in spreads or series.table in no_curve
        own = "other" if is_other else descriptions.kind_of(series)
        said = (own, "the labels") if own else tables[series.table]
        kind, why = said or (descriptions.kind_hinted(series), "the labels")
        groups.setdefault(kind, []).append(series)
        evidence.setdefault(kind, why)
    return groups, evidence


def _best_kind(
    groups: dict[str | None, list[RateSeries]],
    stated: str | None,
    pool: list[RateSeries],
    name: str,
) -> str | None:
    """The group to read. A stated kind picks its own group, or else relabels the best one."""
    if stated == "svensson" and stated not in groups:
        raise InputError(
            f"{name} has no Svensson parameters. Label them BETA0 to BETA3, TAU1 and TAU2."
        )
    if not pool:
        raise InputError(f"{name} has dates but no column of values. Check that it is whole.")
    if not groups and all(descriptions.kind_of(series) == "other" for series in pool):
        groups = {"other": pool} if not stated else groups
    if not groups:
        told = stated or {descriptions.kind_of(series) for series in pool} & {"zero", "par"}
        kind = "" if told else " Say what they are with kind=, such as kind='zero' or kind='par'."
        count = sum(not series.table.is_text(series.column) for series in pool)
        raise OpenQuestionError(
            f"No label in {name} is a maturity. It has {_listed(pool)}. Label columns like 3M "
            f"or 10Y, or list their maturities in months with columns=.{kind}",
            columns=[12 * (place + 1) for place in range(count)],
        )
    order = (stated, None, "unclear", *_PREFERENCE, *groups) if stated else _PREFERENCE
    usable = [kind for kind in order if kind in groups and (kind != "svensson" or stated != "par")]
    if not usable:
        others = "spreads, inflation, premia, returns or the like"
        what = "forward rates" if "forward" in groups else others
        raise InputError(
            f"{name} holds {what}, not a yield curve. Use the publisher's spot or par curve, "
            "or pass kind='zero' if that is what these are."
        )
    if usable[0] == "unclear" and not stated:
        raise OpenQuestionError(
            f"The notes in {name} speak of both zero-coupon and par yields. "
            "Say which these are with kind='zero' or kind='par'.",
            kind="zero",
        )
    return usable[0]


def _overlap(
    some: list[RateSeries], others: list[RateSeries], found: dict[RateSeries, Maturity]
) -> bool:
    def months(group: list[RateSeries]) -> set[int | None]:
        return {whole_months(found[each].number, found[each].unit or "months") for each in group}

    return not months(some).isdisjoint(months(others) - {None})


def _in_months(
    found: dict[RateSeries, Maturity], options: ReaderOptions, name: str, notes: list[str]
) -> dict[RateSeries, int]:
    unit = options.maturity_unit
    bare = [series for series, maturity in found.items() if not maturity.unit]
    if bare and not unit:
        lines = " ".join(bare[0].table.notes[:100])
        phrase = re.search(r"(maturit|tenor)\w*[^.]{0,20}?(\bin |\(|: ?|, )\w+", lines, re.I)
        unit = phrase and unit_named_in(phrase[0])
        unit = unit or infer_unit([found[series].number for series in bare], name)
        notes.append(f"Maturities such as {bare[0].name} are in {unit} (maturity_unit=).")
    found = {series: each._replace(unit=each.unit or unit) for series, each in found.items()}
    # A year of 252 days shows that they are trading days.
    if any(each[:2] == (252, "days") for each in found.values()):
        notes.append("Maturities in days are taken as trading days, 21 to a month.")
        found |= {s: Maturity(m.number / 21, "months") for s, m in found.items() if m[1] == "days"}
    months = {s: whole_months(each.number, each.unit or "months") for s, each in found.items()}
    kept = {series: month for series, month in months.items() if month}
    if found and not kept:
        raise InputError(
            f"No maturity in {name} is a whole number of months. It has {_listed(list(found))}. "
            "Check maturity_unit=, or state them with columns=."
        )
    return kept


def _listed(pool: list[RateSeries]) -> str:
    names = list(dict.fromkeys(repr(series.name[:40]) for series in pool))
    return ", ".join(names[:8]) + ", ..." * (len(names) > 8)
