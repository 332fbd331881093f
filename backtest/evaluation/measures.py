"""The methods of a result that give tables of numbers."""

from functools import partial

import pandas as pd

from backtest.evaluation import accuracy, active, densities, diagnostics, paths, value
from backtest.evaluation.attribution import attribution
from backtest.evaluation.bootstrap import as_bootstrap
from backtest.evaluation.custom import Statistic, evaluate
from backtest.evaluation.exposures import ledger_with_exposures
from backtest.evaluation.gain_attribution import gain_attribution
from backtest.evaluation.hindsight import HindsightWeights, hindsight_weights
from backtest.evaluation.inference import as_level
from backtest.evaluation.multiple_comparison import confidence_set, superior_ability
from backtest.evaluation.pairs import forecast_pairs, portfolio_pairs, tabulate
from backtest.evaluation.preferences import scorers_of
from backtest.evaluation.regimes import By, as_regimes
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.storage.tables import ResultTables
from datafeeds.arguments import as_number


class Measures(ResultTables):
    """A result's tables and the measures of them. `Result` adds words, the report and files."""

    def accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """Out-of-sample R², errors and their tests; and yield errors against the random walk."""
        pairs = forecast_pairs(self, benchmark)
        return tabulate(pairs, accuracy.accuracy, TARGET, accuracy.COLUMNS, as_regimes(by, self))

    def diagnostics(
        self,
        benchmark: str | None = None,
        *,
        by: By = None,
        coverage: float = 0.9,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Bootstrap intervals for R², tests of direction, and realised on predicted returns."""
        coverage = as_number(coverage, "coverage", above=0, most=1)
        draws, seed = as_bootstrap(draws, seed)
        measure = partial(diagnostics.diagnostics, coverage=coverage, draws=draws, seed=seed)
        pairs = forecast_pairs(self, benchmark)
        return tabulate(pairs, measure, TARGET, diagnostics.COLUMNS, as_regimes(by, self))

    def density_accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """Log scores, Bayes factors, CRPS, coverage, PITs and the joint energy score, tested."""
        pairs, regimes = forecast_pairs(self, benchmark), as_regimes(by, self)
        measure = partial(densities.density_accuracy, bonds=densities.bonds_of(self.forecasts))
        return tabulate(pairs, measure, TARGET, densities.COLUMNS, regimes)

    def economic_value(
        self, benchmark: str | None = None, *, by: By = None, risk_aversion: float | None = None
    ) -> pd.DataFrame:
        """Certainty-equivalent gains, Sharpe ratios, fees, turnover and break-even costs.

        `risk_aversion` is for Goetzmann's measures, Fleming's fee and the utility loss, and is
        by default each allocator's. Certainty equivalents always use the allocator's preference.
        """
        if risk_aversion is not None:
            risk_aversion = as_number(risk_aversion, "risk_aversion", least=0)
        measure = partial(
            value.economic_value, scorers=scorers_of(self), risk_aversion=risk_aversion
        )
        pairs = portfolio_pairs(self, benchmark, ledger_with_exposures(self))
        return tabulate(pairs, measure, PORTFOLIO, value.COLUMNS, as_regimes(by, self))

    def active_performance(self, *, by: By = None) -> pd.DataFrame:
        """Each portfolio's active return, tracking error and information ratio, a year.

        They are against the study's `index`, after the costs of both. `active_return_t` and the
        one-sided `active_return_p` test for an active return above zero, allowing for overlap.

        Args:
            by: Splits the decision months, as in `accuracy`.

        Example:
            >>> import backtest, datafeeds, models, strategies
            >>> result = backtest.Backtest(
            ...     datafeeds.sample(), models.EH(), strategies.BuyAndHold(portfolio="joint"),
            ...     maturities=[24, 120], index={24: 0.5, 120: 0.5}, start="1989-01", costs=5e-4,
            ... ).run()
            >>> result.active_performance()["active_return"].tolist()
            [0.0]
        """
        return active.active_performance(self, by)

    def attribution(self) -> pd.DataFrame:
        """The ledger, with each investment's excess return split by its cause.

        `carry` and `roll_down` are the return on an unchanged curve. `level`, `slope` and
        `curvature` come from the curve's move, and `residual` from what those shapes leave of it.
        `cost` is negative here, so the seven sum to `wealth - exp(risk_free)`. With an index, its
        own parts are `index_carry` and so on.

        Example:
            >>> import backtest, datafeeds, models, strategies
            >>> result = backtest.Backtest(
            ...     datafeeds.sample(), models.EH(), strategies.BuyAndHold(), maturities=60,
            ...     start="1989-01",
            ... ).run()
            >>> (1200 * result.attribution()[["carry", "level"]].mean()).round(1).tolist()
            [0.7, 3.8]
        """
        return attribution(self)

    def gain_attribution(self, benchmark: str | None = None) -> pd.DataFrame:
        """Each portfolio's gain a year over the benchmark, by source, and what its best year gave.

        `gain` is the certainty-equivalent gain over a model, or the active return over the index.
        It is the sum of `static`, from the average `duration_gap`; `timing`, from the changes in
        that gap; the `rest`, from the choice of bonds; `cost`; and the charge for `risk`.

        Args:
            benchmark: A model's name or "index", as in `economic_value`.

        Example:
            >>> import backtest, datafeeds, models, strategies
            >>> result = backtest.Backtest(
            ...     datafeeds.sample(), [models.EH(), models.RandomWalk()],
            ...     strategies.SignRule(), maturities=60, start="1985-01",
            ... ).run()
            >>> int(result.gain_attribution()["best_year"][1])
            1985
        """
        return gain_attribution(self, benchmark)

    def evaluate(
        self, measure: Statistic, benchmark: str | None = None, *, by: By = None
    ) -> pd.DataFrame:
        """Your own statistic, with a row for each model, horizon and bond.

        `measure(ours, theirs)` gets the model's and the `benchmark`'s rows of `forecasts`, for the
        settled months that both have, in order and numbered alike. It returns a number, which
        becomes the column `value`, or a mapping of names to numbers. `by` splits the months.
        """
        return evaluate(self, measure, benchmark, by)

    def forecast_paths(self, benchmark: str | None = None) -> pd.DataFrame:
        """The cumulative gain in squared error and the log Bayes factor, month by month."""
        pairs = forecast_pairs(self, benchmark)
        return paths.stack(pairs, paths.forecast_path, TARGET, paths.FORECAST_COLUMNS)

    def portfolio_paths(self, benchmark: str | None = None) -> pd.DataFrame:
        """Wealth, drawdown, profit and the certainty-equivalent gain so far, month by month."""
        path = partial(value.portfolio_path, scorers=scorers_of(self))
        return paths.stack(portfolio_pairs(self, benchmark), path, PORTFOLIO, value.PATH_COLUMNS)

    def confidence_set(
        self, *, loss: str = "squared", level: float = 0.1, draws: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """The models that cannot be told from the best, for each target or portfolio.

        `loss` is "squared", "absolute", "log_score", "crps" or "utility".
        """
        return confidence_set(self, loss, as_level(level), *as_bootstrap(draws, seed))

    def superior_ability(
        self,
        benchmark: str | None = None,
        *,
        loss: str = "squared",
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Hansen's SPA test of whether any model beats the benchmark, with the same losses."""
        return superior_ability(self, benchmark, loss, *as_bootstrap(draws, seed))

    def hindsight_weights(
        self,
        benchmark: str | None = None,
        *,
        loss: str = "squared",
        share: float = 0.2,
        level: float = 0.05,
        risk_aversion: float = 5,
    ) -> HindsightWeights:
        """Each model's best weight beside the benchmark: `constant`, and `moving` with bands.

        They use the whole period, so they are tests and no investor could have held them. `loss`
        is "squared" or "utility", and the moving window is `share` of the months.
        """
        return hindsight_weights(self, benchmark, loss, share, as_level(level), risk_aversion)
