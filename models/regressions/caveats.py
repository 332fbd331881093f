"""Why the standard errors of an in-sample regression may not be believed."""

import warnings

import numpy as np

from datafeeds.arguments import Array
from datafeeds.resampling import ending_with, last_curves
from models.regressions.in_sample import InSample
from models.regressions.predictors import is_built_in, signals_of

_PERSISTENT = 0.8
_NAMED = 8
_ADVICE = (
    "spanning_test() allows for this. It asks what the regressors add to the curve's components, "
    'or with null="expectations" whether they predict at all.'
)
FOR_MODEL_FACTORS = (
    "A fitted model's factors cannot be estimated again in a bootstrap. For the curve's own "
    'components, use Regression(YieldComponents()).fit(...).spanning_test(null="expectations").'
)


def caveats_of(sample: InSample) -> list[str]:
    """A sentence for each cause of doubt, and for what to do."""
    persistent = [
        column
        for column in range(len(sample.names))
        if max(map(_autocorrelation, sample.x[:, :, column])) > _PERSISTENT
    ]
    causes = {
        "Fitted to returns of these same months, which the errors ignore, so that t-values are "
        "large even where nothing is predictable": [*sample.first_stages, *sample.fitted_abroad],
        "Estimated on the whole sample, which the errors ignore. If that is a fit to returns, "
        "t-values are large even where nothing is predictable": _estimated(sample),
        f"Persistent (monthly autocorrelation above {_PERSISTENT}), so the errors tend to be too "
        "small and R² too large": persistent,
    }
    found = [
        f"{cause}: {listed([sample.names[column] for column in columns])}."
        for cause, columns in causes.items()
        if columns
    ]
    if found:
        found.append(FOR_MODEL_FACTORS if sample.of_model_factors else _ADVICE)
    if sample.collinear:
        names = listed([sample.names[column] for column in sample.collinear])
        found.append(
            "Exactly collinear, so that other coefficients would fit as well, and these and their "
            f"errors mean nothing: {names}. Drop some."
        )
    return found


def listed(names: list[str]) -> str:
    """The first few of `names`, and a count of the rest."""
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return ", ".join(names[:_NAMED]) + more


def _autocorrelation(series: Array) -> float:
    centred = np.nan_to_num(series - np.nanmean(series))
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1))


def _estimated(sample: InSample) -> list[int]:
    """The regressors of the user's whose past changes when the last month's yields do."""
    own = [place for place, each in enumerate(sample.predictors) if not is_built_in(each)]
    if not own:
        return []
    shortest, curve = last_curves(sample.history, 1)
    moved = ending_with(sample.history, shortest, curve + 1e-3)
    columns = []
    for place in own:
        with warnings.catch_warnings():
            # The real history has given them already.
            warnings.simplefilter("ignore")
            signals = signals_of(sample.predictors[place], moved, sample.target).values()
        for column, values in enumerate(signals, start=sample.sources.index(place)):
            if column < len(sample.sources) and sample.sources[column] == place:
                past = sample.x[:, :-1, column].T
                if not np.allclose(values[:-1], past, rtol=1e-10, atol=1e-14, equal_nan=True):
                    columns.append(column)
    return columns
