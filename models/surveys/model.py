"""The forecast that a survey of forecasters makes."""

import warnings
from collections.abc import Sequence

import numpy as np

from datafeeds import DataWarning, History, InputError
from datafeeds.arguments import Array, as_choice
from datafeeds.bonds import cash_flows, payment_dates
from datafeeds.macro.table import month_of
from datafeeds.surveys.answers import (
    BILL,
    BOND,
    PATIENCE,
    Answers,
    check_current,
    overdue,
    restated,
)
from datafeeds.surveys.dataset import Surveys
from models.core.conversion import priced_today, return_line
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.densities.elliptical import unchecked_t
from models.surveys.rates import BILL_MONTHS, BOND_MONTHS, as_rates, basis
from models.wrappers.calibrated import Calibration

_FEWEST_CHANGES, _MOST_CHANGES = 24, 240
_BASIS_SURVEYS = 8
# A month's average stands for a month, a quarter's for a quarter, and so up to a year.
_LONGEST_PERIOD = 12
_QUARTER = 3


class Survey(Model):
    """The latest survey's forecasts of the three-month bill and the ten-year bond.

    Each answer is placed in the middle of the period that it averages, and the rate at the sale is
    read off the line through them. Other maturities move as they have with those two rates in the
    last 20 years. The density is that of `Calibrated`. It records `survey_age` in months, and the
    `expected_change` and the `basis` of each rate.

    Args:
        use: "levels" takes the rates that the survey expects. "changes" adds the move that it
            expects from now to the sale to today's rates, so that news since the survey is kept.
        name: By default "Survey", or "Survey-changes".
        window: As for any model.

    Example:
        >>> import datafeeds, models, pandas as pd
        >>> answers = {"YEAR": 1990, "QUARTER": 1, "TBILL6": 7.0, "TBOND6": 7.5}
        >>> history = datafeeds.sample().with_surveys(pd.DataFrame([answers])).at("1990-03")
        >>> density = models.Survey().predict(history, models.Target(12, [24, 120]))
        >>> density.mean.round(2).tolist()
        [0.02, 0.11]
    """

    def __init__(
        self, use: str = "levels", *, name: str | None = None, window: Window = None
    ) -> None:
        super().__init__(name=name, window=window)
        if isinstance(use, Surveys):
            raise InputError(
                "Survey reads the market's surveys. Write Survey(), and add them with "
                "market.with_surveys(surveys)."
            )
        self.use = as_choice(use, "use", ("levels", "changes"))

    def predict(self, history: History, target: Target) -> Density:
        surveys = _current(history)
        horizon, maturities = target.horizon, target.remaining
        needed = [BILL_MONTHS, *maturities, *[BOND_MONTHS] * (BOND in surveys)]
        sample = history.last(horizon + _MOST_CHANGES).covering(needed)
        sample.require(horizon + _FEWEST_CHANGES)
        rates = np.column_stack([_market_rate(sample, variable) for variable in surveys])
        moves = [
            self._move(variable, answers, own, history.month.ordinal, horizon)
            for (variable, answers), own in zip(surveys.items(), rates.T, strict=True)
        ]
        yields = sample.arrays.yields(maturities)
        rate_changes, yield_changes = (each[horizon:] - each[:-horizon] for each in (rates, yields))
        expected = yields[-1] + moves @ np.linalg.lstsq(rate_changes, yield_changes, rcond=None)[0]
        slope, intercept = return_line(
            history.last(1).arrays.yields(priced_today(target))[0], target
        )
        mean = intercept + slope * expected
        self.record("survey_age", history.month.ordinal - surveys[BILL]["survey"].max())
        known: dict[Target, Calibration] = vars(self).setdefault("_calibrations", {})
        if target not in known:
            known[target] = Calibration(target)
        return unchecked_t(mean, *known[target].forecast(history, mean))

    def _default_name(self) -> str:
        return type(self).__name__ + "-changes" * (self.use == "changes")

    def _caveats(self) -> Sequence[str]:
        stale = (
            f"{self.name} takes its rates from a survey that may be months old, and ignores the "
            "market's moves since. At short horizons those are most of its error, and "
            "use='changes' keeps them."
        )
        return [stale] if self.use == "levels" else []

    def _move(self, variable: str, answers: Answers, rates: Array, now: int, horizon: int) -> float:
        """The change that is expected by the sale, in `rates` that end with the month `now`."""
        months = np.arange(now + 1 - len(rates), now + 1)
        gap = basis(answers, variable, rates, int(months[0]), _BASIS_SURVEYS)
        taken = answers["survey"].max()
        latest = restated(answers[answers["survey"] == taken])
        times, path = _path(latest, as_rates(latest, variable) + gap)
        if times[0] > (then := taken - 0.5):
            times, path = np.append(then, times), np.append(np.interp(then, months, rates), path)
        if now + horizon > latest["end"].max() + _QUARTER:
            warnings.warn(
                f"The sale is more than a quarter beyond the reach of the survey of {variable}, "
                "so its last forecast is held flat. A shorter horizon avoids that.",
                DataWarning,
                stacklevel=2,
            )
        today, at_sale = np.interp([now, now + horizon], times, path)
        move = float(at_sale - (rates[-1] if self.use == "levels" else today))
        self.record(f"expected_change: {variable}", move)
        self.record(f"basis: {variable}", gap)
        return move


def _current(history: History) -> dict[str, Answers]:
    """The answers for the bill, and those for the bond if they are as good as current."""
    month = history.month.ordinal
    found = {variable: history.__answers__(variable) for variable in (BILL, BOND)}
    found = {name: own[own["end"] - own["start"] < _LONGEST_PERIOD] for name, own in found.items()}
    check_current(found[BILL], BILL, month)
    bond = found[BOND]
    if len(bond) and overdue(bond, month) <= PATIENCE:
        check_current(bond, BOND, month)
        return found
    stop = f"stop with that of {month_of(int(bond['survey'].max()))}" if len(bond) else ""
    warnings.warn(
        f"The surveys of {BOND} {stop or 'have not begun'}, so long yields follow the forecast of "
        "the bill rate alone.",
        DataWarning,
        stacklevel=2,
    )
    return {BILL: found[BILL]}


def _market_rate(history: History, variable: str) -> Array:
    """The rate that a variable asks about, in each month, as `as_rates` has it."""
    if variable == BILL:
        return history.arrays.yields(BILL_MONTHS)[:, 0]
    dates, curves = payment_dates(BOND_MONTHS, "par"), np.zeros((len(history), BOND_MONTHS + 1))
    curves[:, dates] = history.arrays.yields(dates.tolist())
    return cash_flows(curves, BOND_MONTHS, "par").coupon


def _path(answers: Answers, rates: Array) -> tuple[Array, Array]:
    """The middles of one survey's periods, in rising order, and the rates there.

    Time is counted in month-ends. A longer period is used only past the shorter ones.
    """
    middles, lengths = (
        (answers["start"] - 1 + answers["end"]) / 2,
        answers["end"] - answers["start"],
    )
    used, last = np.zeros(len(answers), bool), -np.inf
    for length in np.unique(lengths):
        used |= (lengths == length) & (middles > last + _QUARTER)
        last = middles[used].max()
    order = np.argsort(middles[used])
    return middles[used][order], rates[used][order]
