"""Is it luck? The model confidence set and the test of superior predictive ability."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from backtest.evaluation.accuracy import errors
from backtest.evaluation.benchmarks import accuracy_benchmark, choose_benchmark, is_index
from backtest.evaluation.bootstrap import block_length, resampling_weights
from backtest.evaluation.inference import difference, require_months, require_testable
from backtest.evaluation.pairs import Pair, Row, among, by_case, forecast_pairs, portfolio_pairs
from backtest.evaluation.preferences import Scorer, scorers_of
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.storage.tables import ResultTables, Undefined, model_names
from datafeeds.arguments import Array, as_choice

FORECAST_LOSSES = {
    "squared": lambda forecasts: errors(forecasts) ** 2,
    "absolute": lambda forecasts: np.abs(errors(forecasts)),
    "log_score": lambda forecasts: -forecasts["log_score"],
    "crps": lambda forecasts: forecasts["crps"],
}


def confidence_set(
    result: ResultTables, loss: str, level: float, draws: int, seed: int
) -> pd.DataFrame:
    """Hansen, Lunde and Nason (2011), for each target or portfolio."""
    # The set has no benchmark, but the pairs need one that did not fail.
    failed = set(result.failures["model"])
    anchor = min(model_names(result), key=lambda name: name in failed, default=None)
    rows = []
    for _, pairs, losses in _contests(result, anchor, loss):
        note, p = "", {}
        try:
            p = _set_p_values(losses, pairs[0].horizon, draws, seed)
        except Undefined as reason:
            note = str(reason)
        for pair in pairs:
            name = pair.key["model"]
            row = {**pair.key, "months": 0, "included": False, "status": pair.status}
            if name in losses:
                # A model that cannot be tested cannot be ruled out.
                included = p.get(name, 1.0) > level
                row |= {"months": len(losses[name]), "included": included, "mcs_p": p.get(name)}
                row["loss"] = losses[name].mean()
            rows.append({**row, "note": "; ".join(pair.notes) or note})
    columns = ["model", *_keys(loss), "months", "loss", "mcs_p", "included", "status", "note"]
    return pd.DataFrame(rows, columns=columns).astype({"loss": float, "mcs_p": float})


def superior_ability(
    result: ResultTables, benchmark: str | None, loss: str, draws: int, seed: int
) -> pd.DataFrame:
    """Hansen (2005): does any model beat the benchmark, for each target or portfolio?"""
    benchmark = (choose_benchmark if loss == "utility" else accuracy_benchmark)(result, benchmark)
    rows = []
    for key, pairs, losses in _contests(result, benchmark, loss):
        notes = [f"{pair.key['model']}: {note}" for pair in pairs for note in pair.notes]
        months = len(losses.get(benchmark, ()))
        row = {**key, "benchmark": benchmark, "months": months}
        try:
            row |= _spa(losses, benchmark, pairs[0].horizon, draws, seed)
        except Undefined as reason:
            notes.append(str(reason))
        rows.append({**row, "note": "; ".join(notes)})
    p_values = ["spa_p", "spa_p_lower", "spa_p_upper"]
    columns = [*_keys(loss), "benchmark", "months", "best", *p_values, "note"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(p_values, float))


def _keys(loss: str) -> tuple[str, ...]:
    return PORTFOLIO if loss == "utility" else TARGET


def _contests(
    result: ResultTables, benchmark: str | None, loss: str
) -> Iterator[tuple[Row, list[Pair], dict[str, Array]]]:
    """Each target's pairs, and the losses of those that can compete, on the months all share."""
    as_choice(loss, "loss", [*FORECAST_LOSSES, "utility"])
    keys, scorers = _keys(loss), scorers_of(result)
    every = (portfolio_pairs if loss == "utility" else forecast_pairs)(result, benchmark)
    for case, by_model in by_case(every, keys).items():
        pairs, losses = list(by_model.values()), {}
        for pair in pairs:
            if pair.status == "ruined":
                pair.notes.append("ruined")
        able = [pair for pair in pairs if pair.status == "ok" and pair.months]
        shared = reduce(np.intersect1d, [pair.ours["origin"] for pair in able] or [np.array([])])
        for pair in able:
            scorer = scorers.get(pair.key.get("allocator", ""))
            found = pair.attempt(_losses, pair.during("", among(shared)), loss, scorer)
            if found is not None:
                losses[pair.key["model"]] = found
                if is_index(result, pair.benchmark) and pair.benchmark not in losses:
                    index = replace(pair, ours=pair.theirs).during("", among(shared))
                    losses[pair.benchmark] = _losses(index, loss, scorer)
        yield dict(zip(keys, case, strict=True)), pairs, losses


def _losses(pair: Pair, loss: str, scorer: Scorer | None) -> Array:
    if not pair.months:
        raise Undefined("no month is shared by all the models")
    ours = pair.ours
    losses = 1 - scorer.scores(scorer.outcomes(ours)) if scorer else FORECAST_LOSSES[loss](ours)
    if not np.isfinite(losses).all():
        raise Undefined("some losses are missing or infinite")
    return losses


def _twins(losses: dict[str, Array]) -> dict[str, str]:
    """For each model, the first with the same losses. The tests cannot take both."""
    return {
        name: next(other for other in losses if not difference(ours, losses[other]).any())
        for name, ours in losses.items()
    }


def _set_p_values(
    losses: dict[str, Array], horizon: int, draws: int, seed: int
) -> dict[str, float]:
    twins = _twins(losses)
    names = list(dict.fromkeys(twins.values()))
    if len(names) < 2:
        raise Undefined("no test: fewer than two different models")
    matrix = np.column_stack([losses[name] for name in names])
    require_months(len(matrix), horizon)
    for first in range(len(names)):
        for second in range(first):
            require_testable(matrix[:, first] - matrix[:, second], horizon)
    block = block_length(matrix - matrix.mean(axis=1, keepdims=True), horizon)
    resampled = resampling_weights(len(matrix), block, draws, seed) @ matrix
    p = _eliminated(matrix.mean(axis=0), resampled)
    return {name: float(p[names.index(twin)]) for name, twin in twins.items()}


def _eliminated(means: Array, resampled: Array) -> Array:
    """Each model's p-value, as the one furthest above the average loss is dropped again and again.

    This is the paper's maximum statistic. Its range statistic drops equally good models about twice
    as often.
    """
    p, left, highest = np.ones(len(means)), np.arange(len(means)), 0.0
    while len(left) > 1:
        excess = means[left] - means[left].mean()
        noise = resampled[:, left] - resampled[:, left].mean(axis=1, keepdims=True) - excess
        sd = np.maximum(np.sqrt(np.mean(noise**2, axis=0)), np.finfo(float).tiny)
        worst = np.argmax(excess / sd)
        highest = max(highest, np.mean((noise / sd).max(axis=1) > excess[worst] / sd[worst]))
        p[left[worst]], left = highest, np.delete(left, worst)
    return p


def _spa(losses: dict[str, Array], benchmark: str, horizon: int, draws: int, seed: int) -> Row:
    from arch.bootstrap import SPA

    if benchmark not in losses:
        raise Undefined("no test: the benchmark has no losses to compare")
    gains = {name: difference(losses[benchmark], ours) for name, ours in losses.items()}
    rivals = [name for name, gain in gains.items() if gain.any()]
    if not rivals:
        raise Undefined("no test: no model differs from the benchmark")
    for name in rivals:
        require_testable(gains[name], horizon)
    matrix = np.column_stack([losses[name] for name in rivals])
    block = block_length(losses[benchmark][:, None] - matrix, horizon)
    test = SPA(losses[benchmark], matrix, block_size=block, reps=draws, seed=seed)
    test.compute()
    return {
        "best": rivals[int(matrix.mean(axis=0).argmin())],
        "spa_p": test.pvalues["consistent"],
        "spa_p_lower": test.pvalues["lower"],
        "spa_p_upper": test.pvalues["upper"],
    }
