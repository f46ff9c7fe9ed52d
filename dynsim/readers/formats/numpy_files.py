"""NumPy's .npy and .npz files, and the sparse matrices that SciPy saves in the latter. Nothing is unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from dynsim.base.errors import InputError
from dynsim.readers.formats.limits import check_archive, check_unpacked


def _array(file: IO[bytes]) -> Any:
    """None for an array of pickled objects."""
    npy = np.lib.format
    shape, _, dtype = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    check_unpacked(math.prod(shape) * max(dtype.itemsize, 1))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _contents(path: Path) -> Any:
    if not zipfile.is_zipfile(path):
        with open(path, "rb") as file:
            return _array(file)
    check_archive(path)
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = _array(member)
    if {"format", "shape", "data"} <= set(arrays):
        from scipy.sparse import load_npz

        return load_npz(path)
    return arrays if any(array is not None for array in arrays.values()) else None


def read_numpy(path: Path) -> Any:
    """An array, a sparse matrix, or arrays by name, among which a pickled one is None."""
    try:
        contents = _contents(path)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"this cannot be read as a NumPy file ({error}). Save it again with numpy.save.") from None
    if contents is None:
        raise InputError("it holds only pickled objects, which are never loaded. Save plain arrays with numpy.savez.")
    return contents
