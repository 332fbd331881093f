"""Is the density right? Scores against the benchmark, and calibration."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from backtest.evaluation.inference import (
    Significance,
    difference,
    frequency_test,
    mean_test,
    require_months,
)
from backtest.evaluation.kolmogorov import kolmogorov_tail
from backtest.evaluation.pairs import Columns, Pair, Row
from backtest.storage.tables import Undefined
from datafeeds.arguments import Array

COLUMNS = (
    *("log_score", "log_score_gain", "log_score_gain_p", "log_bayes_factor"),
    *("crps", "crps_ratio", "crps_ratio_p", "coverage", "coverage_p"),
    *("pit_mean", "pit_sd", "pit_ks", "pit_ks_p"),
    *("energy_score", "energy_score_ratio", "energy_score_ratio_p"),
)

# The forecasts table holds the 5% and 95% quantiles.
NOMINAL_COVERAGE = 0.9

Bonds: TypeAlias = dict[tuple[str, int], frozenset[int]]
"""The maturities that each model forecast, by model and horizon."""


def log_score_gain(pair: Pair) -> Array:
    return difference(pair.ours["log_score"], pair.theirs["log_score"])


def covered(forecasts: Columns) -> Array:
    """1 where the outcome fell inside the 90% interval, and 0 where it did not."""
    realised = forecasts["realised"]
    return ((forecasts["lower"] <= realised) & (realised <= forecasts["upper"])).astype(float)


def bonds_of(forecasts: pd.DataFrame) -> Bonds:
    return forecasts.groupby(["model", "horizon"])["maturity"].agg(frozenset).to_dict()


def density_accuracy(pair: Pair, bonds: Bonds) -> Row:
    ours, theirs = pair.ours, pair.theirs
    gain = log_score_gain(pair)
    inside = covered(ours)
    return {
        **pair.compare("log_score_gain", mean_test, gain),
        **pair.compare("crps_ratio", mean_test, difference(theirs["crps"], ours["crps"])),
        **pair.test("coverage", frequency_test, inside, probability=NOMINAL_COVERAGE),
        **pair.test("pit_ks", _uniformity, ours["pit"], origins=ours["origin"]),
        # Each measure takes the place of its test's statistic, beside its p-value.
        "log_score_gain": gain.mean(),
        "crps_ratio": ours["crps"].mean() / theirs["crps"].mean(),
        "coverage": inside.mean(),
        "log_score": ours["log_score"].mean(),
        # Overlapping returns count each month's news h times.
        "log_bayes_factor": gain.sum() / pair.horizon,
        "crps": ours["crps"].mean(),
        "pit_mean": ours["pit"].mean(),
        "pit_sd": ours["pit"].std(),
        **(pair.attempt(_energy, pair, bonds) or {}),
    }


def _energy(pair: Pair, bonds: Bonds) -> Row:
    """The score of all the horizon's bonds together, which each bond's row repeats."""
    ours, theirs = pair.ours["energy_score"], pair.theirs["energy_score"]
    if np.isnan(ours).any():
        raise Undefined("no energy score: it was not saved with these forecasts, so run them again")
    row = {"energy_score": ours.mean()}
    if np.isnan(theirs).any():
        pair.notes.append("no energy score ratio: the benchmark's was not saved")
    elif bonds[pair.key["model"], pair.horizon] != bonds[pair.benchmark, pair.horizon]:
        pair.notes.append("no energy score ratio: the benchmark forecast other bonds")
    else:
        row |= pair.compare("energy_score_ratio", mean_test, difference(theirs, ours))
        row["energy_score_ratio"] = ours.mean() / theirs.mean()
    return row


def _uniformity(pit: Array, horizon: int, origins: Array) -> Significance:
    """Kolmogorov-Smirnov on each of the h series that do not overlap, with Bonferroni's bound.

    This is Diebold, Gunther and Tay's (1998) way with forecasts of several steps.
    """
    require_months(len(pit), horizon)
    if not np.isfinite(pit).all():
        raise Undefined("no test of the PITs: some are missing")
    worst: dict[int, float] = {}
    for sleeve in np.unique(origins % horizon):
        ordered = np.sort(pit[origins % horizon == sleeve])
        n = len(ordered)
        distance = np.abs(ordered - (np.arange(n) + 0.5) / n).max() + 0.5 / n
        worst[n] = max(distance, worst.get(n, 0))
    # The one-sided tail ranks them as well, and is far quicker.
    n = min(worst, key=lambda n: special.smirnov(n, worst[n]))
    return Significance(worst[n], min(1.0, horizon * kolmogorov_tail(n, worst[n])))
