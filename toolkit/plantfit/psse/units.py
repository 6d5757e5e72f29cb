"""The entries of a .dyr file, sorted into generating units, and their values by the library's names."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from plantfit.errors import InputError, suggestion
from plantfit.psse.checks import implausible
from plantfit.psse.dyr import DyrFile, Entry, Field, key
from plantfit.psse.models import ABSENT, PLANTS, PLAYBACK, Standard, standard_of, values_of

# These relays give a number of their own, the monitored bus, and then the unit's bus and identifier.
_UNIT_RELAY = re.compile(r"(VTG|FRQ)(TP|DC)A\w*( .*)?")
_OTHER_DEVICE = re.compile(
    r"""(ACMT|CIM[56W]|CLOD|CMLD|EXTL|IEEL|LDFR|DLSH|LDS[H3T]|LVS[H3]|UVUF)(BL|OW|ZN|AR|AL).*  # loads
    | CIROS1|DISTR1|DPDTR1|RXR1|SCGAP2|SLLP1|SLNOS1|SLYPN1|TIOCR1|OLTC\w+|OLPS\w+|CRANIT  # branches
    | CDC\w+|CEEL\w+|MTDC\w+|VSCDCT|CSTCNT|CSSCST|SWSHNT|SVSMO\w+|CHSVCT  # dc lines and shunts
    | USR(?!MDL)\w+  # user-written models of all those""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Component:
    """An entry, read as a model of the library."""

    entry: Entry
    standard: Standard
    fields: dict[str, Field]  # by the model's names for them
    warnings: list[str]

    def needs(self) -> Iterator[str]:
        """Yield the parameters that the entry rests on, and that only the power flow holds."""
        unfiled = self.standard.parameters.keys() - self.fields.keys()
        if "Xpd" in unfiled:  # of a classical machine
            yield "Xpd"
        if "Mbase" in unfiled and any(n.upper() == "TRATE" and f.number for n, f in self.fields.items()):
            yield "Mbase"


@dataclass(frozen=True)
class Unit:
    """One generator's entries."""

    file: str
    bus: str
    id: str
    entries: list[Entry] = field(default_factory=list)
    relays: list[Entry] = field(default_factory=list)

    def lacking(self, ignored: Collection[Entry] = ()) -> list[Entry]:
        """Return the entries for which the library has no model."""
        return [entry for entry in self.entries if entry not in ignored and not standard_of(entry)]

    def slots(self, ignored: Collection[Entry] = ()) -> dict[str, list[Entry]]:
        """Return the entries that the library has a model for, by the slot of each."""
        slots: dict[str, list[Entry]] = {}
        for entry in self.entries:
            if entry not in ignored and (standard := standard_of(entry)):
                slots.setdefault(standard.slot, []).append(entry)
        return slots

    def plant(self, ignored: Collection[Entry] = ()) -> str:
        """Return the plant that plays the unit back."""
        found = [(entry, standard_of(entry)) for entry in self.entries if entry not in ignored]
        standards = [(entry, standard) for entry, standard in found if standard]
        source = self.only([entry for entry, standard in standards if standard.plant], "machine")
        plant = str(dict(standards)[source].plant)
        for entry, standard in standards:
            if not standard.plant and (standard.slot in ABSENT) != (plant == PLAYBACK):
                raise InputError(
                    f"{self.file}: {entry} cannot control {source}. "
                    f"To go on without, add ignore = {[entry.model]} to dyr."
                )
        return plant

    def only(self, found: list[Entry], what: str) -> Entry:
        """Return the one entry that was found."""
        if len(found) != 1:
            listed = ", ".join(map(str, self.entries))
            raise InputError(f"{self.file}: the unit needs one {what} entry, and has these: {listed}.")
        return found[0]

    def component(self, entry: Entry) -> Component:
        """Read one of the entries that the library has a model for."""
        standard, fields = standard_of(entry), values_of(entry)
        assert standard
        place = f"{self.file}: {entry.model} at line {entry.line}"
        if len(fields) != len(standard.fields):
            raise InputError(
                f"{place} has {len(fields)} values, and needs {len(standard.fields)}: "
                f"{' '.join(standard.fields)}."
            )
        named, values, warnings = {}, {}, []
        for name, given in zip(standard.fields, fields, strict=True):
            if name.startswith("["):
                warnings += [f"{place} {clause}." for clause in self._not_modelled(name[1:-1], given)]
            elif given.number is None or (standard.parameters[name].is_whole and given.number % 1):
                kind = "a number" if given.number is None else "a whole number"
                raise InputError(f'{place} has "{given.text}" for {name}, which is not {kind}.')
            else:
                named[name], values[name] = given, given.number
        for name, clause in implausible(standard, values):
            further = "" if named[name].line == entry.line else f" (see line {named[name].line})"
            warnings.append(f"{place} has {clause}{further}.")
        return Component(entry, standard, named, warnings)

    def review(self) -> tuple[str, list[str]]:
        """Return why the unit cannot be built, other than for a missing model, and warnings."""
        try:
            components = [self.component(self.only(entries, slot)) for slot, entries in self.slots().items()]
            if not self.lacking():
                self.plant()
        except InputError as error:
            return str(error), []
        return "", [warning for component in components for warning in component.warnings]

    def _not_modelled(self, skipped: str, given: Field) -> Iterator[str]:
        name, _, assumed = skipped.partition("=")
        if assumed and given.number != float(assumed):
            yield f"has {name} = {given.text}, which is not modelled: it runs as with {assumed}"
        elif "BUS" in name.upper() and given.number and key(given.text) != key(self.bus):
            yield f"names bus {given.text} as {name}, which is not modelled"


class Grid:
    """A file's generating units, and the entries that belong to none."""

    def __init__(self, file: DyrFile) -> None:
        self.file = file
        self.units: dict[tuple[str, str], Unit] = {}
        self.others: list[Entry] = []  # of loads, branches, dc lines and shunts
        relays = []
        for entry in file.entries:
            if _UNIT_RELAY.fullmatch(entry.model):
                relays.append(entry)
            elif standard_of(entry) or _is_of_a_unit(entry):
                new = Unit(file.name, entry.bus, entry.id)
                self.units.setdefault((key(entry.bus), entry.id.upper()), new).entries.append(entry)
            else:
                self.others.append(entry)
        for entry in relays:
            unit = self._named_by(values_of(entry))
            (unit.relays if unit else self.others).append(entry)

    def unit(self, bus: str, identifier: str | None) -> Unit:
        """Return the unit at a bus. The identifier may be left out where the bus has only one."""
        name = self.file.name
        at_bus = {own: unit for (at, own), unit in self.units.items() if at == key(bus)}
        if not at_bus:
            buses = dict.fromkeys(unit.bus for unit in self.units.values())
            advice = [*(r.sentence for r in self.file.remarks if key(bus) in r.buses), suggestion(bus, buses)]
            raise InputError(f"{name} has no entry for bus {bus} that is a generator's. {advice[0]}")
        if identifier is None and len(at_bus) > 1:
            raise InputError(f"{name} has the units {', '.join(at_bus)} at bus {bus}. Choose one with id.")
        wanted = next(iter(at_bus)) if identifier is None else identifier.strip().upper()
        if wanted not in at_bus:
            raise InputError(f'{name} has no unit "{identifier}" at bus {bus}. {suggestion(wanted, at_bus)}')
        return at_bus[wanted]

    def left_out(self, unit: Unit) -> Iterator[str]:
        """Say what else in the file concerns a unit, or may do so, and is no part of its model."""
        name, bus = self.file.name, key(unit.bus)
        yield from (r.sentence for r in self.file.remarks if not r.buses or bus in r.buses)
        if unit.relays:
            yield f"{name}: the unit's relays are not modelled, so it never trips: {_listed(unit.relays)}."
        if beside := [e for e in self.others if key(e.bus) == bus and not _UNIT_RELAY.fullmatch(e.model)]:
            yield f"{name}: other devices at bus {unit.bus} are no part of the unit: {_listed(beside)}."
        for entry in self.driving(unit):
            yield (
                f"{name}: {entry} of bus {entry.bus} drives this unit as the second shaft of a "
                "cross-compound unit, which is not modelled. That governor is left out."
            )
        for other in self.units.values():
            if other is not unit:
                yield from (f"{name}: {sentence}" for sentence in self._mistyped(unit, other))

    def driving(self, unit: Unit) -> Iterator[Entry]:
        """Yield other units' governors that name this one as the second shaft of a cross-compound unit."""
        for other in self.units.values():
            for entry in other.entries if other is not unit else ():
                standard = standard_of(entry)
                if standard and "[JBUS]" in standard.fields[:1] and self._named_by(values_of(entry)) is unit:
                    yield entry

    def _mistyped(self, unit: Unit, other: Unit) -> Iterator[str]:
        # A typing error in a bus or an identifier makes a unit of its own, which has no machine.
        is_near = key(other.bus) == key(unit.bus) or not other.bus.isdigit()
        if is_near and not other.lacking() and not other.slots().keys() & PLANTS.keys():
            listed = _listed(other.entries)
            yield f'no machine has bus {other.bus} and id "{other.id}", so these are left out: {listed}.'

    def _named_by(self, fields: tuple[Field, ...]) -> Unit | None:
        """Return the unit whose bus and identifier these fields begin with."""
        return self.units.get((key(fields[0].text), fields[1].text.upper())) if len(fields) > 1 else None


def _is_of_a_unit(entry: Entry) -> bool:
    return entry.bus.isdigit() and 0 < len(entry.id) <= 2 and not _OTHER_DEVICE.fullmatch(entry.model)


def _listed(entries: list[Entry]) -> str:
    return ", ".join(map(str, entries))
