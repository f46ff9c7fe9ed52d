"""What dynsim tells the user beside a result: a sentence with a stable code, a severity and its facts.

Each folder of the package declares its codes in a file of its own, `codes.py`.
"""

import importlib
import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from dynsim.base.errors import DynsimWarning, choose


class Severity(StrEnum):
    """How much a diagnostic matters."""

    NOTE = "note"  # how an input was read, or a result was computed
    CAUTION = "caution"  # something was guessed or idealised, or looks wrong
    SERIOUS = "serious"  # a number is missing, or cannot be trusted


class Diagnostic(str):
    """A sentence about a result, with a code that stays the same when the wording changes.

    Attributes
    ----------
    code : str
        Such as ``"block-too-short"``.
    severity : str
        ``"note"`` says how an input was read. ``"caution"`` marks a guess or an idealisation, and ``"serious"`` a
        number that is missing or cannot be trusted. A result lists the first under `notes`, and the others under
        `caveats`.
    facts : dict
        The numbers and names in the sentence.

    Examples
    --------
    >>> run = dynsim.simulate({"block": [{"kind": "biased", "duration": "1 s"}]})
    >>> found = [(caveat.code, caveat.severity) for caveat in dynsim.measure(run, "shift").caveats]
    """

    code: str
    severity: Severity
    facts: dict[str, Any]

    def __new__(cls, text: str, code: str, severity: str, facts: Mapping[str, Any] | None = None) -> Self:
        diagnostic = super().__new__(cls, text)
        diagnostic.code = code
        diagnostic.severity = Severity(severity)
        diagnostic.facts = dict(facts or {})
        return diagnostic

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagnostic, (str(self), self.code, self.severity.value, self.facts)

    def about(self, subject: str) -> "Diagnostic":
        """The same diagnostic, opening with the name of what it concerns."""
        return Diagnostic(f"{subject}: {self}", self.code, self.severity, self.facts)

    def to_json(self) -> str:
        """The diagnostic as a stored run keeps it."""
        fields = {"text": str(self), "code": self.code, "severity": self.severity, "facts": self.facts}
        return json.dumps(fields, default=_plain_value)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The inverse of `to_json`."""
        return cls(**json.loads(text))


def _plain_value(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@dataclass(frozen=True)
class Code:
    """One kind of diagnostic. The manual's list is made from `meaning` and `remedy`."""

    name: str
    severity: Severity
    meaning: str
    remedy: str

    def __call__(self, text: str, /, **facts: Any) -> Diagnostic:
        return Diagnostic(text, self.name, self.severity, facts)


def all_codes() -> dict[str, Code]:
    """Every code that the package declares, by name."""
    package = Path(__file__).parents[1]
    found: dict[str, Code] = {}
    for path in sorted(package.rglob("codes.py")):
        module = importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
        found |= {value.name: value for value in vars(module).values() if isinstance(value, Code)}
    return found


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """In their order, without repeats."""
    return list(dict.fromkeys(diagnostics))


def one_of_each_code(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The last of each kind, for those that recur with other numbers."""
    return list({each.code: each for each in diagnostics}.values())


def first_of_each_code(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """For those that say from when something holds."""
    by_code: dict[str, Diagnostic] = {}
    for each in diagnostics:
        by_code.setdefault(each.code, each)
    return list(by_code.values())


def notes_among(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [each for each in distinct(diagnostics) if each.severity == Severity.NOTE]


def caveats_among(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """All but the notes, with the serious ones first."""
    caveats = [each for each in distinct(diagnostics) if each.severity != Severity.NOTE]
    return sorted(caveats, key=lambda caveat: caveat.severity != Severity.SERIOUS)


_silenced: list[str] = []


class _Silence:
    def __init__(self, codes: tuple[str, ...]) -> None:
        self.codes = codes

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        for code in self.codes:
            _silenced.remove(code)


def silence(*codes: str) -> _Silence:
    """Stop diagnostics with these codes from being warned of or printed. Results and files still list them.

    Parameters
    ----------
    *codes
        Codes, as they are printed in brackets after each diagnostic.

    Returns
    -------
    context manager
        In a ``with`` statement the silence ends with the block. Otherwise it lasts as long as the process.

    Examples
    --------
    >>> scenario = {"solver": {"dt": "1 ms"}, "block": [{"kind": "uniform", "duration": "1 s"}]}
    >>> with dynsim.silence("key-has-no-effect"):
    ...     run = dynsim.simulate(scenario)
    """
    for code in codes:
        choose("silence", code, all_codes())
    _silenced.extend(codes)
    return _Silence(codes)


def audible(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Those that the user has not silenced."""
    return [each for each in diagnostics if each.code not in _silenced]


def with_code(diagnostic: Diagnostic) -> str:
    """The line that shows a diagnostic to the user."""
    return f"{diagnostic} [{diagnostic.code}]"


def warn(*diagnostics: Diagnostic) -> None:
    """Raise a `DynsimWarning` for each that is not silenced."""
    for diagnostic in audible(diagnostics):
        warnings.warn(DynsimWarning(diagnostic), stacklevel=3)
