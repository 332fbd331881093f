"""The public chart functions: check what was asked for, lay it out, and draw it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from backtest.charts import forecasts, learned, portfolios
from backtest.charts.layout import Chart
from backtest.charts.source import Names, Source, bonds_among, one, several
from backtest.storage.tables import ResultTables
from datafeeds import InputError
from datafeeds.arguments import Maturities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "bayes_factors",
    "combination_weights",
    "cumulative_cer",
    "cumulative_error",
    "drawdown",
    "forecast_fans",
    "learning",
    "pit_histograms",
    "term_premia",
    "wealth",
    "weights",
    "yields",
]


def cumulative_error(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    models: Names = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """The squared error that each model has saved so far, as a share of the benchmark's total."""
    source = Source(result, benchmark, recessions)
    names, held = source.models(models), _bonds(source, horizon, maturities)
    return as_figure(forecasts.cumulative_error(source, names, *held))


def bayes_factors(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    models: Names = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """Each model's log Bayes factor against the benchmark, month by month."""
    source = Source(result, benchmark, recessions)
    names, held = source.models(models), _bonds(source, horizon, maturities)
    return as_figure(forecasts.bayes_factors(source, names, *held))


def forecast_fans(
    result: ResultTables,
    *,
    models: Names = None,
    horizon: int | None = None,
    maturity: int | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """Each model's mean and 90% interval for one bond's excess return, and what happened."""
    source = Source(result, recessions=recessions)
    horizon = source.horizon(horizon)
    bond = source.bond(horizon, maturity)
    return as_figure(forecasts.forecast_fans(source, source.models(models), horizon, bond))


def pit_histograms(
    result: ResultTables,
    *,
    models: Names = None,
    horizon: int | None = None,
    maturity: int | None = None,
) -> "Figure":
    """Where one bond's returns fell in each model's densities. Level bars mean calibrated."""
    source = Source(result)
    horizon = source.horizon(horizon)
    bond = source.bond(horizon, maturity)
    return as_figure(forecasts.pit_histograms(source, source.models(models), horizon, bond))


def cumulative_cer(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    models: Names = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    risk_adjusted: bool = True,
    average: bool = False,
    recessions: bool | None = None,
) -> "Figure":
    """The certainty-equivalent gain so far, times the years so far.

    `risk_adjusted=False` sums each month's gain in log wealth, as Fulop, Li and Wan (2017) do.
    `average=True` draws the mean over portfolios, which is what the league table ranks.
    """
    source = Source(result, benchmark, recessions)
    whose = source.models(models), source.allocator(allocator)
    held = _bonds(source, horizon, maturities)
    return as_figure(portfolios.cumulative_cer(source, *whose, *held, risk_adjusted, average))


def wealth(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    models: Names = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """The worth of 1 invested by following each model, beside the risk-free bond."""
    source = Source(result, benchmark, recessions)
    whose = source.models(models), source.allocator(allocator)
    return as_figure(portfolios.wealth(source, *whose, *_bonds(source, horizon, maturities)))


def drawdown(
    result: ResultTables,
    benchmark: str | None = None,
    *,
    models: Names = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """Each portfolio's fall from its highest wealth so far."""
    source = Source(result, benchmark, recessions)
    whose = source.models(models), source.allocator(allocator)
    return as_figure(portfolios.drawdown(source, *whose, *_bonds(source, horizon, maturities)))


def weights(
    result: ResultTables,
    *,
    models: Names = None,
    allocator: str | None = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """What an allocator held of each bond, with a panel for each model."""
    source = Source(result, recessions=recessions)
    whose = source.models(models), source.allocator(allocator)
    return as_figure(portfolios.weights(source, *whose, *_bonds(source, horizon, maturities)))


def combination_weights(
    result: ResultTables,
    model: str | None = None,
    *,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """The weight that a combination, by default the first, gave each of its members."""
    source = Source(result, recessions=recessions)
    horizon, bonds = _bonds(source, horizon, maturities)
    model = _recorder(source, model, "weights", lambda name: learned.members(source, name, horizon))
    return as_figure(learned.combination_weights(source, model, horizon, bonds))


def learning(
    result: ResultTables,
    model: str | None = None,
    *,
    quantities: Names = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """What a model recorded each month, such as its coefficients, with their intervals."""
    source = Source(result, recessions=recessions)
    horizon = source.horizon(horizon)
    find = learned.parameters if quantities is None else learned.recorded
    model = _recorder(source, model, "estimates", lambda name: find(source, name, horizon))
    chosen = several(quantities, find(source, model, horizon), "quantities")
    every = learned.recorded(source, model, horizon)
    bonds = bonds_among(maturities, {n for marks in every.values() for n in marks if n})
    return as_figure(learned.learning(source, model, chosen, horizon, bonds))


def term_premia(
    result: ResultTables,
    *,
    models: Names = None,
    horizon: int | None = None,
    maturities: Maturities | None = None,
    recessions: bool | None = None,
) -> "Figure":
    """The term premia that affine models estimated each month, from the data known then."""
    source = Source(result, recessions=recessions)
    horizon, names = source.horizon(horizon), source.models(models)
    premia = learned.premia(source, names, horizon)
    if not premia:
        raise InputError("None of these models recorded a term premium. Add one such as JSZ().")
    shown = bonds_among(maturities, {n for marks in premia.values() for n in marks})
    return as_figure(learned.term_premia(source, names, horizon, shown))


def yields(result: ResultTables, *, recessions: bool | None = None) -> "Figure":
    """Up to five of the yields that the run used, from the shortest to the longest."""
    source = Source(result, recessions=recessions)
    if result.yields.empty:
        raise InputError("This result holds no yields.")
    return as_figure(forecasts.yields(source))


def _bonds(
    source: Source, horizon: int | None, maturities: Maturities | None
) -> tuple[int, list[int]]:
    horizon = source.horizon(horizon)
    return horizon, source.bonds(horizon, maturities)


def _recorder(source: Source, model: str | None, what: str, find: Callable[[str], object]) -> str:
    """The model named, or the first that recorded what `find` looks for."""
    able = [name for name in source.names if find(name)]
    if not able:
        raise InputError(f"No model in this result recorded {what}: see its `learning` table.")
    if model is not None and one(model, source.names, "model") not in able:
        raise InputError(f"{model} recorded no {what}. Choose from {', '.join(map(repr, able))}.")
    return one(model, able, "model")


def as_figure(chart: Chart, ax: "Axes | None" = None) -> "Figure":
    from backtest.charts.drawing import draw, draw_in

    if not chart.panels:
        raise InputError(f"'{chart.title}' has nothing to show. Choose other models or bonds.")
    return draw(chart) if ax is None else draw_in(ax, chart)
