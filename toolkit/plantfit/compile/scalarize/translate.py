"""From rumoca's flat model to a system of scalar equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import casadi as ca
from casadi import SX

from plantfit.compile.equations.system import System
from plantfit.compile.equations.values import difference, leaves, select
from plantfit.compile.frontend.flatten import Flat, Json
from plantfit.compile.scalarize.algorithms import Run, run_function
from plantfit.compile.scalarize.expressions import Evaluator, hidden_operator
from plantfit.compile.scalarize.scope import Freeze, Scope
from plantfit.compile.scalarize.statements import Statement, read_statements, unpack

Body = TypeVar("Body")


def translate(flat: Flat) -> System:
    """Translate, freezing as few parameters as the model's structure allows."""
    frozen: dict[str, str] = {}
    while True:
        try:
            return _Translation(flat, frozen).system
        except Freeze as needed:
            frozen |= needed.reasons


class _Translation:
    def __init__(self, flat: Flat, frozen: dict[str, str]) -> None:
        self.system = System(flat.origin)
        self._flat = flat
        self._evaluator = Evaluator(flat, self.system, frozen, run_function)
        self._evaluator.variables.complete()
        for prefix in ("", "initial_"):
            scope = Scope(self.system, flat.origin, initial=bool(prefix))
            marks = [
                {"Assert": {key: mark[key] for key in ("condition", "message", "level", "span")}}
                for mark in flat.model[prefix + "assert_equations"]
            ]
            for statement in read_statements(marks, flat):
                with scope.at(statement.place) as inner:
                    inner.require(self._statements([statement], inner))
            for equation in flat.model[prefix + "equations"]:
                with scope.at(flat.place(equation["span"])) as inner:
                    inner.require(self._residuals(equation["residual"], inner))

    def _residuals(self, node: Json, scope: Scope) -> list[SX]:
        kind, content = unpack(node, self._flat)
        if kind == "If" and hidden_operator(content["branches"][0][0]) in ("", "initial"):
            return self._branches(
                [*content["branches"], (None, content["else_branch"])], self._residuals, scope
            )
        if kind == "Binary" and content["op"] == "Sub":
            left = content["lhs"]
            return self._equation(
                left["Tuple"]["elements"] if "Tuple" in left else [left], content["rhs"], scope
            )
        return list(leaves(self._evaluator.evaluate(node, scope)))

    def _equation(self, sides: Sequence[Json | None], right: Json, scope: Scope) -> list[SX]:
        pairs = self._evaluator.outputs(sides, right, scope)
        return [
            row for left, value in pairs for row in difference(self._evaluator.evaluate(left, scope), value)
        ]

    def _statements(self, statements: list[Statement], outer: Scope) -> list[SX]:
        residuals: list[SX] = []
        for statement in statements:
            scope = replace(outer, place=statement.place)
            *sides, right = statement.operands or [None]
            if statement.kind == "=" and right:
                residuals += self._equation(sides, right, scope)
            elif statement.kind == "for":
                residuals += self._statements(statement.branches[0][1], scope)
            elif statement.kind == "if":
                residuals += self._branches([*statement.branches, (None, [])], self._statements, scope)
            else:
                if statement.kind == "when":
                    scope.number(scope.active, "whether a `when` equation exists")
                Run(self._evaluator, scope, sequential=statement.kind == "algorithm").section(statement)
        return residuals

    def _branches(
        self,
        branches: Sequence[tuple[Json | None, Body]],
        residuals: Callable[[Body, Scope], list[SX]],
        scope: Scope,
    ) -> list[SX]:
        """Merge the branches of an if equation, row by row."""
        (test, body), rest = branches[0], branches[1:]
        condition = self._evaluator.evaluate(test, scope) if test else SX(1)
        if condition.is_constant():
            return self._branches(rest, residuals, scope) if condition.is_zero() else residuals(body, scope)
        yes = residuals(body, scope.under(condition))
        no = self._branches(rest, residuals, scope.under(ca.logic_not(condition)))
        by_parameters = all(scalar.role == "parameter" for scalar in self.system.within(condition))
        if by_parameters and (len(yes) != len(no) or self._rates(yes) != self._rates(no)):
            scope.number(condition, "the branch of an if equation")
        if len(yes) != len(no):
            raise scope.place.error("the branches of this if equation must hold equally many equations.")
        if not scope.initial and self._rates(yes) != self._rates(no):
            raise scope.place.unsupported("if equations whose branches have different states")
        return select(condition, yes, no)

    def _rates(self, residuals: list[SX]) -> set[int]:
        rates = {scalar.derivative for scalar in self.system.scalars}
        return {scalar.number for row in residuals for scalar in self.system.within(row) if scalar in rates}
