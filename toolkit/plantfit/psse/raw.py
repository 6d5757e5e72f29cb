"""PSS/E power flow data, as far as a unit needs it: the rated frequency, the buses and the generators."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from plantfit.errors import InputError, suggestion
from plantfit.other_formats import RAW, naming_other_formats
from plantfit.psse.dyr import key, number
from plantfit.text import read_text

# A comma or blanks end a field. A field that is empty has its default.
_FIELD = re.compile(r"""\s*(?:(/.*)|'([^']*)'\s*,?|"([^"]*)"\s*,?|([^\s,/]+)\s*,?|,)""")
_END = re.compile(r"\s*(0\s*(/.*|,?)|Q\s*(/.*)?)\s*", re.IGNORECASE)  # of a section, or of the file
_BEGINS_GENERATORS = re.compile(r"BEGIN\s+GENERATOR\s+DATA", re.IGNORECASE)
_ENDS_GENERATORS = re.compile(r"END\s+OF\s+GENERATOR\s+DATA", re.IGNORECASE)
_NEWEST = 36
_ISOLATED = 4  # the type of a bus that is out of service

_Line = tuple[int, str]


@dataclass(frozen=True)
class Generator:
    """One generator's record. Impedances are per unit of its rating."""

    line: int
    in_service: bool
    voltage: float  # at its bus, per unit
    power: complex  # MW and Mvar, into its bus
    rating: float  # MVA
    source: complex  # ZSORCE
    transformer: complex  # XTRAN; zero if the step-up transformer is a branch of the grid
    tap: float  # that transformer's ratio


class RawFile:
    """A whole file. A record is read only when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        lines = [line for line in enumerate(read_text(path).split("\n"), 1) if line[1].lstrip()[:2] != "@!"]
        head = _fields(lines[0][1]) if lines else []
        if not head or head[0] not in ("0", "1"):
            with naming_other_formats(path, RAW):
                raise InputError(
                    f"{self.name}: is no PSS/E power flow, whose first line is like 0, 100.0, 33, 0, 0, 60.0."
                )
        self._base = self._number(lines[0], 1, "SBASE", 100) or 100
        self.frequency = self._number(lines[0], 5, "BASFRQ", 0) or None
        body = [line for line in lines[3:] if line[1].strip() and line[1].lstrip()[0] != "/"]
        self._revision = self._number(lines[0], 2, "REV", 0) or _revision_of(body)
        if self._revision > _NEWEST:
            raise InputError(
                f"{self.name}: is of revision {self._revision:g}. Save it as one from 32 to {_NEWEST}."
            )
        buses, generators = self._buses_and_generators(body)
        self._buses = {
            key("".join(line[1].replace(",", " ").split()[:1]).lstrip("-")): line for line in buses
        }
        self._generators = {_unit(line): line for line in generators}

    def has_generator(self, bus: str, identifier: str) -> bool:
        """Tell whether a unit has a record."""
        return (key(bus), identifier.upper()) in self._generators

    def generator(self, bus: str, identifier: str) -> Generator:
        """Return a unit's record."""
        if not self.has_generator(bus, identifier):
            others = [name for at, name in self._generators if at == key(bus)]
            hint = suggestion(identifier, others) if others else "Does it belong to this .dyr file?"
            raise InputError(f'{self.name} has no generator "{identifier}" at bus {bus}. {hint}')
        line = self._generators[key(bus), identifier.upper()]
        if key(bus) not in self._buses:
            raise InputError(f"{self.name}: the generator at line {line[0]} is at a bus that has no record.")
        at_bus = self._buses[key(bus)]
        kind, voltage = (3, 7) if self._revision >= 31 else (3, 8) if self._revision >= 24 else (1, 7)
        shift = self._revision >= 35  # from there on, NREG stands before MBASE

        def value(index: int, name: str, default: float) -> float:
            return self._number(line, index, name, default)

        rating = value(8 + shift, "MBASE", 0) or self._base
        if rating < 0:
            raise InputError(f"{self.name}: the generator at line {line[0]} has a negative MBASE.")
        return Generator(
            line=line[0],
            in_service=value(14 + shift, "STAT", 1) != 0
            and self._number(at_bus, kind, "IDE", 1) != _ISOLATED,
            voltage=self._number(at_bus, voltage, "VM", 1),
            power=complex(value(2, "PG", 0), value(3, "QG", 0)),
            rating=rating,
            source=complex(value(9 + shift, "ZR", 0), value(10 + shift, "ZX", 1)),
            transformer=complex(value(11 + shift, "RT", 0), value(12 + shift, "XT", 0)),
            tap=value(13 + shift, "GTAP", 1) or 1,
        )

    def _buses_and_generators(self, body: list[_Line]) -> tuple[list[_Line], list[_Line]]:
        sections = list(_sections(body))
        if self._revision >= 34 and sections:  # settings, which begin with a word, may come before the buses
            records = [line for line in sections[0][0] if not line[1].lstrip()[0].isalpha()]
            sections[:1] = [(records, sections[0][1])] if records else []
        # The comments are surer than the order, which has changed with the revisions.
        named = [i + 1 for i, (_, end) in enumerate(sections) if _BEGINS_GENERATORS.search(end)]
        named += [i for i, (_, end) in enumerate(sections) if _ENDS_GENERATORS.search(end)]
        place = named[0] if named else 1 + sum(self._revision >= first for first in (24, 31, 36))
        if place >= len(sections):
            raise InputError(f"{self.name}: ends before its generator data do. Is the file cut short?")
        return sections[0][0], sections[place][0]

    def _number(self, line: _Line, index: int, name: str, default: float) -> float:
        text = "".join(_fields(line[1])[index : index + 1])
        value = number(text) if text else default
        if value is None:
            raise InputError(f'{self.name}: line {line[0]} has "{text}" for {name}, which is not a number.')
        return value


def _fields(text: str) -> list[str]:
    return ["".join(parts).strip() for comment, *parts in _FIELD.findall(text) if not comment]


def _unit(line: _Line) -> tuple[str, str]:
    bus, identifier, *_ = *_fields(line[1]), "", ""
    return key(bus), identifier.upper() or "1"


def _sections(body: list[_Line]) -> Iterator[tuple[list[_Line], str]]:
    """Yield each section's records, and the line that ends it."""
    records: list[_Line] = []
    for line in body:
        if _END.fullmatch(line[1]):
            yield records, line[1]
            records = []
        else:
            records.append(line)


def _revision_of(body: list[_Line]) -> int:
    """Tell the revision of a file that does not give it, by the form of its first bus."""
    first = body[0][1] if body else ""
    if not re.match(r"""\s*\d+[\s,]*['"]""", first):
        return 23  # the bus's type comes before its name
    return 30 if len(_fields(first)) in (10, 11) else 33
