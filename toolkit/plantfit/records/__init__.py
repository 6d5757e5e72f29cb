"""Files from recorders, PMUs, spreadsheets and simulators, as signals in time."""

from plantfit.records.filters import decimate
from plantfit.records.formats import source_files
from plantfit.records.keys import Channel, Phasor, Reading
from plantfit.records.record import ColumnSummary, Record, Summary, read_record, summarize
from plantfit.signals import Level, quiet_level, quiet_until

__all__ = [
    "Channel",
    "ColumnSummary",
    "Level",
    "Phasor",
    "Reading",
    "Record",
    "Summary",
    "decimate",
    "quiet_level",
    "quiet_until",
    "read_record",
    "source_files",
    "summarize",
]
