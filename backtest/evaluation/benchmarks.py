"""What a result is compared with: a model, or the study's index."""

from backtest.storage.tables import ResultTables, model_names
from datafeeds import InputError

INDEX = "index"
"""The benchmark that is the study's index, and no model."""


def has_index(result: ResultTables) -> bool:
    return "index_weight" in result.forecasts


def is_index(result: ResultTables, benchmark: str | None) -> bool:
    """Whether `benchmark` means the index. In a study without one, a model may have its name."""
    return benchmark == INDEX and has_index(result)


def choose_benchmark(result: ResultTables, benchmark: str | None) -> str:
    """The model named or "index". By default it is the study's own, or else `default_model`."""
    names = model_names(result)
    if not names:
        raise InputError("This result has no forecasts to evaluate.")
    choices = [*names, *[INDEX] * has_index(result)]
    if benchmark is None:
        own = result.settings.get("benchmark")
        return own if own in choices else default_model(result)
    if not isinstance(benchmark, str) or benchmark not in choices:
        lacks = ", and the study had no index=" * (benchmark == INDEX)
        raise InputError(
            f"benchmark={benchmark!r} is not the name of a model in this result{lacks}. "
            f"Choose from {', '.join(map(repr, choices))}."
        )
    return benchmark


def default_model(result: ResultTables) -> str:
    """EH, or without EH the first model that did not fail."""
    names, failed = model_names(result), set(result.failures["model"])
    return "EH" if "EH" in names else min(names, key=lambda name: name in failed)


def accuracy_benchmark(result: ResultTables, benchmark: str | None) -> str:
    """The model that forecasts are compared with. The index makes none, so it has a stand-in."""
    name = choose_benchmark(result, benchmark)
    return default_model(result) if is_index(result, name) else name
