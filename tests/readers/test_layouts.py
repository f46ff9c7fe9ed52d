"""The logs of PsychoPy, jsPsych, BIDS and NWB need no options."""

import datetime
import json

import h5py
import numpy as np
import pandas as pd
import pytest

import dynsim
from tests.diagnostics import only, warns
from tests.logs import ANGLE, DURATION, ONSET, assert_clean, events, reader

read = pytest.fixture(reader, name="read")


def builder(angles, **components):
    """Three trials, 10 s apart, under a row of instructions. Each component is (started, stopped) in its trial."""
    trial = 10.0 * np.arange(1, 4)
    columns = dict(angles)
    for name, (started, stopped) in components.items():
        columns[f"{name}.started"] = trial + started
        if stopped is not None:
            columns[f"{name}.stopped"] = trial + stopped
    return pd.concat([pd.DataFrame({"welcome.started": [0.1]}), pd.DataFrame(columns)]).to_csv(index=False)


ORI = {"ori": [10, 20, 30]}
PRESSED = ORI | {"answer.keys": "left", "answer.rt": 0.5}
ROUTINES = {"thisRow.t": 0}


@pytest.mark.parametrize(
    ("content", "options", "duration"),
    [
        (builder(PRESSED, trial=(0, 3), grating=(1, 1.25), answer=(1.25, None)), {}, 0.25),
        (builder(PRESSED, fixation=(0, 1), polygon=(1, 1.25), answer=(1, None)), {}, 0.25),
        (builder(ORI, image=(0, 1), text=(0, 2), dots_stimulus=(1, 1.25)), {}, 0.25),
        (builder(ORI | ROUTINES, main=(0, 3), bar_2=(1, 1.25)), {}, 0.25),
        (builder(ORI | ROUTINES, stim_routine=(0, 3), shape=(1, 1.25)), {}, 0.25),
        (builder(ORI | ROUTINES, main=(0, 3), fixation=(0.1, 2), gabor=(1, None)), {}, 2),
        (builder(PRESSED, fixation=(0, 1.1), gabor=(1, np.nan), answer=(1, None)), {}, 0.5),
        (builder(ORI | {"stairs.intensity": 1, "stairs.direction": "up"}, gabor=(1, 1.25)), {}, 0.25),
        (builder({"tilt_a": [10, 20, 30]}, grating_b=(0, 1), grating_a=(1, 1.25)), {}, 0.25),
        (builder(PRESSED, gabor=(1, None), answer=(1, None)), {"duration": 100, "time_unit": "ms"}, 0.1),
        (builder(PRESSED | {"stim_dur": 0.1}, gabor=(1, None), answer=(1, None)), {}, 0.1),
    ],
    ids=range(11),
)
def test_psychopy(read, content, options, duration):
    assert events(read(content, **options)) == [(1 + 10 * trial, duration, 10 * trial, 1) for trial in (1, 2, 3)]


def test_psychopy_says_where_it_filled_in_an_end_and_asks_between_two_gratings(read):
    table = read(builder(PRESSED, trial=(0, 3), gabor=(1, None), answer=(1, None)))
    assert only(table.notes, "timing-assumed").facts == {"layout": "PsychoPy", "count": 3}
    with pytest.raises(dynsim.InputError, match=r"grating\.started, gabor\.started"):
        read(builder(ORI, grating=(0, 1), gabor=(1, 2)))


def test_psychopy_warns_where_the_response_may_be_in_the_next_routine(read):
    log = builder(PRESSED, gabor=(1, np.nan), answer=(1.25, None))
    with warns("timing-guessed") as found:
        assert read(log).duration.tolist() == [0.75] * 3
    assert read(log, offset=found[0].facts["offset"]).duration.tolist() == [0.25] * 3


IN_MS = "ori,grating.started,grating.stopped\n0,1000,1500\n90,2000,2500\n45,3000,3500\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (IN_MS, {"time_unit": "ms"}),
        (IN_MS, {"time_unit": "ms", "duration": "0.5 s"}),
        (IN_MS, {"onset": "grating.started [ms]", "offset": "grating.stopped [ms]"}),
        (IN_MS.replace("\n", "\ndeg,ms,ms\n", 1), {}),
    ],
    ids=["option", "option and constant", "brackets", "row of units"],
)
def test_a_psychopy_log_that_was_converted_is_read_in_the_unit_given(read, content, options):
    assert events(read(content, **options)) == [(1, 0.5, 0, 1), (2, 0.5, -90, 1), (3, 0.5, 45, 1)]


def test_whole_numbers_under_psychopys_names_may_be_milliseconds(read):
    with warns("maybe-not-seconds"):
        read(IN_MS)
    assert read(IN_MS, time_unit="s").cautions == []
    assert read(IN_MS.replace("00,", "00.017,").replace("00\n", "00.021\n")).cautions == []


def test_a_time_unit_that_one_stimulus_needs_leaves_psychopys_times_in_seconds(read):
    log = builder(ORI | {"test_ori": 5, "soa": 2000}, grating=(1, 1.25))
    grating = {"orientation": "ori", "onset": "grating.started", "offset": "grating.stopped"}
    test = {"orientation": "test_ori", "onset": "grating.started", "delay": "soa", "duration": "50 ms"}
    assert read(log, time_unit="ms", stimulus=[grating, test]).onset.tolist() == [11, 13, 21, 23, 31, 33]


SCREENS = pd.DataFrame(
    {
        "trial_type": "image-keyboard-response",
        "trial_index": range(4),
        "time_elapsed": [1000, 1900, 2500, 4000],
        "rt": [990, 880, None, 1200],
        "angle": [None, 10, None, 30],
    }
)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (SCREENS, [(1, 0.9), (2.5, 1.5)]),
        (SCREENS.assign(stimulus_duration=[None, 200, None, None]), [(1, 0.2), (2.5, 1.5)]),
        (SCREENS.assign(post_trial_gap=[None, 0, 300, 0]), [(1, 0.9), (2.8, 1.2)]),
        (SCREENS.dropna(), [(1.02, 0.88), (2.8, 1.2)]),
        (SCREENS.assign(stim_onset=[0, 1.1, 0, 2.6], stim_duration=[0, 0.1, 0, 0.1]), [(1.1, 0.1), (2.6, 0.1)]),
    ],
    ids=["plain", "brief", "gaps", "filtered", "own times"],
)
def test_jspsych(read, tmp_path, frame, expected):
    frame.to_json(tmp_path / "a.json", orient="records")
    for table in (read(frame.to_csv(index=False)), dynsim.read_events(tmp_path / "a.json")):
        assert [event[:2] for event in events(table)] == expected


def test_jspsych_warns_of_a_gap_that_was_not_saved():
    rt = np.array([400, 900, 650, 1200, 500])
    log = {"trial_type": "rdk", "trial_index": np.arange(5), "time_elapsed": np.cumsum(rt + 500), "rt": rt, "angle": 30}
    with warns("timing-guessed") as found:
        dynsim.read_events(log)
    table = dynsim.read_events(log, delay=found[0].facts["delay"], duration="rt")
    assert table.onset[:2].tolist() == [0.5, 1.4]
    assert table.duration == pytest.approx(rt / 1000)
    assert dynsim.read_events(log | {"time_elapsed": 2000 * np.arange(1, 6)}).caveats == []


def test_jspsych_participants_each_start_at_zero():
    both = pd.concat([SCREENS.assign(subject=name) for name in "ab"])
    assert dynsim.read_events(both, session="subject").onset.tolist() == [1, 2.5, 5, 6.5]


def bids(folder, sidecars, suffix="events", angles=(1, 2, 3)):
    (folder / "sub-1/beh").mkdir(parents=True, exist_ok=True)
    for name, contents in (sidecars | {"dataset_description.json": {}}).items():
        (folder / name).write_text(json.dumps(contents))
    path = folder / f"sub-1/beh/sub-1_task-a_{suffix}.tsv"
    pd.DataFrame({"onset": ONSET, "duration": DURATION, "ori": angles}).to_csv(path, sep="\t", index=False)
    return path


@pytest.mark.parametrize("suffix", ["events", "beh"])
def test_a_nearer_sidecar_replaces_a_key_whole(tmp_path, suffix):
    parent = {f"task-a_{suffix}.json": {"ori": {"Units": "rad"}}, "task-a_eeg.json": {"onset": {"Units": "ms"}}}
    assert_clean(dynsim.read_events(bids(tmp_path, parent, suffix, np.radians(ANGLE))))
    child = {f"sub-1/sub-1_{suffix}.json": {"ori": {"Description": "Angle of the grating"}}}
    assert_clean(dynsim.read_events(bids(tmp_path, parent | child, suffix, ANGLE)))


def test_long_events_and_other_columns_in_milliseconds_are_in_order(tmp_path):
    path = bids(tmp_path, {"events.json": {"flash": {"Units": "ms"}}})
    blocks = pd.DataFrame({"onset": 40 * np.arange(20), "duration": 20, "ori": 45, "flash": 100})
    blocks.to_csv(path, sep="\t", index=False)
    assert dynsim.read_events(path).caveats == []
    assert dynsim.read_events(path, duration="flash").duration[0] == 0.1
    (blocks * [100, 100, 1, 1]).to_csv(path, sep="\t", index=False)
    with warns("maybe-not-seconds"):
        dynsim.read_events(path)


def test_levels(tmp_path):
    def path(levels, **more):
        return bids(tmp_path, {"events.json": {"ori": {"Levels": levels}}}, **more)

    levels = {1: "22.5 degrees", 2: {"Description": "A grating at 135°"}, 3: "0 deg"}
    assert_clean(dynsim.read_events(path(levels)))
    assert_clean(dynsim.read_events(path(levels | {3: "horizontal"}), angles={3: 0}))
    assert_clean(dynsim.read_events(path({22.5: "oblique", 135: "45 degrees left", 0: "flat"}, angles=ANGLE)))
    for words in ("vertical", "45 degrees left", "grating 2"):
        with pytest.raises(dynsim.InputError, match=f"2 is '{words}'.*--angles"):
            dynsim.read_events(path(levels | {2: words}))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("place", ["intervals", "stimulus", "processing"])
def test_nwb_tables_with_enumerated_columns(tmp_path, place):
    import pynwb

    file = pynwb.NWBFile("test", "id", datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC))
    gratings = pynwb.epoch.TimeIntervals(name="gratings", description="gratings")
    gratings.add_column("orientation", "degrees", enum=[0.0, 135.0, 22.5])
    gratings.add_column("start_frame", "of the display")
    for onset, duration, angle in zip(ONSET, DURATION, ANGLE, strict=True):
        gratings.add_row(start_time=float(onset), stop_time=float(onset + duration), orientation=angle, start_frame=1)
    module = file.create_processing_module("visual", "stimuli")
    {"intervals": file.add_time_intervals, "stimulus": file.add_stimulus, "processing": module.add}[place](gratings)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as out:
        out.write(file)
    assert_clean(dynsim.read_events(tmp_path / "a.nwb"))


def test_nwb_events_and_their_meanings(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        for name, values in {"timestamp": ONSET, "duration": DURATION, "ori": [1, 2, 3]}.items():
            file[f"events/gratings/{name}"] = values
        file["events/gratings/meanings_tables/ori_meanings/value"] = [3, 2, 1]
        file["events/gratings/meanings_tables/ori_meanings/meaning"] = ["0 deg", "135 deg", "22.5 deg"]
    assert_clean(dynsim.read_events(tmp_path / "a.nwb"))
    with h5py.File(tmp_path / "a.nwb", "r+") as file:
        for name, values in {"start_time": [0, 900], "stop_time": [600, 1500], "ori": [10, 20]}.items():
            file[f"intervals/gratings/{name}"] = values
    assert dynsim.read_events(tmp_path / "a.nwb").duration.tolist() == [600, 600]
    assert_clean(dynsim.read_events(tmp_path / "a.nwb", table="/events/gratings"))


def test_a_zarr_store_is_called_by_name(tmp_path):
    (tmp_path / "a.nwb").mkdir()
    (tmp_path / "a.nwb/.zgroup").write_text("{}")
    with pytest.raises(dynsim.InputError, match="Zarr store"):
        dynsim.read_events(tmp_path / "a.nwb")
