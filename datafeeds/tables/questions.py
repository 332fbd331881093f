"""What a file leaves open, asked in one message."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from datafeeds.errors import InputError

T = TypeVar("T")


class OpenQuestionError(InputError):
    """A file leaves open something that an option states.

    `trial` is a possible answer. It serves only to read on and find the next question.
    """

    def __init__(self, message: str, **trial: Any) -> None:
        super().__init__(message)
        self.trial = trial


def asking_once(read: Callable[..., T], given: Mapping[str, Any]) -> T:
    """`read(**given)`, or one error that asks for every option that the file needs."""
    try:
        return read(**given)
    except OpenQuestionError as error:
        asked, trial = [str(error)], error.trial
    answered: set[str] = set()
    while answered.isdisjoint(trial):
        answered |= set(trial)
        given = {**given, **trial}
        try:
            with warnings.catch_warnings(action="ignore"):
                read(**given)
        except OpenQuestionError as error:
            trial = error.trial
            asked += [str(error)] * answered.isdisjoint(trial)
        except InputError:
            # It may be the trial answer's own fault.
            break
    raise InputError(" Also: ".join(asked))
