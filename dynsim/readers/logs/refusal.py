"""A refusal that carries its remedy as options, so that it can be tried and printed."""

import contextlib
from collections.abc import Iterator
from typing import Any

from dynsim.base.errors import InputError, concerning


class Refusal(InputError):
    """In `remedy`, None drops a key. `stimulus` is the index of the stimulus that it is for, if it is for one."""

    def __init__(self, message: str, **remedy: Any) -> None:
        super().__init__(message)
        self.remedy = remedy
        self.stimulus: int | None = None


@contextlib.contextmanager
def concerning_stimulus(title: str, index: int | None) -> Iterator[None]:
    """Open the message of any refusal with the stimulus's title, and aim its remedy at that stimulus."""
    try:
        with concerning(title):
            yield
    except Refusal as refusal:
        if index is not None:
            refusal.stimulus = index
        raise
