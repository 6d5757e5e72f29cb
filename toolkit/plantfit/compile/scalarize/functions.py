"""Calls of Modelica functions and of records' constructors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan

from casadi import SX

from plantfit.compile.equations.values import Record, ShapeError, Value, leaves, shape, tabulate
from plantfit.compile.frontend.instances import Class, Component, Environment, Instance
from plantfit.compile.scalarize.algorithms import Run
from plantfit.compile.scalarize.expressions import Evaluator
from plantfit.compile.scalarize.operators import MATHS
from plantfit.compile.scalarize.overloads import inputs, matching
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import primitive_type
from plantfit.compile.scalarize.variables import dimension, share
from plantfit.compile.syntax.tree import Call, Part, Reference, Statement
from plantfit.errors import nearest

DEEPEST_CALL = 24  # nested calls; by experience, as each takes many of the 1,000 frames of Python's stack
_UNSET = SX(nan)


def call(
    evaluator: Evaluator, kind: Class, arguments: Sequence[Value], named: Mapping[str, Value], scope: Scope
) -> list[Value]:
    """Return all outputs of a function, or the record that a constructor makes."""
    function, name = kind.instance, kind.definition.name
    if function.primitive and function.primitive.literals and len(arguments) == 1:
        return list(arguments)
    if kind.definition.kind not in ("function", "record"):
        raise scope.place.unsupported(f"calling the {kind.definition.kind} {name}")
    if kind.definition.is_short and kind.definition.external:
        raise scope.place.unsupported(f"partial derivatives of functions, such as {name}()")
    constructor = matching([function], "'constructor'", arguments, named, scope)
    # Within a record's own constructor, its name stands for the default one.
    if constructor and scope.environment.definition is not constructor.definition:
        return call(evaluator, constructor, arguments, named, scope)
    formals = {one.name: one for one in inputs(function)}
    if len(arguments) > len(formals):
        raise ShapeError(f"{name}() takes {len(formals)} arguments, and is given {len(arguments)}")
    given = dict(zip(formals, arguments, strict=False))
    for key in named:
        if key in given or key not in formals:
            raise ShapeError(f"{name}() has no further argument {key}. {nearest(key, formals)}".rstrip(". "))
    given |= named
    for key in (key for key, one in formals.items() if key not in given and not one.binding):
        raise ShapeError(f"{name}() needs its argument {key}")
    return _run(evaluator, function, given, scope)


def _run(evaluator: Evaluator, function: Instance, given: dict[str, Value], caller: Scope) -> list[Value]:
    name, ranks = function.definition.name, {one.name: len(one.sizes) for one in function.components}
    caller.step()
    if caller.depth > DEEPEST_CALL:
        raise caller.place.unsupported(
            f"recursion to more than {DEEPEST_CALL} levels, or to an unknown depth, in {name}()"
        )
    if mapped := [key for key, value in given.items() if len(shape(value)) > ranks[key]]:
        if len({len(given[key]) for key in mapped}) > 1:
            raise ShapeError(f"the arguments of {name}() differ in size")
        rows = zip(*(given[key] for key in mapped), strict=True)
        return [
            [
                _run(evaluator, function, given | dict(zip(mapped, row, strict=True)), caller)[0]
                for row in rows
            ]
        ]
    scope = replace(caller, assigned={}, events=False, depth=caller.depth + 1)
    names = dict(_Frame(evaluator, function, given, scope, {}))
    if function.definition.kind == "record":
        return [Record(names, function)]
    outputs = [one for one in function.fields if one.has("output")]
    for environment in function.environments:
        for one in (one for one in environment.definition.equations if one.kind != "algorithm"):
            raise one.place.error("a function takes an algorithm, and no equations.")
        run = Run(evaluator, replace(scope, environment=environment, names=names))
        run.block([*environment.definition.equations, *_external(environment, outputs, caller)])
        names = run.names
    for output in (one for one in outputs if _is_unset(names[one.name])):
        raise caller.place.unsupported(f"{name}(), which leaves its output {output.name} without a value")
    return [names[output.name] for output in outputs]


def _is_unset(value: Value) -> bool:
    """Tell whether a variable is wholly as `_Frame` made it."""
    return value is None or {leaf is _UNSET for leaf in leaves(value)} == {True}


def _external(environment: Environment, outputs: list[Component], caller: Scope) -> list[Statement]:
    """Return the body of an external function that is one of the elementary ones, as in Modelica.Math."""
    definition = environment.definition
    if (clause := definition.external) is None:
        return []
    place = clause.place
    arguments = [Reference(place, [Part(one.name)]) for one in inputs(environment.instance)]
    usual = [Reference(place, [Part(one.name)]) for one in outputs[:1]]
    *target, value = clause.operands or [
        *usual,
        Call(place, Reference(place, [Part(definition.name)]), arguments, {}),
    ]
    if not (target and isinstance(value, Call) and str(value.function) in MATHS.keys() - {"abs", "sign"}):
        raise caller.place.unsupported(f"external functions such as {definition.name}()")
    return [
        Statement(":=", place, [*target, replace(value, function=replace(value.function, is_global=True))])
    ]


class _Frame(Mapping[str, Value]):
    """The variables of a function or a record before the first statement, each worked out when needed."""

    def __init__(
        self,
        evaluator: Evaluator,
        instance: Instance,
        given: Mapping[str, Value],
        scope: Scope,
        around: Mapping[Instance, "_Frame"],
    ) -> None:
        self._evaluator, self._scope, self._values = evaluator, scope, dict(given)
        self._components = {one.name: one for one in instance.fields}
        self._frames = {**around, instance: self}
        self._pending: set[str] = set()

    def __iter__(self) -> Iterator[str]:
        return iter(self._components)

    def __len__(self) -> int:
        return len(self._components)

    def __contains__(self, name: object) -> bool:
        return name in self._components

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            component = self._components[name]
            if name in self._pending:
                raise component.place.error(f"the value of {name} depends on itself.")
            self._pending.add(name)
            self._values[name] = self._initial(component)
        return self._values[name]

    def _in(self, environment: Environment) -> Scope:
        return replace(self._scope, environment=environment, names=self._frames.get(environment.instance, {}))

    def _initial(self, component: Component) -> Value:
        """Return a variable's default, or else NaN. One of unknown size takes that of what is assigned."""
        evaluate = self._evaluator.evaluate
        if layer := component.binding:
            return share(layer, self._in(layer.environment), evaluate)
        if any(size is None for size, _ in component.sizes):
            return None
        sizes = [dimension(size, self._in(where), evaluate) for size, where in component.sizes if size]

        def element(at: tuple[int, ...]) -> Value:
            if kind := primitive_type(component.prototype):
                return "" if kind == "String" else _UNSET
            record = component.element(at, sizes) if at else component.prototype
            return Record(_Frame(self._evaluator, record, {}, self._scope, self._frames), record)

        return tabulate(self._scope.limited(sizes), element)
