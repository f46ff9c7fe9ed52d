"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from dynsim.base.errors import InputError

StrPath = str | os.PathLike[str]
LARGEST_INPUT = 10**9

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def check_input(path: Path, limit: int = LARGEST_INPUT) -> None:
    if not path.is_file():
        cause = "this is not a file" if path.exists() else "no such file"
        raise InputError(f"{path}: {cause}. Check the path; in a scenario it is relative to the scenario file.")
    size = path.stat().st_size
    if size > limit:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB is over the limit of {limit / 1e6:,.0f} MB. Cut it down.")


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, encoding: str | None = None, limit: int = LARGEST_INPUT) -> str:
    """The file's text with plain line ends.

    Text that is not Unicode is read as Windows-1252. Digits and ASCII names are the same in every code
    page, so a wrong guess can garble a name but never a number.
    """
    check_input(path, limit)
    raw = path.read_bytes()
    chosen = encoding or _detect_encoding(raw)
    try:
        text = raw.decode(chosen, "replace" if chosen == "cp1252" else "strict")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be read as {chosen} text ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Check that its ending matches its format.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def file_digest(path: StrPath) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is written whole."""
    scratch = path.with_name(f".part-{path.name}")
    try:
        yield scratch
        with open(scratch, "r+b") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with atomic(path) as scratch:
        scratch.write_text("".join(f"{line}\n" for line in lines), "utf-8")


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already. Choose another place with --out, or pass --overwrite.")
