"""Edits of a .dyr file that take an entry out, or put one in."""

import re
import textwrap
from collections.abc import Mapping

from plantfit.psse.dyr import USER_MODEL, DyrFile, Edit, Entry, written
from plantfit.psse.models import Standard, standard_of

_WIDTH = 100  # columns of a new entry, well within what PSS/E reads of a line
_UNUSED = {"UEL": "1", "Accel": "0.7"}  # fields without effect here, for which PSS/E takes no zero
_TO_SLASH = re.compile(r"(?:[\s,]|@![^\r\n]*)*/[^\r\n]*")
_LINE_END = re.compile(r"\r\n?|\n")

# Of a model that the library lacks, its name tells the slot; or for a user-written one, its field IC.
_FAMILIES = {
    "stabilizer": r"PSS|STAB|STB|IEE2ST|PTIST|IVOST",
    "governor": r"GOV|^GAST|^IEEEG|^WSHY|^URGS|^CRCMGV|^TURC|^TWDM|^URCSCT|^WPIDHY|^H6E",
    "exciter": r"^(ES|EX|REX|URST|URHIDT|IEEE?[TX]\d|[AD]C\d|ST\d|BBSEX|BUDCZT|CELIN|EMAC|IVOEX)",
    "machine": r"^C?GEN",
    "converter": r"^REGC",
    "electrical": r"^REEC",
    "controller": r"^REPC",
    "other": r"^(IEEEVC|COMP|REMCMP|CCOMP|MNLEX|MAXEX|[OU]EL|SCL|U?LCFB)",  # compensators and limiters
}
_USER_SLOTS = {1.0: "machine", 3.0: "stabilizer", 4.0: "exciter", 5.0: "governor"}
_USER_SLOTS |= dict.fromkeys([2.0, 6.0, 7.0, 9.0, 10.0], "other")


def slot_of(entry: Entry) -> str | None:
    """Return the slot that an entry would fill, whether or not the library has its model."""
    if standard := standard_of(entry):
        return standard.slot
    if entry.model.endswith(USER_MODEL) and entry.fields and entry.fields[0].number in _USER_SLOTS:
        return _USER_SLOTS[entry.fields[0].number]
    return next((slot for slot, family in _FAMILIES.items() if re.search(family, entry.model)), None)


def entry_text(bus: str, identifier: str, standard: Standard, values: Mapping[str, float]) -> str:
    """Return an entry on one line."""

    def field(name: str) -> str:
        if name in standard.parameters:
            return written(values[name], standard.parameters[name].is_whole)
        name, _, assumed = name[1:-1].partition("=")
        return assumed or _UNUSED.get(name, "0")

    head = [bus if bus.isdigit() else f"'{bus}'", f"'{standard.names[0]}'", f"'{identifier}'"]
    return " ".join([*head, *map(field, standard.fields), "/"])


def replacement(file: DyrFile, entry: Entry, text: str) -> Edit:
    """Put an entry in another's place. Without one, the lines that are left empty go too."""
    start, end = entry.span[0], _end(file, entry)
    line = max(file.text.rfind(mark, 0, start) for mark in "\r\n") + 1
    if not text and not file.text[line:start].strip() and (line_end := _LINE_END.match(file.text, end)):
        return Edit(line, line_end.end(), "")
    return Edit(start, end, _wrapped(file, text))


def addition(file: DyrFile, after: Entry, text: str) -> Edit:
    """Put an entry on new lines after another."""
    end = _end(file, after)
    if line_end := _LINE_END.match(file.text, end):
        return Edit(line_end.end(), line_end.end(), _wrapped(file, text) + line_end[0])
    return Edit(end, end, _line_end(file) + _wrapped(file, text))


def _end(file: DyrFile, entry: Entry) -> int:
    """Return where an entry ends, with its slash and the comment after that."""
    closing = _TO_SLASH.match(file.text, entry.span[1])
    return closing.end() if closing else entry.span[1]


def _line_end(file: DyrFile) -> str:
    return found[0] if (found := _LINE_END.search(file.text)) else "\n"


def _wrapped(file: DyrFile, text: str) -> str:
    return _line_end(file).join(
        textwrap.wrap(text, _WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False)
    )
