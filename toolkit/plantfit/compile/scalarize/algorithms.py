"""Running statements symbolically: both sides of a branch are run, and their results merged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Scalar
from plantfit.compile.equations.values import FALSE, TRUE, ShapeError, Value, both, either, leaves, select
from plantfit.compile.frontend.instances import Component
from plantfit.compile.refusal import UnsupportedError
from plantfit.compile.scalarize.expressions import Evaluator
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import check_assignment, check_value
from plantfit.compile.syntax.tree import (
    Array,
    Branches,
    Call,
    Chain,
    Expression,
    Outputs,
    Part,
    Reference,
    Statement,
)

# A while loop is unrolled, so each round makes more code. Both limits were chosen by experience.
_MOST_ROUNDS = 60  # where its end is not known beforehand; a bisection reaches a double's 53 bits within it
_MOST_KNOWN_ROUNDS = 10_000  # where it is known; a higher limit takes longer to refuse an endless loop
_WARNING = 1  # the ordinal of AssertionLevel.warning

_ARGUMENTS = {"assert": ("condition", "message", "level"), "terminate": ("message",), "reinit": ("x", "expr")}


class Run:
    """One pass through a function's body, an algorithm section or a `when` equation."""

    def __init__(self, evaluator: Evaluator, scope: Scope, *, sequential: bool = True) -> None:
        self._evaluator, self._outer, self._sequential = evaluator, scope, sequential
        self.names: dict[str, Value] = dict(scope.names)
        self.assigned: dict[Scalar, SX] = {}
        self._left = {"break": FALSE, "return": FALSE}
        self._loops = 0  # around the statement that is run

    @property
    def _scope(self) -> Scope:
        scope = replace(self._outer, names=self.names, assigned=self.assigned if self._sequential else {})
        return scope.under(self._going)

    @property
    def _stopped(self) -> SX:
        return either(*self._left.values())

    def section(self, statement: Statement) -> None:
        """Run a model's statement, and add an equation for each variable that it assigns."""
        system, initial = self._outer.system, self._outer.initial
        for scalar, in_when in list(self._targets([statement], self._outer)):
            if in_when:
                scalar.discrete = True
                system.held.add(scalar)
            self.assigned[scalar] = scalar.start
        for scalar in self.assigned:
            if scalar.discrete and not initial:
                self.assigned[scalar] = system.pre(scalar).symbol
        self.block([statement])
        for scalar, value in self.assigned.items():
            system.define(scalar, value, statement.place, initial=initial)

    def _targets(self, statements: Sequence[Statement], outer: Scope) -> Iterator[tuple[Scalar, bool]]:
        """Yield the scalars that may be assigned, each with whether that happens in a `when`."""
        for statement in statements:
            scope = replace(outer, place=statement.place, in_when=outer.in_when or statement.kind == "when")
            scope.step()
            if statement.kind in ("=", ":="):
                left = statement.operands[0]
                for target in filter(None, left.targets if isinstance(left, Outputs) else [left]):
                    yield from ((one, scope.in_when) for one in leaves(self._variables(target, scope)[0]))
            for iterators in self._evaluator.rounds(statement.iterators, scope):
                inner = replace(scope, names={**scope.names, **iterators})
                for test, body in statement.branches:
                    known = self._evaluator.known(test, inner) if test and statement.kind == "if" else None
                    yield from self._targets(body if known is not False else (), inner)
                    if known:
                        break

    def _variables(self, target: Expression, scope: Scope) -> tuple[Value, list[Value]]:
        """Return the scalars that a target may assign, and the path within them if that can vary."""
        if not isinstance(target, Reference):
            raise scope.place.error("the left side here must be a variable.")
        path, (name, subscripts) = [], target.parts[-1]
        if subscripts:
            array = replace(target, parts=[*target.parts[:-1], Part(name)])
            path = self._evaluator.subscripts(
                subscripts, values.shape(self._evaluator.evaluate(array, scope)), scope
            )
            if all(index is None or index.is_constant() for index in leaves(path)):
                path = []
            else:
                target = array

        def variable(value: Value) -> Scalar:
            scalar = scope.system.scalar(value) if isinstance(value, SX) else None
            if scalar is None or not (scalar.role == "variable" or (scalar.role == "free" and scope.initial)):
                raise scope.place.error("the left side here must be a variable, not an input or a parameter.")
            return scalar

        whole = self._evaluator.evaluate(target, replace(scope, assigned={}))
        return values.elementwise(variable, whole), path

    def block(self, statements: Sequence[Statement]) -> None:
        """Run statements in order."""
        for statement in statements:
            if self._stopped.is_one():
                return
            with self._outer.at(statement.place) as self._outer:
                self._statement(statement)

    def _statement(self, statement: Statement) -> None:
        self._outer.step()
        match statement.kind:
            case "=" | ":=":
                left, right = statement.operands
                for target, value in self._evaluator.outputs(left, right, self._scope):
                    self._assign(target, value)
                check_assignment(left, right, self._outer)
            case "algorithm" | "if":
                self._branches(statement.branches)
            case "when":
                self._when(statement.branches)
            case "for" | "while":
                self._loop(statement)
            case "break" | "return":
                if not (self._loops if statement.kind == "break" else self._outer.depth):
                    raise statement.place.error(f"{statement.kind} cannot stand here.")
                self._left = {**self._left, statement.kind: either(self._left[statement.kind], self._going)}
            case "call" if isinstance(call := statement.operands[0], Call):
                self._call(call)
            case _:
                raise statement.place.error(f"{statement.kind} cannot stand here.")

    @property
    def _going(self) -> SX:
        return ca.logic_not(self._stopped)

    def _assign(self, target: Expression, value: Value) -> None:
        scope = self._scope
        if isinstance(target, Reference) and (path := self._evaluator.local_path(target, scope)):
            name, old = path[0], self.names[path[0]]
            declared = scope.environment.find(target)
            if isinstance(declared, Component) and declared.has("input") and scope.depth:
                raise scope.place.error(f"{name} is an input, so the function cannot assign it.")
            is_open = isinstance(declared, Component) and any(size is None for size, _ in declared.sizes)
            new = values.written(None if is_open and not path[1:] else old, path[1:], value)
            self.names[name] = _either(self._stopped, old, new, scope)
            return
        if scope.depth:
            raise scope.place.error("a function can assign only its own variables.")
        scalars, path = self._variables(target, scope)
        old = values.elementwise(self.assigned.__getitem__, scalars)
        new = select(self._stopped, old, values.written(old, path, value))
        self.assigned.update(leaves(values.elementwise(lambda *pair: pair, scalars, new)))

    def _branches(self, branches: Branches, conditions: Sequence[SX] = ()) -> None:
        if not branches:
            return
        test, body = branches[0]
        condition = (
            conditions[0] if conditions else self._evaluator.condition(test, self._scope) if test else TRUE
        )
        if condition.is_constant():
            self._branches(branches[1:], conditions[1:]) if condition.is_zero() else self.block(body)
            return
        outer, before = self._outer, (dict(self.names), dict(self.assigned), self._left)
        self._outer = outer.under(condition)
        self.block(body)
        taken = (self.names, self.assigned, self._left)
        self.names, self.assigned, self._left = before
        self._outer = outer.under(ca.logic_not(condition))
        self._branches(branches[1:], conditions[1:])
        self._outer = outer
        self.names = _merged(condition, taken[0], self.names, outer)
        self.assigned = _merged(condition, taken[1], self.assigned, outer)
        self._left = _merged(condition, taken[2], self._left, outer)

    def _when(self, branches: Branches) -> None:
        outer = self._outer
        if outer.in_when or outer.initial:
            raise outer.place.error("`when` cannot stand inside another `when` or in an initial section.")
        tests = [test for test, _ in branches if test]
        for test in tests:
            check_value("Boolean", test, outer)
        conditions = [(self._evaluator.evaluate(test, self._scope), _names_initial(test)) for test in tests]
        fires = [
            reduce(either, (self._fires(one, may_start) for one in leaves(condition)), FALSE)
            for condition, may_start in conditions
        ]
        self._outer = replace(outer, events=False, in_when=True)
        self._branches(branches, fires)
        self._outer = outer

    def _fires(self, condition: SX, may_start: bool) -> SX:
        system, place = self._outer.system, self._outer.place
        held = system.new(f"the condition at {place}", "variable", place, "boolean")
        system.define(held, condition, place)
        at_start = condition if may_start and system.initial in system.within(condition) else FALSE
        rises = both(held.symbol, ca.logic_not(system.pre(held).symbol))
        return ca.if_else(system.initial.symbol, at_start, rises)

    def _loop(self, loop: Statement) -> None:
        (test, body), enclosing = loop.branches[0], self._left["break"]
        self._loops += 1
        if test:
            self._while(test, body)
        else:
            shadowed = {name: self.names[name] for name, _ in loop.iterators if name in self.names}
            for iterators in list(self._evaluator.rounds(loop.iterators, self._scope)):
                self.names.update(iterators)
                self.block(body)
            for name, _ in loop.iterators:
                self.names.pop(name, None)
            self.names.update(shadowed)
        self._loops -= 1
        self._left = {**self._left, "break": enclosing}

    def _while(self, test: Expression, body: Sequence[Statement]) -> None:
        outer, uncertain = self._outer, 0
        self._outer = replace(outer, events=False)
        for _ in range(_MOST_KNOWN_ROUNDS):
            goes_on = both(self._going, self._evaluator.condition(test, self._scope))
            self._left = {**self._left, "break": ca.logic_not(goes_on)}
            uncertain += not goes_on.is_constant()
            if goes_on.is_zero() or uncertain > _MOST_ROUNDS:
                break
            if uncertain and any(inner.kind == "while" for part in body for inner in part.walk()):
                raise outer.place.unsupported("nested while loops whose ends are not known beforehand")
            self.block(body)
        else:
            raise outer.place.unsupported(f"while loops of more than {_MOST_KNOWN_ROUNDS} rounds")
        self._outer = outer
        outer.check(self._left["break"], f"a while loop needs more than {_MOST_ROUNDS} rounds")

    def _call(self, call: Call) -> None:
        name, scope = str(call.function), self._scope
        if name not in _ARGUMENTS:
            self._evaluator.results(call, scope)  # for the assertions in it
            return
        given = dict(zip(_ARGUMENTS[name], call.arguments, strict=False)) | dict(call.named)
        if not set(_ARGUMENTS[name][:2]) <= given.keys():
            raise ShapeError(f"{name}() takes the arguments {' and '.join(_ARGUMENTS[name][:2])}")
        if name == "reinit":
            self._reinit(given["x"], given["expr"])
        elif name == "terminate":
            scope.check(FALSE, self._message(given["message"], scope), terminates=True)
        else:
            scope = replace(scope, events=False)
            holds = self._evaluator.condition(given["condition"], scope)
            if "level" in given:
                holds = either(self._evaluator.evaluate(given["level"], scope) == _WARNING, holds)
            if not holds.is_one():
                scope.check(holds, self._message(given["message"], scope.under(ca.logic_not(holds))))

    def _message(self, text: Expression, scope: Scope) -> str:
        """Return a message as far as it can be known. It is no reason to refuse the model."""
        try:
            return str(self._evaluator.evaluate(text, replace(scope, events=False)))
        except UnsupportedError:
            return "an assertion has failed"

    def _reinit(self, target: Expression, value: Expression) -> None:
        scope, system = self._scope, self._outer.system
        if not scope.in_when:
            raise scope.place.error("reinit() can stand only inside `when`.")
        scalars, path = self._variables(target, scope)
        old = values.elementwise(lambda scalar: system.reinits.get(scalar, scalar.symbol), scalars)
        new = select(scope.active, values.written(old, path, self._evaluator.evaluate(value, scope)), old)
        system.reinits.update(leaves(values.elementwise(lambda *pair: pair, scalars, new)))


def _names_initial(test: Expression) -> bool:
    """Tell whether a `when` may act during initialisation, which it does not for `f(initial())`."""
    match test:
        case Array(elements=parts):
            return any(map(_names_initial, parts))
        case Chain(first=first, rest=rest):
            return any(map(_names_initial, [first, *(operand for _, operand in rest)]))
    return isinstance(test, Call) and str(test.function) == "initial"


def _merged(
    condition: SX, yes: dict[Value, Value], no: dict[Value, Value], scope: Scope
) -> dict[Value, Value]:
    return {key: _either(condition, yes[key], value, scope) for key, value in no.items()}


def _either(condition: SX, yes: Value, no: Value, scope: Scope) -> Value:
    """Choose between two values of a variable. None is that of an array which has no size yet."""
    if yes is None or no is None:
        return no if yes is None else yes
    if values.shape(yes) != values.shape(no):
        condition = SX(scope.number(condition, "an array's size"))
    return select(condition, yes, no)
