"""One reader for each kind of file, chosen by what the file holds."""

import hashlib
import io
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from pathlib import Path

from plantfit.errors import InputError
from plantfit.records.formats.comtrade import comtrade_files, is_cff, read_cff, read_comtrade
from plantfit.records.formats.delimited import read_delimited
from plantfit.records.formats.described import described_files, read_described
from plantfit.records.formats.frames import read_frame, read_parquet
from plantfit.records.formats.matlab import is_matlab, read_matlab
from plantfit.records.formats.modelica import is_text_table, read_text_tables
from plantfit.records.formats.packed import OPENING, in_pieces, is_packed, is_workbook, load, unpacked
from plantfit.records.formats.psse import is_channel_file, read_channels
from plantfit.records.formats.tdms import is_tdms, read_tdms
from plantfit.records.formats.workbook import read_workbook
from plantfit.records.keys import Reading
from plantfit.records.table import Table, damaged

__all__ = ["read_file", "read_frame", "source_files"]

_HASHED_AT_ONCE = 10**8  # bytes; by judgement, hashing fewer causes no noticeable wait
_SHORTEST_TEXT = 16  # bytes; by judgement, a shorter file is the stump of what its extension says
_BINARY = {".parquet": "Parquet", ".mat": "MATLAB", ".xlsx": "Excel", ".xlsm": "Excel", ".xlsb": "Excel"}


def source_files(path: Path) -> list[Path]:
    """Return the files that make up a record: one, or a COMTRADE pair, or data and their names."""
    return comtrade_files(Path(path)) or described_files(Path(path)) or [Path(path)]


def read_file(path: Path, reading: Reading) -> tuple[Table, Callable[[], str]]:
    """Return the file's table, and a function for the SHA-256 of its files one after the other."""
    if parts := comtrade_files(path):
        config, data = (b"".join(load(part)) for part in parts)
        table = read_comtrade(config, data, parts[0].name, parts[1].name, reading)
    elif parts := described_files(path):
        table = read_described(parts, reading)
    else:
        table = _table(load(path), path, reading)
    return table, _hasher([part.absolute() for part in parts or [path]])


def _hasher(paths: list[Path]) -> Callable[[], str]:
    """Hashing costs a third as much as reading, so a large record is hashed only when a result needs that."""

    def state() -> list[tuple[int, int]]:
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths)]

    @cache
    def sha256() -> str:
        digest = hashlib.sha256()
        for piece in chain.from_iterable(map(load, paths)):
            digest.update(piece)
        if state() != as_read:
            raise InputError(f"{paths[-1]}: changed while it was in use. Work on a copy.")
        return digest.hexdigest()

    as_read = state()
    if sum(size for size, _ in as_read) < _HASHED_AT_ONCE:
        sha256()
    return sha256


def _table(pieces: Iterator[bytes], path: Path, reading: Reading) -> Table:
    """Text is read as it comes from the disk. The other formats need all of the file at once."""
    data = next(pieces, b"")
    if is_packed(data):
        data = unpacked(b"".join([data, *pieces]), path.name)
        if is_workbook(data):
            return read_workbook(data, path.name, reading)
        pieces = in_pieces(io.BytesIO(data))
        data = next(pieces, b"")
    if data.startswith(b"PAR1"):
        return read_parquet(b"".join([data, *pieces]), path.name)
    if is_matlab(data, path.suffix):
        return read_matlab(b"".join([data, *pieces]), path.name, reading)
    if is_cff(data):
        return read_cff(b"".join([data, *pieces]), path.name, reading)
    if is_tdms(data):
        return read_tdms(b"".join([data, *pieces]), path.name, reading)
    if is_channel_file(data):
        return read_channels(b"".join([data, *pieces]), path.name)
    if is_text_table(data):
        return read_text_tables(b"".join([data, *pieces]), path.name, reading)
    if (kind := _BINARY.get(path.suffix.lower())) and (len(data) < _SHORTEST_TEXT or b"\0" in data[:OPENING]):
        raise damaged(path.name, f"it does not begin as {kind} files do")
    return read_delimited(chain([data], pieces), path.name, reading)
