"""Network arrays from files."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import dynsim
from tests.reference import Reference, relative_error
from tests.scenarios import block, scenario

WEIGHTS = np.random.default_rng(0).normal(size=(5, 5)) / 4


def run_with(**tables):
    return dynsim.simulate(scenario(block("biased", 0.2), base={"objective": {"cutoff": 0.1}}, **tables))


def test_every_format_gives_the_same_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("W.npy", WEIGHTS)
    np.savez("net.npz", W=WEIGHTS, other=[1])
    savemat("net.mat", {"net": {"W": WEIGHTS}})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["W"] = WEIGHTS.T
    np.savetxt("spaces.txt", WEIGHTS)
    np.savetxt("W.csv", WEIGHTS, delimiter=",", header="weights")
    pd.DataFrame(WEIGHTS).to_csv("pandas.csv", sep=";", decimal=",")
    expected = run_with(recurrence={"weights": WEIGHTS})
    assert expected.rates.shape[1] == 5
    for source in ("W.npy", "net.npz:W", "net.mat", "net.mat:net.W", "new.mat", "spaces.txt", "W.csv", "pandas.csv"):
        assert np.array_equal(run_with(recurrence={"weights": source}).rates, expected.rates)
    with pytest.raises(dynsim.InputError, match="W, other"):
        run_with(recurrence={"weights": "net.npz"})


def test_the_built_in_network_given_as_arrays_is_the_same():
    settings = scenario(block("biased", 1))
    model = Reference(settings)
    arrays = {"network.tuning": model.F, "recurrence.weights": model.W, "objective.baseline": np.ones((1, 31))}
    expected = dynsim.simulate(settings).rates
    assert relative_error(dynsim.simulate(settings, overrides=arrays).rates, expected) < 1e-12
    order = np.random.default_rng(0).permutation(61)
    arrays |= {"network.tuning": model.F[:, order], "network.tuning_orientations": (order - 30) * 180 / 61 % 180}
    assert relative_error(dynsim.simulate(settings, overrides=arrays).rates, expected) < 1e-12


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"recurrence": {"weights": np.ones((3, 4))}}, r"shape \(3, 4\), and \(3, 3\)"),
        ({"recurrence": {"weights": WEIGHTS}, "network": {"neurons": 6}}, r"\(6, 6\) is needed"),
        ({"recurrence": {"weights": [[1.2, -3], [3, 1.2]]}}, "real part 1.2"),
        ({"recurrence": {"weights": [[0, np.nan], [0, 0]]}}, r"\[0, 1\]"),
        ({"recurrence": {"weights": [[1j]]}}, "real numbers"),
        ({"recurrence": {"weights": [[1], [1, 2]]}}, "differ in length"),
        ({"network": {"tuning": np.zeros((4, 9))}}, "all zeros"),
        ({"network": {"preferred": [0, 1]}, "objective": {"baseline": [1, 1, 1]}}, "objective.baseline"),
        ({"network": {"circuit": "recurrent-gain"}, "objective": {"baseline": [1, 0, 1]}}, "positive"),
    ],
)
def test_bad_arrays(tables, words):
    with pytest.raises(dynsim.InputError, match=words):
        run_with(**tables)


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.save(tmp_path / "W.npy", np.array([Marker()]))
    with pytest.raises(dynsim.InputError, match="pickled"):
        run_with(recurrence={"weights": tmp_path / "W.npy"})
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("first", ["nan,1\n", ",1\n", "about 3,1\n", "#DIV/0!,#DIV/0!\n", "inf,nan\n"])
def test_a_spoilt_first_row_is_not_taken_for_a_header(tmp_path, first):
    (tmp_path / "F.csv").write_text(first + "1,2\n3,4\n")
    with pytest.raises(dynsim.InputError, match="row 1, column 1"):
        run_with(network={"tuning": tmp_path / "F.csv"}, objective={"stimuli": 2})
