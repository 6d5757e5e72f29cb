"""PSS/E dynamic data: reading its entries, and changing single values while every other byte stays."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from plantfit.errors import InputError
from plantfit.other_formats import DYR, naming_other_formats
from plantfit.text import read_bytes, wide_encoding

# A slash ends an entry, and the rest of its line is a comment.
_TOKEN = re.compile(r"""(?P<end>/.*)|@!.*|(?P<field>'[^']*'|"[^"]*"|\d+(?=['"])|[^\s,;/\ufeff\x1a]+)""")
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_REMARK = re.compile(r"[\s\ufeff]*[#!%*]")  # PSS/E has no such comments, but people write them
_QUOTES = "'\"\u2018\u2019\u201c\u201d"
_MODEL = re.compile(
    r"[A-Za-z]\w{2,}", re.ASCII
)  # longer than an identifier, which has two characters at most
_HIDDEN_ENTRY = re.compile(r"""(\d+)[\s,]*['"] *([A-Za-z]\w{2,}) *['"]""")
_FEWEST_VALUES = 3  # in text that may be a damaged entry. Our own: a title seldom has as many numbers
USER_MODEL = " (USRMDL)"
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ED][+-]?\d+)?", re.IGNORECASE)
_DIGITS = 6  # of a changed value: finer than any estimate, and short enough for most files' columns


def number(text: str) -> float | None:
    """Return the number in a field of a PSS/E file, if it holds one; Fortran's 1D-2 is one."""
    value = float(text.upper().replace("D", "E")) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def rounded(estimate: float) -> float:
    """Return an estimate with the digits that a file gets."""
    return float(f"{estimate:.{_DIGITS}g}")


def written(value: float, is_whole: bool = False) -> str:
    """Return a field's text. PSS/E refuses a decimal point in an ICON."""
    return repr(round(value) if is_whole else float(value)).upper()


def key(text: str) -> str:
    """Return a bus number in the form in which it is compared."""
    text = text.strip()
    return text.lstrip("0") or "0" if text.isascii() and text.isdigit() else text.upper()


class Field(NamedTuple):
    """One field of an entry, and where it stands in the text."""

    text: str
    start: int
    end: int
    line: int
    is_quoted: bool

    @property
    def number(self) -> float | None:
        """The field's value, if it is a number."""
        return number(self.text)


class Edit(NamedTuple):
    """New text for a span of a file."""

    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Entry:
    """One model of one device."""

    line: int
    bus: str
    model: str
    id: str
    fields: tuple[Field, ...]
    span: tuple[int, int] = (0, 0)  # in the text, from its bus to its last field

    def __str__(self) -> str:
        return f"{self.model} (line {self.line})"


@dataclass(frozen=True)
class Remark:
    """A place where the file is not as PSS/E wants it."""

    sentence: str
    buses: tuple[str, ...] = ()  # those that it concerns; none if it may concern any


class DyrFile:
    """A whole file."""

    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        self._encoding = wide_encoding(data) or "utf-8"
        try:
            self.text = data.decode(self._encoding, errors="surrogateescape")
        except UnicodeError:
            raise InputError(f"{path}: is cut short or damaged: it is not valid {self._encoding}.") from None
        self.name = path.name
        self.remarks: list[Remark] = []
        with naming_other_formats(path, DYR):
            self.entries = list(self._entries())
            if not self.entries:
                raise InputError(f"{self.name}: has no entries such as 101 'TGOV1' 1 0.05 … /.")

    def with_values(self, values: Mapping[Field, float]) -> bytes:
        """Return the file with these estimates in these fields."""
        return self.edited(self.edit(f, written(rounded(x))) for f, x in values.items() if x != f.number)

    def edit(self, field: Field, new: str) -> Edit:
        """Return the edit of one field. Columns stay aligned where the spaces allow."""
        before, width = self.text[max(field.start - len(new) - 1, 0) : field.start], field.end - field.start
        spare = len(before) - len(before.rstrip(" ")) - 1
        return Edit(field.start - max(0, min(len(new) - width, spare)), field.end, new.rjust(width))

    def edited(self, edits: Iterable[Edit]) -> bytes:
        """Return the file with edits that do not overlap."""
        parts, done = [], 0
        for start, end, new in sorted(edits):
            parts += [self.text[done:start], new]
            done = end
        return "".join([*parts, self.text[done:]]).encode(self._encoding, errors="surrogateescape")

    def _entries(self) -> Iterator[Entry]:
        for fields, is_closed in self._up_to_slashes():
            words = (index for index, field in enumerate(fields[1:-1]) if _MODEL.fullmatch(field.text))
            heads: list[int] = []
            for index in words:
                if (not heads or index > heads[-1] + 2) and _begins_entry(fields, index):
                    heads.append(index)
            self._note_stray(fields[: heads[0]] if heads else fields)
            entries = [_entry(fields[start:end]) for start, end in pairwise([*heads, len(fields)])]
            for entry, following in pairwise(entries):
                self._note(
                    f"{entry} has no closing slash, so PSS/E would lose {following}. Both are read here.",
                    entry.bus,
                    following.bus,
                )
            if not is_closed and (entries or (len(fields) > 1 and fields[0].text.isdigit())):
                line = entries[-1].line if entries else fields[0].line
                raise InputError(
                    f"{self.name}: the entry at line {line} has no closing slash. Is the file cut short?"
                )
            yield from entries

    def _up_to_slashes(self) -> Iterator[tuple[list[Field], bool]]:
        """Yield the fields between one slash and the next, and whether a slash did follow them."""
        fields: list[Field] = []
        for count, line in enumerate(_LINE.finditer(self.text), 1):
            if _REMARK.match(line[1]):
                self._note_hidden(line[1], count, "in a remark")
                continue
            for token in _TOKEN.finditer(self.text, *line.span(1)):
                if text := token["field"]:
                    fields.append(
                        Field(text.strip(_QUOTES).strip(), *token.span(), count, text[0] in _QUOTES)
                    )
                elif token["end"] and fields:
                    if fields[-1].line == count:
                        self._note_hidden(token["end"], count, "after a slash, where PSS/E sees a comment")
                    yield fields, True
                    fields = []
        yield fields, False

    def _note_stray(self, fields: list[Field]) -> None:
        values = sum(field.number is not None for field in fields)
        if values >= _FEWEST_VALUES or any(
            field.is_quoted and _MODEL.fullmatch(field.text) for field in fields
        ):
            self._note(
                f"the text at line {fields[0].line} is left out. It may be a damaged entry, "
                "but does not begin with a bus, a model and an identifier."
            )

    def _note_hidden(self, comment: str, line: int, where: str) -> None:
        for bus, model in _HIDDEN_ENTRY.findall(comment):
            self._note(f"{model.upper()} (line {line}) is left out, since it stands {where}.", bus)

    def _note(self, sentence: str, *buses: str) -> None:
        self.remarks.append(Remark(f"{self.name}: {sentence}", tuple(map(key, buses))))


def _begins_entry(fields: list[Field], index: int) -> bool:
    """Tell an entry's bus, model and identifier from values, and from the words of a title."""
    bus, model, identifier, *values = fields[index : index + 4]
    if any(field.text.upper().startswith("USR") for field in fields[max(index - 1, 0) : index + 1]):
        return False  # the name of a user-written model
    begins_line = index == 0 or fields[index - 1].line < bus.line
    if not model.is_quoted:
        has_values = all(value.number is not None or value.is_quoted for value in values)
        return begins_line and bus.text.isdigit() and len(identifier.text) <= 2 and has_values
    if bus.text.isdigit() and model.text.isalnum() and len(identifier.text) <= 2:
        return True
    return begins_line and model.line == bus.line and (bus.text.isdigit() or bus.number is None)


def _entry(fields: list[Field]) -> Entry:
    bus, model, identifier, *rest = fields
    name = model.text.upper()
    if name == "USRMDL" and rest:
        name = rest.pop(0).text.upper() + USER_MODEL
    return Entry(bus.line, bus.text, name, identifier.text, tuple(rest), (bus.start, fields[-1].end))
