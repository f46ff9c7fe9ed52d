"""A matrix as a kernel applies it: dense, sparse, or a sum over harmonics of the neurons' angles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dynsim.base.arrays import Floats, Ints
from dynsim.compiled.jit import inner, kernel
from dynsim.compiled.matvec import multiply, packed
from dynsim.compiled.simd import LANES, aligned_zeros, lane, load, spread, store

_DENSE, _BY_ROWS, _BY_BANDS, _HARMONIC, _MIRRORED = range(5)
_TILE = 2 * LANES
# A sparse matrix with more entries than this is read from main memory in each product.
_MOST_CACHED = 2_000_000
# An entry of a band keeps its row in so many bits of an int32. That leaves room for the column among a million neurons.
_ROW_BITS = 11
_BAND = 1 << _ROW_BITS


class Operator(NamedTuple):
    """The first indices are its kind and size; vectors may be longer.

    A harmonic one works in its own `weights`, so it serves one thread at a time.
    """

    indices: Ints
    weights: Floats


def dense(matrix: Floats) -> Operator:
    return Operator(np.array([_DENSE, len(matrix)], np.int32), packed(matrix).ravel())


def sparse(matrix: Any) -> Operator:
    """From SciPy's compressed rows."""
    size = matrix.shape[0]
    if matrix.nnz > max(_MOST_CACHED, 20 * size):
        return _in_bands(matrix)
    indices = np.concatenate([[_BY_ROWS, size], matrix.indptr, matrix.indices], dtype=np.int32, casting="unsafe")
    return Operator(indices, matrix.data)


def _in_bands(matrix: Any) -> Operator:
    """Each band of rows is sorted by column. A product then reads the vector in order, and its sums stay in cache."""
    size = matrix.shape[0]
    edges = np.append(matrix.indptr[:-1:_BAND], matrix.nnz)
    indices = np.empty(2 + len(edges) + matrix.nnz, np.int32)
    indices[: 2 + len(edges)] = [_BY_BANDS, size, *edges]
    places = indices[2 + len(edges) :]
    weights = np.empty(matrix.nnz)
    for top, first, stop in zip(range(0, size, _BAND), edges[:-1], edges[1:], strict=True):
        band = matrix[top : top + _BAND].tocsc().tocoo()
        places[first:stop] = band.col << _ROW_BITS | band.row
        weights[first:stop] = band.data
    return Operator(indices, weights)


def harmonic(
    turns: Floats | int, terms: Sequence[tuple[Floats, Floats]], mix: Floats | None = None, own: float = 0.0
) -> Operator:
    """own·I + Σ diag(scale)·Bᵀ diag(spectrum)·mix·B over the terms (scale, spectrum), where B is `waves(turns)`.

    A spectrum has a value for each harmonic from 0. B is never stored: its rows follow from a recurrence.
    A number for `turns` is an even ring of that size. Its halves mirror each other, so each scale is for one half.
    """
    kind, size = (_MIRRORED, turns) if isinstance(turns, int) else (_HARMONIC, len(turns))
    turns = (np.arange((size + 1) // 2) + 0.5) / size if isinstance(turns, int) else turns
    degree = max(len(spectrum) for _, spectrum in terms) - 1
    padding = -len(turns) % _TILE
    rows = [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns), *[0 * turns] * 4, *(scale for scale, _ in terms)]
    sums = np.zeros((2 * degree + 2) * (LANES + 2) + -(2 * degree + 2) * 2 % LANES)
    tail = [np.zeros(0) if mix is None else packed(mix).ravel(), *(spectrum for _, spectrum in terms), [own]]
    values = np.concatenate([*(np.pad(row, (0, padding)) for row in rows), sums, *tail])
    weights = aligned_zeros(len(values) // LANES + 1).ravel()[: len(values)]
    weights[:] = values
    header = [kind, size, degree, len(tail[0]), *(len(spectrum) for _, spectrum in terms)]
    return Operator(np.array(header, np.int32), weights)


NO_OPERATOR = dense(np.zeros((1, 1)))


@inner
def _moments(cos: Floats, sin: Floats, even: Floats, odd: Floats, degree: int, sums: Floats, out: Floats) -> None:
    """out = B·vector, given as the parts that its cosines and its sines see.

    Two blocks run side by side, to hide the recurrence's latency. More would not fit in the registers of AVX2.
    """
    sums[:] = 0.0
    for block in range(0, len(even) // LANES, 2):
        x0 = load(cos, block)
        x1 = load(cos, block + 1)
        a0 = load(even, block)
        a1 = load(even, block + 1)
        b0 = a0 * x0
        b1 = a1 * x1
        d0 = load(odd, block) * load(sin, block)
        d1 = load(odd, block + 1) * load(sin, block + 1)
        c0 = c1 = spread(0.0)
        x0 = x0 + x0
        x1 = x1 + x1
        store(sums, 0, load(sums, 0) + (a0 + a1))
        for k in range(1, degree + 1):
            store(sums, 2 * k - 1, load(sums, 2 * k - 1) + (b0 + b1))
            store(sums, 2 * k, load(sums, 2 * k) + (d0 + d1))
            a0, a1, b0, b1 = b0, b1, x0 * b0 - a0, x1 * b1 - a1
            c0, c1, d0, d1 = d0, d1, x0 * d0 - c0, x1 * d1 - c1
    for k in range(len(out)):
        total = 0.0
        parts = load(sums, k)
        for index in range(LANES):
            total += lane(parts, index)
        out[k] = total


@inner
def _add_series(
    cos: Floats, sin: Floats, scale: Floats, spectrum: Floats, moments: Floats, even: Floats, odd: Floats
) -> None:
    """Add scale∘Bᵀ(spectrum∘moments), the cosines to `even` and the sines to `odd`, by Clenshaw's recurrence."""
    for block in range(0, len(even) // LANES, 2):
        x0 = load(cos, block)
        x1 = load(cos, block + 1)
        x0 = x0 + x0
        x1 = x1 + x1
        a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = spread(0.0)
        for k in range(len(spectrum) - 1, 0, -1):
            p = spread(spectrum[k] * moments[2 * k - 1])
            q = spread(spectrum[k] * moments[2 * k])
            a0, b0, c0, d0 = b0, x0 * b0 + (p - a0), d0, x0 * d0 + (q - c0)
            a1, b1, c1, d1 = b1, x1 * b1 + (p - a1), d1, x1 * d1 + (q - c1)
        level = spread(spectrum[0] * moments[0])
        place = block
        for a, b, d in ((a0, b0, d0), (a1, b1, d1)):
            store(even, place, load(even, place) + load(scale, place) * (level - a + load(cos, place) * b))
            store(odd, place, load(odd, place) + load(scale, place) * load(sin, place) * d)
            place += 1


@inner
def _apply_harmonic(header: Ints, weights: Floats, vector: Floats, out: Floats) -> None:
    mirrored = header[0] == _MIRRORED
    degree = header[2]
    terms = len(header) - 4
    last = len(vector) - 1
    used = (len(vector) + 1) // 2 if mirrored else len(vector)
    size = (used + _TILE - 1) // _TILE * _TILE
    count = 2 * degree + 1
    cos = weights[:size]
    sin = weights[size:]
    even = weights[2 * size : 3 * size]
    odd = weights[3 * size : 4 * size]
    cosines = weights[4 * size : 5 * size]
    sines = weights[5 * size : 6 * size]
    place = (6 + terms) * size
    sums = weights[place : place + (count + 1) * LANES]
    place = place + (count + 1) * LANES
    own = weights[len(weights) - 1]
    moments = weights[place : place + count]
    mixed = weights[place + count + 1 : place + 2 * count + 1]
    place += (2 * count + 2 + LANES - 1) // LANES * LANES
    for i in range(used):
        even[i] = odd[i] = vector[i]
    for i in range(len(vector) - used):
        even[i] = even[i] + vector[np.uint64(last - i)]
        odd[i] = odd[i] - vector[np.uint64(last - i)]
    _moments(cos, sin, even, odd, degree, sums, moments)
    if header[3]:
        multiply(weights[place:], moments, mixed)
        moments = mixed
        place = place + header[3]
    cosines[:] = 0.0
    sines[:] = 0.0
    for term in range(terms):
        spectrum = weights[place : place + header[4 + term]]
        _add_series(cos, sin, weights[(6 + term) * size :], spectrum, moments, cosines, sines)
        place += len(spectrum)
    for i in range(used):
        out[i] = cosines[i] + sines[i] + own * vector[i]
    for i in range(len(vector) - used):
        out[np.uint64(last - i)] = cosines[i] - sines[i] + own * vector[np.uint64(last - i)]


@inner
def _apply_by_rows(indices: Ints, weights: Floats, vector: Floats, out: Floats) -> None:
    """Unsigned indices spare the check for negative ones."""
    columns = indices[len(out) + 3 :]
    for i in range(len(out)):
        total = 0.0
        for entry in range(np.uint64(indices[i + 2]), np.uint64(indices[i + 3])):
            total += weights[entry] * vector[np.uint32(columns[entry])]
        out[i] = total


@inner
def _apply_by_bands(indices: Ints, weights: Floats, vector: Floats, out: Floats) -> None:
    bands = (len(out) + _BAND - 1) // _BAND
    places = indices[bands + 3 :]
    out[:] = 0.0
    for band in range(bands):
        sums = out[band * _BAND :]
        for entry in range(np.uint64(indices[band + 2]), np.uint64(indices[band + 3])):
            place = places[entry]
            sums[np.uint32(place & (_BAND - 1))] += weights[entry] * vector[np.uint32(place >> _ROW_BITS)]


@kernel
def apply(operator: Operator, vector: Floats, out: Floats) -> None:
    indices, weights = operator
    for i in range(indices[1], len(out)):
        out[i] = 0.0
    vector = vector[: indices[1]]
    out = out[: indices[1]]
    if indices[0] == _DENSE:
        multiply(weights, vector, out)
    elif indices[0] == _BY_ROWS:
        _apply_by_rows(indices, weights, vector, out)
    elif indices[0] == _BY_BANDS:
        _apply_by_bands(indices, weights, vector, out)
    else:
        _apply_harmonic(indices, weights, vector, out)
