"""National Instruments' TDMS files, by way of npTDMS."""

import io
import logging
from collections import defaultdict
from typing import Any

import numpy as np

from plantfit.records.formats.packed import check_size, refusing_damage
from plantfit.records.formats.sheets import one_table
from plantfit.records.keys import Reading
from plantfit.records.table import Cells, Column, Table, damaged

_NO_DATE = np.datetime64("1904-01-02")  # LabVIEW counts from the day before, which stands for no date


def is_tdms(head: bytes) -> bool:
    """Recognise the tag of the first segment."""
    return head.startswith(b"TDSm")


def read_tdms(data: bytes, file: str, reading: Reading) -> Table:
    """Read the channels that share their times. Each group, and each rate within one, counts as a sheet."""
    with refusing_damage(file, "it is not valid TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

        log_manager.set_level(logging.CRITICAL)  # what it would print is refused here
        with TdmsFile.open(io.BytesIO(data)) as tdms:
            if tdms.file_status.incomplete_final_segment:
                raise damaged(file, "its last segment is not whole")
            channels = [
                channel for group in tdms.groups() for channel in group.channels() if len(channel) > 1
            ]
            check_size(8 * sum(map(len, channels)), file)
            alike = defaultdict(list)
            for channel in channels:
                alike[channel.group_name, len(channel), _clock(channel)].append(channel)
            parts: dict[str, list[Column]] = {}
            for (group, count, clock), own in alike.items():
                name = f"{group}/{own[0].name}" if group in parts else group
                parts[name] = [*([_time(count, *clock)] if clock else []), *map(_column, own)]
    return one_table(parts, file, reading, "groups of channels")


def _clock(channel: Any) -> tuple[np.datetime64, float, float] | None:
    """Return a waveform's date, the seconds from that to its first sample, and its step."""
    given = channel.properties
    if not given.get("wf_increment") or channel.dtype.kind == "M":
        return None
    start = np.datetime64(given.get("wf_start_time", _NO_DATE), "us")
    return start, float(given.get("wf_start_offset", 0)), float(given["wf_increment"])


def _time(count: int, start: np.datetime64, offset: float, step: float) -> Column:
    seconds = offset + step * np.arange(count)
    if start <= _NO_DATE:
        return Column("time", seconds, "s")
    return Column("time", start + np.rint(1e9 * seconds).astype("m8[ns]"), "UTC")


def _column(channel: Any) -> Column:
    values: Cells = channel[:]
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or ""
    return Column(channel.name, values, "UTC" if values.dtype.kind == "M" else str(unit))
