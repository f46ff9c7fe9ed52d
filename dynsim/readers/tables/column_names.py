"""The usual names of columns, and the units that a name can carry."""

import re
from collections.abc import Sequence
from functools import lru_cache

from dynsim.base.errors import InputError, suggest

_USUAL = {
    "onset": "onset onsets start starts started starttime onsettime tstart ton stimon stimonset stimstart "
    "stimontime stimontimes stimonsettime stimstarttime stimuluson stimulusontime ontime "
    "stimulusonset time times timestamp timestamps t",
    "duration": "duration durations dur stimdur stimduration stimulusduration",
    "offset": "offset offsets stop stopped stoptime end endtime offsettime tstop tend toff stimoff stimoffset "
    "stimofftime stimofftimes stimoffsettime stimstoptime stimendtime stimulusoff stimulusofftime offtime stimstop "
    "stimend stimulusoffset",
    "gap": "gap isi iti",
    "orientation": "orientation orientations ori oris orient angle angles theta direction directions dir tilt",
    "contrast": "contrast contrasts",
    "label": "trialtype label condition stimulusname",
}
USUAL = {role: set(names.split()) for role, names in _USUAL.items()}
# Words that make a longer name, such as `grating.started` or `target_ori`, a candidate.
HINTS = {
    "onset": {"onset", "onsets", "start", "started", "stimon", "on"},
    "duration": {"duration", "durations", "dur"},
    "offset": {"offset", "offsets", "stop", "stopped", "end", "ended", "stimoff", "off"},
    "gap": {"gap", "isi", "iti", "delay"},
    "orientation": USUAL["orientation"] - {"directions", "dir"},
    "contrast": {"contrast", "contrasts"},
    "label": set(),
}
_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us usec µs μs microsecond microseconds",
    "min": "mins minute minutes",
    "h": "hour hours",
    "frames": "frame frames",
    "samples": "sample samples ticks",
    "deg": "deg degs degree degrees ° º",
    "rad": "rad rads radian radians",
    "percent": "% pct percent",
}
UNIT_WORDS = {word: unit for unit, spellings in _UNITS.items() for word in spellings.split()}


def words(name: str) -> list[str]:
    """The words of a column's name in lower case, however they are joined."""
    return re.findall(r"[^\W_]+|[%°]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


# A stimulus's word with a property's straight after it, as in `testori`.
_GLUED = re.compile(r"^(adapt(?:[eo]r)?|test|probe|mask|target|stim|grating)(?=ori|angle|contrast|dur|onset|offset)")


def terms(name: str) -> list[str]:
    """Its words, with those of `ori1` and `testori` apart."""
    return re.findall(r"\d+|[^\d ]+", " ".join(_GLUED.sub(r"\1 ", word) for word in words(name)))


def squeezed(name: str) -> str:
    """The name without its case, spaces and punctuation."""
    return "".join(words(name))


def columns_named(columns: Sequence[str], name: str) -> list[int]:
    """Those with exactly that name, or failing that with it in any case and spacing."""
    exact = [index for index, column in enumerate(columns) if column == name]
    return exact or [index for index, column in enumerate(columns) if squeezed(column) == squeezed(name)]


def column_named(columns: Sequence[str], name: str) -> int:
    """The position of the one column that the user means by this name."""
    found = columns_named(columns, name)
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
    if not found:
        raise InputError(f"there is no column {name!r}. {suggest(name, columns)}")
    return found[0]


def without_unit(name: str) -> str:
    """The name without its case, spacing and unit: "Gap (ms)" gives "gap"."""
    return "".join(word for word in words(name) if word not in UNIT_WORDS)


def unit_named(text: str) -> str | None:
    """The unit that the whole text names, as "ms" and "(min)" do."""
    word = text.strip("[]() ").casefold()
    return word if word in ("min", "h") else UNIT_WORDS.get(word)


def unit_in(name: str) -> str | None:
    """The unit in a name such as `onset_ms`. A bare "min" is more often a minimum, so it needs brackets."""
    if re.search(r"[(\[]\s*min\s*[)\]]", name, re.IGNORECASE):
        return "min"
    return next((UNIT_WORDS[word] for word in reversed(words(name)) if word in UNIT_WORDS), None)


def is_usual_name(name: str, role: str) -> bool:
    """Whether it is one of the role's usual names, with or without a unit."""
    if role == "onset" and words(name) in (["frame"], ["frames"]):
        return True
    return without_unit(name) in USUAL[role] or squeezed(name) in USUAL[role]


@lru_cache(maxsize=10_000)
def name_score(name: str, role: str) -> int:
    """2 for one of the role's usual names, 1 for a name that hints at it, and otherwise 0."""
    if is_usual_name(name, role):
        return 2
    return 1 if HINTS[role].intersection(terms(name)) else 0


def familiar(name: str) -> int:
    """The name's best score for any role."""
    return max(name_score(name, role) for role in USUAL)
