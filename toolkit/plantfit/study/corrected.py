"""The corrected model as a file of its own kind, and the case that runs just what that file holds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from plantfit.case import Case
from plantfit.compile.extension import array_of, extending, modifiers
from plantfit.compile.request import Request
from plantfit.fmi.ssv import literal, parameter_set
from plantfit.report.document import Change
from plantfit.study.filed_unit import FiledUnit
from plantfit.study.study import Study


@dataclass(frozen=True)
class Corrected:
    """A file that is to be handed on."""

    name: str
    content: bytes
    changes: list[Change]
    notes: list[str]  # where it differs from the model that was fitted
    case: Callable[[Path], Case]  # given where the file lies


def corrected(study: Study, estimates: Mapping[str, float]) -> Corrected:
    """Return the file with the estimates, and with the values and components that the case sets."""
    if study.case.model.dyr:
        return _dyr(study, FiledUnit(study.case, study.case.model.dyr), estimates)
    values = {**study.case.fixed, **estimates}
    return _ssv(study, values) if study.case.model.fmu else _modelica(study, values)


def _dyr(study: Study, unit: FiledUnit, estimates: Mapping[str, float]) -> Corrected:
    defaults = {name: x.start for name, x in study.model.description.having("parameter").items()}
    changes = unit.changes(estimates, defaults)
    notes = list(unit.left_out(estimates, defaults))
    content = unit.file.edited(unit.edits(changes))
    return Corrected(
        unit.corrected_name, content, changes, notes, lambda path: unit.read_from(path, estimates)
    )


def _ssv(study: Study, values: Mapping[str, float]) -> Corrected:
    content = parameter_set("fitted", values, _strings(study), study.model.description.variables)
    notes = _named_files(study, "fitted.ssv")
    return Corrected(
        "fitted.ssv", content, _changes(study, values), notes, lambda _: _with_only(study, values)
    )


def _modelica(study: Study, values: Mapping[str, float]) -> Corrected:
    model = study.case.model
    # The new class must not hide one of the user's, such as an earlier fitted.mo.
    taken = {str(model.name).partition(".")[0], *(source.stem for source in model.sources)}
    name = next(name for count in range(len(taken) + 1) if (name := "re" * count + "fitted") not in taken)

    literals, unset = _literals(study, values)
    notes = [f"{name}.mo cannot set {key}, since {why}. It is judged without." for key, why in unset.items()]
    notes += _named_files(study, f"{name}.mo")
    literals |= {key: '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"' for key, text in _strings(study).items()}
    kept = {key: value for key, value in values.items() if key in literals}
    summary = re.sub(r"[^\w. ]", "", f"{model.name} with the values that plantfit found")
    text = extending(name, summary, str(model.name), modifiers(model.slots, literals))
    changes = [Change(name=slot, old=None, new=component) for slot, component in model.slots.items()]
    changes += _changes(study, kept)
    return Corrected(f"{name}.mo", text.encode(), changes, notes, lambda _: _with_only(study, kept))


def _literals(study: Study, values: Mapping[str, float]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the text of each value and of the rest of its array; and why others cannot be set."""
    model, arrays = study.case.model, set(map(array_of, values))
    elements = {k: x for k, x in study.model.description.having("parameter").items() if array_of(k) in arrays}
    protected, enumerations = set[str](), dict[str, list[str]]()
    if model.sources:  # the library has neither, and so the front end stays off its warm path
        from plantfit.compile.declared import declared

        protected, enumerations = declared(
            Request.checked(str(model.name), model.sources, model.slots), elements
        )
    computed = (key for key, each in elements.items() if key not in values and each.start is None)
    unset = dict.fromkeys(map(array_of, computed), "the model computes a part of it")
    unset |= dict.fromkeys(map(array_of, sorted(protected)), "it is protected")
    literals = {}
    for key, variable in elements.items():
        if array_of(key) not in unset:
            value, choices = values.get(key, variable.start or 0.0), enumerations.get(key, [])
            literals[key] = (
                choices[int(value) - 1] if 1 <= value <= len(choices) else literal(variable, value)
            )
    return literals, unset


def _changes(study: Study, values: Mapping[str, float]) -> list[Change]:
    model, new = study.model.description, [*values.items(), *_strings(study).items()]
    old = {name: each.start for name, each in model.variables.items()} | dict(model.strings)
    return [Change(name=name, old=old.get(name), new=x) for name, x in new if x != old.get(name)]


def _strings(study: Study) -> dict[str, str]:
    """A file is named without its folder, which another machine would not have."""
    return {name: x.name if isinstance(x, Path) else x for name, x in study.case.strings.items()}


def _named_files(study: Study, file: str) -> list[str]:
    paths = (each for each in study.case.strings.values() if isinstance(each, Path))
    return [f"{file} names {path.name}, without its folder. Hand that on with it." for path in paths]


def _with_only(study: Study, values: Mapping[str, float]) -> Case:
    """The file holds these values to their last digit, so the same FMU runs it."""
    return study.case.model_copy(update={"parameters": {**values, **study.case.strings}})
