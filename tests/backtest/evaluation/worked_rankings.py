"""Every table that ranks the models, worked out for the study in `example.py`."""

import math
from itertools import product
from statistics import fmean

import numpy as np
import pytest
from arch.bootstrap import MCS, SPA
from scipy import stats

from tests.backtest.evaluation import textbook, worked_money
from tests.backtest.evaluation.example import BONDS, MODELS, PORTFOLIOS, SETTLED
from tests.backtest.evaluation.worked_forecasts import NAN, errors, r2_os, sides
from tests.backtest.evaluation.worked_money import CASES, books, monthly_worth

LOSSES = {
    "squared": lambda side: errors(side) ** 2,
    "absolute": lambda side: abs(errors(side)),
    "log_score": lambda side: -side.log_score,
    "crps": lambda side: side.crps,
}


def contests(h, loss):
    """Each target or portfolio, with its losses as months by models."""
    if loss == "utility":
        for allocator, portfolio in CASES:
            worth = [monthly_worth(allocator, books(m, h, allocator, portfolio)) for m in MODELS]
            key = {"allocator": allocator, "portfolio": portfolio, "horizon": h}
            yield key, 1 - np.transpose(worth)
    else:
        for bond in BONDS:
            losses = [LOSSES[loss](next(sides(model, h, bond))) for model in MODELS]
            yield {"horizon": h, "maturity": bond}, np.transpose(losses)


def confidence_set(h, loss):
    """With `level=0.2`."""
    for key, losses in contests(h, loss):
        block = textbook.block(losses - losses.mean(axis=1)[:, None], h)
        test = MCS(losses, 0.2, textbook.DRAWS, block, method="max", seed=textbook.SEED)
        test.compute()
        for number, model in enumerate(MODELS):
            p = test.pvalues["Pvalue"][number]
            row = {"model": model, **key, "months": SETTLED, "status": "ok", "note": ""}
            yield {**row, "loss": losses[:, number].mean(), "mcs_p": p, "included": p > 0.2}


def superior_ability(h, loss, benchmark):
    rivals = [model for model in MODELS if model != benchmark]
    for key, losses in contests(h, loss):
        theirs, ours = losses[:, MODELS.index(benchmark)], losses[:, np.isin(MODELS, rivals)]
        block = textbook.block(theirs[:, None] - ours, h)
        test = SPA(theirs, ours, block, textbook.DRAWS, seed=textbook.SEED)
        test.compute()
        # A draw of one block has every month once. It ties with the sample, and rounding decides.
        ties = textbook.share_of_rotations(SETTLED, block) + 1e-9
        yield {
            **{**key, "benchmark": benchmark, "months": SETTLED, "note": ""},
            "best": min(rivals, key=lambda model: sum(losses[:, MODELS.index(model)])),
            "spa_p": pytest.approx(test.pvalues["consistent"], abs=ties),
            "spa_p_lower": pytest.approx(test.pvalues["lower"], abs=ties),
            "spa_p_upper": test.pvalues["upper"],
        }


def verdict(h, level):
    rows, series = [], []
    for model, bond in product(MODELS[1:], BONDS):
        ours, theirs = sides(model, h, bond)
        series.append(errors(theirs) ** 2 - errors(ours) ** 2)
        key = {"model": model, "question": "accuracy", "allocator": "", "portfolio": f"{bond}m"}
        rows.append({**key, "gain": r2_os(ours, theirs), "break_even_cost": NAN})
    for model, (allocator, portfolio) in product(MODELS[1:], CASES):
        ours, theirs = (books(name, h, allocator, portfolio) for name in (model, "EH"))
        series.append(monthly_worth(allocator, ours) - monthly_worth(allocator, theirs))
        key = {"model": model, "question": "money", "allocator": allocator, "portfolio": portfolio}
        gain = worked_money.gain(allocator, ours.wealth, theirs.wealth, h)
        cost = worked_money.break_even_cost(allocator, ours, theirs)
        rows.append({**key, "gain": gain, "break_even_cost": cost})
    alone = [textbook.mean_test(gains, h)[1] for gains in series]
    for row, p, adjusted in zip(rows, alone, textbook.step_down(alone, series), strict=True):
        # The verdict simulates 4,000 draws, and this allows it three and a half standard errors.
        error = 3.5 * math.sqrt(max(adjusted * (1 - adjusted), 1e-4) / 4000)
        assert abs(adjusted - level) > error, "The example is too close to call."
        yield {
            **{**row, "horizon": h, "months": SETTLED, "status": "ok", "note": "", "p": p},
            "adjusted_p": pytest.approx(adjusted, abs=error),
            "beats": adjusted <= level and row["gain"] > 0,
        }


def pooled_verdict(h, level):
    rows, series = [], []
    for model in MODELS[1:]:
        every = [list(sides(model, h, bond)) for bond in BONDS]
        saved = [(errors(b) ** 2 - errors(a) ** 2) / fmean(errors(b) ** 2) for a, b in every]
        series.append(np.mean(saved, axis=0))
        gain = fmean(r2_os(*pair) for pair in every)
        rows.append({"model": model, "question": "accuracy", "cases": len(BONDS), "gain": gain})
    for model in MODELS[1:]:
        gains, monthly = [], []
        for allocator, portfolio in CASES:
            ours, theirs = (books(name, h, allocator, portfolio) for name in (model, "EH"))
            gains.append(worked_money.gain(allocator, ours.wealth, theirs.wealth, h))
            ours, theirs = monthly_worth(allocator, ours), monthly_worth(allocator, theirs)
            monthly.append(12 / h * (ours - theirs) / theirs.mean())
        series.append(np.mean(monthly, axis=0))
        rows.append(
            {"model": model, "question": "money", "cases": len(CASES), "gain": fmean(gains)}
        )
    tests = [textbook.mean_test(gains, h) for gains in series]
    adjusted = textbook.step_down([p for _, p in tests], series)
    luckiest = stats.multivariate_normal(cov=np.corrcoef(series)).rvs(100_000, 0).max(axis=1)
    needed, student = (
        stats.norm.sf(np.quantile(luckiest, 1 - level)),
        stats.t(SETTLED / (2 * h - 1) - 1),
    )
    for row, (t, p), among_all in zip(rows, tests, adjusted, strict=True):
        detectable = row["gain"] / t * (student.isf(needed) + student.ppf(0.8))
        yield {
            **{**row, "horizon": h, "months": SETTLED, "status": "ok", "note": "", "p": p},
            "adjusted_p": pytest.approx(among_all, abs=0.025),
            "beats": among_all <= level and row["gain"] > 0,
            "detectable": pytest.approx(detectable, rel=0.04),
        }


def league(h):
    money = list(worked_money.economic_value(h))

    def average(column, model, allocator):
        return fmean(r[column] for r in money if (r["model"], r["allocator"]) == (model, allocator))

    ranked = sorted(MODELS, key=lambda model: -average("cer_gain", model, "Power"))
    for (rank, model), allocator in product(enumerate(ranked, 1), PORTFOLIOS):
        yield {
            **{"horizon": h, "rank": rank, "model": model, "allocator": allocator, "status": "ok"},
            "r2_os": fmean(r2_os(*sides(model, h, bond)) for bond in BONDS),
            "cer_gain": average("cer_gain", model, allocator),
            "sharpe": average("sharpe", model, allocator),
        }
