"""A table of comparisons in plain words. It may be one result's, or several results'."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.evaluation.benchmarks import INDEX
from backtest.evaluation.comparisons import Per
from backtest.evaluation.gains import OWN_BENCHMARK, QUESTIONS
from backtest.plausibility.findings import Check, Finding
from backtest.text import counted, listed, percent, portfolio_name

# The plain words describe this many models for each question, and only name the others.
_DESCRIBED = 3
TITLES = {"accuracy": "Accuracy", "money": "Money", "active": "Active return"}
THE_INDEX = "the index"


def against(table: pd.DataFrame, question: str, benchmark: str) -> str:
    """What a question compares with. That is `benchmark`, unless there is an index."""
    if "benchmark" not in table or not (asked := table["question"] == question).any():
        return benchmark
    name, *others = table.loc[asked, "benchmark"].unique()
    return OWN_BENCHMARK if others else THE_INDEX if name == INDEX else name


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
    whom = {q: against(table, q, benchmark) for q in QUESTIONS}
    if table["p"].isna().all():
        asked = " or ".join(dict.fromkeys(whom[q] for q in table["question"]))
        return f"There is no verdict: no model could be tested against {asked}."
    accurate, valuable, active = (winners_of(table, question) for question in QUESTIONS)
    both = [name for name in accurate if name in valuable and whom["accuracy"] == whom["money"]]
    # Less risk can be worth more than the return that it costs, and "in money" would hide that.
    safer = [name for name in valuable if _earns_less(table, name)]
    richer = [name for name in valuable if name not in both + safer]
    groups = [
        (both, whom["money"], "both statistically and in money"),
        ([name for name in accurate if name not in both], whom["accuracy"], "statistically"),
        (richer, whom["money"], "in money"),
        (safer, whom["money"], "only by taking less risk, with a lower return"),
        (active, whom["active"], "in active return"),
    ]
    claims = [
        f"{listed(names)} {'beats' if len(names) == 1 else 'beat'} {beaten} {how}."
        for names, beaten, how in groups
        if names
    ]
    tested = dict.fromkeys(whom[q] for q in table.dropna(subset="p")["question"])
    if unbeaten := [name for name in tested if not any(g[0] and g[1] == name for g in groups)]:
        claims.append(f"No model beats {' or '.join(unbeaten)} by more than luck could explain.")
    return " ".join(claims)


def _earns_less(table: pd.DataFrame, model: str) -> bool:
    """Whether each of the model's wins in money is over an index whose return was higher."""
    if against(table, "money", "") != THE_INDEX:
        return False
    own = table[table["model"] == model]
    wins = own[own["beats"] & (own["question"] == "money")]
    keys = [key for key in ("model", "cell", "allocator", "portfolio", "horizon") if key in own]
    keys = ["model"] if "cases" in own else keys
    returns = wins[keys].merge(own[own["question"] == "active"])["gain"]
    return bool(len(returns) and (returns < 0).all())


def findings(
    table: pd.DataFrame, benchmark: str, level: float, per: Per, charged: bool = False
) -> dict[str, str]:
    """A paragraph on each question, by title. `charged` says that the run paid trading costs."""
    paragraphs = {}
    for question in QUESTIONS:
        rows, whom = table[table["question"] == question], against(table, question, benchmark)
        if rows.empty:
            continue
        if rows["p"].isna().all():
            said = [f"Nothing could be tested ({rows['note'].mode()[0]})."]
        elif rows["beats"].any():
            said = _wins(rows, whom, per, charged)
        else:
            said = [*_closest(rows, whom, level, per, charged), _power(rows)]
        # With an index there are two things to beat, so each paragraph says which it is about.
        paragraphs[TITLES[question]] = f"Against {whom}. " * ("benchmark" in table) + " ".join(said)
    return paragraphs


def allowance(table: pd.DataFrame, level: float, per: Per) -> list[str]:
    tested = table.dropna(subset="p")
    tests = counted(len(tested), "pooled comparison" if per == "model" else "comparison")
    return [
        f"This allows for {tests} of {counted(tested['model'].nunique(), 'model')}: if none were "
        f"truly better, the chance of naming any winner would be at most about {100 * level:g}%. "
        "It cannot allow for models tried in other runs."
    ] * (not tested.empty)


def _power(table: pd.DataFrame) -> str:
    """How large a gain the typical test could have shown, for each question that nobody won."""
    sizes = []
    for question, rows in table.dropna(subset="p").groupby("question", sort=False):
        if not rows["beats"].any():
            size = 100 * rows["detectable"].median()
            about = f"about {float(f'{size:.2g}'):g}%"
            if question == "money":
                sizes.append(f"a true gain of {about} a year")
            elif question == "active":
                sizes.append(f"a true active return of {about} a year")
            else:
                sizes.append(f"a true R² of {about if size < 100 else 'over 100%'}")
    if not sizes:
        return ""
    return (
        f"On these data it takes {' or '.join(sizes)} to win four times in five, so a smaller one "
        "may well have been missed."
    )


def pooled_answer(table: pd.DataFrame, benchmark: str) -> str:
    """The pooled verdict in brief, to stand beside the league."""
    return f"Pooled: {_answer(table, benchmark)} {_power(table)}".strip()


def pooled_caption(level: float) -> str:
    return (
        "One test for each model and question, of its average over all bonds, horizons and "
        f"investors. Each p allows for all these tests, and one of at most {level:g} wins. The "
        "tests of single bonds are counted apart from these."
    )


def _wins(rows: pd.DataFrame, benchmark: str, per: Per, charged: bool) -> list[str]:
    wins = rows[rows["beats"]].sort_values("p").drop_duplicates("model")
    sentences = []
    for _, best in wins.head(_DESCRIBED).iterrows():
        own, how = rows[rows["model"] == best["model"]], _described(best, per, charged)
        if per == "comparison":
            how = f"on {own['beats'].sum()} of {counted(len(own), _case(best))}, most clearly {how}"
            how += _elsewhere(rows, best, benchmark)
        sentences.append(f"{best['model']} wins {how}")
    if others := list(wins["model"][_DESCRIBED:]):
        sentences.append(f"{listed(others)} also {'wins' if len(others) == 1 else 'win'}.")
    return sentences


def _closest(
    rows: pd.DataFrame, benchmark: str, level: float, per: Per, charged: bool
) -> list[str]:
    """Only a model that is ahead in the league can come closest: one bond does not make it so."""
    ahead = rows[rows["gain"] > 0].dropna(subset="p").sort_values("p")
    if ahead.empty:
        where = "on average" if per == "model" else f"on any {_case(rows.iloc[0])}"
        return [f"No tested model is ahead of {benchmark} {where}."]
    leading = ahead if per == "model" else ahead[~_behind(rows)[ahead.index]]
    best = (ahead if leading.empty else leading).iloc[0]
    opening = "has the best single result" if leading.empty else "comes closest"
    sentences = [f"{best['model']} {opening}, {_described(best, per, charged)}"]
    if best["p"] <= level:
        sentences.append("It would pass as the only test, but not as the best of many.")
    sentences[-1] += _elsewhere(rows, best, benchmark) if leading.empty else ""
    return sentences


def _case(row: pd.Series) -> str:
    return "target" if row["question"] == "accuracy" else "portfolio"


def _described(row: pd.Series, per: Per, charged: bool) -> str:
    odds = f"({_p_text(row['p'])} alone, {_p_text(row['adjusted_p'])} among all tried)"
    size = percent(row["gain"])[1:]
    accurate = row["question"] == "accuracy"
    how = (
        f"with {size} less squared error {odds}." if accurate else f"gaining {size} a year {odds}."
    )
    if per == "model":
        return f"on the average of {counted(row['cases'], _case(row))}, {how}"
    joint = row["portfolio"] == "joint"
    what = "all the bonds" if joint else f"the {portfolio_name(row['portfolio'])}"
    text = f"on {what} held for {counted(row['horizon'], 'month')}{row.get('where', '')}, {how}"
    text, cost = text if accurate else f"with {row['allocator']} {text}", row["break_even_cost"]
    if np.isnan(cost):
        return text
    if np.isinf(cost):
        return f"{text} No realistic trading cost removes that gain."
    further = "further " if charged else ""
    return f"{text} That gain vanishes at a {further}cost of {1e4 * cost:.1f} basis points a trade."


def _behind(rows: pd.DataFrame) -> pd.Series:
    """For each row, whether its model trails the benchmark on the average of that line's bonds."""
    return rows.groupby(["cell", "model", "allocator", "horizon"])["gain"].transform("mean") < 0


def _elsewhere(rows: pd.DataFrame, best: pd.Series, benchmark: str) -> str:
    """A model's best bond must not hide that it is low in the league."""
    behind = _behind(rows)[best.name]
    return f" Averaged over all the bonds, though, it is behind {benchmark}." if behind else ""


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
