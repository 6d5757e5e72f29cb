"""One unit of a .dyr file: the plant and start values that it gives a case, and the file after the fit."""

from collections.abc import Mapping
from typing import Any

from plantfit.case import Case, Dyr
from plantfit.errors import InputError, suggestion
from plantfit.psse.dyr import DyrFile, Entry, Field
from plantfit.psse.models import ABSENT, OTHER_BUSES, STANDARDS

_ALONE = {standard.component: name for name, standard in STANDARDS.items()}


class FiledUnit:
    """The entries that a case uses: those for a plant's slots, or that of a component which runs alone."""

    def __init__(self, case: Case, source: Dyr) -> None:
        self._case, self._source, self._file = case, source, DyrFile(source.file)
        self._slots: dict[str, str] = {}
        self._fields: dict[str, Field] = {}
        self._remarks: list[str] = []
        entries = self._entries()
        if alone := _ALONE.get(str(case.model.name)):
            self._take(self._only([e for e in entries if e.model == alone], alone, entries), prefix="")
        else:
            self._fill_slots(entries)

    def case(self) -> Case:
        """Return the case with the unit's components and values, wherever it does not give its own."""
        filed = {name: field.number for name, field in self._fields.items()}
        unknown = {
            name: given.model_copy(update={"start": filed.get(name)}) if given.start is None else given
            for name, given in self._case.unknown.items()
        }
        fixed = {name: value for name, value in filed.items() if name not in unknown} | self._case.fixed
        model = self._case.model.model_copy(update={"slots": self._slots | self._case.model.slots})
        return self._case.model_copy(update={"model": model, "parameters": fixed | unknown})

    def warnings(self) -> list[str]:
        """Say where the model that runs differs from the one in the file."""
        return self._remarks + [
            f"The case fixes {name} at {value:g}, but {self._file.name} keeps {self._fields[name].text}."
            for name, value in self._case.fixed.items()
            if name in self._fields and value != self._fields[name].number
        ]

    def corrected(self, parameters: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, bytes], list[str]]:
        """Return the file with the estimates, under a name of its own, and warnings of those left out."""
        name, values, warnings = f"{self._source.file.stem}.fitted.dyr", {}, []
        for parameter, found in parameters.items():
            field = self._fields.get(parameter)
            if field is None:
                warnings.append(f"{name} has no place for the estimate of {parameter}.")
            elif found["identifiability"] == "uninformed":
                warnings.append(f"{name} keeps the vendor's {parameter}, since the data say nothing of it.")
            else:
                values[field] = float(found["estimate"])
        return {name: self._file.with_values(values)}, warnings

    def _entries(self) -> list[Entry]:
        bus, wanted, name = self._source.bus, self._source.id, self._file.name
        at_bus = [entry for entry in self._file.entries if entry.bus.lstrip("0") == bus.lstrip("0")]
        if not at_bus:
            buses = dict.fromkeys(entry.bus for entry in self._file.entries)
            raise InputError(f"{name} has no entry for bus {bus}. {suggestion(bus, buses)}")
        identifiers = list(dict.fromkeys(entry.id.upper() for entry in at_bus))
        if wanted is None and len(identifiers) > 1:
            raise InputError(
                f"{name} has the units {', '.join(identifiers)} at bus {bus}. Choose one with id."
            )
        if wanted is not None and wanted.strip().upper() not in identifiers:
            raise InputError(f'{name} has no unit "{wanted}" at bus {bus}. {suggestion(wanted, identifiers)}')
        return [entry for entry in at_bus if wanted is None or entry.id.upper() == wanted.strip().upper()]

    def _fill_slots(self, entries: list[Entry]) -> None:
        ignored = {name.upper() for name in self._source.ignore}
        self._remarks += [f"The unit's {e.model} is ignored." for e in entries if e.model in ignored]
        kept = [entry for entry in entries if entry.model not in ignored]
        if lacking := [entry for entry in kept if entry.model not in STANDARDS]:
            named = " and ".join(f"{entry.model} (line {entry.line})" for entry in lacking)
            raise InputError(
                f"{self._file.name}: the library lacks {named}. To go on without, add ignore = "
                f"{[entry.model for entry in lacking]} to dyr, and name what stands in under slots."
            )
        for slot in ("machine", *ABSENT):
            filed = [entry for entry in kept if STANDARDS[entry.model].slot == slot]
            chosen = self._case.model.slots.get(slot)
            if slot in ABSENT and not filed:
                self._slots[slot] = ABSENT[slot]
            elif chosen is None or any(STANDARDS[entry.model].component == chosen for entry in filed):
                entry = self._only(filed, slot, entries)
                self._slots[slot] = STANDARDS[entry.model].component
                self._take(entry, prefix=f"{slot}.")
        if "machine.fn" not in self._case.parameters:
            raise InputError(
                "a .dyr file lacks the rated frequency. Add machine.fn = 50 or 60 to [parameters]."
            )

    def _only(self, found: list[Entry], what: str, entries: list[Entry]) -> Entry:
        if len(found) != 1:
            listed = ", ".join(f"{entry.model} (line {entry.line})" for entry in entries)
            raise InputError(f"{self._file.name}: the unit needs one {what} entry, and has these: {listed}.")
        return found[0]

    def _take(self, entry: Entry, prefix: str) -> None:
        names, place = STANDARDS[entry.model].fields, f"{self._file.name}: {entry.model} at line {entry.line}"
        if len(entry.fields) != len(names):
            raise InputError(
                f"{place} has {len(entry.fields)} values, and needs {len(names)}: {' '.join(names)}."
            )
        for name, field in zip(names, entry.fields, strict=True):
            if not name.startswith("["):
                if field.number is None:
                    raise InputError(f'{place} has "{field.text}" for {name}, which is not a number.')
                self._fields[prefix + name] = field
            elif name in OTHER_BUSES and field.number and field.text != entry.bus:
                self._remarks.append(
                    f"{entry.model} names bus {field.text} as {name[1:-1]}, which is not modelled."
                )
