"""From a model's instance to a system of scalar equations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import casadi as ca
from casadi import SX

from plantfit.compile.equations.system import System
from plantfit.compile.equations.values import TRUE, ShapeError, difference, select
from plantfit.compile.frontend.instances import Environment, Instance
from plantfit.compile.refusal import Place
from plantfit.compile.scalarize.algorithms import Run
from plantfit.compile.scalarize.connections import Connections
from plantfit.compile.scalarize.expressions import Evaluator
from plantfit.compile.scalarize.functions import call
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import check_equation
from plantfit.compile.syntax.tree import Branches, Call, Expression, Statement, walk
from plantfit.errors import InputError

_DISCRETE = ("pre", "edge", "change", "sample")


def translate(model: Instance, origin: Place, frozen: Mapping[str, str]) -> System:
    """Translate, freezing as few parameters as the model's structure allows.

    A pass that has used the value of a parameter is repeated with that one as a constant.
    """
    while True:
        system = System(origin)
        try:
            _fill(system, Evaluator(model, system, frozen, call))
        except ShapeError as error:
            if not system.shaping:
                raise (error.place or origin).error(
                    str(error).rstrip(".") + "." * (str(error)[-1] != "?")
                ) from None
        except InputError:
            if not system.shaping:
                raise
        if not system.shaping:
            return system
        frozen = {**frozen, **system.shaping}


def _fill(system: System, evaluator: Evaluator) -> None:
    instances = evaluator.variables.complete()
    equations = _Equations(evaluator)
    for initial in (False, True):
        written = [pair for instance in instances for pair in _written(instance, initial)]
        # Saved filters hold the events in this order.
        for statement, environment in sorted(written, key=lambda pair: not _is_discrete(pair[0])):
            with Scope(system, system.origin, environment, initial=initial).at(statement.place) as scope:
                scope.require(equations.residuals([statement], scope))
    equations.connections.add_equations(system)


def _written(instance: Instance, initial: bool) -> Iterator[tuple[Statement, Environment]]:
    """Yield the equations of an instance. A class that is inherited twice gives them once."""
    own, *bases = instance.environments
    for definition, environment in {one.definition: one for one in (*bases, own)}.items():
        yield from (
            (one, environment) for one in (definition.initial_equations if initial else definition.equations)
        )


def _is_discrete(statement: Statement) -> bool:
    parts = list(statement.walk())
    expressions = walk([[one.operands, [test for test, _ in one.branches]] for one in parts])
    has_operator = any(isinstance(one, Call) and str(one.function) in _DISCRETE for one in expressions)
    return has_operator or any(one.kind in ("when", "algorithm", "call") for one in parts)


class _Equations:
    """Turns equations into residuals. An algorithm, a `when` or a connection adds its own to the system."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.connections = Connections(evaluator)

    def residuals(self, statements: Sequence[Statement], outer: Scope) -> list[SX]:
        residuals: list[SX] = []
        for statement in statements:
            with outer.at(statement.place) as scope:
                scope.step()
                residuals += self._of(statement, scope)
        return residuals

    def _of(self, statement: Statement, scope: Scope) -> Iterator[SX]:
        evaluator = self._evaluator
        match statement.kind, statement.operands:
            case "=", [left, right]:
                for side, value in evaluator.outputs(left, right, scope):
                    found = evaluator.evaluate(side, scope)
                    check_equation(side, right, scope)
                    yield from difference(found, value)
            case "connect", [left, right]:
                self.connections.connect(left, right, scope)
            case "for", _:
                for iterators in evaluator.rounds(statement.iterators, scope):
                    inner = replace(scope, names={**scope.names, **iterators})
                    yield from self.residuals(statement.branches[0][1], inner)
            case "if", _:
                yield from self._branches([*statement.branches, (None, [])], scope)
            case kind, _:
                if kind == "when":
                    scope.number(scope.active, "whether a `when` equation exists")
                Run(evaluator, scope, sequential=kind == "algorithm").section(statement)

    def _branches(self, branches: Branches, scope: Scope) -> list[SX]:
        """Merge the branches of an if equation, row by row."""
        (test, body), rest, system = branches[0], branches[1:], scope.system
        condition = self._evaluator.condition(test, scope) if test else TRUE
        if condition.is_constant():
            return self._branches(rest, scope) if condition.is_zero() else self.residuals(body, scope)
        with scope.branch(condition) as inner:
            yes = self.residuals(body, inner)
        with scope.branch(ca.logic_not(condition)) as inner:
            no = self._branches(rest, inner)
        same_count, same_states = len(yes) == len(no), _rates(system, yes) == _rates(system, no)
        is_choice = all(scalar.kind != "real" for scalar in system.within(condition))
        is_unlike = is_choice and any(_left_sides(other) != _left_sides(body) for _, other in rest if other)
        if scope.is_fixed(condition) and (is_unlike or not same_count or not same_states):
            return yes if scope.number(condition, "the branch of an if equation") else no
        if not same_count:
            if all(scalar.is_parameter for scalar in system.within(condition)):
                raise scope.place.unsupported("a number of equations that initialisation decides")
            raise scope.place.error("the branches of this if equation must hold equally many equations.")
        if not scope.initial and not same_states:
            raise scope.place.unsupported("if equations whose branches have different states")
        return select(condition, yes, no)


def _left_sides(body: Sequence[Statement]) -> list[Expression]:
    return [one.operands[0] for statement in body for one in statement.walk() if one.kind == "="]


def _rates(system: System, residuals: list[SX]) -> set[int]:
    found = {scalar for row in residuals for scalar in system.within(row)}
    return {scalar.number for scalar in found if scalar.name.startswith("der(")}
