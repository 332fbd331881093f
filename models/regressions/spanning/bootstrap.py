"""The spanning test: the same statistics in the data and in each draw."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from datafeeds.arguments import Array, Maturities, as_choice, as_count, as_months
from datafeeds.errors import InputError
from models.inference.hac import long_run_variance, wald_statistic
from models.inference.least_squares import with_constant
from models.inference.principal_components import principal_axes
from models.regressions.caveats import FOR_MODEL_FACTORS, listed
from models.regressions.curve_predictors import YEARLY, YieldComponents
from models.regressions.in_sample import InSample
from models.regressions.spanning.result import SpanningTest, Statistics, summarised
from models.regressions.spanning.roles import RegressorRoles
from models.regressions.spanning.samples import Samples

Null: TypeAlias = Literal["spanning", "expectations"]

# With fewer, no p-value can be as low as 5%.
_FEWEST_DRAWS = 19


def spanning_test(
    sample: InSample,
    names: str | Sequence[str] | None,
    draws: int,
    seed: int,
    corrected: bool,
    null: Null,
    components: int,
    maturities: Maturities | None,
) -> SpanningTest:
    """`RegressionFit.spanning_test` describes the arguments."""
    if isinstance(names, int):
        raise InputError(f"Give the number of draws by name: spanning_test(draws={names}).")
    if sample.of_model_factors:
        raise InputError(FOR_MODEL_FACTORS)
    named = None if names is None else sample.places_of(names)
    draws = as_count(draws, "draws", least=_FEWEST_DRAWS, most=1_000_000)
    rng = np.random.default_rng(as_count(seed, "seed", least=0))
    as_choice(corrected, "bias_corrected", (True, False))
    spanning = as_choice(null, "null", ("spanning", "expectations")) == "spanning"
    if sample.kernel != "newey-west":
        raise InputError(
            "Hansen-Hodrick covariances are not positive definite in many draws. Fit with "
            'kernel="newey-west": the bootstrap allows for whatever its errors miss.'
        )
    panel, states = _components(sample, as_count(components, "components"), maturities)
    roles = RegressorRoles(sample, states, named, controlled=spanning)
    samples = Samples(sample, roles, panel, states, corrected, expectations=not spanning)
    tested, sizes = len(roles.tested), np.diff([*range(0, draws, samples.batch), draws])
    real = statistics(*samples.real(), tested, sample.lags)
    batches = [statistics(*samples.simulated(size, rng), tested, sample.lags) for size in sizes]
    drawn = Statistics(*map(np.concatenate, zip(*batches, strict=True)))

    tested_names = [sample.names[column] for column in roles.tested]
    controls = [f"PC{k + 1}" for k in roles.added] + [sample.names[c] for c in roles.controls]
    bought = sample.history.months[roles.rows]
    curve = f"{states.shape[1]} principal components of {len(panel)} yields"
    curve += f" ({panel[0]}m to {panel[-1]}m)"
    hypothesis = f"{curve} hold all that predicts the curve"
    if not spanning:
        hypothesis = f"the expectations hypothesis, under a VAR of {curve}"
    roots = " and ".join(f"{root:.4f}" for root in samples.null.roots)
    title = (
        f"{sample.explained}, bought {bought[0]} to {bought[-1]}\n"
        f"Test of {listed(tested_names)}, given {listed(controls) or 'a constant'}\n"
        f"Null: {hypothesis}, apart from pricing errors\n"
        f"Newey-West errors, {sample.lags} lags; {draws:,} draws from "
        f"{'bias-corrected' if corrected else 'least-squares'} dynamics, largest root {roots}"
    )
    notes = _notes(sample, roles, controls)
    return summarised(real, drawn, sample.equations, tested_names, controls, title, notes)


def statistics(x: Array, y: Array, tested: int, lags: int) -> Statistics:
    """Of the last `tested` columns of `x`, in a stack of regressions with a constant."""
    basis, triangle = np.linalg.qr(with_constant(x))
    sizes = abs(triangle.diagonal(axis1=-2, axis2=-1))
    if (sizes[..., 1:] <= 1e-12 * np.sqrt(np.einsum("...ij,...ij->...j", x, x))).any():
        raise InputError(
            "In a simulated sample a regressor is constant or follows from the others, as a dummy "
            "for a rare shape of the curve may. Drop it, or use a measure that always varies."
        )
    y = y - y.mean(axis=-1, keepdims=True)
    projection = basis.mT @ y[..., None]
    residuals = y[..., None] - basis @ projection
    # The last columns of the basis span what the tested regressors add to the controls.
    added, explained = basis[..., -tested:], projection[..., -tested:, 0]
    covariance = y.shape[-1] * long_run_variance(added * residuals, lags, demean=False)
    inverse = np.linalg.inv(triangle[..., -tested:, -tested:])
    coefficients = np.matvec(inverse, explained)
    return Statistics(
        wald=wald_statistic(explained, covariance),
        r2_rise=np.vecdot(explained, explained) / np.vecdot(y, y),
        coefficients=coefficients,
        t_values=coefficients / np.sqrt(np.vecdot(inverse @ covariance, inverse)),
    )


def _components(
    sample: InSample, count: int, maturities: Maturities | None
) -> tuple[list[int], Array]:
    """The maturities, and up to `count` components of their yields: as many as move."""
    today = sample.history.last(1)
    own = [each for each in sample.predictors if isinstance(each, YieldComponents)]
    if maturities is None and own:
        maturities = own[0].maturities
    if maturities is None:
        shortest, longest = today.reach().iloc[0]
        yearly = [n for n in YEARLY if shortest <= n <= longest]
        maturities = yearly if len(yearly) > count else today.maturities
    panel = sorted(set(as_months(maturities)))
    if len(panel) < count:
        raise InputError(
            f"{count} components need at least as many maturities, and there are {len(panel)}. "
            "Give more maturities= or fewer components=."
        )
    today.covering(panel)
    yields = sample.history.arrays.yields(panel)
    whole = yields[np.isfinite(yields.sum(axis=1))]
    centred = whole - whole.mean(axis=0)
    variances, axes = principal_axes(centred.T @ centred, count)
    if variances[0] <= 1e-20:
        raise InputError("The yields never move, so there is no curve to simulate.")
    return panel, (yields - whole.mean(axis=0)) @ axes[:, variances > 1e-20]


def _notes(sample: InSample, roles: RegressorRoles, controls: list[str]) -> list[str]:
    stages = sample.first_stages
    groups = {
        "Refitted in each draw, on its forward rates": [
            column for column in roles.refitted if stages[column].forwards
        ],
        "Refitted in each draw, on macro factors that follow a VAR of their own": [
            column for column in roles.refitted if not stages[column].forwards
        ],
        "Rebuilt from each draw's yields, with any other data held as it was": roles.rebuilt,
        "Drawn from a VAR of their own, and taken not to have been fitted to returns": (
            roles.outside
        ),
        "Left out, since the components and other regressors give them exactly": [
            column for column in roles.redundant if sample.names[column] not in controls
        ],
    }
    return [
        f"{words}: {listed([sample.names[column] for column in columns])}."
        for words, columns in groups.items()
        if columns
    ]
