"""The verdict of a result: its table of comparisons, with the words for it."""

from dataclasses import dataclass

import pandas as pd

from backtest import plausibility
from backtest.display import verdict_text
from backtest.evaluation.benchmarks import accuracy_benchmark, choose_benchmark, has_index
from backtest.evaluation.comparisons import Per, comparisons
from backtest.evaluation.gains import gains_of
from backtest.evaluation.inference import as_level
from backtest.evaluation.preferences import scorers_of
from backtest.plausibility.findings import as_sentences
from backtest.storage.tables import ResultTables, model_names
from backtest.text import as_html, listed, wrapped
from datafeeds.macro.feed import REVISED


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """Which models beat the benchmark. Print it for the answer in plain words.

    `table` has a row for each comparison. Its `question` is "accuracy", where `gain` is the
    out-of-sample R², or "money", where it is the certainty-equivalent gain a year. With
    `per="model"` a row is the average of a model's `cases`, and `detectable` is the true gain that
    would have won four times in five.

    With an index there is also the question "active", where `gain` is the active return a year,
    and a column `benchmark` says what each row is compared with.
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
        return verdict_text.winners_of(self.table, "accuracy")

    @property
    def more_valuable(self) -> list[str]:
        """The models that made some investor better off than the benchmark did."""
        return verdict_text.winners_of(self.table, "money")

    @property
    def beat_index(self) -> list[str]:
        """The models that gave some portfolio an active return over the study's index."""
        return verdict_text.winners_of(self.table, "active")

    @property
    def winners(self) -> list[str]:
        """The models that beat the benchmark in any way. An index has no accuracy to beat."""
        if verdict_text.against(self.table, "money", "") == verdict_text.THE_INDEX:
            return list(dict.fromkeys([*self.more_valuable, *self.beat_index]))
        return list(dict.fromkeys([*self.more_accurate, *self.more_valuable]))

    def __repr__(self) -> str:
        return "\n\n".join(map(wrapped, (self.headline, *self.details)))

    def _repr_html_(self) -> str:
        return verdict_html(self)


def verdict_html(said: Verdict) -> str:
    details = "".join(f"<p>{as_html(text)}</p>" for text in said.details)
    return f"<p><strong>{as_html(said.headline)}</strong></p>{details}"


def verdict(
    result: ResultTables, benchmark: str | None, level: float, per: Per = "comparison"
) -> Verdict:
    level, name = as_level(level), choose_benchmark(result, benchmark)
    table = comparisons([gains_of(result, name, costs=per != "model")], level, per)
    found, charged = plausibility.of_result(result), bool(result.ledger["cost"].any())
    model = accuracy_benchmark(result, name)
    headline = verdict_text.headline(table, model, found)
    findings = verdict_text.findings(table, model, level, per, charged)
    caveats = [*verdict_text.allowance(table, level, per), *losses(result, per)]
    if model != name:
        caveats.append(f"The index makes no forecasts, so accuracy is judged against {model}.")
    elif benchmark is None and name not in ("EH", result.settings.get("benchmark")):
        caveats.append(f"The benchmark is {name}, since no model is named EH.")
    caveats += risks_charged(result)
    doubts = plausibility.suspects(found), tuple(as_sentences(found))
    shown = table if per == "model" else table.drop(columns=["cell", "detectable"])
    return Verdict(name, level, shown, headline, findings, tuple(caveats), *doubts)


def pooled_table(result: ResultTables, verdict: Verdict) -> pd.DataFrame:
    """The table of `per="model"`, to show beside a league. It is empty if nothing is pooled."""
    table = comparisons([gains_of(result, verdict.benchmark, costs=False)], verdict.level, "model")
    return table if len(table) < len(verdict.table) and table["p"].notna().any() else table[:0]


def risks_charged(result: ResultTables) -> list[str]:
    """Where there is an index, risk can mean two things. This says which each gain is net of."""
    scorers = scorers_of(result) if has_index(result) else {}
    active = [name for name, scorer in scorers.items() if scorer.is_active]
    others = [name for name in scorers if name not in active]
    return [
        f"For {listed(names)}, a gain in money counts the {meaning}."
        for names, meaning in (
            (active, "active return less a charge for tracking error"),
            (
                others,
                "extra return less a charge for total risk, so less risk alone can win",
            ),
        )
        if names
    ]


def losses(result: ResultTables, per: Per) -> list[str]:
    """Who failed or was ruined, and so was not judged."""
    said = []
    untested = "and so not tested in money" if per == "model" else "which was then not tested"
    ruined = set(result.ledger.loc[result.ledger["ruined"], "model"])
    own = result.failures["allocator"] == ""
    where = "" if per == "model" else " where that happened"
    for names, what in (
        (set(result.failures.loc[own, "model"]), f"Failed, and not judged{where}"),
        (set(result.failures.loc[~own, "model"]), "An allocator failed, and was not judged, with"),
        (ruined, f"Lost everything in some portfolio, {untested}"),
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
