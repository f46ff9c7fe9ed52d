"""The CSV file of an experiment made with PsychoPy's Builder.

The scripts that Builder writes log `NAME.started` and `NAME.stopped`, in seconds, for each component, and from version
2023.2 for each routine too. A component that is still showing when its routine ends gets no `.stopped`. Keyboards and
other inputs also log what they recorded, as in `NAME.keys`, and each loop logs its counters, as in `NAME.thisN`.
"""

from collections.abc import Collection
from functools import cache, partial

import numpy as np

from dynsim.base.arrays import Flags, Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.display import counted
from dynsim.readers import codes
from dynsim.readers.logs.column_matching import is_on_screen, names_a_stimulus, owner
from dynsim.readers.tables.cells import distinct_texts, is_missing
from dynsim.readers.tables.column_names import name_score
from dynsim.readers.tables.table import RawTable

_RECORDED = ("keys", "rt", "response", "rating", "leftButton", "numClicks")
_OF_LOOPS = ("thisN", "thisRepN", "thisTrialN", "intensity")
# Components that start within this many seconds start together.
_FRAME = 0.02
Times = dict[str, Floats]


def _names_with(table: RawTable, *fields: str) -> list[str]:
    parts = [column.rpartition(".") for column in table.columns]
    return list(dict.fromkeys(name for name, _, field in parts if name and field in fields))


def recognises(table: RawTable) -> bool:
    return bool(_names_with(table, "started"))


def _times(table: RawTable) -> Times:
    return table.numbers([name for name in table.columns if name.endswith((".started", ".stopped", ".rt"))])


def _logs_routines(table: RawTable) -> bool:
    """`thisRow.t` came with the same version, and `trial` is Builder's own name for a routine."""
    return "thisRow.t" in table.columns or "trial.stopped" in table.columns


def _routine_end(table: RawTable, times: Times, onset: Floats) -> Floats:
    """When the routine that is running at `onset` ends. Where routines are not logged, the next response ends it."""
    end = np.full(len(onset), np.nan)
    for name in _names_with(table, "started"):
        started = times[f"{name}.started"]
        if _logs_routines(table):
            stopped = times.get(f"{name}.stopped", end)
            end = np.fmax(end, np.where((started <= onset) & (stopped > onset), stopped, np.nan))
        elif f"{name}.rt" in times:
            response = started + times[f"{name}.rt"]
            end = np.fmin(end, np.where(response > onset, response, np.nan))
    return end


def _assumed_end(table: RawTable, times: Times, name: str, filled: Flags) -> Diagnostic:
    """Where routines are not logged, a response that is awaited only later may belong to the next routine."""
    count = int(filled.sum())
    finding = f"PsychoPy logged no '{name}.stopped' in {counted(count, 'row')}. There it is taken to show until"
    if _logs_routines(table):
        return codes.TIMING_ASSUMED(f"{finding} its routine ends.", layout="PsychoPy", count=count)
    onset = times[f"{name}.started"][filled]
    inputs = [f"{other}.started" for other in _names_with(table, "rt") if f"{other}.started" in times]
    waits = np.array([times[column][filled] - onset for column in inputs])
    later = (waits > _FRAME).sum(axis=1)
    if (np.abs(waits) <= _FRAME).any(axis=0).all() or not later.any():
        return codes.TIMING_ASSUMED(f"{finding} the next response.", layout="PsychoPy", count=count)
    awaited = inputs[later.argmax()]
    text = (
        f"{finding} the next response, but it may have ended with a routine of its own. If so, give its --duration, "
        f"or --offset {awaited}."
    )
    return codes.TIMING_GUESSED(text, layout="PsychoPy", count=count, offset=awaited)


def completed(table: RawTable) -> RawTable:
    """Each component gets a `.stopped`, which is the end of its routine where the file has none."""
    times = cache(partial(_times, table))

    def stopped(name: str) -> Floats:
        onset = times()[f"{name}.started"]
        logged = times().get(f"{name}.stopped", np.full(len(onset), np.nan))
        end = np.where(np.isnan(logged), _routine_end(table, times(), onset), logged)
        filled = np.isnan(logged) & ~np.isnan(end)
        if filled.any():
            table.assumptions[f"{name}.stopped"] = [_assumed_end(table, times(), name, filled)]
        return end

    names = _names_with(table, "started") if _logs_routines(table) or _names_with(table, "rt") else []
    if any(name_score(column, "duration") and is_on_screen(column, "duration") for column in table.columns):
        names = [name for name in names if f"{name}.stopped" in table.columns]  # the lab logged durations itself
    whole = table.with_columns({f"{name}.stopped": partial(stopped, name) for name in names})
    loops = _names_with(table, *_OF_LOOPS)
    declared = {table.columns[index]: unit for index, unit in table.declared_units.items()}
    for index, column in enumerate(whole.columns):
        name, _, field = column.rpartition(".")
        if field in ("started", "stopped", "rt"):
            whole.layout_units[index] = declared.get(f"{name}.started", "s")
        if name in loops and field == "direction":  # of a staircase
            whole.bookkeeping.add(index)
    return whole


def _is_routine(name: str, names: list[str], times: Times) -> bool:
    """A routine holds other components, and nothing holds a routine."""
    started = times[f"{name}.started"]
    stopped = times.get(f"{name}.stopped", started)
    holds = np.zeros(len(started), bool)
    is_held = np.zeros(len(started), bool)
    for other in names:
        begins = times[f"{other}.started"]
        if other != name:
            holds |= (started <= begins) & (begins < stopped)
            is_held |= (begins < started) & (started < times.get(f"{other}.stopped", begins))
    return bool(2 * np.count_nonzero(holds & ~is_held) > np.count_nonzero(~np.isnan(started)))


def _shown_with_angle(table: RawTable, angle: int | None) -> list[str]:
    """The components, but for inputs and routines, that start in the rows which have an angle."""
    names = _names_with(table, "started")
    times = _times(table)
    has_angle: Floats | bool = True
    if angle is not None:
        texts, which = distinct_texts(table.read([angle])[1][angle])
        has_angle = np.array([not is_missing(text) for text in texts], bool)[which]
    counts = {name: np.count_nonzero(~np.isnan(times[f"{name}.started"]) & has_angle) for name in names}
    inputs = _names_with(table, *_RECORDED)
    shown = [name for name in names if 4 * counts[name] >= max(counts.values()) and name not in inputs]
    if _logs_routines(table):
        return [name for name in shown if not _is_routine(name, names, times)] or shown
    return shown


def onset_columns(table: RawTable, hinted: list[int], angle: int | None, words: Collection[str]) -> list[int]:
    """Of the components that are shown: those with the stimulus's name, else those called a stimulus, else all."""
    onsets = {f"{name}.started" for name in _shown_with_angle(table, angle)}
    own = [name for name in onsets if owner(name, "onset") & set(words)]
    visible = [name for name in onsets if is_on_screen(name, "onset")]
    stimuli = [name for name in visible if names_a_stimulus(name, "onset", ())]
    likeliest = own or stimuli or visible or onsets
    return [
        index for index in hinted if table.columns[index] in likeliest or not table.columns[index].endswith(".started")
    ]
