"""A saved result's models, as a study file names them."""

from pathlib import Path

from backtest.result import Result
from models import Model


def replay(path: Path, name: str) -> Model:
    """The replay of the model called `name` in the result saved at `path`."""
    return Result.load(path).replay(name)
