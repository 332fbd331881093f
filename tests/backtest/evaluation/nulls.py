"""Worlds in which each test's null hypothesis is true, and how often the test rejects there.

Bonds are independent replications here, except in `verdicts`, where they are one family.
"""

import numpy as np

from tests.backtest.evaluation.synthetic import (
    MONTHLY_SD,
    PREFERENCES,
    PREMIUM,
    build,
    overlapping,
    persistent,
    remade,
)

LEVEL = 0.05
POWER = {"Power": PREFERENCES["Power"]}


def equally_good(rng, months, horizon, runs, models=2, **options):
    """Unpredictable returns, and models that each add their own noise to the true mean."""
    premium, scale = PREMIUM * horizon, MONTHLY_SD * horizon**0.5
    names = ["EH", *(f"Rival {number}" for number in range(1, models))]
    means = {name: premium + 0.2 * scale * persistent(rng, months, runs) for name in names}
    returns = premium + overlapping(rng, months, horizon, runs, options.pop("correlation", 0))
    return build(returns, means, horizon=horizon, **options)


def pairwise(rng, months, horizon, runs):
    result = equally_good(rng, months, horizon, runs, preferences=POWER)
    accuracy, money, density, closer = (
        table[table["model"] != "EH"]
        for table in (
            result.accuracy(),
            result.economic_value(),
            result.density_accuracy(),
            result.diagnostics(draws=500),
        )
    )
    return {
        "Diebold-Mariano": accuracy["diebold_mariano_p"] <= LEVEL,
        "Giacomini-White": accuracy["giacomini_white_p"] <= LEVEL,
        "Conditional Giacomini-White": _conditional(rng, months, horizon, runs),
        "Hit ratio": closer["relative_hit_ratio_p"] <= LEVEL,
        "Slope": closer["slope_p"] <= LEVEL,
        "R² interval above 0": closer["r2_os_lower"] > 0,
        "Log score": density["log_score_gain_p"] <= LEVEL,
        "CRPS": density["crps_ratio_p"] <= LEVEL,
        "CER gain": money["cer_gain_p"] <= LEVEL,
        "Utility loss": money["utility_loss_p"] <= LEVEL,
    }


def nested(rng, months, horizon, runs, training=120):
    """A regression on a useless predictor against the mean, both re-estimated each month."""
    total = training + months
    returns = PREMIUM * horizon + overlapping(rng, total, horizon, runs)
    predictor = persistent(rng, total, runs)
    known = np.arange(training, total) - horizon

    def average(series):
        return series.cumsum(axis=0)[known] / (known + 1)[:, None]

    x, y = average(predictor), average(returns)
    slope = (average(predictor * returns) - x * y) / (average(predictor**2) - x**2)
    means = {"EH": y, "Regression": y + slope * (predictor[training:] - x)}
    table = build(returns[training:], means, horizon=horizon, preferences={}).accuracy()
    return {"Clark-West": table.loc[table["model"] != "EH", "clark_west_p"] <= LEVEL}


def calibrated(rng, months, horizon, runs):
    returns = overlapping(rng, months, horizon, runs)
    table = build(returns, {"EH": 0.0}, horizon=horizon, preferences={}).density_accuracy()
    return {"Coverage": table["coverage_p"] <= LEVEL, "PIT": table["pit_ks_p"] <= LEVEL}


def several(rng, months, horizon, runs):
    result = equally_good(rng, months, horizon, runs, models=5, preferences={})
    sets = result.confidence_set(level=LEVEL, draws=200)
    return {
        "Confidence set drops any of 5": ~sets.groupby("maturity")["included"].all(),
        "SPA, 4 rivals": result.superior_ability(draws=200)["spa_p"] <= LEVEL,
    }


def verdicts(rng, months, horizon, runs):
    """Six equally good models, three bonds and two allocators: 45 comparisons."""
    results = (equally_good(rng, months, horizon, 3, 6, correlation=0.9) for _ in range(runs))
    return {"Verdict, 45 comparisons": np.array([bool(r.verdict().winners) for r in results])}


def indexed(rng, months, horizon, runs):
    """Six equally good models, three bonds and an index, none with any expected excess return."""
    fair, scale, rows = -horizon * MONTHLY_SD**2 / 2, MONTHLY_SD * horizon**0.5, []
    for _ in range(runs):
        means = {name: fair + 0.2 * scale * persistent(rng, months, 3) for name in "ABCDEF"}
        returns = fair + overlapping(rng, months, horizon, 3, 0.9)
        bare = build(returns, means, horizon=horizon, preferences=POWER)
        ledger, growth = bare.ledger, np.tile(np.exp(returns).mean(axis=1).repeat(3), len(means))
        ledger = ledger.assign(
            index_wealth=np.exp(ledger["risk_free"]) * growth, index_turnover=0.0
        )
        result = remade(bare, forecasts=bare.forecasts.assign(index_weight=1 / 3), ledger=ledger)
        table = result.verdict().table
        first = table.loc[table["question"] == "active", "p"].iloc[0]
        rows.append((first <= LEVEL, table["beats"].any()))
    names = "Active return", "Verdict with an index, 48 comparisons"
    return dict(zip(names, np.transpose(rows), strict=True))


def _conditional(rng, months, horizon, runs):
    """Its null is stricter: not even the last difference may say who does better next."""
    noise = 0.2 * MONTHLY_SD * horizon**0.5 * persistent(rng, months, runs)
    returns = overlapping(rng, months, horizon, runs)
    result = build(returns, {"EH": noise, "Mirror": -noise}, horizon=horizon, preferences={})
    table = result.diagnostics(draws=20)
    return table.loc[table["model"] != "EH", "conditional_giacomini_white_p"] <= LEVEL
