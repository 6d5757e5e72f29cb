"""PSS/E dynamic data: reading its entries, and changing single values while every other byte stays."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from plantfit.errors import InputError
from plantfit.text import read_bytes

# A slash ends an entry, and the rest of its line is a comment.
_TOKEN = re.compile(
    r"""(?P<end>/[^\r\n]*)|@![^\r\n]*|(?P<field>'[^'\r\n]*'|"[^"\r\n]*"|[^\s,/\ufeff\x1a]+)"""
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?", re.IGNORECASE)
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_DIGITS = 6  # of a changed value: finer than any estimate, and short enough for most files' columns


@dataclass(frozen=True)
class Field:
    """One field of an entry, and where it stands in the text."""

    text: str
    start: int
    end: int

    @property
    def number(self) -> float | None:
        """The field's value, if it is a number; Fortran's 1D-2 is one."""
        return float(self.text.upper().replace("D", "E")) if _NUMBER.fullmatch(self.text) else None


@dataclass(frozen=True)
class Entry:
    """One model of one device."""

    line: int
    bus: str
    model: str
    id: str
    fields: tuple[Field, ...]


class DyrFile:
    """A whole file."""

    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        self._encoding = _WIDE.get(data[:2], "utf-8")
        try:
            self._text = data.decode(self._encoding, errors="surrogateescape")
        except UnicodeError:
            raise InputError(f"{path}: is cut short or damaged: it is not valid {self._encoding}.") from None
        self.name = path.name
        self.entries = list(self._entries())
        if not self.entries:
            raise InputError(f"{self.name}: has no entries such as 101 'TGOV1' 1 0.05 … /.")

    def with_values(self, values: Mapping[Field, float]) -> bytes:
        """Return the file with these fields changed. Columns stay aligned where the spaces allow."""
        text = self._text
        for field in sorted(values, key=lambda field: -field.start):
            if values[field] != field.number:
                new = repr(float(f"{values[field]:.{_DIGITS}g}")).upper()
                before = text[: field.start]
                spare = len(before) - len(before.rstrip(" ")) - 1
                taken = max(0, min(len(new) - (field.end - field.start), spare))
                text = before[: field.start - taken] + new.rjust(field.end - field.start) + text[field.end :]
        return text.encode(self._encoding, errors="surrogateescape")

    def _entries(self) -> Iterator[Entry]:
        fields: list[Field] = []
        line, counted = 1, 0
        for token in _TOKEN.finditer(self._text):
            if token["field"]:
                if not fields:
                    line += len(re.findall(r"\r\n?|\n", self._text[counted : token.start()]))
                    counted = token.start()
                fields.append(Field(token["field"].strip("'\"").strip(), *token.span()))
            elif token["end"] and fields:
                if len(fields) >= 3:
                    yield _entry(line, fields)
                fields = []
        if len(fields) > 1:  # one word alone, such as Q, ends some files
            raise InputError(
                f"{self.name}: the entry at line {line} has no closing slash. Is the file cut short?"
            )


def _entry(line: int, fields: list[Field]) -> Entry:
    bus, model, identifier, *rest = fields
    if model.text.upper() == "USRMDL" and rest:
        return Entry(line, bus.text, f"{rest[0].text.upper()} (USRMDL)", identifier.text, tuple(rest[1:]))
    return Entry(line, bus.text, model.text.upper(), identifier.text, tuple(rest))
