"""From rumoca's flat model to a system of scalar equations."""

from dataclasses import replace

import casadi as ca
from casadi import SX

from plantfit.compile.equations.system import System
from plantfit.compile.equations.values import TRUE, difference, leaves, select
from plantfit.compile.frontend.flatten import Flat
from plantfit.compile.scalarize.algorithms import Branches, Run, run_function
from plantfit.compile.scalarize.expressions import Evaluator
from plantfit.compile.scalarize.scope import Freeze, Scope
from plantfit.compile.scalarize.statements import Statement, read_equations


def translate(flat: Flat) -> System:
    """Translate, freezing as few parameters as the model's structure allows."""
    frozen: dict[str, str] = {}
    while True:
        try:
            return _system(flat, frozen)
        except Freeze as needed:
            frozen |= needed.reasons


def _system(flat: Flat, frozen: dict[str, str]) -> System:
    system = System(flat.origin)
    evaluator = Evaluator(flat, system, frozen, run_function)
    evaluator.variables.complete()
    for initial in (False, True):
        for equation in read_equations(flat, initial):
            with Scope(system, flat.origin, initial=initial).at(equation.place) as scope:
                scope.require(_residuals(evaluator, [equation], scope))
    return system


def _residuals(evaluator: Evaluator, statements: list[Statement], outer: Scope) -> list[SX]:
    """Return the residuals of the equations. An algorithm or a `when` adds its own to the system."""
    residuals: list[SX] = []
    for statement in statements:
        scope = replace(outer, place=statement.place)
        *sides, right = statement.operands or [None]
        match statement.kind:
            case "=" if right:
                for left, value in evaluator.outputs(sides, right, scope):
                    residuals += difference(evaluator.evaluate(left, scope), value)
            case "residual" if right:
                residuals += leaves(evaluator.evaluate(right, scope))
            case "for":
                residuals += _residuals(evaluator, statement.branches[0][1], scope)
            case "if":
                residuals += _branches(evaluator, [*statement.branches, (None, [])], scope)
            case kind:
                if kind == "when":
                    scope.number(scope.active, "whether a `when` equation exists")
                Run(evaluator, scope, sequential=kind == "algorithm").section(statement)
    return residuals


def _branches(evaluator: Evaluator, branches: Branches, scope: Scope) -> list[SX]:
    """Merge the branches of an if equation, row by row."""
    (test, body), rest, system = branches[0], branches[1:], scope.system
    condition = evaluator.evaluate(test, scope) if test else TRUE
    if condition.is_constant():
        return (
            _branches(evaluator, rest, scope) if condition.is_zero() else _residuals(evaluator, body, scope)
        )
    yes = _residuals(evaluator, body, scope.under(condition))
    no = _branches(evaluator, rest, scope.under(ca.logic_not(condition)))
    same_count, same_states = len(yes) == len(no), _rates(system, yes) == _rates(system, no)
    by_parameters = all(scalar.role == "parameter" for scalar in system.within(condition))
    if by_parameters and not (same_count and same_states):
        scope.number(condition, "the branch of an if equation")
    if not same_count:
        raise scope.place.error("the branches of this if equation must hold equally many equations.")
    if not scope.initial and not same_states:
        raise scope.place.unsupported("if equations whose branches have different states")
    return select(condition, yes, no)


def _rates(system: System, residuals: list[SX]) -> set[int]:
    rates = {scalar.derivative for scalar in system.scalars}
    return {scalar.number for row in residuals for scalar in system.within(row) if scalar in rates}
