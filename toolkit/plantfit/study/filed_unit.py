"""One unit of a .dyr file: the plant and start values that it gives a case, and the file after the fit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from plantfit.case import Case, Dyr
from plantfit.errors import InputError
from plantfit.fmi.model import Description
from plantfit.psse.dyr import USER_MODEL, DyrFile, Edit, Entry, Field, rounded, written
from plantfit.psse.models import ABSENT, PLANTS, PLAYBACK, STANDARDS, Standard, standard_of
from plantfit.psse.units import Grid
from plantfit.psse.writing import addition, entry_text, replacement, slot_of
from plantfit.report.document import Change
from plantfit.study.power_flow import PowerFlow

Values = Mapping[str, float]

_ALONE = {standard.component: standard for standard in STANDARDS.values()}
_SLOTS = {standard.slot for standard in STANDARDS.values()}
_EMPTY = re.compile(r"PlantFit\.\w+\.(Constant\w+|None|No[A-Z]\w+)")  # what fills a slot without an entry
_PLAYED = "PlantFit.Exciters.Manual"  # plays a recorded field voltage in, and is no model of the exciter
_OF_POWER_FLOW = ("fn", "Mbase", "Ra", "Xpd")  # beside the values at the start, whose names end in 0
_PLANTS_DEAD_BAND = "deadband"  # the one parameter of a plant that belongs to the unit, and not to the test


class FiledUnit:
    """The entries that a case uses: those for a plant's slots, or that of a component which runs alone."""

    def __init__(self, case: Case, source: Dyr, file: DyrFile | None = None) -> None:
        self._case, self._source, self.file = case, source, file or DyrFile(source.file)
        self._name = case.model.name
        self.corrected_name = f"{source.file.stem}.fitted.dyr"
        self._slots: dict[str, str] = {}
        self.used: set[Entry] = set()
        self._whole: set[str] = set()
        self._ignored: list[Entry] = []
        self._fields: dict[str, Field] = {}
        grid = Grid(self.file)
        self._unit = unit = grid.unit(source.bus, source.id)
        self.place = unit.bus, unit.id
        self._flow = PowerFlow(case, source, unit.bus, unit.id)
        self.rating = self._flow.rating
        self._remarks: list[str] = []
        self._needs: list[str] = []  # parameters that an entry rests on, and only the power flow holds
        if alone := _ALONE.get(str(self._name)):
            self._take(unit.only([e for e in unit.entries if standard_of(e) is alone], alone.names[0]), "")
        else:
            self._remarks += grid.left_out(unit)
            self._fill_slots()
            self._refuse_second_shaft(grid)

    @property
    def filed(self) -> dict[str, float]:
        """The values that the entries hold, by the model's names for them."""
        return {name: float(field.number or 0) for name, field in self._fields.items()}

    def case(self) -> Case:
        """Return the case with the unit's components and values, wherever it does not give its own."""
        slots = self._slots | self._case.model.slots
        model = self._case.model.model_copy(update={"name": self._name, "slots": slots})
        return _with_values(self._case.model_copy(update={"model": model}), self.filed)

    def with_power_flow(self, model: Description) -> tuple[Case, list[str]]:
        """Return `case` with what the compiled model takes of the power flow, and warnings about that."""
        values = self._flow.values(model, [name for name in self._needs if name.endswith("Xpd")])
        case = _with_values(self.case(), values)
        return case, [*self._flow.warnings(values), *self._unset(case)]

    def warnings(self) -> list[str]:
        """Say where the model that runs differs from the file, and what cannot be right in the file."""
        return self._remarks + [
            f"The case fixes {name} at {value:g}, where {self.file.name} has {self._fields[name].text}."
            for name, value in self._case.fixed.items()
            if name in self._fields and value != self._fields[name].number
        ]

    def changes(self, estimates: Values, defaults: Mapping[str, float | None]) -> list[Change]:
        """Return how the entries must change, so that they hold the estimates and all that the case sets."""
        old = self.filed
        new = self._case.fixed | {
            name: x if x == old.get(name) else rounded(x) for name, x in estimates.items()
        }
        found = [Change(name=n, old=x, new=new[n]) for n, x in old.items() if new.get(n, x) != x]
        for slot, standard in self._swaps().items():
            before = " and ".join(entry.model for entry in self._replaced(slot)) or None
            found.append(Change(name=slot, old=before, new=standard and standard.names[0]))
            found += [Change(name=n, old=None, new=new.get(n, defaults[n])) for n in _names(slot, standard)]
        return found

    def edits(self, changes: Sequence[Change]) -> list[Edit]:
        """Return the edits of the file that make these changes."""
        values = {each.name: each.new for each in changes if isinstance(each.new, float)}
        fields = ((name, field) for name, field in self._fields.items() if name in values)
        edits = [self.file.edit(field, written(values[name], name in self._whole)) for name, field in fields]
        for slot, standard in self._swaps().items():
            own = {name.removeprefix(f"{slot}."): values[name] for name in _names(slot, standard)}
            text = entry_text(self._unit.bus, self._unit.id, standard, own) if standard else ""
            old = self._replaced(slot)
            edits += [replacement(self.file, entry, text * (entry is old[0])) for entry in old]
            edits += [] if old else [addition(self.file, self._unit.entries[-1], text)]
        return edits

    def left_out(self, estimates: Values, defaults: Mapping[str, float | None]) -> Iterator[str]:
        """Say where the corrected file is not the model that was fitted."""
        file, swaps, slots = self.corrected_name, self._swaps(), self._case.model.slots
        placed = {*self._fields, *(name for pair in swaps.items() for name in _names(*pair))}
        unwritten = [slot for slot in slots if slot not in swaps and not self._is_as_filed(slot)]
        for slot in (slot for slot in unwritten if slot in _SLOTS):
            judged = "which is not judged" if slots[slot] == _PLAYED else "and is judged so"
            yield f"PSS/E has no model for {slots[slot]}. {file} keeps the vendor's {slot}, if any, {judged}."
        for name, value in {**self._case.fixed, **estimates}.items():
            if name in placed or name.partition(".")[0] in unwritten:
                continue
            if name in estimates:
                judged = (
                    "judged with it: set it in the power flow" if self._stays(name) else "judged without it"
                )
                yield f"{file} has no place for the estimate of {name}, and is {judged}."
            elif value != defaults[name] and not self._stays(name):
                yield f"{file} has no place for {name} = {value:g}, and is judged without it."
        replaced = [entry for slot in swaps for entry in self._replaced(slot)]
        for entry in (entry for entry in self._ignored if entry not in replaced):
            yield f"{file} still holds {entry.model}, which is ignored and so not judged."

    def read_from(self, path: Path, estimates: Values) -> Case:
        """Return the case that takes the unit from the corrected file, and keeps only how it was tested."""
        added = {standard.names[0] for standard in self._swaps().values() if standard}
        ignore = [name for name in self._source.ignore if name.upper() not in added]
        dyr = self._source.model_copy(update={"file": path, "ignore": ignore})
        slots = {s: x for s, x in self._case.model.slots.items() if s not in _SLOTS or x == _PLAYED}
        model = self._case.model.model_copy(update={"dyr": dyr, "slots": slots, "constraints": []})
        values = {name: x for name, x in {**self._case.fixed, **estimates}.items() if self._stays(name)}
        return self._case.model_copy(update={"model": model, "parameters": values | self._case.strings})

    def _stays(self, name: str) -> bool:
        """Tell whether a value describes the test or comes from the power flow, and so is no entry's."""
        slot, _, own = ("", "", name) if self._name in _ALONE else name.partition(".")
        component = self._case.model.slots.get(slot, "") if slot else self._name
        if slot and slot not in _SLOTS:
            return name != _PLANTS_DEAD_BAND
        if not (standard := _ALONE.get(str(component))):
            return component == _PLAYED or own == "fn"
        return own not in standard.fields and (own in _OF_POWER_FLOW or own.endswith("0"))

    def _is_as_filed(self, slot: str) -> bool:
        component = self._case.model.slots[slot]
        if entries := self._unit.slots(self._ignored).get(slot):
            return _ALONE.get(component) is standard_of(entries[0])
        return bool(_EMPTY.fullmatch(component))

    def _swaps(self) -> dict[str, Standard | None]:
        """Return the slots whose entries the case replaces by another of PSS/E's models, or by none."""
        found: dict[str, Standard | None] = {}
        for slot, component in self._case.model.slots.items():
            standard = _ALONE.get(component)
            if not self._is_as_filed(slot) and (
                standard.slot == slot if standard else _EMPTY.fullmatch(component)
            ):
                found[slot] = standard
        return found

    def _replaced(self, slot: str) -> list[Entry]:
        """Return the entries that a slot's component stands in for."""
        found = self._unit.slots(self._ignored).get(slot) or [e for e in self._ignored if slot_of(e) == slot]
        strangers = [entry for entry in self._ignored if slot_of(entry) is None]
        return found or (strangers if len(strangers) == len(self._swaps()) == 1 else [])

    def _fill_slots(self) -> None:
        unit, own = self._unit, self._case.model.slots
        self._ignored = ignored = list(self._named_in_ignore())
        if lacking := unit.lacking(ignored):
            raise InputError(
                f"{self.file.name}: the library lacks {' and '.join(map(str, lacking))}. "
                f"To go on without, add ignore = {[entry.model for entry in lacking]} to dyr, "
                "and name what stands in under slots."
            )
        filed = unit.slots(ignored)
        plant = next((PLANTS[slot] for slot in own if slot in PLANTS), None) or unit.plant(ignored)
        self._choose(plant)
        for slot, entries in filed.items():
            if slot not in own or any(_ALONE.get(own[slot]) is standard_of(entry) for entry in entries):
                self._slots[slot] = self._take(unit.only(entries, slot), f"{slot}.")
        if plant == PLAYBACK:
            self._slots = ABSENT | self._slots
        if self._flow.frequency is None and not self._case.parameters.keys() & {"machine.fn", "fn"}:
            raise InputError(
                'a .dyr file lacks the rated frequency. Add the power flow to dyr, as raw = "grid.raw", '
                "or else frequency = 50 or 60. For a machine, machine.fn in [parameters] does as well."
            )

    def _refuse_second_shaft(self, grid: Grid) -> None:
        has_governor = "governor" in {*self._unit.slots(), *self._case.model.slots}
        for entry in () if has_governor else grid.driving(self._unit):
            if entry.model not in map(str.upper, self._source.ignore):
                raise InputError(
                    f"{self.file.name}: {entry} of bus {entry.bus} drives this unit as the second shaft of a "
                    "cross-compound unit, which is not modelled. Name a governor under slots or, to go on "
                    f"without one, add ignore = {[entry.model]} to dyr."
                )

    def _named_in_ignore(self) -> Iterator[Entry]:
        names = {name.upper().removesuffix(USER_MODEL) for name in self._source.ignore}
        for entry in self._unit.entries:
            if entry.model.removesuffix(USER_MODEL) in names:
                self._remarks.append(f"The unit's {entry.model} is ignored.")
                yield entry

    def _choose(self, plant: str) -> None:
        """Take the plant that the entries need. The case's own must have the same slots."""
        self._name = self._name or plant
        is_ours = self._name.startswith("PlantFit.Plants.")
        if is_ours and plant != (self._name if self._name in PLANTS.values() else PLAYBACK):
            raise InputError(f"the unit does not fit {self._name}. Leave out name, and it runs in {plant}.")

    def _take(self, entry: Entry, prefix: str) -> str:
        component = self._unit.component(entry)
        self._fields |= {prefix + name: field for name, field in component.fields.items()}
        self._whole |= {
            prefix + name for name, each in component.standard.parameters.items() if each.is_whole
        }
        self._remarks += component.warnings
        self.used.add(entry)
        self._needs += [prefix + name for name in component.needs()]
        return component.standard.component

    def _unset(self, case: Case) -> Iterator[str]:
        for name in self._needs:
            if name not in case.parameters:
                other = "rating to dyr" if name.endswith("Mbase") else f"{name} to [parameters]"
                yield f"No .dyr file holds {name}, so it keeps its default. Add raw to dyr, or {other}."


def _names(slot: str, standard: Standard | None) -> list[str]:
    """Return the parameters that an entry holds."""
    return [f"{slot}.{name}" for name in standard.fields if name in standard.parameters] if standard else []


def _with_values(case: Case, values: Mapping[str, float]) -> Case:
    """Fix these values, or start from them, wherever the case does not give its own."""
    unknown = {
        name: given.model_copy(update={"start": values.get(name)}) if given.start is None else given
        for name, given in case.unknown.items()
    }
    fixed = {name: value for name, value in values.items() if name not in unknown} | case.fixed
    return case.model_copy(update={"parameters": fixed | case.strings | unknown})
