"""A model that changes the density of one other model."""

from abc import abstractmethod
from collections.abc import Sequence

from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.members import member_forecasts
from models.core.model import Model, Window
from models.core.runtime import as_models
from models.core.target import Target
from models.densities import Density


class Wrapper(Model):
    """`window` passes to `model` if that has none of its own. The wrapper sees the whole past."""

    model: Model

    def __init__(self, model: Model, *, name: str | None = None, window: Window = None) -> None:
        if isinstance(model, list | tuple):
            kind = type(self).__name__
            raise InputError(
                f"{kind} takes one model, not a list. Wrap each, or combine them first, as in "
                f"{kind}(EqualWeight([...]))."
            )
        (self.model,) = as_models([model], "model")
        super().__init__(name=name, window=window)

    def predict(self, history: History, target: Target) -> Density:
        (forecast,) = member_forecasts(self, history, target)
        return self._adjusted(forecast.density, history, target)

    @abstractmethod
    def _adjusted(self, density: Density, history: History, target: Target) -> Density:
        """This month's density, from the member's."""

    def _members(self) -> Sequence[Model]:
        return (self.model,)
