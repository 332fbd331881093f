"""The verdict in plain words, from its table of comparisons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.evaluation.comparisons import comparisons
from backtest.evaluation.inference import as_level
from backtest.evaluation.pairs import choose_benchmark
from backtest.plausibility.findings import Check, Finding, as_sentences
from backtest.storage.tables import ResultTables, model_names
from backtest.text import as_html, counted, listed, percent, portfolio_name, wrapped
from datafeeds.macro.feed import REVISED

# The plain words describe this many models for each question, and only name the others.
_DESCRIBED = 3
_TITLES = {"accuracy": "Accuracy", "money": "Money"}


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """Which models beat the benchmark. Print it for the answer in plain words.

    `table` has a row for each comparison. Its `question` is "accuracy", where `gain` is the
    out-of-sample R², or "money", where it is the certainty-equivalent gain a year.
    """

    benchmark: str
    level: float
    table: pd.DataFrame
    headline: str
    findings: dict[str, str]
    """A paragraph on each question, by its title."""
    caveats: tuple[str, ...]
    suspect: list[str]
    """The models whose results are too good to be true, or that had later data within reach."""
    doubts: tuple[str, ...]
    """All that the plausibility check found, the gravest first."""

    @property
    def details(self) -> tuple[str, ...]:
        """The paragraphs that follow the headline."""
        return *(f"{title}: {text}" for title, text in self.findings.items()), *self.caveats

    @property
    def more_accurate(self) -> list[str]:
        """The models with smaller squared errors than the benchmark's, for some target."""
        return _winners_of(self.table, "accuracy")

    @property
    def more_valuable(self) -> list[str]:
        """The models that made some investor better off than the benchmark did."""
        return _winners_of(self.table, "money")

    @property
    def winners(self) -> list[str]:
        """The models that beat the benchmark in either way."""
        return list(dict.fromkeys([*self.more_accurate, *self.more_valuable]))

    def __repr__(self) -> str:
        return "\n\n".join(map(wrapped, (self.headline, *self.details)))

    def _repr_html_(self) -> str:
        return verdict_html(self)


def verdict_html(said: Verdict) -> str:
    details = "".join(f"<p>{as_html(text)}</p>" for text in said.details)
    return f"<p><strong>{as_html(said.headline)}</strong></p>{details}"


def verdict(result: ResultTables, benchmark: str | None, level: float) -> Verdict:
    level, name = as_level(level), choose_benchmark(result, benchmark)
    table, found = comparisons(result, name, level), plausibility.of_result(result)
    findings = {
        _TITLES[question]: _findings(rows, question, name, level, result.ledger["cost"].any())
        for question, rows in table.groupby("question")
    }
    caveats = _caveats(result, table, level)
    if benchmark is None and name != "EH":
        caveats.append(f"The benchmark is {name}, since no model is named EH.")
    doubts = plausibility.suspects(found), tuple(as_sentences(found))
    headline = _headline(table, name, found)
    return Verdict(name, level, table, headline, findings, tuple(caveats), *doubts)


def _winners_of(table: pd.DataFrame, question: str) -> list[str]:
    wins = table[table["beats"] & (table["question"] == question)]
    return list(wins.sort_values("p")["model"].unique())


def _headline(table: pd.DataFrame, benchmark: str, doubts: Sequence[Finding]) -> str:
    """The answer, after any reason not to believe it."""
    said, checks = [], {doubt.check for doubt in doubts}
    if suspect := plausibility.suspects(doubts):
        why = "too good to be true" if Check.TOO_GOOD in checks else "suspect"
        said.append(
            f"The results of {listed(suspect)} are {why}. The usual causes are look-ahead (later "
            "data in a model or a predictor) and a misread file."
        )
    if Check.YIELDS in checks:
        said.append("The yields are unlike any market's, so the file may have been misread.")
    elif Check.PRICES in checks and table["beats"].any():
        said.append("Some of the prices behind this verdict are in doubt.")
    answer = _answer(table, benchmark)
    return f"{' '.join(said)} At face value: {answer}" if said else answer


def _answer(table: pd.DataFrame, benchmark: str) -> str:
    if table.empty:
        return f"There is no verdict: {benchmark} is the only model."
    if table["p"].isna().all():
        return f"There is no verdict: no model could be tested against {benchmark}."
    accurate, valuable = _winners_of(table, "accuracy"), _winners_of(table, "money")
    groups = {
        "both statistically and in money": [name for name in accurate if name in valuable],
        "statistically": [name for name in accurate if name not in valuable],
        "in money": [name for name in valuable if name not in accurate],
    }
    claims = [
        f"{listed(names)} {'beats' if len(names) == 1 else 'beat'} {benchmark} {how}."
        for how, names in groups.items()
        if names
    ]
    return " ".join(claims) or f"No model beats {benchmark} by more than luck could explain."


def _findings(
    rows: pd.DataFrame, question: str, benchmark: str, level: float, charged: bool
) -> str:
    cases = "target" if question == "accuracy" else "portfolio"
    tested = rows.dropna(subset="p").sort_values("p")
    if tested.empty:
        return f"Nothing could be tested ({rows['note'].mode()[0]})."
    winners = _winners_of(rows, question)
    sentences = []
    for name in winners[:_DESCRIBED]:
        own = rows[rows["model"] == name]
        best = tested[tested["beats"] & (tested["model"] == name)].iloc[0]
        sentences.append(
            f"{name} wins on {own['beats'].sum()} of {counted(len(own), cases)}, most clearly "
            f"{_described(best, charged)}{_elsewhere(rows, best, benchmark)}"
        )
    if others := winners[_DESCRIBED:]:
        sentences.append(f"{listed(others)} also {'wins' if len(others) == 1 else 'win'}.")
    if not winners and (tested["gain"] > 0).any():
        best = tested[tested["gain"] > 0].iloc[0]
        sentences.append(f"{best['model']} comes closest, {_described(best, charged)}")
        if best["p"] <= level:
            sentences.append("It would pass as the only test, but not as the best of many.")
        sentences[-1] += _elsewhere(rows, best, benchmark)
    elif not winners:
        sentences.append(f"No tested model is ahead of {benchmark} on any {cases}.")
    return " ".join(sentences)


def _described(row: pd.Series, charged: bool) -> str:
    what = (
        "all the bonds" if row["portfolio"] == "joint" else f"the {portfolio_name(row.portfolio)}"
    )
    where = f"{what} held for {counted(row['horizon'], 'month')}"
    odds = f"({_p_text(row['p'])} alone, {_p_text(row['adjusted_p'])} among all tried)"
    if row["question"] == "accuracy":
        return f"on {where}, with {percent(row['gain'])[1:]} less squared error {odds}."
    text = f"with {row['allocator']} on {where}, gaining {percent(row['gain'])[1:]} a year {odds}."
    cost = row["break_even_cost"]
    if np.isnan(cost):
        return text
    if np.isinf(cost):
        return f"{text} No realistic trading cost removes that gain."
    further = "further " if charged else ""
    return f"{text} That gain vanishes at a {further}cost of {1e4 * cost:.1f} basis points a trade."


def _elsewhere(rows: pd.DataFrame, best: pd.Series, benchmark: str) -> str:
    """A model's best bond must not hide that it is low in the league."""
    same = ["model", "allocator", "horizon"]
    behind = rows.loc[(rows[same] == best[same]).all(axis=1), "gain"].mean() < 0
    return f" Averaged over all the bonds, though, it is behind {benchmark}." if behind else ""


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def _caveats(result: ResultTables, table: pd.DataFrame, level: float) -> list[str]:
    said = []
    if tests := int(table["p"].notna().sum()):
        models = table.dropna(subset="p")["model"].nunique()
        said.append(
            f"This allows for {counted(tests, 'comparison')} of {counted(models, 'model')}: if "
            "none were truly better, the chance of naming any winner would be at most about "
            f"{100 * level:g}%. It cannot allow for models tried in other runs."
        )
    ruined = set(result.ledger.loc[result.ledger["ruined"], "model"])
    own = result.failures["allocator"] == ""
    for names, what in (
        (set(result.failures.loc[own, "model"]), "Failed, and not judged where that happened"),
        (set(result.failures.loc[~own, "model"]), "An allocator failed, and was not judged, with"),
        (ruined, "Lost everything in some portfolio, which was then not tested"),
    ):
        if names:
            ordered = [name for name in model_names(result) if name in names]
            said.append(f"{what}: {listed(ordered)}.")
    return said


def cautions(result: ResultTables) -> list[str]:
    """Why the run may not have been in real time, which must not be lost among its warnings."""
    found = result.warnings[result.warnings["message"].str.startswith(REVISED)]
    said = [
        f"{listed(list(models))}: {message}"
        for message, models in found.groupby("message", sort=False)["model"].unique().items()
    ]
    return [*said, *result.settings.get("caveats", ())]
