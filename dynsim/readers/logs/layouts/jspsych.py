"""The data of jsPsych, as CSV or JSON.

Its manual ("Data collected by all plugins") gives each screen a row with `trial_type`, `trial_index` and
`time_elapsed`, which is when the screen *ended*. All times are in milliseconds. A screen therefore begins when the one
before it ends, or after that one's `post_trial_gap`.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.diagnostics import Diagnostic
from dynsim.readers import codes
from dynsim.readers.tables.column_names import is_usual_name, name_score
from dynsim.readers.tables.table import RawTable

_MARKS = ("trial_type", "trial_index", "time_elapsed")
_TIMES = ("time_elapsed", "rt", "stimulus_duration", "trial_duration", "post_trial_gap")
# In milliseconds. Browsers take a few frames between screens in any case.
_SHORTEST_GAP = 100


def recognises(table: RawTable) -> bool:
    return all(name in table.columns for name in _MARKS)


def _response_times(columns: dict[str, Floats]) -> Floats:
    """Old versions log −1 where nobody responded."""
    times = columns.get("rt", np.array(np.nan))
    return np.where(times > 0, times, np.nan)


def _starts(columns: dict[str, Floats]) -> Floats:
    """Where the screen before is not in the table, a screen began one response time before its end."""
    number = columns["trial_index"]
    end = columns["time_elapsed"]
    after_previous = np.roll(end + np.nan_to_num(columns.get("post_trial_gap", 0)), 1)
    follows = np.diff(number, prepend=np.nan) == 1
    start = np.where(follows, after_previous, end - _response_times(columns))
    return np.where(number == 0, 0.0, start)


def _unsaved_gap(columns: dict[str, Floats]) -> list[Diagnostic]:
    """Screens that all outlast their response by the same time suggest a blank that the log does not hold."""
    extra = columns["time_elapsed"] - _starts(columns) - _response_times(columns)
    extra = extra[~np.isnan(extra)]
    if len(extra) < 3:
        return []
    low, usual, high = np.percentile(extra, [25, 50, 75])
    if usual < _SHORTEST_GAP or high - low > _SHORTEST_GAP / 2:
        return []
    lasts = "stimulus_duration" if "stimulus_duration" in columns else "rt"
    text = (
        f"screens last about {usual:.0f} ms longer than their response times, and that time is played as stimulus. If "
        f"it was a blank before each, as from a post_trial_gap, use --delay {usual:.0f}ms --duration {lasts}."
    )
    return [codes.TIMING_GUESSED(text, layout="jsPsych", delay=float(usual) / 1000)]


def completed(table: RawTable) -> RawTable:
    for index, name in enumerate(table.columns):
        if name in _TIMES:
            table.layout_units[index] = "ms"
    has_own_times = any(name_score(name, "onset") or is_usual_name(name, "gap") for name in table.columns)
    if has_own_times:
        return table
    names = [name for name in (*_TIMES, "trial_index") if name in table.columns]
    logged = cache(lambda: table.numbers(names, strict=["time_elapsed"]))

    def start() -> Floats:
        text = (
            "This is a jsPsych log, so 'trial_end_ms' is time_elapsed, and 'trial_start_ms' is the end of the screen "
            "before. A post_trial_gap that was not saved counts as part of the next screen; give it as --delay."
        )
        table.assumptions["trial_start_ms"] = [codes.TIMING_ASSUMED(text, layout="jsPsych"), *_unsaved_gap(logged())]
        return _starts(logged())

    def stimulus_duration() -> Floats:
        """With none set, or after an earlier response, the stimulus ends with its screen."""
        return np.fmin(logged()["stimulus_duration"], logged()["time_elapsed"] - _starts(logged()))

    columns = {"trial_start_ms": start, "trial_end_ms": lambda: logged()["time_elapsed"]}
    if "stimulus_duration" in table.columns:
        columns["stimulus_duration"] = stimulus_duration
    return table.with_columns(columns)


def onset_columns(table: RawTable, hinted: list[int], angle: int | None, words: Collection[str]) -> list[int]:
    return hinted
