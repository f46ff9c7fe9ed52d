"""Arrays for the user's own network, from memory or from .npy, .npz, .mat and CSV files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.errors import InputError, concerning, listing
from dynsim.readers.formats.limits import check_unpacked
from dynsim.readers.formats.matlab import read_matlab
from dynsim.readers.formats.nested_values import flattened
from dynsim.readers.formats.numpy_files import read_numpy
from dynsim.readers.formats.other_formats import refuse_other_format
from dynsim.readers.networks.matrices import TextMatrix, read_matrix
from dynsim.readers.networks.tuning_tables import unframed
from dynsim.readers.tables import value_checks
from dynsim.readers.tables.sources import unpacked

_ANGLES = ("network.preferred", "network.tuning_orientations")


def split_name(source: str) -> tuple[Path, str | None]:
    """The file and the name inside it, from "network.npz:W"."""
    match = re.fullmatch(r"(.+\.(?:npz|mat|py)):([\w.]+)", source, re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)


def _named(path: Path, name: str | None, contents: Any) -> Any:
    if not isinstance(contents, dict):
        return contents
    arrays = {key: value for key, value in flattened(contents).items() if value is not None}
    if name is None and len(arrays) == 1:
        name = next(iter(arrays))
    if name in contents and contents[name] is None:
        raise InputError(f"{name} is an object or is pickled, and is never loaded. Save a plain numeric array.")
    if name not in arrays:
        raise InputError(f'say which array is meant, as "{path.name}:NAME". It holds: {listing(arrays)}.')
    return arrays[name]


def _from_file(source: str) -> Any:
    path, name = split_name(source)
    with concerning(str(path)), unpacked(path) as file:
        ending = file.suffix.lower()
        if ending in (".mat", ".npy", ".npz"):
            return _named(path, name, (read_matlab if ending == ".mat" else read_numpy)(file))
        refuse_other_format(file, "CSV and other text, .mat, .npy and .npz", (".xlsx", ".parquet", ".json", ".nwb"))
        return read_matrix(file)


def _checked_sparse(matrix: Any, copy: bool = True) -> Any:
    """In canonical CSR form. The indices are checked first, since SciPy's conversions trust them."""
    from scipy.sparse import csr_array

    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"this is sparse {matrix.dtype} of shape {matrix.shape}. Give a matrix of real numbers.")
    check_unpacked(200 * max(matrix.shape))
    try:
        matrix = matrix.copy() if copy else matrix
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        rows = csr_array(matrix.astype(float, copy=False))
    except ValueError as error:
        raise InputError(f"this sparse matrix is damaged ({error}). Build and save it again.") from None
    rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        entry = np.flatnonzero(~np.isfinite(rows.data))[0]
        place = [int(np.searchsorted(rows.indptr, entry, "right")) - 1, int(rows.indices[entry])]
        raise InputError(f"the value at {place}, counting from 0, is {rows.data[entry]}. Make every value finite.")
    rows.eliminate_zeros()
    return rows


def _checked_dense(values: Any, any_shape: bool) -> Floats:
    if hasattr(values, "toarray"):
        check_unpacked(8.0 * np.prod(values.shape, dtype=float))
        values = (_checked_sparse(values) if values.ndim == 2 else values).toarray()
    try:
        array = np.atleast_1d(values)
    except ValueError:
        raise InputError("the rows differ in length. Give a rectangular array.") from None
    if array.dtype.kind not in "fiub" or array.size == 0 or (array.ndim > 2 and not any_shape):
        raise InputError(f"this is {array.dtype} of shape {array.shape}. Give a vector or matrix of real numbers.")
    array = np.array(array, dtype=float, order="C")
    if not np.isfinite(array).all():
        place = tuple(int(index) for index in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"the value at {list(place)}, counting from 0, is {array[place]}. Make every value finite.")
    return array


def read_input(key: str, source: Any, period: float) -> dict[str, Floats]:
    """What a run keeps of the array for a key such as `network.tuning`: its values, and any diagnostics.

    A sparse W stays sparse, as the parts of its canonical CSR form.
    """
    found = _from_file(source) if isinstance(source, str) else source
    if key == "recurrence.weights" and hasattr(found, "toarray"):
        rows = _checked_sparse(found, copy=found is source)
        return {"data": rows.data, "indices": rows.indices, "indptr": rows.indptr, "shape": np.array(rows.shape)}
    is_text = isinstance(found, TextMatrix)
    if not is_text:
        found = TextMatrix(found, [str(name) for name in getattr(found, "columns", ())], [])
    is_parameter = ".parameters." in key  # of a user's own function, which may want any shape
    values = _checked_dense(found.values, any_shape=is_parameter)
    if is_parameter and is_text and 1 in values.shape:  # text has no true vectors
        values = values.ravel()
    diagnostics = list(found.diagnostics)
    if key == "network.tuning" and values.ndim == 2:
        values, guesses = unframed(values, found.header, period)
        diagnostics += guesses
    if key in _ANGLES:
        diagnostics += value_checks.angle_cautions("it", values, period)
    entry = {"values": values}
    if diagnostics:
        entry["diagnostics"] = np.array([diagnostic.about(key).to_json() for diagnostic in diagnostics])
    return entry
