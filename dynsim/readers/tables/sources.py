"""The tables that a file or a Python object holds."""

import contextlib
import gzip
import os
import tempfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from dynsim.base.errors import InputError
from dynsim.base.files import LARGEST_INPUT, check_input
from dynsim.readers import codes
from dynsim.readers.formats.json_files import read_json
from dynsim.readers.formats.matlab import WITHOUT_MATIO, read_matlab, reads_objects
from dynsim.readers.formats.nested_values import tables_within
from dynsim.readers.formats.numpy_files import read_numpy
from dynsim.readers.formats.nwb import nwb_tables
from dynsim.readers.formats.objects import table_of
from dynsim.readers.formats.other_formats import refuse_other_format, refuse_zarr
from dynsim.readers.formats.parquet import parquet_table
from dynsim.readers.formats.text import read_text_table
from dynsim.readers.formats.workbook import sheets_in
from dynsim.readers.logs.layouts.bids import describe_by_sidecars
from dynsim.readers.tables.table import RawTable

_PARQUET = (".parquet", ".pq", ".pqt")
_JSON = (".json", ".jsonl", ".ndjson")


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or for a .gz file a scratch copy of what it holds."""
    check_input(path)
    if path.suffix.lower() != ".gz":
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder, path.stem.strip(".") or "table")
        if inner.suffix.lower() in (".nwb", ".gz", *_PARQUET):
            raise InputError(f"a {inner.suffix} file is not read through gzip. Unpack it first.")
        try:
            with gzip.open(path) as packed, open(inner, "wb") as out:
                while block := packed.read(1 << 22):
                    if out.tell() + len(block) > LARGEST_INPUT:
                        raise InputError(f"it unpacks to over the limit of {LARGEST_INPUT / 1e6:,.0f} MB. Cut it down.")
                    out.write(block)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"this cannot be read as a gzip file ({error}). Check that it is whole.") from None
        try:
            yield inner
        except InputError as error:
            raise InputError(str(error).replace(str(inner), str(path))) from None


def _in_values(values: Any, named: Collection[str]) -> list[RawTable]:
    return list(tables_within("", values, named)) if isinstance(values, dict) else [table_of(values)]


def _in_file(path: Path, original: Path, encoding: str | None, named: Collection[str]) -> list[RawTable]:
    ending = path.suffix.lower()
    if ending == ".mat":
        variables = read_matlab(path)
        if not reads_objects() and all(value is None for value in variables.values()):
            raise InputError(WITHOUT_MATIO)
        tables = _in_values(variables, named)
        if not reads_objects():
            for table in tables:
                table.diagnostics.append(codes.NOT_USED(WITHOUT_MATIO))
        return tables
    if ending in (".npy", ".npz"):
        return _in_values(read_numpy(path), named)
    if ending in _JSON:
        return _in_values(read_json(path, encoding), named)
    if ending in _PARQUET:
        return [parquet_table(path)]
    if ending in (".xlsx", ".xlsm", ".xls", ".ods"):
        return sheets_in(path, named)
    refuse_other_format(path, "CSV and other text, workbooks, JSON, Parquet, .mat, .npy, .npz and NWB")
    table = read_text_table(path, encoding, named)
    describe_by_sidecars(table, original)
    return [table]


def tables_in(source: Any, encoding: str | None, named: Collection[str]) -> list[RawTable]:
    """`named` holds the squeezed column names that the user gave, which help to find a header."""
    if not isinstance(source, str | os.PathLike):
        return [table_of(source)]
    path = Path(source)
    refuse_zarr(path)
    if path.suffix.lower() == ".nwb":
        return nwb_tables(path)
    with unpacked(path) as file:
        return _in_file(file, path, encoding, named)
