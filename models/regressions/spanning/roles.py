"""The part that each regressor plays in the test: where it comes from, and whether it is tested."""

import warnings
from collections.abc import Sequence

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.history import History
from datafeeds.resampling import ending_with, last_curves
from models.inference.least_squares import least_squares, with_constant
from models.regressions.caveats import listed
from models.regressions.classic_predictors import factor_bonds
from models.regressions.in_sample import InSample
from models.regressions.predictors import signals_of

# A regressor with less than this share of its standard deviation left follows from the others.
_EXACT = 1e-7
# The least correlation between a component and a regressor that stands in for it.
_STANDS_IN = 0.7


class RegressorRoles:
    """Regressors are known by their places in `sample`.

    `components` are those of the yields, by month. They join the regression if `controlled`.
    `named` are the regressors that the user asked to test.
    """

    def __init__(
        self, sample: InSample, components: Array, named: list[int] | None, controlled: bool
    ) -> None:
        self._sample = sample
        self.values = [sample.regressor(each) for each in sample.x.T]
        """Months by equations, or by one column for all."""
        self.maturities = _maturities_read(sample)
        self.first = self._first_month(components)
        self.rows = slice(self.first, len(sample.history) - sample.target.horizon)
        """The months of purchase."""
        everything = range(len(sample.names))
        from_curve = self._from_curve()
        stand_ins = self._stand_ins(components, from_curve - set(named or ())) if controlled else []
        if named is None:
            named = [column for column in everything if column not in stand_ins]
            if not named:
                named, stand_ins = list(everything), []
        self.added = list(range(components.shape[1])) if controlled and not stand_ins else []
        """The components that join the regression."""
        others = [column for column in everything if column not in named]
        kept = self._independent(components[:, self.added], [*others, *named])
        self.controls = [column for column in others if column in kept]
        self.tested = [column for column in named if column in kept]
        self.redundant = [column for column in everything if column not in kept]
        if not self.tested:
            raise InputError(
                f"There is nothing to test: the components and the other regressors give "
                f"{listed([sample.names[column] for column in named])} exactly. Add another "
                'predictor, or ask whether returns are predictable at all with null="expectations".'
            )
        plain = [column for column in sorted(kept) if column not in sample.first_stages]
        self.refitted = [column for column in sorted(kept) if column in sample.first_stages]
        self.rebuilt = [column for column in plain if column in from_curve]
        self.outside = [column for column in plain if column not in from_curve]
        self._refuse_stored_yields()
        for column in set(self.outside) & set(sample.fitted_abroad):
            raise InputError(
                f"{sample.names[column]} is fitted to another market's returns, which are not "
                "simulated, so it cannot be refitted. Test the rates that it combines: "
                "OnCurve(name, Forwards(...))."
            )

    def on(self, history: History, columns: Sequence[int]) -> dict[int, Array]:
        """Those regressors as their predictors give them for another `history`."""
        sample = self._sample
        found: dict[int, Array] = {}
        for place in sorted({sample.sources[column] for column in columns}):
            first, count = sample.sources.index(place), sample.sources.count(place)
            try:
                with warnings.catch_warnings():
                    # The real history has given those that matter.
                    warnings.simplefilter("ignore")
                    signals = signals_of(sample.predictors[place], history, sample.target)
                if len(signals) != count:
                    raise InputError(f"it gave {len(signals)} signals, and not {count}.")
            except Exception as error:
                raise InputError(
                    f"The predictor of {sample.names[first]} failed on a simulated curve, whose "
                    f"yields may be negative. Make it work on any curve. The cause: {error}"
                ) from error
            found |= dict(enumerate(map(sample.regressor, signals.values()), start=first))
        return {column: found[column] for column in columns}

    def _first_month(self, components: Array) -> int:
        """The start of the months that have every regressor and yield, which must be unbroken."""
        sample, months = self._sample, self._sample.history.months
        parts = dict(zip(sample.names, self.values, strict=True))
        parts["The curve"] = np.hstack([components, sample.history.arrays.yields(self.maturities)])
        known = np.array([np.isfinite(values.sum(axis=1)) for values in parts.values()])
        whole = np.asarray(known.all(axis=0))
        first = int(whole.argmax())
        if not whole[first:].all():
            gap = np.flatnonzero(~whole)[-1]
            raise InputError(
                f"{list(parts)[known[:, gap].argmin()]} has no value in {months[gap]}, and the "
                "bootstrap needs unbroken series. Fill the gap, or fit on market.between(...)."
            )
        needed = sample.target.horizon + max(36, 3 * (len(sample.names) + components.shape[1]))
        if len(months) - first < needed:
            raise InputError(
                f"The bootstrap needs {needed} months with every regressor and yield, and there "
                f"are {len(months) - first}. Use a longer sample or fewer regressors."
            )
        return first

    def _from_curve(self) -> set[int]:
        """The regressors that change when the months' curves are shuffled."""
        sample = self._sample
        shortest, curves = last_curves(sample.history, len(sample.history) - self.first)
        shuffled = np.random.default_rng(0).permutation(curves)
        plain = [column for column in range(len(sample.names)) if column not in sample.first_stages]
        found = self.on(ending_with(sample.history, shortest, shuffled), plain)
        return {
            column
            for column, values in found.items()
            if not np.array_equal(values, self.values[column], equal_nan=True)
        }

    def _stand_ins(self, components: Array, candidates: set[int]) -> list[int]:
        """The user's own version of each component, if the regression has one for them all."""
        columns = [each for each in sorted(candidates) if self.values[each].shape[1] == 1]
        columns = [each for each in columns if np.ptp(self.values[each][self.rows]) > 0]
        if not columns:
            return []
        series = np.hstack([*(self.values[column] for column in columns), components])[self.rows]
        closeness = abs(np.corrcoef(series.T)[len(columns) :, : len(columns)])
        best, closest = closeness.argmax(axis=1), closeness.max(axis=1)
        complete = closest.min() > _STANDS_IN and len(set(best)) == len(best)
        # Exact copies are left to drop out, since the components are far quicker to rebuild.
        return [columns[place] for place in best] if complete and closest.min() < 1 - 1e-12 else []

    def _independent(self, components: Array, order: list[int]) -> set[int]:
        """Those that, in every equation, do not follow from the components and earlier ones."""
        width = max(values.shape[1] for values in self.values)
        bases, kept = [with_constant(components[self.rows])] * width, set()
        for column in order:
            values = self.values[column][self.rows]
            pairs = list(zip(bases, np.broadcast_to(values, (len(values), width)).T, strict=True))
            if not any(_follows(y, x) for x, y in pairs):
                bases = [np.column_stack(pair) for pair in pairs]
                kept.add(column)
        return kept

    def _refuse_stored_yields(self) -> None:
        """A stored function of the curve would be drawn as if it were news from outside."""
        history = self._sample.history
        shortest, curves = last_curves(history, len(history) - self.first)
        quoted = [n for n in history.maturities if 0 <= n - shortest < curves.shape[1]]
        if 2 * len(quoted) > len(curves):
            quoted = [n for n in quoted if n % 12 == 0 or n in (1, 3, 6)][: len(curves) // 2]
        yields = with_constant(curves[:, [n - shortest for n in quoted]])
        for column in self.outside:
            if _follows(self.values[column][self.first :, 0], yields):
                raise InputError(
                    f"{self._sample.names[column]} is a combination of yields, but its predictor "
                    "does not read them from `history`, so it cannot be rebuilt in each draw. "
                    "Compute it inside the function, from history.yields(...)."
                )


def _follows(y: Array, x: Array) -> bool:
    return bool(least_squares(x, y).residuals.std() <= _EXACT * y.std() + 1e-13 * abs(y).max())


def _maturities_read(sample: InSample) -> list[int]:
    """Those that the returns and the factors' first stages are made of."""
    horizon, bonds, read = sample.target.horizon, list(sample.target.maturities), set()
    for stage in sample.first_stages.values():
        ends, tenor = stage.forwards or ((), 0)
        read |= {*ends, *(end - tenor for end in ends)}
        bonds += factor_bonds(horizon)
    return sorted((read | {horizon, *bonds, *(bond - horizon for bond in bonds)}) - {0})
