"""The macro panel as it was known, cleaned for use by any learner."""

from dataclasses import dataclass

import numpy as np

from datafeeds.arguments import as_count, as_number
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.core.target import Target
from models.regressions.macro_factors import (
    COMPONENTS,
    LEAST_MONTHS,
    factor_model,
    standardised,
    warn_of_few_series,
)
from models.regressions.signals import BuiltInPredictor, Signals, by_name


@dataclass(frozen=True, repr=False)
class MacroPanel(BuiltInPredictor):
    """The market's macro panel as predictors: each series transformed, cleaned and standardised.

    It keeps the series that vary and cover half of the months. A gap, an outlier or a value that
    is not yet out gets its expectation given the month's other series, under a model of eight
    factors. Each signal bears its series' name, so signals come and go with the vintages.

    Args:
        components: Give this many principal components, `F1`, `F2` and so on, and not the series.
        outliers: A value this many interquartile ranges from its median is a gap. None keeps all.
        clip: Hold each series within this many standard deviations of its mean, both taken over
            the months whose returns have finished. None leaves it free.

    Example:
        >>> import models
        >>> models.Regression(["FB", models.MacroPanel(components=3)]).name
        'FB+MacroPanel(components=3)-CV'
    """

    components: int | None = None
    outliers: float | None = 10.0
    clip: float | None = 3.0

    def __post_init__(self) -> None:
        if self.components is not None:
            self._keep(components=as_count(self.components, "components"))
        for key in ("outliers", "clip"):
            if getattr(self, key) not in (None, np.inf):
                as_number(getattr(self, key), key, least=1)

    def _signals(self, history: History, target: Target) -> Signals:
        panel = history.macro_panel
        values = panel.to_numpy(dtype=float)
        months = np.isfinite(values).any(axis=1)
        if (missing := LEAST_MONTHS - np.count_nonzero(months[: -target.horizon])) > 0:
            raise ShortHistoryError(len(panel) + int(missing), len(panel), "yields and macro data")
        scores, kept, published = standardised(values[months], self.outliers or np.inf, False)
        if len(kept) < (wanted := self.components or 1):
            raise InputError(
                f"MacroPanel needs {wanted} or more macro series that vary and cover half of the "
                f"months, and the market has {len(kept)}. Add a panel such as FRED-MD with "
                "with_macro(...), or ask for fewer components."
            )
        if published[-1] < 0.5:
            warn_of_few_series("MacroPanel")
        if self.clip is not None:
            finished = np.ma.masked_invalid(scores[: np.count_nonzero(months[: -target.horizon])])
            mean, reach = (
                finished.mean(axis=0).filled(0),
                self.clip * finished.std(axis=0).filled(1),
            )
            scores = scores.clip(mean - reach, mean + reach)
        # A small panel has few factors, and a single series none.
        factors, loadings = factor_model(scores, self.components or min(COMPONENTS, len(kept) // 2))
        if self.components:
            names, cleaned = [f"F{k + 1}" for k in range(self.components)], factors
        else:
            names = [str(name) for name in panel.columns[kept]]
            expected = factors @ loadings.T
            if self.clip is not None:
                expected = expected.clip(mean - reach, mean + reach)
            cleaned = np.where(np.isnan(scores), expected, scores)
        signals = np.full((len(panel), len(names)), np.nan)
        signals[months] = cleaned
        return by_name(names, signals)
