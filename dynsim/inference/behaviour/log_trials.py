"""Find the trials in a scenario's log, and the values that go with its rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError, concerning, listing, suggest
from dynsim.inference.behaviour import codes
from dynsim.inference.behaviour.trials import Trials
from dynsim.readers.logs.kept_columns import event_rows, log_column
from dynsim.readers.tables.cells import distinct_texts, label_of, lookup, numbers
from dynsim.readers.tables.table import from_columns
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.file_block import File

_LEAST_RESPONSES = 30
_JUDGED_NAMES = ("test", "target", "probe")
_MISSED_WORDS = ("timeout", "miss", "missed", "no response", "no_response", "noresponse")


class TrialValues(NamedTuple):
    """A column at the trials' rows."""

    cells: Floats
    # NaN where a cell is empty or unreadable.
    numbers: Floats
    unreadable: Flags
    # As the column's name or a sidecar states it.
    unit: str | None

    @property
    def given(self) -> Flags:
        return self.unreadable | ~np.isnan(self.numbers)


class TrialLog:
    """The scenario's one file block, as trials that have no responses yet."""

    def __init__(self, experiment: Experiment, stimulus: str | None, observer: Any) -> None:
        trains = experiment.stream.trains
        blocks = {index: block for index, block in enumerate(experiment.blocks) if isinstance(block, File)}
        places = list(blocks)
        logs = sum(trains[place].session in (None, 0) for place in places)
        if logs != 1:
            raise InputError(
                f"scenario: reports and choices belong to the rows of one log, but it plays {logs}. Give it one "
                'block of kind = "file", or use --events. One table can hold many sessions.'
            )
        self._entry = experiment.inputs.table(blocks[places[0]])
        self.diagnostics: list[Diagnostic] = []

        # A block's `length` may cut the log short.
        count = sum(trains[place].count for place in places)
        event_row = event_rows(self._entry)[:count]
        self.row_count = len(self._entry["table_rows"])
        event_session = self._entry.get("session", np.zeros(count, np.int64))[:count]
        judged = np.flatnonzero(self._judged(stimulus, event_row))
        self._row = event_row[judged]
        names, person = self._people(observer)
        session = self._runs(event_session[judged], person)

        durations = self._entry["offset"] - self._entry["onset"]
        angles = self._entry["orientation"]
        adapter = _adapters(judged, durations[:count], event_row, event_session)
        has_adapter = adapter >= 0
        outlasts = has_adapter & (durations[adapter] > durations[judged])
        block_start = experiment.stream.edges[places[0]]
        block_end = experiment.stream.edges[places[-1] + 1]
        window = block_start + np.column_stack([self._entry["onset"][judged], self._entry["offset"][judged]])
        self.trials = Trials(
            period=experiment.period,
            names=names,
            observer=person,
            session=session,
            window=window.clip(max=block_end),
            angle=angles[judged],
            adapter=np.where(has_adapter, angles[adapter], np.nan),
            inducer=np.where(outlasts, angles[adapter], angles[judged]),
            response=np.full(len(judged), np.nan),
            reference=angles[judged],
        )

    def _judged(self, stimulus: str | None, event_row: Ints) -> Flags:
        """The events that people responded to: those of a stimulus, or failing that of a label."""
        count = len(event_row)
        names = self._entry["names"][self._entry["name"][:count]]
        labels = self._entry["labels"][self._entry["label"][:count]]
        usual = [name for name in _JUDGED_NAMES if name in self._entry["names"]]
        if stimulus is None and len(usual) == 1:
            stimulus = usual[0]
            self.diagnostics.append(codes.TRIALS_READ(f"The responses are taken to be to the stimulus {stimulus!r}."))

        known = [str(text) for text in dict.fromkeys([*self._entry["names"], *self._entry["labels"]]) if text]
        if stimulus is None:
            judged = np.ones(count, bool)
        elif str(stimulus) in names:
            judged = names == str(stimulus)
        elif str(stimulus) in labels:
            judged = labels == str(stimulus)
        elif known:
            raise InputError(f"stimulus: no stimulus or label is named {stimulus!r}. {suggest(str(stimulus), known)}")
        else:
            raise InputError(f"stimulus: the log names no stimuli, so none is {stimulus!r}. Drop the option.")

        if not judged.any():
            raise InputError("scenario: its log is cut off before the first trial. Lengthen the block.")
        if len(np.unique(event_row[judged])) < judged.sum():
            raise InputError(
                "stimulus: a row of the log shows several stimuli, and has one response. Name the one that was judged, "
                f"with `stimulus` or --judged. Choose from: {listing(known)}."
            )
        return judged

    def _people(self, observer: Any) -> tuple[tuple[str, ...], Ints]:
        if observer is None:
            return ("observer",), np.zeros(len(self._row), np.int64)
        names, person = distinct_texts(self.values("observer", observer).cells)
        if "" in names:
            row = self.row_number(person == names.index(""))
            raise InputError(f"observer: row {row} names nobody. Fill it in, or leave the row out with `where`.")
        return tuple(names), person

    def _runs(self, session: Ints, person: Ints) -> Ints:
        """Number the runs of trials that have one session and one person."""
        new_session = np.diff(session) != 0
        new_person = np.diff(person) != 0
        carried_over = int((new_person & ~new_session).sum())
        if carried_over:
            text = (
                f"The observer changes within a session in {carried_over:,} places, so the model's adaptation carries "
                "over from one person to the next. Add the column of people to the log's `session`."
            )
            self.diagnostics.append(codes.OBSERVERS_SHARE_SESSION(text, changes=carried_over))
        return np.append(0, np.cumsum(new_session | new_person))

    def row_number(self, flagged: Flags) -> int:
        """That of the first flagged trial, as the user's editor shows it."""
        return int(self._entry["table_rows"][self._row[flagged.argmax()]])

    def values(self, key: str, source: Any, keys: Mapping[Any, float | None] | None = None) -> TrialValues:
        """`source` names a column, or has a value for each row. `keys` gives the numbers that some cells stand for."""
        unit = None
        if isinstance(source, str):
            with concerning(key):
                column = log_column(self._entry, source)
            cells = column.values
            unit = column.unit
        else:
            cells = self._by_row(key, source)
        cells = cells[self._row]

        found, unreadable = numbers(cells, "point")
        truth = lookup(cells, ["false", "true"], "point")
        found = np.where(unreadable & (truth >= 0), truth, found)
        unreadable = unreadable & (truth < 0)
        if keys:
            which = lookup(cells, keys, "point")
            found = np.where(which >= 0, _key_values(keys)[which], found)
            unreadable &= which < 0
        return TrialValues(cells, found, unreadable, unit)

    def responses(self, source: Any, keys: Mapping[Any, float | None] | None) -> TrialValues:
        """As `values`, with the usual words for a missed trial understood."""
        if not isinstance(keys, Mapping | None):
            raise InputError(f"keys: {keys!r} is no mapping. Write it as in {{'left': 0, 'right': 1}}.")
        return self.values("values", source, {**dict.fromkeys(_MISSED_WORDS), **(keys or {})})

    def _by_row(self, key: str, source: Any) -> Floats:
        if np.ndim(source) == 0:
            source = np.full(self.row_count, source)
        if np.shape(source) != (self.row_count,):
            shape = "×".join(map(str, np.shape(source)))
            raise InputError(
                f"{key}: there are {shape} values, and the log has {self.row_count:,} rows. Give one value for each "
                "row, with NaN for a missed trial, or name a column of the log."
            )
        return from_columns(key, [(key, source)]).read([0])[1][0]

    def angles(self, key: str, values: TrialValues, unit: str | None) -> Floats:
        """In degrees, and not yet folded."""
        if unit not in (None, "deg", "rad"):
            raise InputError(f"unit: {unit!r} is no unit of angle. Choose from: deg, rad.")
        if values.unreadable.any():
            cell = label_of(values.cells[values.unreadable.argmax()])
            raise InputError(
                f"{key}: row {self.row_number(values.unreadable)} holds {cell!r}, which is no angle. Correct it, or "
                "if it is a response, give its angle with `keys` (None for a missed trial) or --response-key."
            )
        if (values.unit or unit) == "rad":
            return np.degrees(values.numbers)
        return values.numbers

    def with_responses(self, response: Floats) -> Trials:
        """The trials of everyone who responded often enough. The others' trials count as missed."""
        trials = self.trials
        counts = np.bincount(trials.observer, ~np.isnan(response), len(trials.names))
        too_few = counts < _LEAST_RESPONSES
        if too_few.all():
            raise InputError(
                f"values: no observer has more than {counts.max():.0f} responses, and each needs {_LEAST_RESPONSES}. "
                "Check the columns of responses and of people."
            )
        if too_few.any():
            names = [trials.names[index] for index in np.flatnonzero(too_few)]
            text = f"These observers have under {_LEAST_RESPONSES} responses, and are left out: {listing(names)}."
            self.diagnostics.append(codes.OBSERVER_LEFT_OUT(text, observers=names))
        missed = int(np.isnan(response).sum())
        if missed:
            text = f"Trials with no response: {missed:,} of {len(trials):,}. Their stimuli still adapt the model."
            self.diagnostics.append(codes.TRIALS_READ(text, missed=missed, trials=len(trials)))
        return replace(trials, response=np.where(too_few[trials.observer], np.nan, response))

    def by_row(self, values: Floats) -> Floats:
        """A value for each row of the log, from one for each trial."""
        spread = np.full(self.row_count, np.nan)
        spread[self._row] = values
        return spread


def _key_values(keys: Mapping[Any, float | None]) -> Floats:
    try:
        return np.array(list(keys.values()), float)
    except (TypeError, ValueError):
        raise InputError(f"keys: {keys!r} must give each key a number, or None for a missed trial.") from None


def _adapters(judged: Ints, durations: Ints, event_row: Ints, event_session: Ints) -> Ints:
    """For each judged event, the longest event since the trial before, or −1 if there is none."""
    others = np.setdiff1d(np.arange(judged[-1]), judged)
    trial = np.searchsorted(judged, others)
    # A mask or a response dial that follows a judged stimulus in its row belongs to that row's trial.
    follows = (trial > 0) & (event_row[others] == event_row[judged[trial - 1]])
    kept = ~follows & (event_session[others] == event_session[judged[trial]])
    order = np.lexsort((durations[others[kept]], trial[kept]))
    others = others[kept][order]
    trial = trial[kept][order]
    is_longest = np.diff(trial, append=len(judged)) != 0
    adapter = np.full(len(judged), -1)
    adapter[trial[is_longest]] = others[is_longest]
    return adapter
