"""One reader for each kind of file, chosen by what the file holds."""

import hashlib
from pathlib import Path

from plantfit.records.formats.comtrade import comtrade_files, read_cff, read_comtrade
from plantfit.records.formats.delimited import read_delimited
from plantfit.records.formats.frames import read_frame, read_parquet
from plantfit.records.formats.matlab import is_matlab, read_matlab
from plantfit.records.formats.packed import is_workbook, load, unpacked
from plantfit.records.formats.workbook import read_workbook
from plantfit.records.keys import Reading
from plantfit.records.table import Table, damaged

__all__ = ["read_file", "read_frame", "source_files"]

_BINARY = {".parquet": "Parquet", ".mat": "MATLAB", ".xlsx": "Excel", ".xlsm": "Excel", ".xlsb": "Excel"}


def source_files(path: Path) -> list[Path]:
    """Return the files that make up a record: a COMTRADE configuration and its data, or else just the one."""
    return comtrade_files(Path(path)) or [Path(path)]


def read_file(path: Path, reading: Reading) -> tuple[Table, str]:
    """Return the file's table, and the SHA-256 of its files one after the other."""
    paths = source_files(path)
    contents = [load(part) for part in paths]
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    if len(paths) == 2:
        return read_comtrade(
            contents[0], contents[1], paths[0].name, paths[1].name, reading
        ), digest.hexdigest()
    return _table(unpacked(contents.pop(), path.name), path, reading), digest.hexdigest()


def _table(data: bytes, path: Path, reading: Reading) -> Table:
    if data.startswith(b"PAR1"):
        return read_parquet(data, path.name)
    if is_workbook(data):
        return read_workbook(data, path.name, reading)
    if is_matlab(data, path.suffix):
        return read_matlab(data, path.name, reading)
    if b"file type: cfg" in data[:200].replace(b"\0", b"").lower():
        return read_cff(data, path.name, reading)
    if kind := _BINARY.get(path.suffix.lower()):
        if len(data) < 16 or b"\0" in data[:4096]:
            raise damaged(path.name, f"it does not begin as {kind} files do")
    return read_delimited(data, path.name, reading)
