"""Values that the file itself flags as bad: by a PMU's status word, or by a historian's quality."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Integers, Mask
from plantfit.records.table import Column, Table, column_named, counted

_NAME = re.compile(
    r"(?P<owner>.*?)[\W_]{0,3}(?P<kind>stat(?:us)?|quality|qualit[äaéey]t?|dtvld|pmuerr)"
    r"[\W_]*(?:word|flags?|code|bits|hex)?\)?(?: #\d+)?",
    re.IGNORECASE,
)
_OF_ALL = ("", "pmu", "data", "frame", "opc", "c37.118")  # owners that stand for the whole row
_NO_QUALITY = re.compile(r"\b(time|clock|sync)", re.IGNORECASE)
# IEEE C37.118.2, STAT: bits 15 and 14 tell of an error in the data, and bits 13 and 12 of one in its time.
_DATA_ERROR, _TIME_ERROR, _WORD = 0xC000, 0x3000, 1 << 16
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64  # OPC DA's quality: from these on. Below both, a value is bad
_BAD = re.compile(r"bad|invalid|data ?error|not ?good|fail|no data|missing|comm", re.IGNORECASE)
_MOST_FLAGGED = 0.5  # by judgement: a word that flags more of the rows is likelier to mean something else


class _Flags(NamedTuple):
    bad: Mask
    unsynchronised: int = 0


def flagged(table: Table, signals: list[Column], key: str | bool | None) -> Iterator[tuple[Column, Mask]]:
    """Yield each signal with the rows that are flagged as bad, and note them. `key` is `status`."""
    names = [column.name for column in table.columns]
    if isinstance(key, str):
        marks = [column_named(key, table.columns, table.file, table.encoding)]
    else:
        marks = [column for column in table.columns if key is not False and _NAME.fullmatch(column.name)]
    for mark in marks:
        own = [signal for signal in signals if signal.name != mark.name] if isinstance(key, str) else []
        if not (own := own or _signals_of(mark, marks, signals, names)):
            continue
        bad, unsynchronised = _flags(mark)
        if unsynchronised:
            table.notes.append(
                f'"{mark.name}" shows a clock that is not synchronised in {counted(unsynchronised, "row")}. '
                "They are kept, but their times and angles may be off."
            )
        said = f'"{mark.name}" flags {counted(int(bad.sum()), "row")} as bad.'
        if bad.mean() > _MOST_FLAGGED and key is None:
            table.notes.append(f'{said} So many are kept; status = "{mark.name}" leaves them out.')
        elif bad.any():
            table.notes.append(f"{said} Their values are left out; status = false keeps them.")
            yield from ((signal, bad) for signal in own)


def _signals_of(mark: Column, marks: list[Column], signals: list[Column], names: list[str]) -> list[Column]:
    """Return the signals that a status is about: those of its own source, or else those beside it."""
    signals = [signal for signal in signals if not _NAME.fullmatch(signal.name)]
    owner = _part(mark, "owner")
    if owner not in _OF_ALL:
        start = re.compile(rf"{re.escape(owner)}(?![^\W_])", re.IGNORECASE)
        return [] if _NO_QUALITY.search(owner) else [one for one in signals if start.match(one.name)]
    # Where several have one name, each stands before its signals, or each after them.
    places = [names.index(one.name) for one in marks if _part(one, "kind") == _part(mark, "kind")]
    at = np.array([names.index(signal.name) for signal in signals], int)
    leads = len(places) > 1 and bool((at > places[-1]).any())
    nearest = np.clip(np.searchsorted(places, at) - leads, 0, len(places) - 1)
    return [one for one, near in zip(signals, nearest, strict=True) if names[places[near]] == mark.name]


def _part(mark: Column, name: str) -> str:
    match = _NAME.fullmatch(mark.name)
    return match[name].casefold() if match else ""


def _flags(mark: Column) -> _Flags:
    cells = mark.values
    if cells.dtype.kind not in "biufO":
        return _Flags(np.zeros(len(cells), bool))
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))  # a status seldom changes
    different, runs = np.unique(cells[starts].astype(str), return_inverse=True)
    rows = np.repeat(runs, np.diff(starts, append=len(cells)))
    texts = [text.strip().removesuffix(".0") for text in different.tolist()]
    if _part(mark, "kind") in ("dtvld", "pmuerr"):  # the two error bits, as channels of a COMTRADE record
        return _Flags(np.array([text == "1" for text in texts])[rows])
    codes = _codes(texts)[rows]
    bad = np.array([bool(_BAD.match(text)) for text in texts])[rows]
    if np.median(codes) == _OPC_GOOD and codes.max() < 256:
        return _Flags(bad | ((codes >= 0) & (codes < _OPC_UNCERTAIN)))
    words = np.where((codes >= 0) & (codes < _WORD), codes, 0)
    unsynchronised = np.count_nonzero((words & _TIME_ERROR != 0) & (words & _DATA_ERROR == 0))
    return _Flags(bad | (words & _DATA_ERROR != 0), int(unsynchronised))


def _codes(texts: list[str]) -> Integers:
    """Return each text as a whole number, or -1. Hexadecimal digits need not have their 0x."""
    digits = [text.replace(" ", "") for text in texts]
    is_hex = any(re.fullmatch(r"0x\w+|[48]0\d0|(?=.*[a-f])[\da-f]{4}|[\da-f]{4}h", d.lower()) for d in digits)
    is_binary = any(re.fullmatch(r"(0b)?[01]{15,16}", text) for text in digits)
    codes = np.full(len(texts), -1)
    for place, text in enumerate(digits):
        with suppress(ValueError, OverflowError):
            code = int(text.rstrip("hH"), 2 if is_binary else 16 if is_hex and len(text) > 3 else 10)
            codes[place] = code % _WORD if -_WORD // 2 <= code < -1 else code
    return codes
