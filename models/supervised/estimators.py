"""All that touches scikit-learn: checking an estimator and its candidates, seeding and fitting."""

import copy
import difflib
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from models.core.naming import describe
from models.core.plausibility import ConvergenceWarning
from models.core.runtime import explain

Regressor: TypeAlias = Any
Choice: TypeAlias = dict[str, Any]
"""One candidate for each parameter that is tuned."""

INSTALL = "Install it with pip install scikit-learn, or as the extra [sklearn]."
_EXAMPLE = "such as sklearn.linear_model.Ridge()"


def as_regressor(estimator: Any) -> Regressor:
    """An unfitted copy of a scikit-learn regressor, or of a pipeline that ends in one."""
    try:
        import sklearn.utils
    except ImportError:
        raise InputError(f"Supervised needs scikit-learn, which is missing. {INSTALL}") from None
    if isinstance(estimator, type):
        raise InputError(
            f"estimator is the class {estimator.__name__}, not an instance. "
            f"Write {estimator.__name__}()."
        )
    shown = f"{describe(estimator):.80}"
    if lacking := [n for n in ("fit", "predict", "get_params") if not hasattr(estimator, n)]:
        raise InputError(
            f"{shown} is no scikit-learn regressor: it has no {' or '.join(lacking)}. Give one "
            f"{_EXAMPLE}, a pipeline that ends in one, or a subclass of "
            "sklearn.base.BaseEstimator with fit and predict."
        )
    # A user's own class need not say what it is.
    tagged = hasattr(estimator, "__sklearn_tags__")
    kind = sklearn.utils.get_tags(estimator).estimator_type if tagged else None
    if kind not in ("regressor", None):
        raise InputError(
            f"{shown} is a {kind.replace('_', ' ')}, and returns are numbers. Give a regressor, "
            f"{_EXAMPLE}."
        )
    try:
        twin = _copy(estimator)
    except Exception as error:
        raise InputError(
            f"{shown} cannot be cloned ({explain(error)}). Its __init__ must keep each argument, "
            "unchanged, under its own name."
        ) from error
    if any(type(part).__name__ == "FrozenEstimator" for part in _parts(twin)):
        raise InputError(
            f"{shown} holds a fit that was made beforehand, on data that may be from the future. "
            "Give it without FrozenEstimator, so that it is trained in real time."
        )
    return twin


def as_candidates(tune: Any, estimator: Regressor) -> dict[str, tuple[Any, ...]] | None:
    """A copy of `tune`, whose every combination makes a regressor of `estimator`."""
    if tune is None:
        return None
    if not isinstance(tune, Mapping) or not tune or not all(isinstance(key, str) for key in tune):
        raise InputError(
            "tune must map the estimator's parameters to candidates, as in {'alpha': [1, 100]}, "
            f"not {describe(tune):.80}. Leave it out to tune nothing."
        )
    candidates = {key: _listed(key, values) for key, values in tune.items()}
    for choice in choices(candidates):
        as_regressor(configured(estimator, choice))
    return candidates


def choices(candidates: Mapping[str, Iterable[Any]]) -> list[Choice]:
    """Every combination, in the order given."""
    combinations = itertools.product(*candidates.values())
    return [dict(zip(candidates, values, strict=True)) for values in combinations]


def configured(estimator: Regressor, choice: Choice) -> Regressor:
    """A copy with these parameters. A step is set before any parameter of its own."""
    twin = _copy(estimator)
    for key in sorted(choice, key=lambda key: key.count("__")):
        known = list(twin.get_params())
        if key not in known:
            near = [name for name in known if name.endswith(f"__{key}")]
            near = near or difflib.get_close_matches(key, known)
            raise InputError(
                f"tune names {key!r}, which is no parameter of {name_of(twin)}. "
                + (f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}.")
            )
        twin.set_params(**{key: copy.deepcopy(choice[key])})
    return twin


def name_of(estimator: Regressor) -> str:
    """That of its class without "Regressor", or those of a pipeline's steps."""
    if steps := getattr(estimator, "steps", None):
        return "-".join(name_of(step) for _, step in steps if hasattr(step, "fit"))
    return type(estimator).__name__.removesuffix("Regressor") or "Regressor"


def fitted(estimator: Regressor, choice: Choice, x: Array, y: Array, seed: int) -> Regressor:
    """A copy with the parameters of `choice`, seeded and fitted."""
    from scipy.linalg import LinAlgWarning
    from sklearn.exceptions import ConvergenceWarning as NotConverged

    twin = configured(estimator, choice)
    _seed(twin, np.random.default_rng(seed))
    with warnings.catch_warnings(record=True, action="always") as heard:
        try:
            twin.fit(x, y)
        except Exception as error:
            tried = f" with {describe(choice)}" if choice else ""
            raise InputError(f"{name_of(twin)}{tried} failed to fit: {explain(error)}") from error
    # These quote figures that differ from fit to fit, so a run could not report them once.
    ours = {
        NotConverged: "A fit of the estimator did not converge, so its last iterate is used. "
        "Raise its max_iter, or regularise it more.",
        LinAlgWarning: "A fit of the estimator met a nearly singular matrix. Regularise it more.",
    }
    for warning in heard or ():
        if message := next((ours[k] for k in ours if issubclass(warning.category, k)), None):
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        else:
            warnings.warn(warning.message, stacklevel=2)
    return twin


def predicted(estimator: Regressor, x: Array) -> Array:
    """One number for each row."""
    values = np.asarray(estimator.predict(x), dtype=float)
    if values.size != len(x):
        raise InputError(
            f"{name_of(estimator)} predicted an array of shape {values.shape} for {len(x)} row(s). "
            "Return one number for each row."
        )
    return values.ravel()


def has_shrunk_to_zero(estimator: Regressor) -> bool:
    """Whether it is a fitted linear model whose fixed penalty has left no coefficient."""
    last = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    return hasattr(last, "alpha") and not np.any(getattr(last, "coef_", 1))


def _listed(key: str, values: Any) -> tuple[Any, ...]:
    # A set has no order to break ties by, and a pipeline can be iterated over.
    ordered = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
    if not ordered or hasattr(values, "fit") or getattr(values, "ndim", 1) == 0:
        raise InputError(
            f"tune[{key!r}] must be a list of candidates, not {describe(values):.80}. "
            "Put them in brackets."
        )
    listed = tuple(v.item() if isinstance(v, np.generic) else copy.deepcopy(v) for v in values)
    if not listed:
        raise InputError(f"tune[{key!r}] has no candidates. Give some, or leave the key out.")
    return listed


def _copy(estimator: Regressor) -> Regressor:
    from sklearn.base import clone

    # An estimator may be its own clone.
    return copy.deepcopy(clone(estimator))


def _seed(estimator: Regressor, rng: np.random.Generator) -> None:
    for part in _parts(estimator):
        if getattr(part, "random_state", 0) is None:
            part.random_state = int(rng.integers(2**31))


def _parts(part: Any) -> Iterator[Any]:
    """An estimator and all that is in it: steps, inner estimators, grids and splitters."""
    if isinstance(part, type):
        return
    yield part
    if hasattr(part, "get_params"):
        part = part.get_params(deep=False)
    if isinstance(part, dict):
        part = list(part.values())
    if isinstance(part, list | tuple):
        for inner in part:
            yield from _parts(inner)
