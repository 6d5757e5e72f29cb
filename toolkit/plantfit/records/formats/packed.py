"""Getting at a file's bytes: the size limit, compression, and libraries that fail in their own ways."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from plantfit.errors import InputError, suggestion
from plantfit.records.table import damaged

SIZE_LIMIT = 4 * 10**9
_MOST_EXPANSION = 300
_PIECE = 1 << 26


def load(path: Path) -> bytes:
    """Return a file's bytes, unless it is too large."""
    try:
        if not path.exists():
            others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(
                f"{path}: there is no such file. {suggestion(path.name, others) if others else ''}".strip()
            )
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Name the record's own file.")
        check_size(path.stat().st_size, path.name)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from error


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
    zipped = data.startswith(b"PK\x03\x04") and any(mark in data[:4096] + data[-65536:] for mark in marks)
    return zipped or data.startswith(b"\xd0\xcf\x11\xe0")


def unpacked(data: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, or take the only file out of a zip archive."""
    with refusing_damage(name, "it cannot be unpacked"):
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(sum(member.file_size for member in archive.infolist()), name)
            if is_workbook(data):
                if broken := archive.testzip():
                    raise damaged(name, f"its part {broken} fails its checksum")
                return data
            members = [
                m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")
            ]
            if len(members) != 1:
                raise InputError(
                    f"{name}: holds {len(members)} files. Unpack it, and name the record's file."
                )
            return _drained(archive.open(members[0]), len(data), name)
        for mark, module in ((b"\x1f\x8b", gzip), (b"BZh91AY", bz2), (b"\xfd7zXZ", lzma)):
            if data.startswith(mark):
                return _drained(module.open(io.BytesIO(data)), len(data), name)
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
        if whole.tell() > min(SIZE_LIMIT, max(_MOST_EXPANSION * packed_size, 2 * _PIECE)):
            raise InputError(
                f"{name}: unpacks to over {_MOST_EXPANSION} times its size, or beyond the limit of "
                f"{SIZE_LIMIT / 1e9:g} GB for a record. Unpack it yourself, or export a shorter stretch."
            )
    return whole.getvalue()
