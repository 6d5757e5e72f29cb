"""Getting at a file's bytes: the size limit, compression, and libraries that fail in their own ways."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from plantfit.errors import InputError, suggestion
from plantfit.records.table import damaged

SIZE_LIMIT = 4 * 10**9  # bytes; our own, and over six days at 60 Hz with ten channels
OPENING, SEARCHED = 4096, 65536  # by judgement: the bytes of a short and a long look for a format's marks
_MOST_EXPANSION, _ALWAYS_UNPACKED = 300, 10**8  # by judgement: the ratio of a zip bomb, and harmless bytes
_PIECE = 1 << 23  # bytes; by judgement, enough to outweigh a call of pandas
_LONGEST_LINE = 1 << 24  # bytes; ends the search for a line's end in a binary file
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def load(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes in pieces, unless it is too large."""
    try:
        if not path.exists():
            others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, others) if others else "Check its folder."
            raise InputError(f"{path}: there is no such file. {hint}")
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Name the record's own file.")
        check_size(path.stat().st_size, path.name)
        with path.open("rb") as file:
            yield from in_pieces(file)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def in_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield pieces of a few megabytes that, in text, end with a line."""
    while True:
        # Finding the line's end first saves copying the piece.
        start = stream.tell()
        stream.seek(start + _PIECE)
        size = _PIECE + len(stream.readline(_LONGEST_LINE))
        stream.seek(start)
        if not (piece := stream.read(size)):
            return
        yield piece


def is_packed(head: bytes) -> bool:
    """Recognise compressed files and containers, workbooks among them."""
    only_looks_so = head.startswith(b"BZh") and head[4:6] != b"1A"
    return head.startswith((_ZIP, _OLD_EXCEL, *_OPENERS)) and not only_looks_so


def check_size(size: int, name: str) -> None:
    """Refuse what is beyond the limit, before any of it is read."""
    if size > SIZE_LIMIT:
        raise InputError(
            f"{name}: holds {size / 1e9:.1f} GB, and the limit for a record is {SIZE_LIMIT / 1e9:g} GB. "
            "Export a shorter stretch, or fewer channels."
        )


def is_workbook(data: bytes) -> bool:
    """Recognise old and new Excel workbooks, and OpenDocument's."""
    marks = (b"xl/workbook", b"[Content_Types].xml", b"opendocument.spreadsheet")
    zipped = data.startswith(_ZIP) and any(mark in data[:OPENING] + data[-SEARCHED:] for mark in marks)
    return zipped or data.startswith(_OLD_EXCEL)


def unpacked(data: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, or take the only file out of a zip archive."""
    with refusing_damage(name, "it cannot be unpacked"):
        if data.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(sum(member.file_size for member in archive.infolist()), name)
            if is_workbook(data):
                if broken := archive.testzip():
                    raise damaged(name, f"its part {broken} fails its checksum")
                return data
            files = (entry for entry in archive.infolist() if not entry.is_dir())
            members = [file for file in files if not file.filename.startswith("__MACOSX")]
            if len(members) != 1:
                raise InputError(
                    f"{name}: holds {len(members)} files. Unpack it, and name the record's file."
                )
            return _drained(archive.open(members[0]), len(data), name)
        for mark, opener in _OPENERS.items():
            if data.startswith(mark):
                return _drained(opener(io.BytesIO(data)), len(data), name)
    return data


@contextmanager
def refusing_damage(name: str, sign: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a refusal, even a panic of one written in Rust."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        raise InputError(
            f'{name}: reading it needs {error.name}: pip install "plantfit[formats]".'
        ) from error
    except BaseException as error:
        reason = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        raise damaged(name, f"{sign} ({reason})") from error


def _drained(stream: IO[bytes], packed_size: int, name: str) -> bytes:
    whole = io.BytesIO()
    while piece := stream.read(_PIECE):
        whole.write(piece)
        if whole.tell() > min(SIZE_LIMIT, max(_MOST_EXPANSION * packed_size, _ALWAYS_UNPACKED)):
            raise InputError(
                f"{name}: unpacks to over {_MOST_EXPANSION} times its size, or beyond the limit of "
                f"{SIZE_LIMIT / 1e9:g} GB for a record. Unpack it yourself, or export a shorter stretch."
            )
    return whole.getvalue()
