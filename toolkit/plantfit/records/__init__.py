"""Files from recorders, PMUs, spreadsheets and simulators, as signals in time."""

from plantfit.records.keys import Channel, Phasor, Reading
from plantfit.records.record import (
    ColumnSummary,
    Record,
    Summary,
    decimate,
    quiet_until,
    read_record,
    source_files,
    summarize,
)

__all__ = [
    "Channel",
    "ColumnSummary",
    "Phasor",
    "Reading",
    "Record",
    "Summary",
    "decimate",
    "quiet_until",
    "read_record",
    "source_files",
    "summarize",
]
