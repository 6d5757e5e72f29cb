"""Connection sets and their equations, after section 9.2 of the Modelica specification."""

from casadi import SX

from plantfit.compile.equations.system import Equation, System
from plantfit.compile.equations.values import ShapeError, Value, elementwise, leaves, same_shape
from plantfit.compile.frontend.instances import Component
from plantfit.compile.refusal import Place
from plantfit.compile.scalarize.expressions import AbsentError, Evaluator
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import check_equation
from plantfit.compile.syntax.tree import Expression, Reference

End = tuple[int, bool]  # a variable, and whether it is connected from within its own class


class Connections:
    """Gathers the sets of variables that `connect` joins."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._flows = {scalar.symbol.element_hash(): scalar for scalar in evaluator.variables.flows}
        self._sets: dict[End, dict[End, tuple[SX, Place]]] = {}

    def connect(self, first: Expression, second: Expression, scope: Scope) -> None:
        """Join two connectors, unless one of them is a conditional component that does not exist."""
        scope.number(scope.active, "whether a connection exists")
        try:
            left, right = (self._evaluator.evaluate(side, scope) for side in (first, second))
        except AbsentError:
            return
        check_equation(first, second, scope)
        same_shape(left, right)
        outside = _is_outside(first, scope), _is_outside(second, scope)
        for a, b in leaves(elementwise(lambda *pair: pair, left, right)):
            if isinstance(a, str):
                continue
            if all(scalar.is_parameter for scalar in scope.system.within(a) + scope.system.within(b)):
                scope.check(a == b, "connected parameters must be equal")
            else:
                self._join((a, outside[0]), (b, outside[1]), place=scope.place)

    def _join(self, *sides: tuple[Value, bool], place: Place) -> None:
        if len({value.element_hash() in self._flows for value, _ in sides}) > 1:
            raise ShapeError("a flow variable can be connected only to another")
        sets = []
        for value, is_outside in sides:
            end = value.element_hash(), is_outside
            sets.append(self._sets.setdefault(end, {end: (value, place)}))
        if sets[0] is not sets[1]:
            sets[0].update(sets[1])
            self._sets.update(dict.fromkeys(sets[1], sets[0]))

    def add_equations(self, system: System) -> None:
        """Potentials in a set are equal, flows sum to zero, and so a flow that is not connected is zero."""
        for members in {id(one): one for one in self._sets.values()}.values():
            ((variable, _), (first, place)), *others = members.items()
            if variable in self._flows:
                terms = (-value if is_outside else value for (_, is_outside), (value, _) in members.items())
                system.equations.append(Equation(sum(terms, SX(0)), place))
            else:
                system.equations += [Equation(first - value, where) for _, (value, where) in others]
        for variable, scalar in self._flows.items():
            if (variable, False) not in self._sets:
                system.equations.append(Equation(scalar.symbol, scalar.place))


def _is_outside(side: Expression, scope: Scope) -> bool:
    found = scope.environment.first(side) if isinstance(side, Reference) else None
    is_connector = isinstance(found, Component) and found.prototype.definition.kind == "connector"
    if isinstance(found, Component) and is_connector and found.holder is not scope.environment.instance:
        raise side.place.unsupported("connecting an outer connector")
    return is_connector
