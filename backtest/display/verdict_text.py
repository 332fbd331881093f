"""The verdict in plain words, from its table of comparisons."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.display.text import counted, listed, percent
from backtest.evaluation.pairs import model_names
from backtest.plausibility.findings import Check, Finding

if TYPE_CHECKING:
    from backtest.result import Result

# The plain words describe this many models for each question, and only name the others.
_DESCRIBED = 3
_HINDSIGHT = r"(?i)\b(?:revised|full[- ]sample|look-ahead)\b"


def winners_of(table: pd.DataFrame, question: str) -> list[str]:
    wins = table[table["beats"] & (table["question"] == question)]
    return list(wins.sort_values("p")["model"].unique())


def headline(table: pd.DataFrame, benchmark: str, doubts: Sequence[Finding]) -> str:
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
    accurate, valuable = winners_of(table, "accuracy"), winners_of(table, "money")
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


def findings(
    table: pd.DataFrame, question: str, benchmark: str, level: float, charged: bool = False
) -> list[str]:
    rows = table[table["question"] == question]
    if rows.empty:
        return []
    title, cases = ("Accuracy", "target") if question == "accuracy" else ("Money", "portfolio")
    tested = rows.dropna(subset="p").sort_values("p")
    if tested.empty:
        return [f"{title}: nothing could be tested ({rows['note'].mode()[0]})."]
    winners = winners_of(table, question)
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
        sentences.append(f"no tested model is ahead of {benchmark} on any {cases}.")
    return [f"{title}: {' '.join(sentences)}"]


def _described(row: pd.Series, charged: bool) -> str:
    what = (
        "all the bonds"
        if row["portfolio"] == "joint"
        else f"the {row['portfolio'][:-1]}-month bond"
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


def caveats(result: "Result", table: pd.DataFrame, level: float) -> list[str]:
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


def cautions(result: "Result") -> list[str]:
    """Why the run may not have been in real time, which must not be lost among its warnings."""
    warned = result.warnings[result.warnings["check"] == ""]
    found = warned[warned["message"].str.contains(_HINDSIGHT)]
    said = [
        f"{listed(list(models))}: {message}"
        for message, models in found.groupby("message", sort=False)["model"].unique().items()
    ]
    return [*said, *result.settings.get("caveats", ())]
