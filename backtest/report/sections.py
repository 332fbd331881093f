"""The report's questions, each answered for every target or portfolio."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.charts import forecasts, learned, portfolios
from backtest.charts.source import Source
from backtest.display.verdict import Verdict
from backtest.evaluation.accuracy import r2_os
from backtest.evaluation.benchmarks import has_index, is_index
from backtest.evaluation.diagnostics import r2_interval, regression
from backtest.evaluation.measures import Measures
from backtest.evaluation.pairs import Case, Pair, Regime, Row, forecast_pairs, tabulate
from backtest.evaluation.regimes import as_regimes
from backtest.evaluation.value import certainty_equivalents
from backtest.report import attribution, calibration, columns, overview, tables
from backtest.report.plots import figure
from backtest.report.tables import Column
from backtest.report.views import chooser
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.text import counted
from datafeeds import DataWarning, InputError

_CLOSER = ("r2_os_lower", "r2_os_upper", "slope")
_FEWEST_MONTHS = 12


class Sections:
    def __init__(self, result: Measures, source: Source, verdict: Verdict) -> None:
        self.source, self.verdict, self.result = source, verdict, result
        self.models, self.benchmark = source.names, source.benchmark
        self.forecaster = source.forecaster
        self.regimes = self._regimes()

    def money(self) -> str:
        source = self.source
        rows = _by_case(self.result.economic_value(self.benchmark), PORTFOLIO)

        passive = is_index(self.result, self.benchmark)
        rival = "holding the index" if passive else f"following {self.benchmark}"
        active = (
            _by_case(self.result.active_performance(), PORTFOLIO) if has_index(self.result) else {}
        )

        def gain(pair: Pair) -> float | None:
            found = pair.attempt(certainty_equivalents, pair, source.scorers[pair.key["allocator"]])
            return found["cer_gain"] if found else None

        views = {}
        for case, pairs in source.portfolios.items():
            allocator, portfolio, horizon = case
            bonds = source.bonds(horizon)
            bonds = [n for n in bonds if f"{n}m" == portfolio] or bonds
            held = source, self.models, allocator, horizon, bonds
            caption = f"After costs, against the same investor {rival}."
            views[overview.case_label(horizon, portfolio, allocator)] = "".join(
                [
                    self._active(active[case]) if active else "",
                    figure(portfolios.cumulative_cer(*held)),
                    self._table("Economic value", caption, columns.MONEY, rows[case]),
                    self._periods("CER gain a year", list(pairs.values()), gain),
                    figure(portfolios.wealth(*held)),
                    figure(portfolios.drawdown(*held)),
                    figure(portfolios.weights(*held)),
                ]
            )
        investors = dict.fromkeys(allocator for allocator, _, _ in source.portfolios)
        glances = {
            name: overview.at_a_glance(self.verdict, source.rival, name) for name in investors
        }
        glances = {name: glance for name, glance in glances.items() if glance}
        return chooser("Investor", glances) + chooser("Portfolio", views, self._strongest("money"))

    def attribution(self) -> str:
        return attribution.section(self.source, self._strongest("money"))

    def accuracy(self) -> str:
        result, keys = self.result, ["model", *TARGET]
        every_pair = forecast_pairs(result, self.benchmark)
        closer = tabulate(every_pair, _closer_look, TARGET, _CLOSER)[[*keys, *_CLOSER]]
        sets = result.confidence_set()[[*keys, "mcs_p"]]
        every = result.accuracy(self.benchmark).merge(closer, how="left").merge(sets, how="left")
        rows = _by_case(every, TARGET)

        def view(horizon: int, bond: int) -> list[str]:
            pairs = list(self.source.targets[horizon, bond].values())
            caption = f"Against {self.forecaster}. R² takes Clark and West's test."
            return [
                figure(forecasts.cumulative_error(self.source, self.models, horizon, [bond])),
                self._table("Forecast errors", caption, columns.ACCURACY, rows[horizon, bond]),
                self._periods("R²", pairs, r2_os),
            ]

        return overview.at_a_glance(self.verdict, self.forecaster) + self._by_target(view)

    def densities(self) -> str:
        table = self.result.density_accuracy(self.benchmark)
        rows = _by_case(table, TARGET)

        def view(horizon: int, bond: int) -> list[str]:
            whose, caption = (self.source, self.models, horizon), f"Against {self.forecaster}."
            return [
                figure(forecasts.bayes_factors(*whose, [bond])),
                self._table(
                    "Scores and calibration", caption, columns.DENSITY, rows[horizon, bond]
                ),
                figure(forecasts.forecast_fans(*whose, bond)),
                figure(forecasts.pit_histograms(*whose, bond)),
            ]

        return calibration.advice(table, self.result.settings.get("models")) + self._by_target(view)

    def learning(self) -> str:
        source = self.source
        horizons = list(dict.fromkeys(horizon for horizon, _ in source.targets))
        premia, weights, estimates = (dict[str, str]() for _ in range(3))
        for horizon in horizons:
            when = f", horizon {counted(horizon, 'month')}" if len(horizons) > 1 else ""
            found = learned.premia(source, self.models, horizon)
            for n in sorted({n for marks in found.values() for n in marks}, reverse=True):
                chart = figure(learned.term_premia(source, self.models, horizon, [n]))
                # Most models' premia are the same at every horizon.
                if chart not in premia.values():
                    premia[f"{n}-month yield" + when * (horizon != horizons[0])] = chart
            for model in self.models:
                whose = source, model
                if learned.members(*whose, horizon):
                    bonds = source.bonds(horizon)
                    weights[model + when] = figure(
                        learned.combination_weights(*whose, horizon, bonds)
                    )
                if names := learned.parameters(*whose, horizon):
                    every = learned.recorded(*whose, horizon)
                    bonds = sorted({n for name in names for n in every[name] if n})
                    estimates[model + when] = figure(
                        learned.learning(*whose, names, horizon, bonds)
                    )
        groups = {"Term premium": premia, "Combination": weights, "Model": estimates}
        return "".join(chooser(prompt, views) for prompt, views in groups.items())

    def _by_target(self, view: Callable[[int, int], list[str]]) -> str:
        views = {
            overview.case_label(h, f"{n}m"): "".join(view(h, n)) for h, n in self.source.targets
        }
        return chooser("Target", views, self._strongest("accuracy"))

    def _strongest(self, question: str) -> str:
        """A section opens on the case that the answer speaks of."""
        table = self.verdict.table
        rows = table[(table["question"] == question) & (table["gain"] > 0)].dropna(subset="p")
        if rows.empty:
            return ""
        best = rows.loc[rows["p"].idxmin()]
        return overview.case_label(best["horizon"], best["portfolio"], best["allocator"])

    def _table(self, title: str, caption: str, shown: Sequence[Column], rows: list[Row]) -> str:
        caption = f"{caption} {columns.STARS}"
        benchmark = self.benchmark if shown is columns.MONEY else self.forecaster
        return tables.table(title, caption, shown, rows, benchmark=benchmark)

    def _active(self, rows: list[Row]) -> str:
        caption = f"After the costs of both. {columns.STARS}"
        return tables.table("Against the index", caption, columns.AGAINST_INDEX, rows)

    def _periods(self, what: str, pairs: list[Pair], measure: Callable[[Pair], Any]) -> str:
        rows, months = [], dict.fromkeys(self.regimes, 0)
        for pair in (pair for pair in pairs if not pair.is_benchmark):
            row = {"model": pair.key["model"], "status": pair.status}
            for regime, selects in self.regimes.items():
                part = pair.during(regime, selects)
                months[regime] = max(months[regime], part.months)
                with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                    row[regime] = measure(part) if part.months else None
            rows.append(row)
        fewest = max(_FEWEST_MONTHS, pairs[0].horizon + 1) if pairs else 0
        shown = [Column(name, f"{name} ({n})", "gain") for name, n in months.items() if n >= fewest]
        if len(shown) < 2:
            return ""
        caption = (
            "By the month of the decision, with the number of months in brackets. Calm and "
            "volatile are the lowest and highest quarter of past yield volatility. Periods of "
            f"under {fewest} months are left out."
        )
        return tables.table(f"When? {what} by period", caption, [columns.MODEL, *shown], rows)

    def _regimes(self) -> dict[str, Regime]:
        def split(by: str) -> dict[str, Regime]:
            # Months that a split does not cover are left out, as its counts of months show.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                try:
                    return as_regimes(by, self.result) or {}
                except InputError:
                    return {}

        cycle = split("recession") if self.source.shaded else {}
        volatility = split("volatility")
        return {
            **{f"US {name}": selects for name, selects in cycle.items()},
            **({"Calm": volatility["low"], "Volatile": volatility["high"]} if volatility else {}),
            **split("decade"),
        }


def _closer_look(pair: Pair) -> Row:
    """The part of `Result.diagnostics` that is shown, which takes half the time of the whole."""
    row = pair.attempt(regression, pair) or {}
    return row if pair.is_benchmark else row | (pair.attempt(r2_interval, pair, 0.9, 1000, 0) or {})


def _by_case(table: pd.DataFrame, keys: Sequence[str]) -> dict[Case, list[Row]]:
    cases: dict[Case, list[Row]] = {}
    for row in table.to_dict("records"):
        cases.setdefault(tuple(row[name] for name in keys), []).append(row)
    return cases
