"""Shipped scenarios, plots and the paper."""

import copy
import re
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from PIL import Image
from scipy import sparse

import dynsim
from dynsim.explorer.explored_run import explore_run
from dynsim.plots.style import caveat_lines
from dynsim.runs.run import experiment_of
from dynsim.scenario.shipped import shipped
from tests.diagnostics import only
from tests.scenarios import block, full, scenario


@pytest.mark.parametrize("name", shipped())
def test_shipped_scenarios_run_and_draw(cli, tmp_path, name):
    assert name in cli("list")[1]
    assert cli("new", name)[0] == 0
    assert cli("new", name)[0] == 2
    assert cli("run", f"{name}.toml")[0] == 0
    run = dynsim.load(f"outputs/{name}")
    folder = tmp_path / "outputs" / name
    assert run.status == "complete"
    assert (folder / "summary.png").stat().st_size > 20_000
    assert (folder / "compare.png").exists() == bool(run.scenario.compare)


def test_scenarios_show_what_their_headlines_say():
    tests = dynsim.event_responses(dynsim.simulate("adapter-test"), at=0).query("block_name == 'test'")["gain_127"]
    assert tests.is_monotonic_decreasing
    assert tests.iloc[1] - tests.iloc[2] < (tests.iloc[0] - tests.iloc[1]) / 2
    drifting = dynsim.simulate("drifting")
    dip = np.degrees(np.angle((1 - drifting.gains) @ np.exp(2j * np.radians(drifting.neuron)))) / 2
    assert np.mean((3 * drifting.time - 60 - dip)[drifting.time > 10]) == pytest.approx(6, abs=2)
    rules = dynsim.sweep("rules", workers=1).courses.query("time > 40").groupby("adaptation.rule")["mean"].mean()
    assert 2 * rules["relax"] < rules["gradient"] < rules["local"] < rules["frozen"] == pytest.approx(1)


@pytest.fixture(scope="module")
def run():
    return dynsim.simulate(scenario(block("biased", 3, name=r"$\frac$"), block("blank", 3), noise={"sigma": 0.01}))


def test_late_times_are_labelled_in_full():
    late = scenario(block("blank", 14_400), block("hold", 0.25), adaptation={"ensemble": "known"})
    ax = dynsim.plots.gain_profile(dynsim.simulate(late, overrides={"record.every": "1 h"}))
    assert {"t = 14,400 s", "t = 14,400.25 s"} <= {line.get_label() for line in ax.lines}


def test_plots_take_and_return_labelled_axes(run):
    plots = dynsim.plots
    drawn = [
        (draw, run)
        for draw in (plots.stimuli, plots.rates, plots.gains, plots.gain_traces, plots.gain_profile, plots.tuning)
    ]
    drawn += [
        (plots.measure, dynsim.measure(run, name)) for name in ("tuning", "shift", "covariance", "noise-correlation")
    ]
    drawn += [(plots.measure, dynsim.reverse_correlation(run)), (plots.time_course, dynsim.time_course(run))]
    for draw, subject in drawn:
        ax = Figure().subplots()
        assert draw(subject, ax) is ax
        assert ax.has_data()
        assert ax.get_xlabel().endswith(("(s)", "(°)"))
        assert ax.get_ylabel()
    assert np.array_equal(ax.lines[0].get_ydata(), subject.values)


def test_formats_animation_and_users_text(cli, run, tmp_path):
    (tmp_path / r"$\oops$.toml").write_text(run.scenario.to_toml())
    assert cli("run", r"$\oops$.toml", "--out", "run")[0] == 0
    for ending, start in {"pdf": b"%PDF", "svg": b"<?xml"}.items():
        assert cli("plot", "run", "--format", ending)[0] == 0
        assert (tmp_path / "run" / f"summary.{ending}").read_bytes().startswith(start)
    assert cli("plot", "run", "--out", "x.bmp")[0] == 2
    with Image.open(dynsim.plots.animate(run, "a.gif", frames=4)) as gif:
        assert gif.n_frames == 4
    with pytest.raises(dynsim.InputError, match=r"frames: 2\.5"):
        dynsim.plots.animate(run, "a.gif", frames=2.5)


@pytest.mark.parametrize(
    "record", [{"variables": ["rates"]}, {"neurons": [3]}, {"windows": [["4 s", "4.1 s"]]}, {"every": "1 h"}]
)
def test_summaries_of_partial_recordings(run, record):
    figure = dynsim.plots.summary(dynsim.simulate(run, overrides={"record": record}))
    figure.draw_without_rendering()
    assert len(figure.axes[-1].lines) == 12


def rate_map(settings):
    ax = dynsim.plots.rates(dynsim.simulate(settings), Figure().subplots())
    return ax.images[0].get_array().data[256], ax.get_title("left")


def test_equal_flashes_look_equal():
    frozen = {"adaptation": {"rule": "frozen"}, "recurrence": {"kernel": "none"}}
    row, _ = rate_map(scenario(block("uniform", 600, flash="100 ms", gap="9.9 s", orientations=[0]), **frozen))
    assert row[13 : 13 + 58 * 25].reshape(58, 25).max(axis=1) == pytest.approx(0.1 / 0.8)
    row, title = rate_map(scenario(block("uniform", 599, flash="70 ms", gap="1.43 s", orientations=[0]), **frozen))
    assert (row[5:], title) == (pytest.approx(0.07 / 1.5), "Means over 1.5 s")


def test_a_run_that_is_not_repeated_is_pooled_from_its_recording(monkeypatch):
    monkeypatch.setattr("dynsim.plots.overview.is_large", lambda experiment: True)
    frozen = {"adaptation": {"rule": "frozen"}, "recurrence": {"kernel": "none"}, "record": {"every": "10 ms"}}
    row, title = rate_map(scenario(block("uniform", 600, flash="100 ms", gap="9.9 s", orientations=[0]), **frozen))
    assert title == "From the recording: 31 neurons, every 10 ms"
    assert row[13 : 13 + 58 * 25].reshape(58, 25).max(axis=1) == pytest.approx(0.1 / 0.8, rel=0.02)


def test_a_large_network_is_drawn_from_its_recording_unless_a_replay_is_asked_for(monkeypatch):
    monkeypatch.setattr("dynsim.plots.overview._LARGE_NETWORK", 30)
    linear = scenario(block("biased", 0.51), record={"neurons": 5, "every": "100 ms"})  # the samples fit it unevenly
    assert "recording" not in dynsim.plots.summary(dynsim.simulate(linear)).axes[2].get_title("left")
    run = dynsim.simulate(linear, overrides={"network.transfer": "threshold-linear"})
    with monkeypatch.context() as patched:
        patched.delattr("dynsim.plots.overview.replay")
        patched.delattr("dynsim.analysis.states.replay")
        _, _, gains, traces, profile, tuning = dynsim.plots.summary(run).axes
    assert gains.get_title("left") == "From the recording: 5 neurons, every 100 ms"
    assert np.array_equal(traces.lines[0].get_ydata(), run.gains[:, 2])
    assert np.array_equal(profile.lines[1].get_ydata(), run.gains[-1])
    assert "--replay" in tuning.texts[0].get_text()
    replayed = dynsim.plots.summary(run, replay=True)
    assert len(replayed.axes[-1].lines) == 12
    assert "recording" not in replayed.axes[2].get_title("left")


def test_the_summary_of_a_large_sparse_network_makes_no_dense_matrix():
    size = 8192
    wired = {"network": {"neurons": size}, "recurrence": {"weights": sparse.eye_array(size, k=1, format="csr") / 2}}
    run = dynsim.simulate(scenario(block("biased", 0.1), **wired, adaptation={"rule": "local"}, record={"neurons": 5}))
    tracemalloc.start()
    try:
        dynsim.plots.summary(run)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * size**2 / 2


def frames_of(monkeypatch, run, count):
    """A copy of the animation's figure at each frame."""
    frames = []
    monkeypatch.setattr(PillowWriter, "grab_frame", lambda writer, **_: frames.append(copy.deepcopy(writer.fig)))
    monkeypatch.setattr(PillowWriter, "finish", lambda writer: Path(writer.outfile).touch())
    with tempfile.TemporaryDirectory() as folder:
        dynsim.plots.animate(run, Path(folder, "a.gif"), frames=count)
    return frames


def test_tuning_curves_do_not_follow_the_last_few_flashes(monkeypatch):
    """Under a uniform stream all neurons are alike, however each one's depression stands at the block's end."""
    blocks = block("uniform", 60), block("biased", 20)
    run = dynsim.simulate(scenario(*blocks, adaptation={"rule": "frozen"}, mechanism=[{"kind": "depression"}]))

    def peaks(**options):
        ax = dynsim.plots.tuning(run, Figure().subplots(), **options)
        return np.array([line.get_ydata().max() for line in ax.lines]).reshape(-1, 6), ax.get_title("left")

    (uniform, biased), remark = peaks()
    assert "depression averaged" in remark
    assert np.ptp(uniform) < 0.05
    assert biased.argmin() == 3
    (instant,), remark = peaks(time="60 s")
    assert np.ptp(instant) > 0.2
    assert "averaged" not in remark
    cursor = explore_run(experiment_of(run)).network_at(60)
    assert cursor.curves.max(axis=1) == pytest.approx(uniform, abs=0.02)
    assert only(cursor.diagnostics, "fast-variable-averaged").facts["variables"] == ["depression"]
    frames = frames_of(monkeypatch, run, 5)
    assert [line.get_ydata().max() for line in frames[3].axes[0].lines[6:]] == pytest.approx(uniform, abs=0.02)


def test_every_figure_prints_what_is_amiss_in_the_state(monkeypatch):
    network = {"circuit": "normalisation", "neurons": 16}
    tables = {"network": network, "adaptation": {"rule": "frozen"}, "normalisation": {"tau": "2 s"}}
    plaids = block("uniform", 8, contrast=0.5, plaid=90)
    run = dynsim.simulate(full(plaids, **tables))
    swept = dynsim.sweep(run, {"normalisation.tau": ["2 s"]}, measures=["maximum"], points=20, workers=1)
    # Here the tuning curves are drawn before the pool falls.
    later = dynsim.simulate(full(block("biased", 0.5), plaids, **tables))
    assert not dynsim.plots.tuning(later, Figure().subplots()).texts
    for drawing in (
        dynsim.plots.summary(run),
        dynsim.plots.summary(later),
        frames_of(monkeypatch, run, 2)[0],
        dynsim.plots.tuning(run, Figure().subplots()),
        dynsim.plots.sweep(swept, ax=Figure().subplots()),
        dynsim.plots.sweep_courses(swept, ax=Figure().subplots()),
    ):
        assert any("[pool-below-zero]" in text.get_text() for text in drawing.texts)
    with dynsim.silence("pool-below-zero"):
        assert not dynsim.plots.tuning(run, Figure().subplots()).texts


def test_small_print_puts_the_serious_first_and_keeps_every_code():
    cautions = [dynsim.Diagnostic(f"Caution {number}.", f"code-{number}", "caution") for number in range(6)]
    serious = dynsim.Diagnostic("Wrong.", "grave", "serious")
    lines = caveat_lines([*cautions, serious, dynsim.Diagnostic("Read.", "aside", "note")], 80, most=3)
    assert len(lines) == 4
    assert re.findall(r"\[(.*?)\]", " ".join(lines)) == ["grave", *(each.code for each in cautions)]


def labels(figure):
    return [text.get_text().strip() for ax in figure.axes if ax.get_legend() for text in ax.get_legend().texts]


def test_summaries_show_what_their_headlines_promise():
    shown = labels(dynsim.plots.summary(dynsim.simulate("adapter-test")))
    assert {"t = 75.2 s", "adapter", "test", "40 s adapter: −0.31, half in 2.2 s"} <= set(shown)
    assert {"Neuron at 0°", "Neuron at 60°"} <= set(labels(dynsim.plots.summary(dynsim.simulate("oddball"))))


def test_axes_of_a_ring_of_directions():
    run = dynsim.simulate(scenario(block("hold", 1, orientation=150), network={"period": 360}))
    figure = dynsim.plots.summary(run)
    assert "Neuron at 151°" in labels(figure)
    for ax in [*figure.axes[-2:], dynsim.plots.measure(dynsim.measure(run, "shift"), Figure().subplots())]:
        assert ax.get_xlabel().endswith("direction (°)")
        assert ax.get_xticks().tolist() == [-180, -90, 0, 90, 180]
    image = figure.axes[1].images[0]
    assert -180 + image.get_array()[:, -1].argmax() * 360 / 512 == pytest.approx(150, abs=7)
    assert image.get_extent()[2:] == pytest.approx([-180, 180], abs=0.5)


def test_reproduce(cli, tmp_path):
    status, printed = cli("reproduce", "--out", "paper")
    assert status == 0
    assert len(list((tmp_path / "paper").glob("*.png"))) == 8
    assert "Benucci" in printed
    assert float(printed.partition("closed form to ")[2].split(".\n")[0]) < 1e-9
    errors = pd.read_csv("paper/rmse.csv")
    assert errors[["mean-unadapted", "mean"]].round(3).to_numpy().tolist() == [[0.155, 0.059], [0.028, 0.035]]
    claims = pd.read_csv("paper/claims.csv").set_index(["fwhm", "claim"])
    assert claims.loc[(30, "Tuning is repelled from the adapter"), ["measured", "holds"]].tolist() == [
        pytest.approx(0.33, abs=0.005),
        True,
    ]
    assert not claims.loc[(60, "The model captures the recorded shifts"), "holds"]
    recorded = claims.loc[30].dropna(subset="recorded")
    assert recorded.loc["Adaptation nearly equalises them", "recorded"] == pytest.approx(0.188 / 0.355)
    assert ((recorded["recorded"] < recorded["threshold"]) == (recorded["relation"] == "<")).tolist() == [True] * 7
    assert printed.count("FAILS") == (~claims["holds"]).sum()


def test_sweep_figures_show_constants_as_flat_and_mark_poor_fits():
    settings = scenario(block("biased", 12))
    known = dynsim.sweep(settings, {"block.0.adapter": [0, 90]}, overrides={"adaptation.ensemble": "known"}, workers=1)
    ax = dynsim.plots.sweep(known, "gain_onset_tau", Figure().subplots())
    assert ax.get_ylim() == pytest.approx((0.475, 0.525), abs=1e-3)
    assert "Poor fit" not in ax.get_legend_handles_labels()[1]
    noisy = dynsim.sweep(settings, {"adaptation.memory": ["0.5 s", "2 s"]}, seeds=3, workers=1, measures=["gain"])
    assert noisy.plot(ax) is ax
    ax = dynsim.plots.sweep(noisy, "gain_onset_tau", Figure().subplots())
    assert list(ax.lines[0].get_ydata()) == noisy.fits["tau"].tolist()
    assert "Poor fit" in ax.get_legend_handles_labels()[1]


def test_a_wild_time_constant_hides_neither_the_others_nor_its_own_doubt():
    tau = np.array([1.0, 2.0, 3.0, 4.0, 200.0])
    settings = scenario(block("biased", 1), network={"neurons": 16})
    contrasts = {"block.0.contrast": [0.1, 0.2, 0.4, 0.7, 1.0]}

    def drawn(vary):
        result = dynsim.sweep(settings, vary, workers=1, measures=["gain"])
        fitted = np.resize(tau, len(result.fits))
        result.fits[["tau", "tau_low", "tau_high"]] = np.outer(fitted, [1, 0.5, 2])
        result.fits["flag"] = np.where(fitted > 100, "unresolved", "")
        result.fits.loc[fitted > 100, "tau_high"] = 1e4
        return dynsim.plots.sweep(result, "gain_onset_tau", Figure().subplots())

    line = drawn(contrasts)
    marked = dict(zip(*line.get_legend_handles_labels()[::-1], strict=True))
    assert list(marked["Interval too wide to show"].get_xdata()) == [1, 1]
    grid = drawn(contrasts | {"adaptation.memory": ["1 s", "2 s"]})
    assert [label.get_text() for label in grid.get_xticklabels()] == ["0.1", "0.2", "0.4", "0.7", "1"]
    assert np.diff(grid.images[0].norm(tau)).min() > 0.05


def test_a_reverse_correlation_leaves_out_the_angles_that_were_not_shown():
    shown = {"kind": "uniform", "duration": "2 s", "orientations": [-80, -60, 0, 20, 40]}
    result = dynsim.reverse_correlation(dynsim.simulate({"network": {"neurons": 16}, "block": [shown]}), at=0)
    (mesh,) = dynsim.plots.measure(result).collections
    edges = mesh.get_coordinates()[0, :, 0]
    drawn = ~np.ma.getmaskarray(mesh.get_array())[0]
    assert edges[:-1][drawn].tolist() == pytest.approx([-90, -70, -10, 10, 30])
    assert edges[1:][drawn].tolist() == pytest.approx([-70, -50, 10, 30, 50])
