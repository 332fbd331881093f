"""The public charts of one portfolio. Each has one panel, and so can be drawn in given axes."""

from typing import TYPE_CHECKING

from backtest.charts import fund
from backtest.charts.figures import as_figure
from backtest.charts.source import Source, one
from backtest.evaluation.benchmarks import INDEX, has_index
from backtest.evaluation.pairs import Case
from backtest.storage.tables import ResultTables
from datafeeds import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["active_returns", "attribution", "duration"]


def duration(
    result: ResultTables,
    *,
    model: str | None = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturity: int | None = None,
    recessions: bool | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """A portfolio's duration at each decision, with the index's and the band that it must keep.

    Args:
        result: A backtest's result, with investors.
        model: By default the first that is neither EH nor the benchmark.
        allocator: By default the first.
        horizon: By default the shortest.
        maturity: Which of an allocator's one-bond portfolios. By default the longest.
        recessions: Whether to shade US recessions. By default, only for US data.
        ax: The axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> import backtest, datafeeds, models, strategies
        >>> result = backtest.Backtest(
        ...     datafeeds.sample(), models.EH(), strategies.SignRule(), maturities=60,
        ...     index={60: 1.0}, start="1989-01",
        ... ).run()
        >>> len(duration(result).axes)
        1
    """
    source = Source(result, recessions=recessions)
    chosen = _chosen(source, model, allocator, horizon, maturity)
    return as_figure(fund.duration(source, *chosen), ax)


def active_returns(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    model: str | None = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturity: int | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """A portfolio's return less the benchmark's, for each calendar year. Part years are pale.

    Args:
        result: A backtest's result, with investors.
        benchmark: A model's name or "index". By default the index, if there is one.
        model: By default the first that is neither EH nor the benchmark.
        allocator: By default the first.
        horizon: By default the shortest.
        maturity: Which of an allocator's one-bond portfolios. By default the longest.
        ax: The axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> import backtest, datafeeds, models, strategies
        >>> result = backtest.Backtest(
        ...     datafeeds.sample(), models.EH(), strategies.SignRule(), maturities=60,
        ...     index={60: 1.0}, start="1989-01",
        ... ).run()
        >>> len(active_returns(result).axes)
        1
    """
    source = _source(result, benchmark, False)
    model, case = _chosen(source, model, allocator, horizon, maturity)
    pair = source.portfolios[case][model]
    return as_figure(fund.active_returns(source, pair, source.rival), ax)


def attribution(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    model: str | None = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturity: int | None = None,
    recessions: bool | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """A portfolio's cumulative return over the benchmark, split as in `Result.attribution`.

    Args:
        result: A backtest's result, with investors.
        benchmark: A model's name or "index". By default the index, if there is one.
        model: By default the first that is neither EH nor the benchmark.
        allocator: By default the first.
        horizon: By default the shortest.
        maturity: Which of an allocator's one-bond portfolios. By default the longest.
        recessions: Whether to shade US recessions. By default, only for US data.
        ax: The axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> import backtest, datafeeds, models, strategies
        >>> result = backtest.Backtest(
        ...     datafeeds.sample(), models.EH(), strategies.SignRule(), maturities=60,
        ...     index={60: 1.0}, start="1989-01",
        ... ).run()
        >>> len(attribution(result).axes)
        1
    """
    source = _source(result, benchmark, recessions)
    model, case = _chosen(source, model, allocator, horizon, maturity)
    pair = source.attributed(source.benchmark)[case][model]
    return as_figure(fund.attribution(source, pair, source.rival), ax)


def _source(result: ResultTables, benchmark: str | None, recessions: bool | None) -> Source:
    passive = benchmark is None and isinstance(result, ResultTables) and has_index(result)
    return Source(result, INDEX if passive else benchmark, recessions)


def _chosen(
    source: Source,
    model: str | None,
    allocator: str | None,
    horizon: int | None,
    maturity: int | None,
) -> tuple[str, Case]:
    names = sorted(source.names, key=lambda name: (name == source.benchmark, name == "EH"))
    allocator, horizon = source.allocator(allocator), source.horizon(horizon)
    cases = source.held(allocator, horizon, [source.bond(horizon, maturity)])
    if not cases:
        raise InputError(f"{allocator} has no portfolio with that bond and horizon. Choose others.")
    return one(model, names, "model"), cases[0]
