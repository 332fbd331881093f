"""The rules that every model and allocator must keep."""

import pickle
import random
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import hypothesis
import numpy as np
from hypothesis import strategies as st

import models
from backtest.engine.fingerprints import Identity
from backtest.events import Forecasted
from backtest.study import Backtest
from backtest.testing import generators
from backtest.testing.comparing import CheckError, differences
from backtest.testing.indices import index_by_month, index_for
from datafeeds import InputError, Market
from datafeeds.arguments import as_count
from datafeeds.audit import scramble_after
from models.core.runtime import as_instances, explain
from models.core.target import target_of
from strategies import Allocator, Constraints

MOST_EXAMPLES = 100_000
MONTHS = 4
"""Decisions in each trial run."""

TARGETS = tuple(
    models.Target(horizon, bonds)
    for horizon, bonds in [(1, [24]), (1, [24, 60]), (3, [120, 36, 60]), (12, [24, 120])]
)


def check_model(
    model: models.Model,
    *,
    markets: st.SearchStrategy[Market] | Market | None = None,
    targets: list[models.Target] | None = None,
    examples: int = 10,
) -> None:
    """Raise `CheckError` unless `model` is fit for a backtest.

    It must give a valid density of the right shape for each of `targets`, and on `examples` more
    generated markets. It must use no global randomness, carry nothing from one run to the next,
    and work in another process. Give `markets` if it needs certain macro series or more history.
    """
    __tracebackhide__ = True
    as_instances(model, models.Model, "model")
    examples = as_count(examples, "examples", least=0, most=MOST_EXAMPLES)
    source = generators.markets() if markets is None else markets
    source = st.just(source) if isinstance(source, Market) else source
    tried = TARGETS if targets is None else tuple(targets)

    def valid(market: Market, target: models.Target) -> None:
        example = f"\nExample: {target} on {market!r}"
        try:
            events = list(_trial(market, model, (), target).events())
        except InputError as error:
            raise CheckError(f"{model.name} gives no valid density. {error}{example}") from error
        for event in (each for each in events if isinstance(each, Forecasted)):
            if (abs(event.density.mean) + event.density.sd).max() > 3:
                raise CheckError(
                    f"{model.name} at {event.month} forecasts returns of hundreds of percent: "
                    f"{event.density}. Returns are in decimals, so 1% is 0.01.{example}"
                )

    with warnings.catch_warnings(action="ignore"):
        identity = Identity(model).digest
        plainest = hypothesis.find(source, lambda _: True, settings=_settings(1))
        for target in tried:
            valid(plainest, target)
        _search(valid, examples, source, st.sampled_from(tried))
        _check_repeats(model, identity, plainest, lambda m: _trial(m, model, (), tried[0]))


def check_allocator(
    allocator: Allocator,
    *,
    targets: list[models.Target] | None = None,
    examples: int = 50,
    bonds: Literal["zero", "par"] = "zero",
) -> None:
    """Raise `CheckError` unless `allocator` is fit for a backtest.

    For `examples` runs of generated densities it must give one finite weight per bond, within its
    `constraints` and `bounds`. It must use no global randomness, carry nothing from one run to the
    next, and work in another process. Give `targets` if it is made for certain bonds, and
    `bonds="par"` to try it on coupon bonds. `context.index` has equal weights, or the nearest to
    them that its limits allow.
    """
    __tracebackhide__ = True
    as_instances(allocator, Allocator, "allocator")
    examples = as_count(examples, "examples", least=0, most=MOST_EXAMPLES)
    wanted = TARGETS if targets is None else targets
    tried = [target_of(target.horizon, target.maturities, bonds) for target in wanted]
    market = generators.simulated_market()

    def cases(target: models.Target) -> st.SearchStrategy[Any]:
        if allocator.portfolio != "joint":
            target = target_of(target.horizon, target.maturities[0], bonds)
        run = st.lists(generators.densities(len(target.maturities)), min_size=1, max_size=MONTHS)
        return st.tuples(st.just(target), run)

    def valid(case: tuple[models.Target, list[models.Density]]) -> None:
        target, forecasts = case
        try:
            account, horizon = allocator.open_account(target), target.horizon
            passive = index_for(allocator, target, market.at(market.months[-1]))
        except InputError as error:
            raise CheckError(str(error)) from error
        # An account of a user's own may take no index.
        index = () if passive is None else (passive,)
        returns = market.excess_returns(horizon, target.maturities, bonds=bonds)
        months = returns.index[-MONTHS * horizon :: horizon]
        for month, density in zip(months, forecasts, strict=False):
            example = f"\nExample: {density} for {target}"
            try:
                weights = account.decide(density, market.at(month), *index)
                account.settle(returns.loc[month].to_numpy())
            except Exception as error:
                raise CheckError(f"{allocator.name} failed: {explain(error)}{example}") from error
            assert account.context is not None
            known = (account.context, density) if index else (account.context,)
            if broken := _promising(allocator).violations(weights, *known):
                raise CheckError(
                    f"{allocator.name} chose the weights {weights.tolist()}, which break "
                    f"{' and '.join(broken)}.{example}"
                )

    with warnings.catch_warnings(action="ignore"):
        identity = Identity(allocator).digest
        _search(valid, examples, st.sampled_from(tried).flatmap(cases))
        _check_repeats(allocator, identity, market, partial(_fund_trial, allocator, tried[0]))


def _fund_trial(allocator: Allocator, target: models.Target, market: Market) -> Backtest:
    index = index_by_month(allocator, target, market, market.months[-MONTHS:])
    return _trial(market, models.EH(), allocator, target, index)


def _promising(allocator: Allocator) -> Allocator:
    """The allocator, with a `bounds` attribute of a user's own taken as a promise too."""
    bounds = getattr(allocator, "bounds", None)
    if allocator.__limits__() or not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        return allocator
    return Constraints(bounds=tuple(bounds)).wrap(allocator)


def _trial(
    market: Market, model: models.Model, allocators: Any, target: models.Target, index: Any = None
) -> Backtest:
    return Backtest(
        market,
        model,
        allocators,
        maturities=target.maturities,
        bonds=target.bonds,
        horizons=target.horizon,
        start=market.months[-MONTHS],
        index=index,
    )


def _check_repeats(
    subject: models.Model | Allocator,
    identity: str,
    market: Market,
    trial: Callable[[Market], Backtest],
) -> None:
    """The same run must give the same result after another run, and in a fresh process."""
    __tracebackhide__ = True
    name, example = subject.name, f"\nExample: {market!r}"
    source = "self.rng" if isinstance(subject, models.Model) else "a generator that it seeds itself"
    generators_before = _global_randomness()
    # The same months with other data, which a cache keyed by month would confuse.
    other = scramble_after(market, market.months[len(market) // 2])
    first, second = trial(market).run(), trial(other).run()
    if _global_randomness() != generators_before:
        raise CheckError(
            f"{name} uses global random numbers, from numpy.random or random, so its results "
            f"depend on what else has run. Draw from {source}.{example}"
        )
    found = differences(first, trial(market).run())
    if not found:
        try:
            found = differences(second, trial(other).run(n_jobs=2))
        except Exception as error:
            raise CheckError(f"{name} cannot be sent to a worker. {explain(error)}") from error
    if found and Identity(subject).digest != identity:
        raise CheckError(
            f"{name} carries state from one run into the next, so equal runs differ: {found[0]}. "
            f"Keep state on self, not on the class or in a global variable.{example}"
        )
    if found:
        raise CheckError(
            f"{name} gives different results for equal runs: {found[0]}. It depends on something "
            f"outside them, such as an unseeded random generator. Draw from {source}.{example}"
        )


def _global_randomness() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


def _settings(examples: int) -> hypothesis.settings:
    return hypothesis.settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
    )


def _search(check: Callable[..., None], examples: int, *parts: st.SearchStrategy[Any]) -> None:
    """Raise the error of the smallest example that fails `check`."""
    __tracebackhide__ = True
    errors: list[CheckError] = []

    def attempt(case: tuple[Any, ...]) -> None:
        try:
            check(*case)
        except CheckError as error:
            errors.append(error)
            raise

    if examples:
        try:
            _settings(examples)(hypothesis.given(st.tuples(*parts))(attempt))()
        except (CheckError, hypothesis.errors.Flaky):
            if not errors:
                raise
            raise CheckError(str(errors[-1])) from errors[-1].__cause__
