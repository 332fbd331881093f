"""The columns of the report's tables, and what each means."""

from backtest.report.tables import Column
from backtest.text import CAUSES

STARS = "Stars mark p-values of 10%, 5% and 1%, each test taken alone, and never a loss."

MODEL = Column("model", "Model", "text")
R2 = Column("r2_os", "R²", "gain", "The share of the benchmark's squared error saved.")
GAIN = Column(
    "cer_gain",
    "CER gain",
    "gain",
    "What the investor would pay a year to follow the model in place of the benchmark.",
)
SHARPE = Column("sharpe", "Sharpe", "number", "Excess return per unit of risk, a year.")

ACTIVE = Column("active_return", "Active return", "gain", "Over the index after costs, a year.")
INFORMATION = Column(
    "information_ratio", "Information ratio", "number", "Active return over tracking error."
)

AGAINST_INDEX = (
    MODEL,
    ACTIVE._replace(test="active_return_p"),
    Column("tracking_error", "Tracking error", "percent", "The active return's volatility a year."),
    INFORMATION,
    Column("active_return_p", "p alone", "p"),
)

BY_CAUSE = (
    MODEL,
    Column("total", "Excess return", "gain"),
    *(
        Column(name, cause.term, "gain", f"{cause.plain.split(' (')[0]}.")
        for name, cause in CAUSES.items()
    ),
)

SOURCES = (
    MODEL,
    Column(
        "static", "Static duration", "gain", "From the average gap to the benchmark's duration."
    ),
    Column("timing", "Timing", "gain", "From when that gap was above or below its average."),
    Column("rest", "Choice of bonds", "gain", "What the gap in duration does not explain."),
    Column("cost", "Cost", "gain"),
    Column("risk", "Risk", "gain", "What the investor would pay for the difference in risk."),
    Column("duration_gap", "Duration gap", "number", "Average years beyond the benchmark's."),
    Column("best_year", "Best year", "year"),
    Column(
        "best_year_share", "Its share", "percent", "The best year's part of the gain.", digits=0
    ),
    Column("gain_without_best_year", "Without best year", "gain", "The gain in the other years."),
)

MONEY = (
    MODEL,
    GAIN._replace(test="cer_gain_p"),
    SHARPE,
    Column("excess_return", "Excess return", "gain", "Over the risk-free bond, a year."),
    Column("volatility", "Volatility", "percent", "Of the excess return, a year."),
    Column("max_drawdown", "Worst drawdown", "percent", "The largest fall of wealth.", digits=1),
    Column("turnover", "Turnover", "number", "The weight traded a year.", digits=1),
    Column(
        "break_even_cost",
        "Break-even cost, bp",
        "bp",
        "The further cost per unit traded at which the CER gain is zero.",
        digits=1,
    ),
    Column("theta", "Θ", "gain", "Goetzmann's measure of wealth over the benchmark's, a year."),
    Column("mppm_gain", "MPPM gain", "gain", "Goetzmann's measure less the benchmark's, a year."),
    Column("fleming_fee", "Fleming fee", "gain", "The fee a year under quadratic utility."),
    Column(
        "foresight_share",
        "Share of foresight",
        "percent",
        "The excess return, over that of the same positions with every sign right.",
        digits=1,
    ),
)

ACCURACY = (
    MODEL,
    R2._replace(test="clark_west_p"),
    Column("r2_os_lower", "R² from", "gain", "The lower end of a 90% bootstrap interval."),
    Column("r2_os_upper", "R² to", "gain", "The upper end of a 90% bootstrap interval."),
    Column("clark_west_p", "Clark-West p", "p", "One-sided, for a model that nests the benchmark."),
    Column("diebold_mariano_p", "Diebold-Mariano p", "p", "Two-sided: equal squared errors."),
    Column("giacomini_white_p", "Giacomini-White p", "p", "The same, allowing for persistence."),
    Column(
        "mcs_p",
        "Confidence set p",
        "p",
        "Above 0.1, the model cannot be told from the best: it is in the 90% confidence set.",
    ),
    Column("rmse", "RMSE", "percent", "Of the return over the holding period."),
    Column("hit_ratio", "Right sign", "percent", "The share of forecasts.", digits=1),
    Column("slope", "Slope", "number", "Of realised on predicted returns. Unbiased is 1."),
    Column(
        "yield_msfe_vs_rw",
        "Yield MSFE ratio",
        "number",
        "The squared error of the implied yield forecast, over the random walk's.",
        "yield_giacomini_white_p",
        3,
    ),
)

DENSITY = (
    MODEL,
    Column(
        "log_score_gain",
        "Log score gain",
        "number",
        "The mean log density of the outcomes, less the benchmark's.",
        "log_score_gain_p",
        3,
    ),
    Column("log_bayes_factor", "Log Bayes factor", "number", "That gain in all.", digits=1),
    Column(
        "crps_ratio",
        "CRPS ratio",
        "number",
        "The continuous ranked probability score over the benchmark's. Below 1 is better.",
        "crps_ratio_p",
        3,
    ),
    Column(
        "energy_score_ratio",
        "Energy score ratio",
        "number",
        "The same for all the bonds together, so that their correlations count. Below 1 is better.",
        "energy_score_ratio_p",
        3,
    ),
    Column("coverage", "Inside 90% interval", "percent", "The share of outcomes.", digits=1),
    Column("coverage_p", "Coverage p", "p", "A small value says that the share is not 90%."),
    Column("pit_mean", "PIT mean", "number", "0.5 if calibrated.", digits=3),
    Column("pit_sd", "PIT sd", "number", "0.289 if calibrated.", digits=3),
    Column("pit_ks_p", "Uniform PIT p", "p", "A small value says that it is not calibrated."),
)

COMPARISONS = (
    MODEL,
    Column("what", "Measure", "text"),
    Column("where", "Bond and investor", "text"),
    Column("gain", "Value", "gain"),
    Column("p", "p alone", "p", "One-sided, as if this were the only test."),
    Column("adjusted_p", "p among all", "p", "Allowing for every comparison in the study."),
    Column("wins", "Wins", "text"),
)

POOLED = (
    Column("adjusted_p", "Pooled p", "p", "One-sided, allowing for every pooled test."),
    Column("wins", "Wins", "text"),
    Column(
        "detectable",
        "Detectable",
        "percent",
        "The true gain that wins four times in five.",
        digits=1,
    ),
)

FAILURES = (
    MODEL,
    Column("allocator", "Allocator", "text"),
    Column("portfolio", "Portfolio", "text"),
    Column("origin", "Month", "text"),
    Column("horizon", "Horizon", "count"),
    Column("cause", "Cause", "text"),
)

WARNINGS = (
    MODEL,
    Column("message", "Warning", "text"),
    Column("first", "First", "text"),
    Column("last", "Last", "text"),
    Column("count", "Times", "count"),
)


def glossary(money: bool, index: bool) -> dict[str, str]:
    """For print and touch screens, which cannot show a heading's tooltip."""
    every = (
        *MONEY,
        *AGAINST_INDEX * index,
        *(*BY_CAUSE, *SOURCES) * money,
        *ACCURACY,
        *DENSITY,
        *COMPARISONS,
        *POOLED,
    )
    return {column.heading: column.meaning for column in every if column.meaning}
