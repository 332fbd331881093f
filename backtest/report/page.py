"""The report's page, put together from its sections."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, TypeAlias

import jinja2
import pandas as pd

from backtest.charts import forecasts
from backtest.charts.source import Source
from backtest.display.summary import ABOUT_EH, from_par_yields, has_eh
from backtest.display.verdict import Verdict, cautions
from backtest.evaluation.benchmarks import has_index
from backtest.evaluation.measures import Measures
from backtest.report import columns, committee, overview, tables
from backtest.report.plots import figure
from backtest.report.sections import Sections
from backtest.report.views import chooser
from backtest.storage.derived import GENERATOR
from backtest.storage.tables import ResultTables, bonds_of
from backtest.text import counted, listed, printable

_Listing: TypeAlias = tuple[pd.DataFrame, Sequence[tables.Column]]
_SETTINGS = {
    "maturities": "Maturities at purchase, months",
    "remaining": "Maturities at sale, months",
    "bonds": "Kind of bond",
    "index": "Index weights",
    "horizons": "Horizons, months",
    "start": "First decision",
    "end": "Last month of data",
    "between": "Decisions kept in this report",
    "warmup": "Months of warm-up",
    "window": "Estimation window, months",
    "costs": "Trading costs",
    "seed": "Seed",
    "on_error": "On an error",
}
_BONDS = {"zero": "zero-coupon bonds", "par": "coupon bonds, bought at par"}


def page(result: Measures, source: Source, verdict: Verdict) -> str:
    sections = Sections(result, source, verdict)
    market = result.settings.get("market", {})
    questions = [
        ("league", "League", "Who did best?", overview.leagues(source, verdict)),
        ("money", "Money", "Is it worth money?", sections.money()),
        ("attribution", "Attribution", "Where did it come from?", sections.attribution()),
        ("accuracy", "Accuracy", "Is the mean right?", sections.accuracy()),
        ("densities", "Densities", "Is the density right?", sections.densities()),
        ("luck", "Luck", "Is it luck?", overview.comparisons(verdict)),
        ("learning", "Learning", "What did the models learn?", sections.learning()),
    ]
    return render(
        name=market.get("name") or "Bond backtest",
        facts=_facts(source),
        verdict=verdict,
        about_eh=about_eh([result]),
        notes=cautions(result),
        questions=questions,
        failures=(result.failures, columns.FAILURES),
        warnings=(result.warnings, columns.WARNINGS),
        yields=figure(forecasts.yields(source)) if len(result.yields) else "",
        settings={
            "Data": _data(result),
            **shared_settings([result]),
        },
        glossary=columns.glossary(len(result.ledger) > 0, has_index(result)),
        committee=_committee(source, verdict) if has_index(result) else "",
        recessions=bool(source.shaded),
    )


def render(
    questions: Sequence[tuple[str, str, str, str]],
    failures: _Listing,
    warnings: _Listing,
    recessions: bool = False,
    committee: str = "",
    **parts: Any,
) -> str:
    """A page. Each question has its anchor, its label, its heading and its answer in HTML."""
    script = _asset("script.js")
    troubles = {"failure": failures, "warning": warnings}
    counts = [counted(len(rows), noun) for noun, (rows, _) in troubles.items() if len(rows)]
    return _template("page.html").render(
        generator=GENERATOR,
        recessions=recessions,
        committee=committee,
        style=_asset("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        questions=[question for question in questions if question[-1]],
        troubles=listed(counts) if counts else "",
        failures=_listing("Failures", *failures),
        warnings=_listing("Warnings", *warnings),
        **parts,
    )


def shared_settings(results: Sequence[ResultTables]) -> dict[str, dict[str, str]]:
    """The settings that all these results have, and every model and allocator of any."""
    first, *others = map(_settings, results)
    named = {
        title: {k: v for r in results for k, v in _described(r.settings.get(title.lower())).items()}
        for title in ("Models", "Allocators")
    }
    return {
        "Backtest": {k: v for k, v in first.items() if all(other.get(k) == v for other in others)},
        **named,
        "Software": {"Versions": ", ".join(f"{k} {v}" for k, v in results[0].versions.items())},
    }


def about_eh(results: Sequence[ResultTables]) -> str:
    """What EH is, if a model of that name is the built-in one."""
    return ABOUT_EH if any(map(has_eh, results)) else ""


def _committee(source: Source, verdict: Verdict) -> str:
    """It judges against the index, whatever the benchmark of the other pages."""
    template, pages = _template("committee.html"), committee.pages(source, verdict)
    return chooser("Portfolio", {label: template.render(parts) for label, parts in pages.items()})


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["text"] = printable
    environment.filters["unbroken"] = _unbroken
    return environment.from_string(_asset(name))


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _facts(source: Source) -> list[str]:
    result = source.result
    origins = result.forecasts["origin"]
    facts = [f"{counted(len(source.names), 'model')}, benchmark {source.benchmark}"]
    if len(origins):
        facts.insert(0, f"Decisions {origins.min()} to {origins.max()}")
    facts.append(counted(len(source.targets), "target"))
    if from_par_yields(result):
        facts.append("zero-coupon bonds, from the file's par yields")
    if bonds_of(result) == "par":
        facts.append(_BONDS["par"])
    if investors := {allocator for allocator, _, _ in source.portfolios}:
        facts.append(counted(len(investors), "investor"))
        facts.append("after trading costs" if result.ledger["cost"].any() else "no trading costs")
    return facts


def _unbroken(text: str) -> str:
    """Keep a relation such as "p = 0.01" on one line."""
    return text.replace(" = ", "\xa0=\xa0").replace(" < ", "\xa0<\xa0")


def _listing(title: str, table: pd.DataFrame, shown: Sequence[tables.Column]) -> str:
    return tables.table(title, "", shown, table.to_dict("records")) if len(table) else ""


def _data(result: ResultTables) -> dict[str, str]:
    market = result.settings.get("market", {})
    quoted = sorted(result.yields["maturity"].unique())
    rows = {
        "Market": market.get("name"),
        "Months": "first" in market and f"{market['first']} to {market.get('last')}",
        "Quoted maturities": quoted and f"{len(quoted)}, from {quoted[0]} to {quoted[-1]} months",
        "Notes": " ".join(market.get("notes", ())),
        "Hash": market.get("hash"),
    }
    return {name: value for name, value in rows.items() if value}


def _settings(result: ResultTables) -> dict[str, str]:
    rows = {}
    for name, label in _SETTINGS.items():
        value = result.settings.get(name)
        if name == "window" and name in result.settings:
            value = value or "expanding"
        elif name == "costs" and isinstance(value, float):
            value = f"{1e4 * value:g} basis points a trade" if value else "none"
        elif name == "bonds" and value:
            value = _BONDS.get(value, value)
        elif name == "index" and isinstance(value, dict):
            value = [f"{100 * weight:g}% at {n} months" for n, weight in value.items()]
        if isinstance(value, list | tuple):
            value = (" to " if name == "between" else ", ").join(map(str, value))
        if value is not None:
            rows[label] = str(value)
    return rows


def _described(objects: Any) -> dict[str, str]:
    return dict(objects) if isinstance(objects, dict) else {}
