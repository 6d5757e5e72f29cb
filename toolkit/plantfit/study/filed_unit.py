"""One unit of a .dyr file: the plant and start values that it gives a case, and the file after the fit."""

from collections.abc import Iterator, Mapping
from typing import Any

from plantfit.case import Case, Dyr
from plantfit.errors import InputError
from plantfit.fmi.model import Description
from plantfit.psse.dyr import USER_MODEL, DyrFile, Entry, Field
from plantfit.psse.models import ABSENT, PLANTS, PLAYBACK, STANDARDS, standard_of
from plantfit.psse.units import Grid
from plantfit.study.power_flow import PowerFlow

_ALONE = {standard.component: standard for standard in STANDARDS.values()}


class FiledUnit:
    """The entries that a case uses: those for a plant's slots, or that of a component which runs alone."""

    def __init__(self, case: Case, source: Dyr) -> None:
        self._case, self._source, self._file = case, source, DyrFile(source.file)
        self._name = case.model.name
        self._slots: dict[str, str] = {}
        self._fields: dict[str, Field] = {}
        grid = Grid(self._file)
        self._unit = unit = grid.unit(source.bus, source.id)
        self._flow = PowerFlow(case, source, unit.bus, unit.id)
        self.rating = self._flow.rating
        self._remarks: list[str] = []
        self._needs: list[str] = []  # parameters that an entry rests on, and only the power flow holds
        if alone := _ALONE.get(str(self._name)):
            self._take(unit.only([e for e in unit.entries if standard_of(e) is alone], alone.names[0]), "")
        else:
            self._remarks += grid.left_out(unit)
            self._fill_slots()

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

    def _fill_slots(self) -> None:
        unit, own = self._unit, self._case.model.slots
        ignored = list(self._ignored())
        if lacking := unit.lacking(ignored):
            raise InputError(
                f"{self._file.name}: the library lacks {' and '.join(map(str, lacking))}. "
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

    def _ignored(self) -> Iterator[Entry]:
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
        self._remarks += component.warnings
        self._needs += [prefix + name for name in component.needs()]
        return component.standard.component

    def _unset(self, case: Case) -> Iterator[str]:
        for name in self._needs:
            if name not in case.parameters:
                other = "rating to dyr" if name.endswith("Mbase") else f"{name} to [parameters]"
                yield f"No .dyr file holds {name}, so it keeps its default. Add raw to dyr, or {other}."


def _with_values(case: Case, values: Mapping[str, float]) -> Case:
    """Fix these values, or start from them, wherever the case does not give its own."""
    unknown = {
        name: given.model_copy(update={"start": values.get(name)}) if given.start is None else given
        for name, given in case.unknown.items()
    }
    fixed = {name: value for name, value in values.items() if name not in unknown} | case.fixed
    return case.model_copy(update={"parameters": fixed | unknown})
