"""The model's components as scalars: their sizes, their values and their attributes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import isfinite
from typing import Any, TypeVar

from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Equation, Kind, Role, Scalar, System, first_names
from plantfit.compile.equations.values import ShapeError, Value, elementwise, leaves, shape, tabulate
from plantfit.compile.frontend.instances import Class, Component, Environment, Instance, Size, subscript
from plantfit.compile.frontend.modifiers import Layer, attribute
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import check_value, primitive_type
from plantfit.compile.syntax.tree import Array, Expression, Literal, Part, Reference

T = TypeVar("T")
Evaluate = Callable[[Expression, Scope], Value]

MOST_SCALARS = 20_000  # sorting the equations takes time and memory that grow as the square of this
_KINDS: dict[str, Kind] = {
    "Real": "real",
    "Integer": "integer",
    "Boolean": "boolean",
    "enumeration": "integer",
}
_STATE_PRIORITY = (-8, -4, 0, 4, 8)  # for the literals of StateSelect
_FEATURES = {"stream": "stream variables", "expandable": "expandable connectors"}


def share(layer: Layer, scope: Scope, evaluate: Evaluate) -> Value:
    """Return the part of a layer's value that is meant for one element."""
    expression, steps = layer.modification.value, list(layer.steps)
    assert expression is not None
    # Where the text shows the part, only that is evaluated, as the rest may depend on this element.
    while steps:
        if isinstance(step := steps[0], str) and isinstance(expression, Reference):
            expression = replace(expression, parts=[*expression.parts, Part(step)])
        elif (
            not isinstance(step, str)
            and isinstance(expression, Array)
            and len(expression.elements) == step.size
        ):
            expression = expression.elements[step.at]
        else:
            break
        del steps[0]
    value = evaluate(expression, scope)
    for step in steps:
        if isinstance(step, str):
            value = values.read(value, [step])
        elif isinstance(value, list):  # other tools, too, forgive a scalar its missing `each`
            if len(value) != step.size:
                raise ShapeError(f"this value has {len(value)} elements, for an array of {step.size}")
            value = value[step.at]
    return value


def dimension(size: Expression, scope: Scope, evaluate: Evaluate) -> int:
    """Return the size of a declared dimension, which may be an enumeration."""
    value = evaluate(size, scope)
    if (
        isinstance(value, list)
        and isinstance(size, Reference)
        and isinstance(scope.environment.resolve(size), Class)
    ):
        if value[0].is_zero():
            raise size.place.unsupported("Boolean as a dimension")
        return len(value)
    return scope.size(value)


class Variables:
    """Gives the size and the value of each component, working out bindings as they are needed."""

    def __init__(
        self, model: Instance, system: System, frozen: Mapping[str, str], evaluate: Evaluate
    ) -> None:
        self._model, self._system, self._frozen, self._evaluate = model, system, frozen, evaluate
        self._known: dict[tuple[str, object], Any] = {}
        self._pending: set[tuple[str, object]] = set()
        self.flows: list[Scalar] = []

    def _once(self, aspect: str, component: Component, work_out: Callable[[Component], T]) -> T:
        key = aspect, component
        if key not in self._known:
            if key in self._pending:
                raise component.place.error(f"the {aspect} of {component.path} depends on itself.")
            self._pending.add(key)
            try:
                with self._scope(component, component.environment).at(component.place):
                    self._known[key] = work_out(component)
            finally:
                self._pending.remove(key)
        return self._known[key]

    def _scope(self, component: Component, environment: Environment) -> Scope:
        return Scope(self._system, component.place, environment)

    def exists(self, component: Component) -> bool:
        """Tell whether a component's condition holds, if it has one."""
        condition, environment = component.condition
        if condition is None:
            return True
        scope = self._scope(component, environment)
        return bool(scope.number(self._evaluate(condition, scope), "whether a component exists"))

    def sizes(self, component: Component) -> tuple[int, ...]:
        """Return a component's sizes."""
        sizes = tuple(self.size(component, axis) for axis in range(len(component.sizes)))
        self._scope(component, component.environment).limited(sizes)
        return sizes

    def size(self, component: Component, axis: int) -> int:
        """Return one of them, on which the others may depend."""
        return self._once(
            f"size {axis + 1}", component, lambda _: self._size(component, axis, component.sizes[axis])
        )

    def _size(self, component: Component, axis: int, written: Size) -> int:
        size, environment = written
        if size is not None:
            return dimension(size, self._scope(component, environment), self._evaluate)
        layer = component.binding or attribute(component.prototype.layers, "start")
        if layer is None:
            raise component.place.unsupported(f"{component.path}, of which no value shows the size")
        found = shape(self._given(component, layer))
        if axis >= len(found) and 0 not in found:
            raise ShapeError(f"the value of {component.path} has too few dimensions")
        return found[axis] if axis < len(found) else 0

    def instances(self, component: Component) -> Value:
        """Return the instance of a component that has components itself, or an array of them."""

        def elements(component: Component) -> Value:
            sizes = self.sizes(component)
            return (
                tabulate(sizes, lambda at: self._counted(component).element(at, sizes))
                if sizes
                else component.prototype
            )

        return self._once("size", component, elements) if component.sizes else component.prototype

    def _counted(self, component: Component) -> Component:
        self._scope(component, component.environment).step()
        return component

    def value(self, component: Component) -> Value:
        """Return what a component of a predefined type stands for."""
        return self._once("value", component, self._bind)

    def within(self, instance: Instance) -> Iterator[Instance | Component]:
        """Yield the variables in an instance at any depth, and each instance after all that it holds."""
        for component in filter(self.exists, instance.components):
            _check_supported(self._counted(component))
            if component.prototype.primitive:
                yield component
            else:
                for element in leaves(self.instances(component)):
                    yield from self.within(element)
        yield instance

    def complete(self) -> list[Instance]:
        """Declare all variables, work out their bindings and attributes, and return the model's instances."""
        found = []
        for one in self.within(self._model):
            found.append(one)
            if isinstance(one, Component):
                self._scalars(one)
        variables = [one for one in found if isinstance(one, Component) and not _is_string(one)]
        for component in variables:
            self.value(component)
        for component in variables:
            self._once("attributes", component, self._describe)
        return [one for one in found if isinstance(one, Instance)]

    def _scalars(self, component: Component) -> Value:
        return self._once("start", component, self._declare)

    def _declare(self, component: Component) -> Value:
        role, sizes = self._role(component), self.sizes(component)
        if _is_string(component):
            if role != "derived":
                raise component.place.unsupported(f"variables of string type, such as {component.path}")
            return None
        kind, scope = primitive_type(component.prototype), self._scope(component, component.environment)
        is_output = role == "variable" and self._is_top_level(component, "output")

        def scalar(at: tuple[int, ...]) -> Scalar:
            if len(self._system.scalars) > MOST_SCALARS:
                raise component.place.unsupported(
                    f"more than {MOST_SCALARS:,} scalar variables and parameters"
                )
            made = self._system.new(component.path + subscript(at), role, component.place, _KINDS[kind])
            made.discrete |= role == "variable" and component.variability == "discrete"
            made.declared, made.is_output, made.start = True, is_output, SX(kind == "enumeration")
            return made

        scalars = tabulate(sizes, scalar)
        for made, fixed in self._attribute(component, scalars, "fixed"):
            made.fixed = bool(scope.number(fixed, "whether a start value is fixed"))
            made.state_priority = 2 * made.fixed
            if made.is_parameter and not made.fixed:
                made.role = "free"
        in_connector = any(one.prototype.definition.kind == "connector" for one in component.ancestry)
        if role == "variable" and in_connector and component.has("flow"):
            self.flows += leaves(scalars)
        return scalars

    def _is_top_level(self, component: Component, causality: str) -> bool:
        root = component.ancestry[-1]
        is_exposed = root is component or root.prototype.definition.kind in ("connector", "record")
        return is_exposed and component.has(causality) and not component.has("protected")

    def _role(self, component: Component) -> Role:
        if component.variability in ("parameter", "constant"):
            return "derived"  # until its binding proves to be a plain number
        is_given = component.binding is None or _has_only_a_default(component)
        return "input" if is_given and self._is_top_level(component, "input") else "variable"

    def _given(self, component: Component, layer: Layer, *, events: bool = True) -> Value:
        def once(expression: Expression, scope: Scope) -> Value:
            """Evaluate a value that several elements share only once, and so make its events only once."""
            if expression is not layer.modification.value:
                return self._evaluate(expression, scope)
            if (key := ("given", (id(expression), layer.environment))) not in self._known:
                self._known[key] = self._evaluate(expression, scope)
            return self._known[key]

        scope = Scope(self._system, layer.modification.place, layer.environment, events=events)
        with scope.at(layer.modification.place):
            return share(layer, scope, once)

    def _attribute(self, component: Component, scalars: Value, key: str) -> list[tuple[Scalar, Value]]:
        """Pair each scalar with its share of an attribute or of the binding, if there is one."""
        layer = component.binding if key == "binding" else attribute(component.prototype.layers, key)
        if layer is None:
            return []
        value = self._given(component, layer, events=key == "binding")
        try:
            if key in ("binding", "start") and layer.modification.value and not layer.steps:
                scope = self._scope(component, layer.environment)
                check_value(primitive_type(component.prototype), layer.modification.value, scope)
            if (key != "binding" or layer.modification.each) and 0 not in shape(value):
                value = tabulate(shape(scalars)[: len(shape(scalars)) - len(shape(value))], lambda _: value)
            values.same_shape(scalars, value)
            pairs = list(leaves(elementwise(lambda *pair: pair, scalars, value)))
            if not _is_string(component) and any(isinstance(one, str) != (key == "unit") for _, one in pairs):
                raise ShapeError("type mismatch between a string and a number")
        except ShapeError as error:
            raise ShapeError(f"the {key} of {component.path} does not fit it: {error}") from None
        return pairs

    def _bind(self, component: Component) -> Value:
        if _is_string(component) or component.ancestry[-1].holder is not self._model:
            return self._plain_value(component)
        scalars, scope = self._scalars(component), self._scope(component, component.environment)
        if component.variability == "constant" and not component.binding and list(leaves(scalars)):
            raise component.place.error(f"the constant {component.path} has no value.")
        if self._role(component) == "derived":
            given = dict(self._attribute(component, scalars, "binding" if component.binding else "start"))
            for scalar in leaves(scalars):
                self._bind_parameter(component, scalar, given.get(scalar, scalar.start))
        for scalar in leaves(scalars):
            if scalar.role == "input" and scalar.kind == "boolean":
                scalar.value = scope.positive(scalar.symbol - 0.5, strict=True)
            elif scalar.role == "input" and scalar.kind == "integer":
                scalar.value = scope.floor(scalar.symbol + 0.5)
        return elementwise(lambda scalar: scalar.value, scalars)

    def _plain_value(self, component: Component) -> Value:
        """Return a string, or a constant of a package. Neither is a variable of the FMU."""
        if component.variability not in ("parameter", "constant") and not _is_string(component):
            raise component.place.error(
                f"{component.name} is used outside its class, so it must be a constant."
            )
        if not component.binding and not _is_string(component):
            raise component.place.error(f"the constant {component.name} has no value.")
        places = tabulate(self.sizes(component), lambda at: at)
        given = dict[object, Value](
            self._attribute(component, places, "binding" if component.binding else "start")
        )
        return elementwise(lambda at: given.get(at, ""), places)

    def _bind_parameter(self, component: Component, scalar: Scalar, value: SX) -> None:
        sources = self._system.within(value)
        if scalar.role == "free":
            scalar.frozen = "initialisation determines it"
            if component.binding:
                self._system.initial_equations.append(Equation(scalar.symbol - value, scalar.place))
        elif not all(source.is_parameter for source in sources):
            raise scalar.place.error(
                f"the parameter {component.path} depends on a variable. Declare it fixed = false."
            )
        elif sources:
            scalar.frozen = f"it is computed from {first_names(sorted(sources, key=lambda one: one.name))}"
        elif component.variability == "constant":
            scalar.frozen = "it is a constant"
        elif component.is_final:
            scalar.frozen = "it is final"
        else:
            scalar.frozen = self._frozen.get(scalar.name, "")
        if not scalar.frozen:
            scalar.role, scalar.start = "parameter", value
        elif scalar.role == "derived":
            scalar.value = value

    def _describe(self, component: Component) -> None:
        scalars, scope = self._scalars(component), self._scope(component, component.environment)
        for scalar, unit in self._attribute(component, scalars, "unit"):
            scalar.attributes |= {"unit": unit} if unit else {}
        for scalar in leaves(scalars) if component.description else ():
            scalar.attributes["description"] = component.description
        for key in ("min", "max"):
            for scalar, value in self._attribute(component, scalars, key):
                if value.is_constant() and isfinite(float(value)) and scalar.kind != "boolean":
                    bound = float(value)
                    scalar.attributes[key] = repr(bound if scalar.kind == "real" else int(bound))
        for scalar, value in self._attribute(component, scalars, "nominal"):
            scalar.nominal = value
        for scalar, value in self._attribute(component, scalars, "stateSelect"):
            scalar.state_priority += _STATE_PRIORITY[round(scope.number(value, "the choice of states")) - 1]
        if any(scalar.role not in ("parameter", "derived") for scalar in leaves(scalars)):
            for scalar, value in self._attribute(component, scalars, "start"):
                scalar.start = value if scalar.role != "parameter" else scalar.start
        if self._role(component) == "variable":
            scope.require(
                [one.value - value for one, value in self._attribute(component, scalars, "binding")]
            )


def _is_string(component: Component) -> bool:
    return primitive_type(component.prototype) == "String"


def _has_only_a_default(component: Component) -> bool:
    """Tell whether an optional input is bound to its start value, which it keeps anyway until it is given."""
    layers = component.binding, attribute(component.prototype.layers, "start")
    bound, start = (layer and layer.modification.value for layer in layers)
    return isinstance(bound, Literal) and bound == start and "(optional)" in component.description


def _check_supported(component: Component) -> None:
    prefixes = component.prefixes | component.prototype.prefixes
    for prefix in prefixes.intersection(_FEATURES):
        raise component.place.unsupported(f"{_FEATURES[prefix]}, such as {component.path}")
    if "equalityConstraint" in component.prototype.members:
        raise component.place.unsupported(f"overconstrained connectors, such as {component.path}")
    component.holder.member(component.name)  # refuses one that is both inner and outer
    if "partial" in component.prototype.prefixes:
        raise component.place.error(f"{component.path} is a {component.declaration.type}, which is partial.")
