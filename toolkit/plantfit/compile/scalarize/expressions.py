"""Expressions as values. Functions are run symbolically, so every call is inlined."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, cast

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import System
from plantfit.compile.equations.values import Record, ShapeError, Value, elementwise, leaves, select, shape
from plantfit.compile.frontend.instances import Class, Component, Instance, Member
from plantfit.compile.scalarize import operators
from plantfit.compile.scalarize.overloads import Invoke, inputs, overloaded
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import check_value
from plantfit.compile.scalarize.variables import Variables
from plantfit.compile.syntax import tree
from plantfit.compile.syntax.tree import Expression, Iterators, Reference, Subscripts

_NAMED_ARGUMENTS = {"homotopy": ("actual", "simplified"), "delay": ("expr", "delayTime", "delayMax")}


class AbsentError(ShapeError):
    """A reference to a component whose condition is false."""


@dataclass(frozen=True)
class Closure:
    """A function as a value, and the arguments that are already bound."""

    kind: Class
    bound: dict[str, Value]


class Evaluator:
    """Evaluates the expressions of one model. It hands each call of a Modelica function to `call`."""

    def __init__(
        self, model: Instance, system: System, frozen: Mapping[str, str], call: Callable[..., Any]
    ) -> None:
        self._invoke: Invoke = partial(call, self)
        self.variables = Variables(model, system, frozen, self.evaluate)

    def evaluate(self, expression: Expression, scope: Scope) -> Value:
        """Return an expression's value."""
        if isinstance(expression, tree.Literal):
            return expression.value if isinstance(expression.value, str) else SX(float(expression.value))
        with scope.at(expression.place) as inner:
            return self._evaluate(expression, inner)

    def condition(self, expression: Expression, scope: Scope) -> SX:
        """Return the value of an expression that must be Boolean."""
        check_value("Boolean", expression, scope)
        value = self.evaluate(expression, scope)
        if not isinstance(value, SX):
            raise ShapeError("type mismatch: a condition must be one Boolean")
        return value

    def known(self, condition: Expression, scope: Scope) -> bool | None:
        """Return a condition's value if it is known before the run. This makes no events."""
        if any(isinstance(part, tree.Call) for part in tree.walk(condition)):
            return None
        value = self.condition(condition, replace(scope, events=False))
        return not value.is_zero() if value.is_constant() else None

    def _evaluate(self, expression: Expression, scope: Scope) -> Value:
        def of(part: Expression) -> Value:
            return self.evaluate(part, scope)

        match expression:
            case Reference():
                return self._reference(expression, scope)
            case tree.Chain(first=first, rest=rest):
                value = of(first)
                for operator, operand in rest:
                    value = self._operation(operator, [value, of(operand)], scope)
                return value
            case tree.Unary(operator=operator, operand=operand):
                return self._operation(operator, [of(operand)], scope)
            case tree.Conditional():
                return self._conditional(expression.branches, expression.otherwise, scope)
            case tree.Call():
                if not (results := self.results(expression, scope)):
                    raise ShapeError(f"{expression.function}() has no output")
                return results[0]
            case tree.Array(elements=elements):
                return values.concatenate(0, [[of(element)] for element in elements])
            case tree.Matrix(rows=rows):
                blocks = [values.concatenate(1, [values.as_matrix(of(one)) for one in row]) for row in rows]
                return values.concatenate(0, blocks)
            case tree.Range():
                ends = [of(expression.start), of(expression.step), of(expression.stop)]
                if not all(isinstance(end, SX) for end in ends):
                    raise ShapeError("a range takes scalar numbers")
                return operators.span(ends[0], ends[1], ends[2], scope)
            case tree.Comprehension():
                return self._comprehension(expression.element, expression.iterators, scope)
            case tree.Selection(base=base, step=step):
                value = of(base)
                return values.read(
                    value, [step] if isinstance(step, str) else self.subscripts(step, shape(value), scope)
                )
            case tree.Fields():
                return Record({name: of(field) for name, field in expression.values.items()})
            case tree.End() if scope.end is not None:
                return SX(scope.end)
            case tree.PartialCall(call=call):
                function = self._function(call.function, scope)
                return Closure(
                    function.kind, function.bound | {key: of(one) for key, one in call.named.items()}
                )
        raise scope.place.error("this expression cannot stand here.")

    def _operation(self, operator: str, operands: list[Value], scope: Scope) -> Value:
        if any(isinstance(values.first(operand), Record) for operand in operands):
            return overloaded(operator, operands, self._invoke, scope)
        if len(operands) == 2:
            return operators.binary(operator, operands[0], operands[1], scope)
        if isinstance(values.first(operands), str):
            raise ShapeError(f'type mismatch: "{operator}" does not take a String')
        return elementwise(ca.logic_not if operator == "not" else SX.__neg__, operands[0])

    def _comprehension(self, element: Expression, iterators: Iterators, scope: Scope) -> Value:
        if not iterators:
            return self.evaluate(element, scope)
        rounds = self.rounds(iterators[-1:], scope)
        return [self._comprehension(element, iterators[:-1], _with(scope, names)) for names in rounds]

    def rounds(self, iterators: Iterators, scope: Scope) -> Iterator[dict[str, Value]]:
        """Yield the iterators' values in each round of a loop."""
        if not iterators:
            yield {}
            return
        name, choices = iterators[0]
        if choices is None:
            raise scope.place.unsupported(f"an iterator without a range, as {name} is")
        if not isinstance(vector := self.evaluate(choices, scope), list):
            raise ShapeError(f"{name} must run through a vector")
        for value in vector:
            scope.step()
            for rest in self.rounds(iterators[1:], _with(scope, {name: value})):
                yield {name: value, **rest}

    def subscripts(self, subscripts: Subscripts, sizes: Sequence[int], scope: Scope) -> list[Value]:
        """Return subscripts as a path for `values.read`. Outside functions, parameters in them are frozen."""

        def settled(index: Value) -> Value:
            if not isinstance(index, SX):
                raise ShapeError("a subscript must be a number")
            is_free = scope.depth or index.is_constant() or not scope.is_fixed(index)
            return index if is_free else SX(scope.number(index, "a subscript"))

        ends = [*sizes, *[0] * len(subscripts)]
        return [
            subscript and elementwise(settled, self.evaluate(subscript, replace(scope, end=end)))
            for subscript, end in zip(subscripts, ends, strict=False)
        ]

    def local_path(self, reference: Reference, scope: Scope) -> list[Value]:
        """Return the path from the scope's names to what a reference means, or nothing if it is not local."""
        if reference.is_global or (root := reference.parts[0].name) not in scope.names:
            return []
        path: list[Value] = []
        inside: Value = {root: scope.names[root]}
        for name, subscripts in reference.parts:
            whole = values.read(values.first(inside), [name]) if inside != [] else []
            path += [name, *self.subscripts(subscripts, shape(whole), scope)]
            inside = whole
        return path

    def _reference(self, reference: Reference, scope: Scope) -> Value:
        if path := self.local_path(reference, scope):
            if (whole := scope.names[path[0]]) is None:  # an array that has no size yet is empty
                scope.number(scope.active, "an array's size")
            return values.read([] if whole is None else whole, path[1:])
        if str(reference) == "time" and not scope.environment.find(reference):
            return scope.system.time.symbol
        return self._follow(scope.environment.first(reference), reference, 0, scope)

    def _follow(self, found: Member, reference: Reference, position: int, scope: Scope) -> Value:
        """Return the value of a reference, given what its part at this position stands for."""
        is_last = position + 1 == len(reference.parts)
        if isinstance(found, Class):
            if is_last and found.definition.kind == "function":
                return Closure(found, {})
            if found.instance.primitive or is_last:
                return _literals(found.instance, reference, position)
            return self._follow(found.instance.part(reference, position + 1), reference, position + 1, scope)
        if not self.variables.exists(found):
            raise AbsentError(f"{found.path} does not exist, since its condition is false")
        subscripts = reference.parts[position].subscripts
        path = self.subscripts(subscripts, self.variables.sizes(found), scope) if subscripts else []
        if found.prototype.primitive and is_last:
            whole = self.variables.value(found)
            is_plain = all(index is None or index.is_constant() for index in leaves(path))
            return (
                scope.current(values.read(whole, path))
                if is_plain
                else values.read(scope.current(whole), path)
            )

        def inside(instance: Instance) -> Value:
            if is_last:
                return self._record(instance, scope)
            return self._follow(instance.part(reference, position + 1), reference, position + 1, scope)

        instances = self.variables.instances(found)
        if all(index is None or index.is_constant() for index in leaves(path)):
            return elementwise(inside, values.read(instances, path))
        return values.read(elementwise(inside, instances), path)

    def _record(self, instance: Instance, scope: Scope) -> Record:
        def value(field: Component) -> Value:
            return self._follow(field, Reference(scope.place, [tree.Part(field.name)]), 0, scope)

        return Record(
            {one.name: value(one) for one in filter(self.variables.exists, instance.fields)}, instance
        )

    def _conditional(
        self, branches: Sequence[tuple[Expression, Expression]], otherwise: Expression, scope: Scope
    ) -> Value:
        taken: list[tuple[SX, Value]] = []
        for test, then in [*branches, (None, otherwise)]:
            condition = self.condition(test, scope) if test else values.TRUE
            if not condition.is_zero():
                with scope.branch(condition) as inner:
                    taken.append((condition, self.evaluate(then, inner)))
            if condition.is_constant() and not condition.is_zero():
                break
            scope = scope.under(ca.logic_not(condition))
        result = taken.pop()[1]
        for condition, value in reversed(taken):
            is_alike = shape(value) == shape(result)
            result = select(
                condition if is_alike else SX(scope.number(condition, "an array's size")), value, result
            )
        return result

    def outputs(self, left: Expression, right: Expression, scope: Scope) -> list[tuple[Expression, Value]]:
        """Pair each left side of `(a, , c) = f(x)`, or the only one of `a = b`, with its value."""
        if not isinstance(left, tree.Outputs):
            return [(left, self.evaluate(right, scope))]
        results = self.results(right, scope) if isinstance(right, tree.Call) else []
        if len(results) < len(left.targets):
            raise ShapeError("the right side must call a function with an output for each place on the left")
        return [(side, value) for side, value in zip(left.targets, results, strict=False) if side]

    def results(self, call: tree.Call, scope: Scope) -> list[Value]:
        """Return all outputs of a call."""
        name, found = str(call.function), scope.environment.find(call.function)
        is_own = isinstance(found, Class) and not found.instance.primitive
        if name in operators.BUILT_IN and not is_own:
            return [self._builtin(name, call, scope)]
        function = self._function(call.function, scope)
        arguments = [self.evaluate(argument, scope) for argument in call.arguments]
        named = {key: self.evaluate(argument, scope) for key, argument in call.named.items()}
        if function.bound:
            free = (one.name for one in inputs(function.kind.instance) if one.name not in function.bound)
            arguments, named = [], function.bound | dict(zip(free, arguments, strict=False)) | named
        return self._invoke(function.kind, arguments, named, scope)

    def _function(self, name: Reference, scope: Scope) -> Closure:
        if isinstance(given := scope.names.get(str(name)), Closure):
            return given
        return Closure(scope.environment.resolve_class(name), {})

    def _builtin(self, name: str, call: tree.Call, scope: Scope) -> Value:
        order = _NAMED_ARGUMENTS.get(name, ())[len(call.arguments) :]
        if name != "String" and set(call.named) != set(order[: len(call.named)]):
            raise scope.place.unsupported(f"these named arguments of {name}()")
        arguments = [*call.arguments, *(call.named[key] for key in order if key in call.named)]
        match name, arguments:
            case "edge" | "change", [variable]:
                now = self.evaluate(variable, scope)
                before = operators.builtin(
                    "pre", [self.evaluate(variable, replace(scope, assigned={}))], scope
                )
                return elementwise(
                    ca.ne if name == "change" else lambda a, b: values.both(a, b == 0), now, before
                )
            case "size" | "ndims", [Reference() as array, *axis] if found := self._declared(array, scope):
                # This needs no value, which may itself depend on the size.
                if axis and 0 < (number := scope.size(self.evaluate(axis[0], scope))) <= len(found.sizes):
                    return SX(self.variables.size(found, number - 1))
                return operators.sizes(
                    name, self.variables.sizes(found), [self.evaluate(a, scope) for a in axis], scope
                )
            case "sum", [tree.Comprehension() as terms]:
                parts = [
                    self.evaluate(terms.element, _with(scope, one))
                    for one in self.rounds(terms.iterators, scope)
                ]
                return reduce(lambda a, b: self._operation("+", [a, b], scope), parts) if parts else SX(0)
        inner = replace(scope, events=False) if name in ("noEvent", "smooth") else scope
        inner = replace(inner, assigned={}) if name in ("der", "pre", "sample") else inner
        return operators.builtin(name, [self.evaluate(argument, inner) for argument in arguments], scope)

    def _declared(self, reference: Reference, scope: Scope) -> Component | None:
        """Return the component of the model or of a package that a plain name stands for."""
        if len(reference.parts) > 1 or reference.parts[0].subscripts or str(reference) in scope.names:
            return None
        found = scope.environment.find(reference)
        return found if isinstance(found, Component) else None


def _with(scope: Scope, names: dict[str, Value]) -> Scope:
    return replace(scope, names=ChainMap(names, cast("dict[str, Value]", scope.names)))


def _literals(kind: Instance, reference: Reference, position: int) -> Value:
    """Return an enumeration's literal, or all values of a type."""
    literals, rest = kind.primitive and kind.primitive.literals, reference.parts[position + 1 :]
    if not rest and kind.primitive and kind.primitive.name == "Boolean":
        return [values.FALSE, values.TRUE]
    if not rest and literals:
        return [SX(ordinal) for ordinal in range(1, len(literals) + 1)]
    if not rest:
        raise reference.place.error(f"{reference} is a class, and a value is needed here.")
    if not literals or rest[0].name not in literals:
        kind.part(reference, position + 1)
    return SX(list(literals or ()).index(rest[0].name) + 1)
