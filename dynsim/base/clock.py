"""Time as whole nanoseconds ("ticks"), so that a late stretch of a run is as exact as an early one."""

import datetime
import re
from decimal import Decimal
from typing import Any

from dynsim.base.errors import InputError, concerning

SECOND = 10**9
UNITS = {"us": 10**3, "ms": 10**6, "s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
# Below 2**52 ticks, float64 seconds still tell every tick apart.
LONGEST = 1000 * UNITS["h"]

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\W\d]*)\s*")


def split_quantity(text: str) -> tuple[str, str] | None:
    """The number and the unit (perhaps empty) of "32 ms"; None for any other text."""
    match = _QUANTITY.fullmatch(text)
    return (match[1], re.sub("[µμ]", "u", match[2])) if match else None


def spelled_time(value: object) -> object:
    """A timedelta, or a quantity of `quantities`, Pint or Astropy, as text with a unit. Any other value stays."""
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(microseconds=1) + getattr(value, 'nanoseconds', 0) / 1000:.3f} us"
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        return _spelled_timedelta(value)
    if not (hasattr(value, "units") or hasattr(value, "unit")):
        return value
    quantity: Any = value
    try:
        in_seconds = quantity.rescale("s") if hasattr(quantity, "rescale") else quantity.to("s")
        number = in_seconds.magnitude if hasattr(in_seconds, "magnitude") else in_seconds.value
    except (ValueError, TypeError, AttributeError):
        raise InputError(f'{value!r:.60} is not a time. Give it a unit of time, or write it as in "32 ms".') from None
    if getattr(number, "ndim", 0):
        return [f"{seconds:.9f} s" for seconds in number]
    return f"{float(number):.9f} s"


def _spelled_timedelta(value: Any) -> object:
    if value.ndim:
        return [_spelled_timedelta(each) for each in value]
    if str(value.dtype) == "timedelta64" or value != value:  # it has no unit, or is NaT
        raise InputError(f'{value!r} is not a time. Give it a unit, or write it as in "32 ms".')
    return f"{int(value.astype('timedelta64[ns]').astype('int64')) / 1000:.3f} us"


def parse_time(value: object) -> int:
    """The ticks in text such as "32 ms"."""
    number, unit = split_quantity(str(value)) or ("", "")
    if not isinstance(value, str) or unit not in UNITS:
        raise InputError(f'{value!r} is not a time. Write a number and a unit (us, ms, s, min, h), as in "32 ms".')
    exact = Decimal(number) * UNITS[unit]
    if not 0 <= exact <= LONGEST:
        raise InputError(f"{value!r} is out of range. Times run from 0 to 1000 h.")
    if exact > 0 and round(exact) == 0:
        raise InputError(f"{value!r} is shorter than the clock's tick. Use at least 0.001 us.")
    return round(exact)


def to_seconds(field: str, value: object) -> float:
    """An argument given as seconds, as text with a unit, or as an object with a unit. It may be negative."""
    with concerning(field):
        spelled = value if isinstance(value, str) else spelled_time(value)
        if not isinstance(spelled, str):
            spelled = _plain_seconds(spelled)
        text = spelled.strip()
        sign = -1 if text.startswith("-") else 1
        return sign * parse_time(text.removeprefix("-")) / SECOND


def _plain_seconds(value: object) -> str:
    try:
        return f"{value:.9f} s"
    except (TypeError, ValueError):
        raise InputError(f'{value!r:.60} is not a time. Give seconds, or text with a unit, as in "32 ms".') from None


def exact_time(ticks: int) -> str:
    """Text that `parse_time` turns back into these very ticks."""
    seconds, rest = divmod(ticks, SECOND)
    return f"{seconds}.{rest:09d}".rstrip("0").removesuffix(".") + " s"


def as_time(seconds: float) -> str:
    """Seconds as the value of a key, to the nearest tick."""
    return f"{seconds:.9f}".rstrip("0").removesuffix(".") + " s"


def format_instant(seconds: float) -> str:
    """A point on the run's clock, with no exponent and no digit of a late time rounded away."""
    return f"{seconds:,.6f}".rstrip("0").rstrip(".") + " s"


def format_time(ticks: float, digits: int = 6) -> str:
    unit = "s"
    if 0 < abs(ticks) < SECOND:
        unit = "ms" if abs(ticks) >= UNITS["ms"] else "us"
    return f"{ticks / UNITS[unit]:,.{digits}g} {unit}"
