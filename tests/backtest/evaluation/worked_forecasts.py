"""Every table that judges forecasts, worked out for the study in `example.py`."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.backtest.evaluation import textbook
from tests.backtest.evaluation.example import BONDS, FIRST, MODELS, SETTLED, columns, forecast

ALL = range(SETTLED)
NAN = math.nan


def sides(model, h, bond, months=ALL, benchmark="EH"):
    return (columns([forecast(name, t, h, bond) for t in months]) for name in (model, benchmark))


def errors(side):
    return side.realised - side.mean


def hits(side):
    return 1.0 * (side.realised * side.mean > 0)


def r2_os(ours, theirs, months=slice(None)):
    return 1 - sum(errors(ours)[months] ** 2) / sum(errors(theirs)[months] ** 2)


def with_p(name, outcome):
    return {name: outcome[0], f"{name}_p": outcome[1]}


def table(measure, h, months=ALL, benchmark="EH"):
    """The benchmark is not tested against itself."""
    for model, bond in product(MODELS, BONDS):
        own, compared = measure(*sides(model, h, bond, months, benchmark), h, model != benchmark)
        key = {"model": model, "horizon": h, "maturity": bond, "benchmark": benchmark}
        yield {**key, "months": len(months), "status": "ok", "note": "", **own, **compared}


def accuracy(ours, theirs, h, rival):
    e, b, n = errors(ours), errors(theirs), len(ours.mean)
    missed, moved = ours.yield_realised - ours.yield_mean, ours.yield_realised - ours.yield_now
    own = {
        "r2_os": r2_os(ours, theirs),
        "rmse": math.sqrt(sum(e**2) / n),
        "rmse_ratio": math.sqrt(sum(e**2) / sum(b**2)),
        "mae": sum(abs(e)) / n,
        "mae_ratio": sum(abs(e)) / sum(abs(b)),
        "hit_ratio": sum(hits(ours)) / n,
        "yield_rmse": math.sqrt(sum(missed**2) / n),
        "yield_mae": sum(abs(missed)) / n,
        "yield_msfe_vs_rw": sum(missed**2) / sum(moved**2),
        "yield_mae_vs_rw": sum(abs(missed)) / sum(abs(moved)),
        **with_p("yield_giacomini_white", textbook.mean_test(moved**2 - missed**2, h, 2)),
    }
    clark_west = diebold_mariano = giacomini_white = (NAN, NAN)
    if rival:
        gain, adjusted = b**2 - e**2, 2 * b * (ours.mean - theirs.mean)
        clark_west = textbook.t_test(adjusted, h, textbook.overlap_variance(adjusted, h), 1)
        giacomini_white = textbook.mean_test(gain, h, 2)
        if (variance := textbook.hansen_hodrick(gain, h - 1)) > 0:
            diebold_mariano = textbook.t_test(gain, h, variance, 2, df=n - 1)
        else:
            own["note"] = "no Diebold-Mariano test: its variance estimate is not positive"
    return own, {
        **with_p("clark_west", clark_west),
        **with_p("diebold_mariano", diebold_mariano),
        **with_p("giacomini_white", giacomini_white),
    }


def diagnostics(ours, theirs, h, rival):
    """With `coverage=0.8`."""
    regression = sm.OLS(ours.realised, sm.add_constant(ours.mean))
    fit = regression.fit(cov_type="HAC", cov_kwds={"maxlags": h - 1, "kernel": "uniform"})
    own = {}
    if (fit.cov_params().diagonal() < 0).any():
        fit = regression.fit(cov_type="HAC", cov_kwds={"maxlags": h - 1})
        own["note"] = "a Hansen-Hodrick variance was negative, so Newey-West's is used instead"
    own |= {
        "r2_os": r2_os(ours, theirs),
        "hit_ratio": hits(ours).mean(),
        "relative_hit_ratio": sum(hits(ours)) / sum(hits(theirs)),
        "intercept": fit.params[0],
        "intercept_se": fit.bse[0],
        "slope": fit.params[1],
        "slope_se": fit.bse[1],
        "slope_p": fit.pvalues[1],
        "regression_r2": fit.rsquared,
    }
    lower = upper = hit_p = NAN
    conditional = NAN, NAN
    if rival:
        gain, lead = errors(theirs) ** 2 - errors(ours) ** 2, hits(ours) - hits(theirs)
        draws = [r2_os(ours, theirs, months) for months in textbook.resampled(gain, h)]
        lower, upper = np.percentile(draws, [10, 90])
        leads = [sum(lead[months]) for months in textbook.resampled(lead, h)]
        extreme = sum(abs(drawn - sum(lead)) >= abs(sum(lead)) for drawn in leads)
        hit_p = (1 + extreme) / (1 + len(leads))
        conditional = textbook.conditional_test(gain, h)
    return own, {
        "r2_os_lower": lower,
        "r2_os_upper": upper,
        "relative_hit_ratio_p": hit_p,
        **with_p("conditional_giacomini_white", conditional),
    }


def density_accuracy(ours, theirs, h, rival):
    inside, lead = 1.0 * (abs(ours.pit - 0.5) <= 0.45), ours.log_score - theirs.log_score
    inflation = max(textbook.overlap_variance(inside, h) / inside.var(), 1) if inside.var() else h
    sleeves = [stats.kstest(ours.pit[first::h], "uniform") for first in range(h)]
    worst = min(sleeves, key=lambda test: test.pvalue)
    own = {
        "log_score": ours.log_score.mean(),
        "log_score_gain": lead.mean(),
        "log_bayes_factor": sum(lead) / h,
        "crps": ours.crps.mean(),
        "crps_ratio": sum(ours.crps) / sum(theirs.crps),
        "coverage": inside.mean(),
        "coverage_p": textbook.t_test(inside - 0.9, h, 0.09 * inflation, 2)[1],
        "pit_mean": ours.pit.mean(),
        "pit_sd": math.sqrt(np.mean(ours.pit**2) - ours.pit.mean() ** 2),
        "pit_ks": worst.statistic,
        "pit_ks_p": min(h * worst.pvalue, 1),
        # A run takes the energy score over a fixed set of draws.
        "energy_score": pytest.approx(ours.energy_score.mean(), rel=0.002),
        "energy_score_ratio": pytest.approx(
            sum(ours.energy_score) / sum(theirs.energy_score), rel=0.002
        ),
    }
    energy_p = textbook.mean_test(theirs.energy_score - ours.energy_score, h)[1] if rival else NAN
    return own, {
        "energy_score_ratio_p": pytest.approx(energy_p, rel=0.05, nan_ok=True),
        "log_score_gain_p": textbook.mean_test(lead, h)[1] if rival else NAN,
        "crps_ratio_p": textbook.mean_test(theirs.crps - ours.crps, h)[1] if rival else NAN,
    }


def paths(h):
    for model, bond in product(MODELS, BONDS):
        ours, theirs = sides(model, h, bond)
        for t in ALL:
            squares = [sum(errors(side)[: t + 1] ** 2) for side in (ours, theirs)]
            scores = [sum(side.log_score[: t + 1]) for side in (ours, theirs)]
            yield {
                **{"model": model, "horizon": h, "maturity": bond},
                **{"origin": FIRST + t, "month": FIRST + t + h},
                "cumulative_sse_gain": squares[1] - squares[0],
                "log_bayes_factor": (scores[0] - scores[1]) / h,
            }


@cache
def hindsight(h, loss):
    """Both tables, with `share=0.25`, `level=0.1` and `risk_aversion=3`.

    The weight is the slope of the benchmark's errors on the gap between the forecasts, by least
    squares for one bond, and for all together by generalised least squares.
    """
    constant, moving, window = [], [], SETTLED // 4
    width = textbook.band_width(SETTLED, window, 0.1)
    for model, bonds in product(MODELS[1:], [BONDS] if loss == "utility" else zip(BONDS)):
        ours, theirs = zip(*(sides(model, h, bond) for bond in bonds), strict=True)
        y = np.array([errors(side) for side in theirs]).T
        x = y - np.array([errors(side) for side in ours]).T
        precision = np.eye(1)
        if loss == "utility":
            precision = np.linalg.inv(np.cov([side.realised for side in ours]))
        xx, xy, yy = (((a @ precision) * b).sum(axis=1) for a, b in ((x, x), (x, y), (y, y)))
        best = sum(xy) / sum(xx)
        sigma = math.sqrt(textbook.newey_west(xy - best * xx, max(2 * h - 3, 0))) / xx.mean()
        se = sigma / math.sqrt(SETTLED)
        key = {"model": model, "horizon": h, "maturity": bonds[0] if len(bonds) == 1 else NAN}
        row = {**key, "benchmark": "EH", "months": SETTLED, "status": "ok", "note": "", "se": se}
        for name, null in {"zero": 0, "half": 0.5, "one": 1}.items():
            row[f"p_{name}"] = 2 * stats.norm.sf(abs(best - null) / se)
        for prefix, weight in {"": best, "bounded_": np.clip(best, 0, 1)}.items():
            left = np.mean([miss @ precision @ miss for miss in y - weight * x])
            row[f"{prefix}weight"] = weight
            if loss == "utility":
                row[f"{prefix}cer_gain"] = 12 / h * (yy.mean() - left) / (2 * 3)
            else:
                row[f"{prefix}r2_os"] = 1 - left / yy.mean()
        constant.append(row)
        for t in range(window - 1, SETTLED):
            recent = slice(t + 1 - window, t + 1)
            weight, reach = sum(xy[recent]) / sum(xx[recent]), width * sigma / math.sqrt(window)
            row = {**key, "origin": FIRST + t, "month": FIRST + t + h, "weight": weight}
            scaled = reach * math.sqrt(xx.mean() / xx[recent].mean())
            for prefix, half in {"": reach, "scaled_": scaled}.items():
                # Both critical values are simulated, each with an error of about 0.4%.
                row[f"{prefix}lower"] = pytest.approx(weight - half, abs=0.015 * half)
                row[f"{prefix}upper"] = pytest.approx(weight + half, abs=0.015 * half)
            moving.append(row)
    return constant, moving
