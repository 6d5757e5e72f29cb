"""Columns of numbers whose names stand in another file: PSCAD's .inf, and PowerWorld's header file."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.delimited import read_delimited
from plantfit.records.formats.packed import SEARCHED, load
from plantfit.records.keys import Reading
from plantfit.records.table import Column, Table, counted
from plantfit.text import read_text

_PER_FILE = 10  # PSCAD's channels in each .out file
_CHANNEL = re.compile(r"^\s*PGB\((\d{1,6})\)(.*)", re.MULTILINE | re.IGNORECASE)
_NUMBERED = re.compile(r"(.*)_(\d{2,4})\.out", re.IGNORECASE)


def described_files(path: Path) -> list[Path]:
    """Return the files of numbers, the named one first, and then the file of names; else nothing."""
    if not path.is_file():
        return []
    if numbered := _NUMBERED.fullmatch(path.name):
        return _pscad_files(path, numbered[1])
    if path.suffix.lower() == ".inf":
        return _pscad_files(path, path.stem)
    stems = (path.stem, path.stem.rpartition("_")[0]) if path.suffix.lower() == ".csv" else ()
    headers = (path.with_name(f"{stem}_{word}.csv") for stem in stems for word in ("Header", "header"))
    return next(([path, header] for header in headers if header != path and _powerworld_names(header)), [])


def _pscad_files(path: Path, stem: str) -> list[Path]:
    beside = sorted(path.parent.iterdir(), key=lambda other: (other != path, other.name))
    listing = next((one for one in beside if one.name.lower() == f"{stem.lower()}.inf"), None)
    if not listing or not listing.is_file() or not _CHANNEL.search(read_text(listing)):
        return []
    parts = [
        one for one in beside if (part := _NUMBERED.fullmatch(one.name)) and part[1].lower() == stem.lower()
    ]
    if not parts:
        raise InputError(
            f"{path}: its samples belong in {stem}_01.out, which is missing. Put it in the same folder."
        )
    return [*parts, listing]


def read_described(files: list[Path], reading: Reading) -> Table:
    """Return the columns of all the files, on the time of the first."""
    *parts, listing = files
    tables = [read_delimited(_untitled(load(part)), part.name, reading) for part in parts]
    first, time = tables[0], tables[0].columns[0]
    if listing.suffix.lower() != ".inf":
        if time.name != "1":
            return first  # it has names of its own
        heads = [[Column(name) for name in _powerworld_names(listing)]]
    else:
        channels = _pscad_channels(listing)
        starts = [_PER_FILE * (int(part.stem.rpartition("_")[2]) - 1) for part in parts]
        heads = [channels[start : start + _PER_FILE] for start in starts]
        if absent := len(channels) - sum(map(len, heads)):
            first.notes.append(
                f"{listing.name} lists {counted(absent, 'channel')} whose .out file is missing."
            )
    columns = [replace(time, name="time", unit="s", aliases=(time.name,))]
    for table, head in zip(tables, heads, strict=True):
        if len(table.columns) != len(head) + 1:
            raise InputError(
                f"{table.file}: has {counted(len(table.columns) - 1, 'signal')}, but {listing.name} names "
                f"{len(head)} for it. Are both from the same run?"
            )
        if not np.array_equal(table.columns[0].values, time.values):
            raise InputError(f"{table.file}: has other times than {first.file}. Are both from the same run?")
        columns += [replace(one, values=own.values) for one, own in zip(head, table.columns[1:], strict=True)]
    return replace(first, columns=columns)


def _untitled(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Blank the first line if it is the project's description, which may be any text."""
    first = next(pieces, b"")
    title, second, _ = [*first[:SEARCHED].split(b"\n", 2), b"", b""][:3]
    is_title = b"\0" not in title and b"," not in second and len(title.split()) != len(second.split())
    yield first[len(title) :] if is_title and second else first
    yield from pieces


def _pscad_channels(listing: Path) -> list[Column]:
    """A name that several groups have gets its group before it."""
    found = sorted((int(number), rest) for number, rest in _CHANNEL.findall(read_text(listing)))
    if [number for number, _ in found] != list(range(1, len(found) + 1)):
        raise InputError(
            f"{listing.name}: its channels are not numbered from 1 on. Run the simulation again."
        )
    keys = [{key.lower(): text for key, text in re.findall(r'\b(\w+)="([^"]*)"', rest)} for _, rest in found]
    names = [own.get("desc", "") for own in keys]
    counts = Counter(names)
    grouped = [f"{own.get('group', '')} {name}".strip() for name, own in zip(names, keys, strict=True)]
    return [
        Column(full if counts[name] > 1 else name, unit=own.get("units", "").strip("[] "), aliases=(full,))
        for name, full, own in zip(names, grouped, keys, strict=True)
    ]


def _powerworld_names(header: Path) -> list[str]:
    """Return names such as "Gen 2 1 TSGenP", or none if this is no such file."""
    with suppress(InputError, csv.Error):
        lines = read_text(header).splitlines() if header.is_file() else []
        rows = csv.DictReader(
            [line.strip() for line in lines if "," in line], skipinitialspace=True, restval=""
        )
        if {"Object", "Variable"} <= set(rows.fieldnames or ()):
            return [
                " ".join(row.get(key, "") for key in ("Object", "Key 1", "Key 2", "Variable")) for row in rows
            ]
    return []
