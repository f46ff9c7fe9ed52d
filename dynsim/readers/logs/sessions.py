"""Sessions: the people, days or blocks of one log, each on a clock of its own."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynsim.base.arrays import Flags, Floats, Ints
from dynsim.base.diagnostics import Diagnostic
from dynsim.base.errors import InputError, listing
from dynsim.readers import codes
from dynsim.readers.logs.rows import LogRows
from dynsim.readers.tables.cells import distinct_texts, is_missing, numbers
from dynsim.readers.tables.column_names import squeezed
from dynsim.readers.tables.table import RawTable

_NUMBERED = "(id|idx|index|n|no|nr|num|number|name|code)?"
_INDIVIDUAL = re.compile("(subject|subj|sub|participant|observer|obs|animal|mouse|monkey)" + _NUMBERED)
_OCCASION = re.compile("(session|sess|ses|day|run|block|file)" + _NUMBERED + "|id")
_TRIAL_COUNTER = re.compile("trial(s?thisn|all)?" + _NUMBERED)


class Sessions(NamedTuple):
    """The sessions of a log, in the order in which they play."""

    columns: list[str]
    values: Floats  # text, sessions × columns
    start: Ints  # ticks from the start of the first
    dropped: Ints  # ticks dropped from the start of each one's own clock


def _in_order_of_appearance(keys: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct key, and each row's position among those."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def _groups(columns: Sequence[Floats]) -> tuple[list[tuple[str, ...]], Ints]:
    """The distinct combinations of the columns' values, and which each row has."""
    labelled = [distinct_texts(column) for column in columns]
    group = np.zeros(len(columns[0]), np.int64)
    for texts, which in labelled:
        first, group = _in_order_of_appearance(group * len(texts) + which)
    return [tuple(texts[which[row]] for texts, which in labelled) for row in first], group


class SessionNumbers:
    """Numbers the sessions as they first appear. Tables on one clock share a session where its values agree."""

    def __init__(self) -> None:
        self.known: dict[tuple[str, ...], int] = {}

    def of_rows(self, columns: Sequence[Floats]) -> Ints:
        """Each row's session, from the cells of the columns that tell sessions apart."""
        combinations, group = _groups(columns)
        numbers = [self.known.setdefault(values, len(self.known)) for values in combinations]
        return np.array(numbers, np.int64)[group]

    def look_alikes(self) -> list[Diagnostic]:
        """A slip in typing a name would start a session anew."""
        spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
        for values in self.known:
            first = spellings.setdefault(tuple(map(_plain_spelling, values)), values)
            if first != values:
                names = ["/".join(first), "/".join(values)]
                text = f"{names[0]!r} and {names[1]!r} are played as two sessions. If they are one, spell them alike."
                return [codes.SESSIONS_ALIKE(text, sessions=names)]
        return []

    def refuse_unnamed(self, rows: LogRows, names: Sequence[str]) -> None:
        """A spreadsheet may name a session in its first row alone, and the rest would play as one."""
        unnamed = [number for values, number in self.known.items() if all(map(is_missing, values))]
        bad = rows.numbered[np.isin(rows.session, unnamed) & rows.kept]
        if len(bad):
            raise InputError(
                f"--session: row {bad[0]} has no {' or '.join(names)}. Fill it in every row, or leave such rows out "
                "with --where."
            )


def _plain_spelling(name: str) -> str:
    """Punctuation next to a digit stays, since it tells 1.1 from 11."""
    return re.sub(r"(?<!\d)[\W_](?!\d)", "", unicodedata.normalize("NFKD", name)).casefold()


def likely_session_columns(table: RawTable) -> list[int]:
    """The columns whose names speak of who was tested, and then those that speak of when."""
    return [
        index
        for pattern in (_INDIVIDUAL, _OCCASION)
        for index, name in enumerate(table.columns)
        if pattern.fullmatch(squeezed(name)) and index not in table.vectors
    ]


def trial_counters(table: RawTable) -> list[int]:
    """The columns whose names say that they number the trials."""
    return [index for index, name in enumerate(table.columns) if _TRIAL_COUNTER.fullmatch(squeezed(name))]


def _count_runs_on(rows: LogRows, filled: Flags, session: Ints) -> bool:
    """Whether some counter of trials only ever rises within a session."""
    within = np.diff(session[filled]) == 0
    counters = [rows.cells[index] for index in trial_counters(rows.table) if index in rows.cells]
    return any((np.diff(numbers(column[filled], rows.decimal).values)[within] > 0).all() for column in counters)


def _clock_restarts(group: Ints, parent: Ints, onset: Floats) -> bool:
    """Whether groups of one parent come one after another in the table, and yet their times overlap."""
    first = np.flatnonzero(np.diff(group, prepend=-1))
    if len(first) != group.max() + 1:
        return False
    earliest = np.minimum.reduceat(onset, first)
    latest = np.maximum.reduceat(onset, first)
    order = np.lexsort((earliest, parent[first]))
    siblings = np.diff(parent[first][order]) == 0
    return bool((siblings & (earliest[order][1:] <= latest[order][:-1])).any())


def unnamed_session_columns(rows: LogRows, onset: Floats | None) -> list[str]:
    """The columns that seem to divide the rows into further sessions. `onset` is None for a log that has none.

    Blocks that follow one another on one clock, or under one count of trials, are one session. Different people never
    are.
    """
    found = []
    sessions = rows.session
    for index in likely_session_columns(rows.table):
        if index not in rows.cells:
            continue
        texts, value = distinct_texts(rows.cells[index])
        filled: Flags = rows.kept & ~np.array(list(map(is_missing, texts)))[value]
        if not filled.any():
            continue
        _, group = _in_order_of_appearance((sessions * len(texts) + value)[filled])
        count = group.max() + 1
        if count == len(np.unique(sessions[filled])):
            continue
        name = rows.table.columns[index]
        if _INDIVIDUAL.fullmatch(squeezed(name)):
            divides = True
        elif onset is None:
            in_turn = np.count_nonzero(np.diff(group)) + 1 == count < filled.sum()
            divides = in_turn and not (squeezed(name).startswith("block") and _count_runs_on(rows, filled, sessions))
        else:
            divides = _clock_restarts(group, sessions[filled], onset[filled])
        if divides:
            found.append(name)
            sessions = _in_order_of_appearance(sessions * len(texts) + value)[1]
    return found


def session_flags(columns: Sequence[str]) -> str:
    """The command line's way to name these columns."""
    return " ".join(f"--session {name}" for name in columns)


def maybe_sessions(given: Sequence[str], unnamed: Sequence[str]) -> list[Diagnostic]:
    """The warning for columns that divide the log, and that the user did not name."""
    if not unnamed:
        return []
    text = (
        f"the table seems to hold several sessions, told apart by {listing(map(repr, unnamed))}, and they are played "
        f"as one stream. To start each from rest, use {session_flags([*given, *unnamed])}."
    )
    return [codes.MAYBE_SESSIONS(text, columns=list(unnamed))]
