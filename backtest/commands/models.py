"""`backtest models`."""

import inspect
from collections.abc import Sequence


def models() -> None:
    """List the built-in models, predictors and allocators."""
    import models
    import strategies
    from backtest.catalogue import built_in
    from models.regressions.signals import BuiltInPredictor

    groups: dict[str, Sequence[type]] = {
        "Models": built_in(models, models.Model),
        "Allocators": built_in(strategies, strategies.Allocator),
    }
    width = max(len(kind.__name__) for kinds in groups.values() for kind in kinds)
    for title, kinds in groups.items():
        print(title)
        for kind in kinds:
            print(f"  {kind.__name__:{width}}  {(inspect.getdoc(kind) or '').splitlines()[0]}")
        print()
    predictors = [*built_in(models, BuiltInPredictor), models.LudvigsonNg]
    print(f"Predictors: {', '.join(sorted(kind.__name__ for kind in predictors))}\n")
    print("For the arguments of one, run for example: python -m pydoc models.BVAR")
