"""Running statements symbolically: both sides of a branch are run, and their results merged."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Scalar
from plantfit.compile.equations.values import FALSE, TRUE, Value, both, either, leaves, select
from plantfit.compile.frontend.flatten import Json
from plantfit.compile.scalarize.expressions import Evaluator
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.statements import Statement

# A while loop is unrolled, so each round makes more code. Both limits were chosen by experience.
_MOST_ROUNDS = 60  # where its end is not known beforehand; a bisection reaches a double's 53 bits within it
_MOST_KNOWN_ROUNDS = 10_000  # where it is known; a higher limit takes longer to refuse an endless loop
_WARNING = 1  # the ordinal of AssertionLevel.warning

Branches = Sequence[tuple[Json | None, list[Statement]]]


class Run:
    """One pass through a function's body, an algorithm section or a `when` equation."""

    def __init__(self, evaluator: Evaluator, scope: Scope, *, sequential: bool = True) -> None:
        self._evaluator, self._outer, self._sequential = evaluator, scope, sequential
        self.names: dict[str, Value] = dict(scope.names)
        self.assigned: dict[Scalar, SX] = {}
        self._left = {"break": FALSE, "return": FALSE}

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
        for inner in statement.walk():
            for scalar in self._targets(inner) if inner.kind == "when" else ():
                scalar.discrete = True
                system.held.add(scalar)
        for scalar in self._targets(statement):
            is_held = scalar.discrete and not initial
            self.assigned[scalar] = system.pre(scalar).symbol if is_held else scalar.start
        self.block([statement])
        for scalar, value in self.assigned.items():
            system.define(scalar, value, statement.place, initial=initial)

    def _targets(self, statement: Statement) -> list[Scalar]:
        found: list[Scalar] = []
        for inner in statement.walk():
            for target in filter(None, inner.operands[:-1] if inner.kind in ("=", ":=") else ()):
                found += leaves(self._variables(target, replace(self._outer, place=inner.place))[0])
        return found

    def _variables(self, target: Json, scope: Scope) -> tuple[Value, list[Value]]:
        """Return the scalars that a target may assign, and the path within them if that can vary."""
        path = self._evaluator.subscripts(target.get("VarRef", {}).get("subscripts", ()), scope)
        if all(index is None or index.is_constant() for index in leaves(path)):
            path = []
        else:
            target = {"VarRef": {**target["VarRef"], "subscripts": []}}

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
        *targets, last = statement.operands or [None]
        match statement.kind:
            case "=" | ":=" if last:
                for target, value in self._evaluator.outputs(targets, last, self._scope):
                    self._assign(target, value)
            case "algorithm" | "if":
                self._branches(statement.branches)
            case "when":
                self._when(statement.branches)
            case "for" | "while":
                self._loop(statement)
            case "break" | "return":
                self._left = {**self._left, statement.kind: either(self._left[statement.kind], self._going)}
            case "reinit" if last and targets[0]:
                self._reinit(targets[0], last)
            case "assert" | "terminate":
                self._check(statement)
            case _:
                raise statement.place.unsupported(f"the statement {statement.kind}")

    @property
    def _going(self) -> SX:
        return ca.logic_not(self._stopped)

    def _assign(self, target: Json, value: Value) -> None:
        scope = self._scope
        if "VarRef" in target and (path := self._evaluator.local_path(target["VarRef"], scope)):
            name, old = path[0], self.names[path[0]]
            new = values.written(old, path[1:], value)
            self.names[name] = new if old is None else select(self._stopped, old, new)
            return
        scalars, path = self._variables(target, scope)
        old = values.elementwise(self.assigned.__getitem__, scalars)
        new = select(self._stopped, old, values.written(old, path, value))
        self.assigned.update(leaves(values.elementwise(lambda *pair: pair, scalars, new)))

    def _branches(self, branches: Branches, conditions: Sequence[SX] = ()) -> None:
        if not branches:
            return
        test, body = branches[0]
        condition = (
            conditions[0] if conditions else self._evaluator.evaluate(test, self._scope) if test else TRUE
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
        self.names = _merged(condition, taken[0], self.names)
        self.assigned = _merged(condition, taken[1], self.assigned)
        self._left = _merged(condition, taken[2], self._left)

    def _when(self, branches: Branches) -> None:
        outer = self._outer
        if outer.in_when or outer.initial:
            raise outer.place.error("`when` cannot stand inside another `when` or in an initial section.")
        tests = [self._evaluator.evaluate(test, self._scope) for test, _ in branches if test]
        fires = [reduce(either, map(self._fires, leaves(test)), FALSE) for test in tests]
        self._outer = replace(outer, events=False, in_when=True)
        self._branches(branches, fires)
        self._outer = outer

    def _fires(self, condition: SX) -> SX:
        system, place = self._outer.system, self._outer.place
        held = system.new(f"the condition at {place}", "variable", place, "boolean")
        system.define(held, condition, place)
        at_start = condition if system.initial in system.within(condition) else FALSE
        rises = both(held.symbol, ca.logic_not(system.pre(held).symbol))
        return ca.if_else(system.initial.symbol, at_start, rises)

    def _loop(self, loop: Statement) -> None:
        (test, body), enclosing = loop.branches[0], self._left["break"]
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
        self._left = {**self._left, "break": enclosing}

    def _while(self, test: Json, body: list[Statement]) -> None:
        outer, uncertain = self._outer, 0
        self._outer = replace(outer, events=False)
        for _ in range(_MOST_KNOWN_ROUNDS):
            goes_on = both(self._going, self._evaluator.evaluate(test, self._scope))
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

    def _reinit(self, target: Json, value: Json) -> None:
        scope, system = self._scope, self._outer.system
        if not scope.in_when:
            raise scope.place.error("reinit() can stand only inside `when`.")
        scalars, path = self._variables(target, scope)
        old = values.elementwise(lambda scalar: system.reinits.get(scalar, scalar.symbol), scalars)
        new = select(scope.active, values.written(old, path, self._evaluator.evaluate(value, scope)), old)
        system.reinits.update(leaves(values.elementwise(lambda *pair: pair, scalars, new)))

    def _check(self, statement: Statement) -> None:
        scope = replace(self._scope, events=self._scope.events and statement.kind == "terminate")
        parts = filter(None, statement.operands)
        condition, message, *level = [self._evaluator.evaluate(part, scope) for part in parts]
        if statement.kind == "terminate":
            scope.check(FALSE, message, terminates=True)
        else:
            scope.check(either(level[0] == _WARNING, condition) if level else condition, message)


def run_function(evaluator: Evaluator, body: list[Statement], scope: Scope) -> dict[str, Value]:
    """Return a function's variables as its last statement leaves them."""
    run = Run(evaluator, scope)
    run.block(body)
    return run.names


def _merged(condition: SX, yes: dict[Value, Value], no: dict[Value, Value]) -> dict[Value, Value]:
    def merged(a: Value, b: Value) -> Value:
        return (a or b) if a is None or b is None else select(condition, a, b)

    return {key: merged(yes[key], value) for key, value in no.items()}
