"""Spikes are counted alike from any source, and on the right clock."""

import datetime

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynsim
from dynsim.inference.spikes.recording import on_the_clock
from dynsim.inference.spikes.shown import shown_until
from dynsim.runs.api import prepare
from dynsim.stimuli.events import TickEvents
from tests import recordings as made

EVENTS, RANDOM = made.log(60), np.random.default_rng(0)
SCENARIO = made.playing(EVENTS)
COUNTS = made.counts(*made.windows(EVENTS), made.unadapting(EVENTS, 6, RANDOM)[0], RANDOM)
SPIKES = made.spike_times(COUNTS, RANDOM)
TRAINS = {unit: np.sort(rows["time"].to_numpy()) for unit, rows in SPIKES.groupby("unit")}


def counted(source, scenario=SCENARIO, window=None, **options):
    return on_the_clock([dynsim.read_spikes(source, **options)], prepare(scenario), window)


def assert_planted(recording):
    assert [unit.name for unit in recording.units] == list("012345")
    assert np.concatenate([unit.values for unit in recording.units]).tolist() == COUNTS["count"].tolist()


def test_a_table_in_milliseconds_with_other_columns(tmp_path):
    table = pd.DataFrame({"cluster_id": SPIKES["unit"], "time_ms": 1000 * SPIKES["time"], "amplitude": 1})
    table.to_csv(tmp_path / "spikes.csv", index=False, sep=";", decimal=",")
    assert_planted(counted(tmp_path / "spikes.csv"))


def test_nwb_units_and_the_time_in_which_each_was_observed(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("made up", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for unit, train in TRAINS.items():
        file.add_unit(spike_times=train, obs_intervals=[[0.0, 60.0]] if unit else [[0.0, 10.0], [30.1, 60.0]])
    with pynwb.NWBHDF5IO(tmp_path / "units.nwb", "w") as writer:
        writer.write(file)
    for source in (tmp_path / "units.nwb", file.units):
        recording = counted(source)
        assert recording.units[0].rows.tolist() == [*range(40), *range(121, 240)]
        assert recording.units[5].values.tolist() == COUNTS["count"][-240:].tolist()
    with h5py.File(tmp_path / "units.nwb", "r+") as stored:
        stored["units/spike_times_index"][-1] += 1
    with pytest.raises(dynsim.InputError, match="does not match"):
        counted(tmp_path / "units.nwb")


@pytest.mark.filterwarnings("ignore")
def test_a_pynapple_group():
    nap = pytest.importorskip("pynapple")
    assert_planted(counted(nap.TsGroup({u: nap.Ts(t) for u, t in TRAINS.items()}, time_support=nap.IntervalSet(0, 60))))


def test_spike_times_stay_on_the_clock_of_the_log():
    log = {"kind": "file", "path": EVENTS.eval("onset = onset + 500"), "drop_lead_in": True}
    scenario = made.RING | {"block": [{"kind": "uniform", "duration": "3 s"}, log]}
    early = pd.DataFrame({"unit": 0, "time": [400.0, 450.0]})
    recording = counted(pd.concat([early, SPIKES.eval("time = time + 500")]), scenario)
    assert_planted(recording)
    assert recording.start[0] == 3e9
    assert [each.facts for each in recording.diagnostics if each.code == "outside-the-log"] == [{"spikes": 2}]


def test_windows_cover_stimuli_and_the_start_of_blanks():
    events = pd.DataFrame({"onset": np.arange(30) * 2.0, "duration": 0.5, "orientation": 0})
    recording = counted(SPIKES, made.playing(events))
    assert (recording.start[:4] / 1e9).tolist() == [0, 0.25, 0.5, 2]
    assert set(recording.seconds) == {0.25}
    recording = counted(SPIKES, made.playing(events), [("50 ms", 0.1), (0.1, 0.4)])
    assert recording.units[0].values[3] == ((TRAINS[0] >= 2.1) & (TRAINS[0] < 2.4)).sum()


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 20), st.floats(-1, 1)), min_size=1), st.integers(-5, 80))
def test_time_shown_adds_over_events_that_overlap(events, time):
    onset, length, weight = map(np.array, zip(*sorted(events), strict=True))
    ticks = TickEvents(onset * 10**9, (onset + length) * 10**9, weight, weight)
    expected = weight @ np.clip(time - onset, 0, length)
    assert shown_until(ticks, weight, np.array([time * 10**9]))[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SPIKES.eval("time = time * 1000"), "name the column time_ms"),
        (SPIKES.eval("time = time / 1000"), "do not agree"),
        (SPIKES.eval("time = time + 20"), "do not agree"),
        (SPIKES.eval("time = time + 1"), "about 1.1 s later"),
        (SPIKES.rename(columns={"time": "time_samples"}), "Convert it to seconds"),
        (SPIKES.assign(count=1), "unit and time alone"),
        (SPIKES.assign(unit=np.nan), "row 1, column 'unit'"),
        (
            SPIKES.assign(unit=np.arange(len(SPIKES)) + 0.5).pipe(lambda t: pd.concat([t, t.eval("unit = -unit")])),
            "limits",
        ),
        (COUNTS.eval("stop = stop + 10"), "outside the scenario"),
        (COUNTS.eval("stop = start"), "not after the start"),
        (COUNTS.eval("count = count / 4"), "name the column response"),
        (COUNTS.assign(count="many"), "'many' is not a finite number"),
        (COUNTS.assign(count=0), "Silent units"),
        (pd.concat([COUNTS, COUNTS[:1]]), "two rows"),
    ],
)
def test_bad_recordings_are_refused(data, words):
    with pytest.raises(dynsim.InputError, match=words):
        dynsim.fit(SCENARIO, data)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (COUNTS, {"window": (0, 0.1)}, "windows of its own"),
        (SPIKES, {"window": (50, 300)}, "may be milliseconds"),
        (SPIKES, {"window": (0.2, 0.1)}, "later stop"),
        (COUNTS, {"grid": 3}, "not for a fit to units"),
        (COUNTS, {"free": ["objective.alpah"]}, "Did you mean"),
    ],
)
def test_bad_options_are_refused(data, options, words):
    with pytest.raises(dynsim.InputError, match=words):
        dynsim.fit(SCENARIO, data, **options)


def test_a_named_column_is_the_one_of_that_very_spelling():
    spikes = {"Channel": [1, 1], "channel": [7, 8], "time": [0.1, 0.2]}
    recorded = dynsim.read_spikes(spikes, columns={"unit": "channel"})
    assert [unit.name for unit in recorded.units] == ["7", "8"]
    with pytest.raises(dynsim.InputError, match="2 columns are named 'CHANNEL'"):
        dynsim.read_spikes(spikes, columns={"unit": "CHANNEL"})
