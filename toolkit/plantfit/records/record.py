"""A record: named columns on one time axis."""

import csv
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.errors import InputError, suggestion
from plantfit.records.keys import Channel, Reading
from plantfit.text import read_text


@dataclass(frozen=True)
class Record:
    name: str
    time: Array
    origin: float
    columns: dict[str, Array]
    units: dict[str, str]
    notes: tuple[str, ...]
    sha256: str

    def signal(self, channel: Channel | str) -> Signal:
        channel = Channel(column=channel) if isinstance(channel, str) else channel
        if channel.column not in self.columns:
            hint = suggestion(channel.column or "", self.columns)
            raise InputError(f'{self.name} has no column "{channel.column}". {hint}')
        return Signal(
            self.time + channel.shift, (self.columns[channel.column] - channel.offset) / channel.base
        )


@dataclass(frozen=True)
class ColumnSummary:
    name: str
    unit: str
    minimum: float | None
    maximum: float | None
    missing: int


@dataclass(frozen=True)
class Summary:
    """`start` is an ISO stamp or None; `gaps` are (from, to), and `event` a time, in seconds from the first sample."""

    name: str
    samples: int
    span: float
    rate: float
    start: str | None
    gaps: tuple[tuple[float, float], ...]
    event: float | None
    channels: tuple[ColumnSummary, ...]
    notes: tuple[str, ...]


def read_record(source: Any, reading: Reading | None = None) -> Record:
    path = Path(source)
    names, *rows = csv.reader(read_text(path).splitlines())
    cells = dict(zip(names, zip(*rows, strict=True), strict=True))
    if "date" in cells:
        del cells["date"]
        time = np.array([s.split(":") for s in cells.pop("time")], float) @ [3600.0, 60.0, 1.0]
    else:
        time = np.array(cells.pop(names[0]), float)
    columns = {name: np.array(values, float) for name, values in cells.items()}
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Record(path.name, time - time[0], time[0], columns, dict.fromkeys(columns, ""), (), digest)


def source_files(path: Path) -> list[Path]:
    return [path]


def decimate(signal: Signal, rate: float) -> Signal:
    time = np.arange(signal.time[0], signal.time[-1], 1 / rate)
    return Signal(time, signal.at(time))


def quiet_until(signals: Sequence[Signal]) -> float | None:
    ends = []
    for s in signals:
        moved = np.abs(s.values - np.median(s.values[:10])) > 6 * np.std(s.values[:10]) + 1e-12
        ends.append(s.time[int(0.9 * (moved.argmax() - 1))] if moved.any() else s.time[-1])
    return float(min(ends)) if ends else None


def summarize(record: Record) -> Summary:
    channels = tuple(ColumnSummary(n, "", v.min(), v.max(), 0) for n, v in record.columns.items())
    span, count = float(record.time[-1]), len(record.time)
    return Summary(record.name, count, span, (count - 1) / span, None, (), None, channels, record.notes)
