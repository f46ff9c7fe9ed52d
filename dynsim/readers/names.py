"""The usual names of columns, and the units that a name can carry."""

import re

_USUAL = {
    "onset": "onset onsets start starts started starttime onsettime tstart ton stimon stimonset stimstart "
    "stimulusonset time times timestamp timestamps t",
    "duration": "duration durations dur stimdur stimduration stimulusduration",
    "offset": "offset offsets stop stopped stoptime end endtime offsettime tstop tend toff stimoff stimoffset "
    "stimstop stimend stimulusoffset",
    "gap": "gap isi iti",
    "orientation": "orientation orientations ori oris orient angle angles theta direction directions dir tilt",
    "contrast": "contrast contrasts",
    "label": "trialtype label condition stimulusname",
}
USUAL = {role: set(names.split()) for role, names in _USUAL.items()}
# Words that make a longer name, such as `grating.started` or `target_ori`, a candidate.
_HINTS = {
    "onset": {"onset", "onsets", "start", "started", "stimon"},
    "duration": {"duration", "durations", "dur"},
    "offset": {"offset", "offsets", "stop", "stopped", "end", "stimoff"},
    "gap": {"gap", "isi", "iti", "delay"},
    "orientation": {"orientation", "orientations", "ori", "orient", "angle", "theta", "direction", "tilt"},
    "contrast": {"contrast"},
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
    "deg": "deg degs degree degrees °",
    "rad": "rad rads radian radians",
    "percent": "% pct percent",
}
UNIT_WORDS = {word: unit for unit, spellings in _UNITS.items() for word in spellings.split()}


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|[%°]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def squeezed(name: str) -> str:
    return "".join(words(name))


def unit_in(name: str) -> str | None:
    if re.search(r"[(\[]\s*min\s*[)\]]", name, re.IGNORECASE):
        return "min"
    return next((UNIT_WORDS[word] for word in reversed(words(name)) if word in UNIT_WORDS), None)


def fit(name: str, role: str) -> int:
    """2 for one of the role's usual names, 1 for a name that hints at it, and otherwise 0."""
    parts = words(name)
    bare = "".join(word for word in parts if word not in UNIT_WORDS)
    if bare in USUAL[role] or "".join(parts) in USUAL[role] or (role == "onset" and parts in (["frame"], ["frames"])):
        return 2
    return int(bool(_HINTS[role].intersection(parts)))


def familiar(name: str) -> int:
    return max(fit(name, role) for role in USUAL)
