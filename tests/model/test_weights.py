"""Each form of W against its plain matrix."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import dynsim
from dynsim.compiled import operators
from dynsim.compiled.operators import apply
from dynsim.model.weights import sparse as sparse_weights
from dynsim.runs.api import prepare
from tests.reference import Reference, relative_error
from tests.scenarios import block, full, irregular


def applied(operator, vector):
    out = np.empty(len(vector))
    apply(operator, vector, out)
    return out


def assert_acts_as(weights, matrix):
    vector, inverse = np.random.default_rng(0).normal(size=len(matrix)), np.linalg.inv(np.eye(len(matrix)) - matrix)
    assert weights.norm == pytest.approx(np.linalg.norm(matrix, 2), abs=1e-9)
    for product in (weights.apply(vector), applied(weights.operator(), vector)):
        assert product == pytest.approx(matrix @ vector, abs=1e-9)
    for product in (weights.amplify(vector), applied(weights.amplifier(), vector)):
        assert product == pytest.approx(inverse @ vector, abs=1e-9)
    assert weights.amplification_rows(np.array([5, 1])) == pytest.approx(inverse[[5, 1]], abs=1e-9)


@given(
    neurons=st.sampled_from([40, 97, 256, 301]),
    kernel=st.sampled_from(["gaussian", "mexican-hat", "none"]),
    width=st.sampled_from([3, 10, 45]),
    spread=st.sampled_from([None, 10, 200]),
)
def test_kernels(neurons, kernel, width, spread):
    preferred = None if spread is None else np.random.default_rng(neurons).normal(0, spread, neurons) % 180 - 90
    tables = {"recurrence": {"kernel": kernel, "fwhm": width}, "objective": {"stimuli": 3}}
    settings = full(block("hold", 1), network={"neurons": neurons, "preferred": preferred}, **tables)
    assert_acts_as(prepare(settings).objective.network.weights, Reference(settings, preferred=preferred).W)


def wiring(size, inputs=8, seed=0):
    random = np.random.default_rng(seed)
    entries = (np.repeat(np.arange(size), inputs), random.integers(size, size=size * inputs))
    return sparse.csr_array((random.normal(0.03, 0.08, size * inputs), entries), (size, size))


@pytest.mark.parametrize("size", [100, 2048, 4097])
def test_a_sparse_product_in_bands_equals_scipys(monkeypatch, size):
    monkeypatch.setattr(operators, "_MOST_CACHED", 0)
    matrix = wiring(size, inputs=30)
    operator = operators.sparse(matrix)
    assert not np.array_equal(operator.weights, matrix.data)
    vector = np.random.default_rng(1).normal(size=size)
    assert applied(operator, vector) == pytest.approx(matrix @ vector, abs=1e-13)


def test_a_band_has_room_for_the_last_column_of_the_largest_network():
    size = 1_000_000
    matrix = sparse.csr_array(([2.0], ([2047], [size - 1])), (size, size))
    product = applied(operators._in_bands(matrix), np.arange(float(size)))
    assert product[2047] == product.sum() == 2 * (size - 1)


def test_sparse_weights_by_products_alone(monkeypatch):
    monkeypatch.setattr(sparse_weights, "_SMALL", 0)
    monkeypatch.setattr(sparse_weights, "LARGEST_DENSE", 0)
    matrix = wiring(200)
    weights = sparse_weights.SparseWeights(matrix)
    assert_acts_as(weights, matrix.toarray())
    rightmost = np.linalg.eigvals(matrix.toarray()).real.max()
    assert weights.scaled(5).eigenvalues.real.max() == pytest.approx(5 * rightmost, rel=1e-2)


@pytest.mark.parametrize("rule", ["local", "frozen"])
def test_a_large_sparse_w_stays_sparse_and_equals_its_blocks(tmp_path, rule):
    """Copies of one small network, side by side."""
    small, preferred = wiring(50), np.linspace(-90, 86, 50)
    settings = full(
        irregular(5),
        network={"preferred": preferred},
        recurrence={"weights": small.toarray()},
        adaptation={"rule": rule},
    )
    sparse.save_npz(tmp_path / "W.npz", sparse.block_diag([small] * 120, "csr"))
    large = {
        "network.preferred": np.tile(preferred, 120),
        "recurrence.weights": tmp_path / "W.npz",
        "record.neurons": [*range(50)],
    }
    run, expected = dynsim.simulate(settings, tmp_path, overrides=large), dynsim.simulate(settings)
    assert relative_error(run.rates, expected.rates) < 1e-6
    with h5py.File(run.path) as file:
        assert file["network/weights/data"].shape == (120 * small.nnz,)
    maximum = [dynsim.measure(each, "maximum", at=preferred[7]).values for each in (dynsim.load(tmp_path), expected)]
    assert maximum[0] == pytest.approx(maximum[1], abs=1e-6)
    with pytest.raises(dynsim.InputError, match=r'relax rule on a W with no structure.*4,096.*"local"'):
        dynsim.simulate(run, overrides={"adaptation.rule": "relax"})
