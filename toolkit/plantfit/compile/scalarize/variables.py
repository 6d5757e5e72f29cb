"""The flat model's variables as scalars, and what each name stands for."""

import re
from collections.abc import Callable, Mapping
from itertools import count
from math import isfinite
from typing import get_args

from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Equation, Kind, Role, Scalar, System, first_names
from plantfit.compile.equations.values import ShapeError, Value, elementwise, leaves, tabulate
from plantfit.compile.frontend.flatten import Flat, Json, kind_of
from plantfit.compile.frontend.workarounds import CONDITION
from plantfit.compile.refusal import Place
from plantfit.compile.scalarize.scope import Freeze, Scope

_KNOWN_KEYS = {
    "binding", "binding_from_modification", "causality", "component_ref", "connected", "description", "dims",
    "display_unit", "evaluate", "evaluate_refused", "fixed", "flow", "instance_id", "is_discrete_type",
    "is_primitive", "is_protected", "max", "min", "name", "nominal", "quantity", "source_span", "start",
    "state_select", "type_id", "unit", "variability",
}  # fmt: skip
_FEATURES = {
    "stream": "stream variables",
    "from_expandable_connector": "expandable connectors",
    "is_overconstrained": "overconstrained connectors",
}
_SELECTIONS = {
    "ArrayDimension": "it decides an array's size",
    "BranchSelection": "it selects the branch of an if equation",
    "ForRange": "it decides a range",
}
_EXPOSED = ("top_level_connectors", "top_level_input_components", "record_instances")
_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)} | {"enumeration": "integer"}
_STATE_PRIORITY = {"Never": -8, "Avoid": -4, "Default": 0, "Prefer": 4, "Always": 8}
_PART = re.compile(r"('(?:[^'\\]|\\.)*'|[^.\[]+)(?:\[([^\]]*)\])?\.?")


def _subscript(at: tuple[int, ...]) -> str:
    return f"[{','.join(str(index + 1) for index in at)}]" if at else ""


def _has_only_a_default(declaration: Json) -> bool:
    """Tell whether an optional input is bound to its start value, which it keeps anyway until it is given."""
    bound, start = ((declaration[key] or {}).get("Literal", {}).get("value") for key in ("binding", "start"))
    return bound is not None and bound == start and "(optional)" in (declaration["description"] or "")


class Variables:
    """Gives the value of each name, working out parameters' bindings as they are needed."""

    def __init__(
        self, flat: Flat, system: System, frozen: Mapping[str, str], evaluate: Callable[[Json, Scope], Value]
    ) -> None:
        self._flat, self._system, self._frozen, self._evaluate = flat, system, frozen, evaluate
        self._declared: dict[str, Json] = flat.model["variables"]
        self._scalars: dict[str, Value] = {}
        self._values: dict[str, Value] = {}
        self._pending: list[str] = []
        self._parts: dict[str, dict[str, str]] = {}  # by component: the names of its fields or elements
        for name, declaration in self._declared.items():
            if self._is_top_level(name, "Input") and _has_only_a_default(declaration):
                declaration["binding"] = None
            self._declare(name, declaration)

    def value(self, name: str, scope: Scope) -> Value:
        """Return what a variable, a record, an array of components or an enumeration literal stands for."""
        if name in self._declared:
            if name not in self._values:
                if name in self._pending:
                    raise self._place(name).error(f"the value of {name} depends on itself.")
                self._pending.append(name)
                self._values[name] = self._bind(name)
                self._pending.pop()
            return self._values[name]
        if name in self._parts:
            return self._component(self._parts[name], scope)
        if name == "time":
            return self._system.time.symbol
        if name in self._flat.model["enum_literal_ordinals"]:
            return SX(self._flat.model["enum_literal_ordinals"][name])
        raise scope.place.unsupported(f"the reference {name}")

    def complete(self) -> None:
        """Work out all bindings and attributes, and freeze the parameters that have shaped the model."""
        for name in self._declared:
            self.value(name, Scope(self._system, self._place(name)))
        reasons: dict[str, str] = {}
        for name, reason in self._structural().items():
            for value in leaves(self._values[name]):
                for scalar in self._system.within(value) if isinstance(value, SX) else ():
                    reasons |= {scalar.name: reason} if scalar.role == "parameter" else {}
        if reasons:
            raise Freeze(reasons)
        for name in self._scalars:
            self._describe(name)

    def _place(self, name: str) -> Place:
        return self._flat.place(self._declared[name]["source_span"])

    def _declare(self, name: str, declaration: Json) -> None:
        place, kind, role = self._place(name), kind_of(self._flat.model, name), self._role(name)
        for key, content in declaration.items():
            if content and key not in _KNOWN_KEYS:
                raise place.unsupported(f"{_FEATURES.get(key, key)}, such as {name}")
        self._register(name)
        if kind == "string" and role == "derived":
            return
        if kind not in _KINDS:
            raise place.unsupported(f"variables of {kind} type, such as {name}")

        def scalar(at: tuple[int, ...]) -> Scalar:
            made = self._system.new(name + _subscript(at), role, place, _KINDS[kind])
            made.discrete |= role == "variable" and "Discrete" in declaration["variability"]
            made.declared = CONDITION not in name
            made.is_output = role == "variable" and self._is_top_level(name, "Output")
            made.start = SX(kind == "enumeration")
            made.fixed = bool(fixed) and fixed[next(positions) % len(fixed)]
            made.state_priority = _STATE_PRIORITY[declaration["state_select"]] + 2 * made.fixed
            if made.is_parameter and fixed and not made.fixed:
                made.role = "free"
            return made

        fixed, positions = declaration["fixed"], count()
        self._scalars[name] = tabulate(declaration["dims"], scalar)

    def _register(self, name: str) -> None:
        prefix = ""
        for part in _PART.finditer(name):
            holder, prefix = prefix, name[: part.end(1)]
            self._parts.setdefault(holder, {})[part[1]] = prefix
            if part[2]:
                holder, prefix = prefix, name[: part.end(2) + 1]
                self._parts.setdefault(holder, {})[f"[{part[2].replace(' ', '')}]"] = prefix

    def _component(self, parts: dict[str, str], scope: Scope) -> Value:
        if not (last := next(reversed(parts))).startswith("["):
            return {field: self.value(name, scope) for field, name in parts.items()}
        sizes = [int(size) for size in last[1:-1].split(",")]
        return tabulate(sizes, lambda at: self.value(parts[_subscript(at)], scope))

    def _is_top_level(self, name: str, causality: str) -> bool:
        declaration = self._declared[name]
        root, *inner = (part[1] for part in _PART.finditer(name))
        exposed = [entry for key in _EXPOSED for entry in self._flat.model[key]]
        is_exposed = not inner or root in (entry.split("[")[0] for entry in exposed if "." not in entry)
        return causality in declaration["causality"] and is_exposed and not declaration["is_protected"]

    def _role(self, name: str) -> Role:
        declaration = self._declared[name]
        if any(word in declaration["variability"] for word in ("Parameter", "Constant")):
            return "derived"  # until its binding proves to be a plain number
        return "input" if self._is_top_level(name, "Input") and not declaration["binding"] else "variable"

    def _attribute(self, name: str, key: str) -> list[tuple[Scalar, Value]]:
        if self._declared[name][key] is None:
            return []
        place = self._place(name)
        value = self._evaluate(self._declared[name][key], Scope(self._system, place, events=False))
        try:
            if key == "binding":
                values.same_shape(self._scalars[name], value)
            return list(leaves(elementwise(lambda *pair: pair, self._scalars[name], value)))
        except ShapeError as error:
            raise place.error(f"the {key} of {name} does not fit it: {error}.") from None

    def _bind(self, name: str) -> Value:
        declaration, scope = self._declared[name], Scope(self._system, self._place(name))
        if name not in self._scalars:
            text = declaration["binding"] or declaration["start"]
            return self._evaluate(text, scope) if text else ""
        scalars: list[Scalar] = list(leaves(self._scalars[name]))
        if self._role(name) == "derived":
            given = dict(self._attribute(name, "binding" if declaration["binding"] else "start"))
            for scalar in scalars:
                self._bind_parameter(name, scalar, given.get(scalar, scalar.start))
        for scalar in scalars:
            if scalar.role == "input" and scalar.kind == "boolean":
                scalar.value = scope.positive(scalar.symbol - 0.5, strict=True)
            elif scalar.role == "input" and scalar.kind == "integer":
                scalar.value = scope.floor(scalar.symbol + 0.5)
        return elementwise(lambda scalar: scalar.value, self._scalars[name])

    def _bind_parameter(self, name: str, scalar: Scalar, value: SX) -> None:
        sources = self._system.within(value)
        if scalar.role == "free":
            scalar.frozen = "initialisation determines it"
            if self._declared[name]["binding"]:
                self._system.initial_equations.append(Equation(scalar.symbol - value, scalar.place))
        elif not all(source.is_parameter for source in sources):
            raise scalar.place.error(f"the parameter {name} depends on a variable. Declare it fixed = false.")
        elif sources:
            scalar.frozen = f"it is computed from {first_names(sorted(sources, key=lambda one: one.name))}"
        elif "Constant" in self._declared[name]["variability"]:
            scalar.frozen = "it is a constant"
        elif self._flat.model["variable_final_flags"].get(name):
            scalar.frozen = "it is final"
        else:
            scalar.frozen = self._frozen.get(scalar.name, "")
        if not scalar.frozen:
            scalar.role, scalar.start = "parameter", value
        elif scalar.role == "derived":
            scalar.value = value

    def _structural(self) -> dict[str, str]:
        """Return the parameters whose values rumoca has used, or may have used without saying so."""
        conditions = (name for name in self._declared if CONDITION in name)
        reasons = dict.fromkeys(conditions, "it decides whether a component exists")
        for name in self._declared:
            any_type = self._flat.shaping.get(name.rpartition(".")[2])
            can_shape = any_type or kind_of(self._flat.model, name) in ("integer", "enumeration")
            if self._role(name) == "derived" and any_type is not None and can_shape:
                reasons[name] = "it stands in a subscript, a size or a range"
        for selection in self._flat.model.get("parameter_branch_selections", ()):
            for candidates in selection["references"]:
                forms = (form for name in candidates for form in (name, name.split("[")[0]))
                if name := next((form for form in forms if form in self._declared), ""):
                    reasons[name] = _SELECTIONS.get(selection["kind"], "it decides the model's structure")
        return reasons

    def _describe(self, name: str) -> None:
        declaration = self._declared[name]
        for scalar in leaves(self._scalars[name]):
            scalar.attributes = {key: declaration[key] for key in ("unit", "description") if declaration[key]}
        for key in ("min", "max"):
            for scalar, value in self._attribute(name, key):
                if value.is_constant() and isfinite(float(value)) and scalar.kind != "boolean":
                    bound = float(value)
                    scalar.attributes[key] = repr(bound if scalar.kind == "real" else int(bound))
        for scalar, value in self._attribute(name, "nominal"):
            scalar.nominal = value
        if any(scalar.role not in ("parameter", "derived") for scalar in leaves(self._scalars[name])):
            for scalar, value in self._attribute(name, "start"):
                scalar.start = value if scalar.role != "parameter" else scalar.start
        if declaration["binding"] and self._role(name) == "variable":
            scope = Scope(self._system, self._place(name))
            binding = self._evaluate(declaration["binding"], scope)
            scope.require(values.difference(self._values[name], binding))
