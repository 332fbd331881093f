"""Is it worth money? What an investor would have made by following a model."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from backtest.evaluation.inference import ROUNDING, difference, mean_test
from backtest.evaluation.pairs import Columns, Pair, Row
from backtest.evaluation.paths import drawdown, sleeve_wealth
from backtest.evaluation.preferences import Scorer
from backtest.storage.tables import Undefined
from datafeeds.arguments import Array
from datafeeds.macro.table import month_of

COLUMNS = (
    *("cer_gain", "cer_gain_p", "cer", "sharpe", "excess_return", "volatility"),
    *("theta", "mppm_gain", "fleming_fee", "utility_loss", "utility_loss_p"),
    *("foresight_share", "turnover", "max_drawdown", "break_even_cost"),
)

PATH_COLUMNS = ("wealth", "drawdown", "cumulative_profit", "cer_gain", "cumulative_cer")

# A gain that survives this cost on every trade does not depend on costs.
HIGHEST_COST = 0.1


def economic_value(
    pair: Pair, *, scorers: Mapping[str, Scorer], risk_aversion: float | None
) -> Row:
    scorer = scorers[pair.key["allocator"]]
    aversion = scorer.risk_aversion if risk_aversion is None else risk_aversion
    ours, theirs = pair.ours, pair.theirs
    per_year = 12 / pair.horizon
    row = {
        **performance(pair, scorer),
        "turnover": per_year * ours["turnover"].mean(),
        "max_drawdown": drawdown(sleeve_wealth(ours, pair.horizon)).max(),
    }
    if ours["attainable"].any():
        row["foresight_share"] = ours["earned"].sum() / ours["attainable"].sum()
    losses = _utility_loss(ours, aversion), _utility_loss(theirs, aversion)
    if is_solvent(pair):
        safe = np.exp(ours["risk_free"])
        mppm = [_goetzmann(side["wealth"] / safe, aversion) for side in (ours, theirs)]
        fee = pair.attempt(_fleming_fee, ours["wealth"], theirs["wealth"], aversion)
        row |= {
            "theta": per_year * _goetzmann(ours["wealth"] / theirs["wealth"], aversion),
            "mppm_gain": per_year * (mppm[0] - mppm[1]),
            "fleming_fee": np.nan if fee is None else per_year * fee,
            **pair.compare("utility_loss", mean_test, difference(*losses), sides=2),
        }
        if not pair.is_benchmark and "cer_gain" in row:
            row["break_even_cost"] = pair.attempt(break_even_cost, pair, scorer)
            found = pair.attempt(mean_test, monthly_gain(pair, scorer), pair.horizon)
            row["cer_gain_p"] = found.p if found else np.nan
    return {**row, "utility_loss": losses[0].mean()}


def excess_returns(ledger: Columns) -> Array:
    return ledger["wealth"] - np.exp(ledger["risk_free"])


def annualised(returns: Array, horizon: int) -> list[float]:
    """Their mean and standard deviation a year, and the ratio of the two, as far as they exist."""
    mean = 12 / horizon * returns.mean()
    if len(returns) < 2:
        return [mean]
    risk = np.sqrt(12 / horizon) * returns.std(ddof=1)
    return [mean, risk, mean / risk] if risk > ROUNDING else [mean, risk]


def performance(pair: Pair, scorer: Scorer) -> Row:
    """The headline measures, which need neither positions nor tests."""
    names = "excess_return", "volatility", "sharpe"
    row = dict(zip(names, annualised(excess_returns(pair.ours), pair.horizon), strict=False))
    if "sharpe" not in row:
        pair.notes.append("no Sharpe ratio: zero variance")
    for who, side in (("", pair.ours), ("the benchmark was ", pair.theirs)):
        if side["ruined"].any() and not (who and pair.is_benchmark):
            pair.notes.append(f"{who}ruined at {month_of(side['origin'][side['ruined']][0])}")
    return row | (pair.attempt(certainty_equivalents, pair, scorer) or {})


def portfolio_path(pair: Pair, *, scorers: Mapping[str, Scorer]) -> Columns:
    scorer = scorers[pair.key["allocator"]]
    ours, theirs = pair.ours["wealth"], pair.theirs["wealth"]
    wealth = sleeve_wealth(pair.ours, pair.horizon)
    relative = np.log(np.maximum(ours, 0)) - np.log(np.maximum(theirs, 0))
    so_far = [scorer.running(scorer.outcomes(side)) for side in (pair.ours, pair.theirs)]
    gain = annual_gain(so_far[0], so_far[1], pair.horizon)
    return {
        "wealth": wealth,
        "drawdown": drawdown(wealth),
        "cumulative_profit": np.cumsum(ours - np.exp(pair.ours["risk_free"])) / pair.horizon,
        "cer_gain": np.zeros(pair.months) if pair.is_benchmark else gain,
        # Fulop, Li and Wan (2017), eq. 34: one month's certainty equivalent is its wealth.
        "cumulative_cer": np.where(ours == theirs, 0, relative).cumsum() / pair.horizon,
    }


def is_solvent(pair: Pair) -> bool:
    return not (pair.ours["ruined"].any() or pair.theirs["ruined"].any())


def monthly_gain(pair: Pair, scorer: Scorer) -> Array:
    """A series whose mean is the gap in certainty equivalents, and whose variance is its error."""
    ours, theirs = (scorer.scores(scorer.outcomes(side)) for side in (pair.ours, pair.theirs))
    return difference(ours, theirs)


def annual_gain(ours: Array | float, theirs: Array | float, horizon: int) -> Array:
    """The gain a year of one certainty equivalent over another. Nothing is worth less than 0."""
    ours, theirs = np.maximum(ours, 0.0), np.maximum(theirs, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 12 / horizon * (np.where(ours == 0, 0.0, ours / theirs) - 1)


def break_even_cost(pair: Pair, scorer: Scorer) -> float:
    """The further cost per unit traded, paid by both sides, at which the gain is zero."""
    from scipy.optimize import brentq

    @cache
    def gap(cost: float) -> float:
        ours, theirs = (
            scorer.certainty_equivalent(scorer.outcomes(side, cost))
            for side in (pair.ours, pair.theirs)
        )
        # A ruined side is worth nothing, even if its preference says NaN.
        return ours - np.fmax(theirs, 0.0) if ours > 0 else -1.0

    if gap(0) <= ROUNDING:
        return 0.0
    low = 0.0
    for high in HIGHEST_COST / 4.0 ** np.arange(4, -1, -1):
        if gap(high) <= 0:
            return float(brentq(gap, low, high, xtol=1e-11))
        low = high
    return np.inf


def certainty_equivalents(pair: Pair, scorer: Scorer) -> Row:
    ours, theirs = (
        scorer.certainty_equivalent(scorer.outcomes(s)) for s in (pair.ours, pair.theirs)
    )
    same = not difference(pair.ours["wealth"], pair.theirs["wealth"]).any()
    return {
        "cer": 12 / pair.horizon * (ours - 1),
        "cer_gain": 0.0 if same else float(annual_gain(ours, theirs, pair.horizon)),
    }


def _goetzmann(growth: Array, aversion: float) -> float:
    """The manipulation-proof measure of Goetzmann et al. (2007), for one period."""
    logs = np.log(growth)
    if aversion == 1:
        return float(logs.mean())
    powers = (1 - aversion) * logs
    return float((powers.max() + np.log(np.exp(powers - powers.max()).mean())) / (1 - aversion))


def _fleming_fee(ours: Array, theirs: Array, aversion: float) -> float:
    """The fee that equates average quadratic utility (Fleming, Kirby and Ostdiek, 2001)."""
    a = aversion / (2 * (1 + aversion))
    surplus = np.mean(ours - a * ours**2) - np.mean(theirs - a * theirs**2)
    marginal = 1 - 2 * a * ours.mean()
    discriminant = marginal**2 + 4 * a * surplus
    if marginal <= 0 or discriminant < 0:
        raise Undefined("no Fleming fee: quadratic utility is past its peak")
    return float(2 * surplus / (marginal + np.sqrt(discriminant)))


def _utility_loss(side: Columns, aversion: float) -> Array:
    """Carriero, Kapetanios and Marcellino (2010), eq. 53, net of costs."""
    gained = side["risk_free"] + side["log_excess"] - side["cost"]
    return aversion / 2 * side["variance"] - gained
