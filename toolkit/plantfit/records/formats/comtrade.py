"""COMTRADE records of every revision: a configuration with ASCII or binary data, or both in one .cff file."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.records.clock import steadied
from plantfit.records.formats.comtrade_config import SAMPLE_TYPES, Analog, Config, read_config
from plantfit.records.formats.ending import judge_last_cell
from plantfit.records.keys import Reading
from plantfit.records.numerals import plain_numbers
from plantfit.records.table import Cells, Column, Table, Times, counted, damaged
from plantfit.text import decode

_SECTION = re.compile(rb"--- *file type: *([a-z]+)[ a-z\d]*(?:: *(\d+))? *--- *\r?\n?", re.IGNORECASE)
# By judgement:
_FIRST_SECTION = 200  # bytes within which a .cff file names its first section, even in UTF-32
_LEAST_BEND, _USUAL_BENDS = 2, 0.9  # counts, and a quantile of the bends, by which a true -1 may stand out
_RATE_ERROR, _CLOCK_ERROR = 0.01, 0.001  # fractions of the span: stamps keep the rate, and need no note
_STAMP_ERROR = 2  # steps by which a stamp may be off
_MOST_SKIPS = 0.2  # a larger fraction of sample numbers that skip means a wrong layout, not lost samples


def comtrade_files(path: Path) -> list[Path]:
    """Return the configuration and the data, given any file of a record in parts; else nothing."""
    suffix = path.suffix.lower()
    if suffix not in (".cfg", ".dat", ".hdr", ".inf") or not path.is_file():
        return []
    others = sorted(path.parent.iterdir(), key=lambda other: other.stem == path.stem)
    parts = {other.suffix.lower(): other for other in others if other.stem.lower() == path.stem.lower()}
    parts[suffix] = path
    if ".cfg" not in parts:
        return []
    if ".dat" not in parts:
        raise InputError(
            f"{path}: its samples belong in {path.stem}.dat, which is missing. Put it in the same folder."
        )
    return [parts[".cfg"], parts[".dat"]]


def is_cff(head: bytes) -> bool:
    """Recognise the single file by its first section."""
    return b"file type: cfg" in head[:_FIRST_SECTION].replace(b"\0", b"").lower()


def read_cff(data: bytes, file: str, reading: Reading) -> Table:
    """Read the 2013 revision's single file, whose last section is the data."""
    if b"\0" in data[:8]:
        data = decode(data, file)[0].encode()
    config = b""
    for above, section in pairwise(_SECTION.finditer(data)):
        if above[1].upper() == b"DAT":
            break
        if above[1].upper() == b"CFG":
            config = data[above.end() : section.start()]
        if config and section[1].upper() == b"DAT":
            size = int(section[2]) if section[2] and b"ASCII" not in section[0].upper() else None
            return read_comtrade(config, data[section.end() :][:size], file, file, reading)
    raise damaged(file, "it lacks its CFG or its DAT section")


def read_comtrade(config_data: bytes, data: bytes, file: str, data_file: str, reading: Reading) -> Table:
    """Return each channel's values as the file scales them, on the primary or the secondary side."""
    text, encoding = decode(config_data, file, reading.encoding)
    config = read_config(text, file, reading.day_first)
    numbers, stamps, *stored = (_ascii if config.data_type == "ASCII" else _binary)(data, config, data_file)
    columns = [
        Column(analog.name, analog.gain * values + analog.offset, analog.unit, analog.skew)
        for analog, values in zip(config.analogs, stored, strict=False)
    ]
    columns += map(Column, config.digitals, stored[len(columns) :])
    table = Table(file, columns, config.notes, encoding=None if reading.encoding else encoding)
    seconds = _seconds(_sample_numbers(numbers, data_file), stamps, config, data_file, table.notes)
    table.times = Times(seconds, config.start or 0.0, config.start is not None)
    if reading.time_zone and table.times.dated and not config.zoned:
        start = steadied(table, replace(table.times, seconds=np.array([0.0, 1e-3])), reading.time_zone)
        table.times = replace(start, seconds=seconds)
    secondary = (analog for analog in config.analogs if analog.secondary_ratio not in (None, 1))
    if ratios := {f'"{analog.name}" {analog.secondary_ratio:g}' for analog in secondary}:
        table.notes.append(
            f"These channels hold secondary values; their ratios to primary are {', '.join(sorted(ratios))}."
        )
    return table


def _ascii(data: bytes, config: Config, file: str) -> list[Cells]:
    """Return the samples' numbers, their stamps, and each channel, with NaN where a value is missing."""
    text = decode(data, file)[0].rstrip("\x1a\0 ")
    width = 2 + len(config.analogs) + len(config.digitals)
    rows = []
    for number, line in enumerate(text.replace("\x1a", "").replace(" ", "").splitlines(), 1):
        if not line.strip():
            continue
        rows.append(cells := line.split(","))
        if len(cells) < width or any(cells[width:]):
            raise damaged(
                f"{file}, line {number}", f"has {counted(len(cells), 'value')}, not the {width} declared"
            )
    if not rows:
        raise damaged(file, "has no samples")
    texts = list(zip(*rows, strict=False))[:width]
    if not text.endswith(("\n", "\r")) and len(rows[-1]) == width and judge_last_cell(texts[-1]) == "cut":
        raise damaged(file, "ends within a value")
    columns = []
    for place, column in enumerate(texts, 1):
        if (values := plain_numbers(column, ".")) is None:
            raise damaged(file, f"its column {place} has text that is not a number")
        columns.append(values.astype(float))
    analogs = [_marked(v, analog, config) for v, analog in zip(columns[2:], config.analogs, strict=False)]
    return [*columns[:2], *analogs, *columns[2 + len(analogs) :]]


def _marked(stored: Array, analog: Analog, config: Config) -> Array:
    """Blank the number that marks a missing ASCII value, unless the declared range goes beyond it.

    Since 2013 only an empty field does, so that number stays wherever the range allows it.
    """
    marker = 999_999 if config.revision == 1991 else 99_999
    is_value = analog.largest > marker or (config.revision == 2013 and not 0 < analog.largest < marker)
    return stored if is_value else np.where(stored == marker, np.nan, stored)


def _binary(data: bytes, config: Config, file: str) -> list[Cells]:
    """Return the same columns as `_ascii`."""
    sample_type = np.dtype(SAMPLE_TYPES[config.data_type])
    words = -(-len(config.digitals) // 16)
    channels = [("analog", sample_type, (len(config.analogs),)), ("bits", "u1", (2 * words,))]
    layout = np.dtype([("number", "<u4"), ("stamp", "<u4"), *channels])
    count, rest = divmod(len(data), layout.itemsize)
    if data[len(data) - rest :].strip(b"\x1a\0\r\n") or not count:
        raise damaged(
            file, f"its {len(data):,} bytes are no whole number of samples of {layout.itemsize} bytes"
        )
    # Recorders fill the last block of the file with zeros or end-of-file marks.
    count = min(count, -(-len(data.rstrip(b"\x1a\0")) // layout.itemsize))
    rows = np.frombuffer(data, layout, count)
    analogs = rows["analog"].T.astype(float)
    if sample_type.kind == "i":
        analogs[analogs == np.iinfo(sample_type).min] = np.nan
    if config.revision == 1991:
        for stored in analogs:
            _blank_stray_ones(stored)
    bits = np.unpackbits(rows["bits"], axis=1, bitorder="little").T[: len(config.digitals)]
    stamps = np.where(rows["stamp"] == 0xFFFFFFFF, np.nan, rows["stamp"])
    return [rows["number"].astype(float), stamps, *analogs, *bits]


def _blank_stray_ones(stored: Array) -> None:
    """In 1991, FFFF marks a missing value, but it is also -1: keep it where its neighbours lead there."""
    marked, known = np.flatnonzero(stored == -1), np.flatnonzero((stored != -1) & ~np.isnan(stored))
    if len(marked) and len(known) > 2:
        allowed = _LEAST_BEND + np.quantile(np.abs(np.diff(stored[known], 2)), _USUAL_BENDS)
        stored[marked[np.abs(np.interp(marked, known, stored[known]) + 1) > allowed]] = np.nan


def _seconds(numbers: Cells, stamps: Array, config: Config, file: str, notes: list[str]) -> Array:
    """Time the samples by the declared rates or, where there are none, by their stamps."""
    rates, ends = (np.array(values) for values in zip(*config.rates, strict=True))
    if (np.diff(ends) <= 0).any() or (len(ends) > 1 and ends.sum() == numbers[-1]):
        ends = np.cumsum(ends)  # counts in place of last samples
    if numbers[-1] > ends[-1] > 0:
        notes.append(f"The file has {numbers[-1]:,} samples and declares {ends[-1]:,}; all are read.")
    stamps = stamps + 2.0**32 * np.cumsum(np.diff(stamps, prepend=stamps[0]) < -(2.0**31))
    stamped = (stamps - stamps[0]) * config.tick if not np.isnan(stamps[0]) else stamps * config.tick
    usable = bool((np.diff(stamped) > 0).all())
    lost = 0
    if not (rates > 0).all() or (usable and config.stamps_rule):
        if not np.nansum(np.abs(stamped)):
            raise InputError(f"{file}: has neither a sample rate nor time stamps. Export the record again.")
        seconds = stamped
    else:
        # Where the rate changes, recorders differ on whether the step between has the old rate or the new.
        options = [_at_rates(numbers, rates, ends + lag) for lag in (0, 1)]
        seconds = min(options, key=lambda option: np.abs(option - stamped).max()) if usable else options[0]
        if usable and (lost := _lost_frames(seconds, stamped)):
            notes.append(
                f"The stamps show {counted(lost, 'lost sample')}, so they give the time, and not the rate."
            )
            seconds = stamped
        else:
            notes += _disagreement(seconds, stamped, config.tick)
    if numbers[-1] + lost < ends[-1]:
        raise damaged(file, f"has {counted(len(numbers), 'sample')} of the {ends[-1]:,} declared")
    return seconds


def _lost_frames(seconds: Array, stamped: Array) -> int:
    """Count the samples for which the stamps leave room, where they otherwise keep the declared rate."""
    steps = np.diff(seconds)
    room = np.diff(stamped) / steps - 1
    gaps = room > 0.5
    # Coarse stamps also leap, but make up for it in between.
    rest = np.sum((room * steps)[~gaps])
    keep_pace = abs(rest) < _RATE_ERROR * seconds[-1] and -rest < 0.5 * np.sum((room * steps)[gaps])
    return int(np.rint(room[gaps]).sum()) if keep_pace and gaps.mean() < 0.5 else 0


def _disagreement(seconds: Array, stamped: Array, tick: float) -> list[str]:
    """Say where stamps that run do not bear out the declared rate."""
    steps = np.diff(stamped[~np.isnan(stamped)])
    if not (steps > 0).any():
        return []
    apart = np.abs(stamped - seconds)
    allowed = _STAMP_ERROR * max(tick, float(np.median(steps[steps > 0]))) + _CLOCK_ERROR * seconds[-1]
    if not (apart > allowed).any():
        return []
    return [
        f"The declared rate, which is used, spans {seconds[-1]:.6g} s; the stamps "
        f"{np.nanmax(stamped):.6g} s. They differ from {seconds[np.argmax(apart > allowed)]:.6g} s on."
    ]


def _sample_numbers(stored: Array, file: str) -> Cells:
    """Count from 1, with a skip where samples were lost. A counter may start again, or never run."""
    steps = np.diff(stored)
    if not np.nansum(np.abs(steps)):
        return np.arange(1, len(stored) + 1)
    steps[(steps < 0) & (stored[1:] <= 1)] = 1
    wrong = ~(steps >= 1) | (steps > len(stored))
    if wrong.any() or np.count_nonzero(steps > 1) > _MOST_SKIPS * len(steps) + 1:
        first = np.argmax(wrong if wrong.any() else steps > 1) + 1
        raise damaged(
            file, f"its samples are out of step after number {first:,}, or do not fit the configuration"
        )
    return np.append(1, 1 + np.cumsum(steps)).astype(np.int64)


def _at_rates(numbers: Cells, rates: Array, ends: Cells) -> Array:
    starts = np.append(1, ends[:-1])
    spans = np.append(ends[:-1], np.inf) - starts
    parts = (np.clip(numbers - s, 0, n) / rate for s, n, rate in zip(starts, spans, rates, strict=True))
    return np.asarray(sum(parts))
