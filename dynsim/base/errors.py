"""Exceptions and warnings. A message names the field at fault, the cause, then the remedy."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


class DynsimError(Exception):
    """Base of every error that dynsim raises on purpose."""


class InputError(DynsimError, ValueError):
    """The scenario, a file or an argument is at fault. The command line exits with 2."""


class RunError(DynsimError):
    """A run or a check failed. The command line exits with 1."""


class DynsimWarning(UserWarning):
    """Something the user should look at, though the work goes on."""

    @property
    def diagnostic(self) -> Any:
        """The `Diagnostic` that was warned of."""
        return self.args[0]

    def __str__(self) -> str:
        code = getattr(self.diagnostic, "code", None)
        return f"{self.diagnostic} [{code}]" if code else str(self.diagnostic)


@contextlib.contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Open the message of any `InputError` with `subject`, unless it opens so already."""
    try:
        yield
    except InputError as error:
        if subject and not str(error).startswith((f"{subject}:", f"{subject},", f"{subject} ")):
            error.args = (f"{subject}: {error}",)
        raise


def listing(items: Iterable[object], most: int = 30) -> str:
    shown = [str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    names = list(choices)
    nearest = difflib.get_close_matches(word, names, n=1)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Choose from: {listing(names)}."


def choose(field: str, name: str, registry: Mapping[str, T]) -> T:
    if name not in registry:
        raise InputError(f"{field}: {name!r} is unknown. {suggest(name, registry)}")
    return registry[name]
