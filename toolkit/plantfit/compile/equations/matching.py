"""Which equation determines which unknown, and in what order. Constraints on states need index reduction.

Pantelides' method finds the equations to differentiate, and a dummy derivative takes one state's place.
That choice is made once, so it is made only where the constraint is linear in the dummy state.
"""

from collections import deque
from collections.abc import Sequence
from graphlib import TopologicalSorter
from operator import mul

import numpy as np
from casadi import SX
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from plantfit.compile.equations.system import Equation, Scalar, System, first_names, jacobian, mask_of


class Matching:
    """A maximal matching that grows by one equation at a time."""

    def __init__(self, system: System, unknowns: Sequence[Scalar], *, initial: bool = False) -> None:
        self.unknowns, self._initial = unknowns, initial
        self.equation_of: dict[Scalar, Equation] = {}
        self._system, self._mask = system, mask_of(unknowns)
        self._candidates: dict[Equation, list[Scalar]] = {}

    def add(self, equation: Equation) -> list[Equation]:
        """Match one more equation, or else return the equations that compete for too few unknowns."""
        self._candidates[equation] = self._solvable(equation)
        came_from: dict[Scalar, tuple[Equation, Scalar | None]] = {}
        queue: deque[tuple[Equation, Scalar | None]] = deque([(equation, None)])
        while queue:
            step = queue.popleft()
            for unknown in self._candidates[step[0]]:
                if unknown in came_from:
                    continue
                came_from[unknown] = step
                if unknown not in self.equation_of:
                    freed: Scalar | None = unknown
                    while freed:  # back along the augmenting path, each equation takes the next unknown
                        self.equation_of[freed], freed = came_from[freed]
                    return []
                queue.append((self.equation_of[unknown], unknown))
        return [equation, *(self.equation_of[unknown] for unknown in came_from)]

    def unmatched(self) -> list[Scalar]:
        """Return the unknowns that no equation determines."""
        return [unknown for unknown in self.unknowns if unknown not in self.equation_of]

    def _solvable(self, equation: Equation) -> list[Scalar]:
        if equation.defines and not self._initial:
            return [equation.defines] if equation.defines.bit & self._mask else []
        found = self._system.members(self._system.node(equation).smooth & self._mask)
        if self._initial:
            return sorted(found, key=lambda unknown: unknown is not equation.defines)
        return [unknown for unknown in found if not unknown.discrete] or found


def blocks(system: System, equation_of: dict[Scalar, Equation]) -> list[list[Scalar]]:
    """Return the smallest sets of unknowns that must be solved together, each after those that it needs."""
    unknowns = sorted(equation_of, key=lambda unknown: unknown.number)
    position, mask = {unknown: index for index, unknown in enumerate(unknowns)}, mask_of(unknowns)
    edges = [
        (position[unknown], position[needed])
        for unknown in unknowns
        for needed in system.members((system.node(equation_of[unknown]).present | unknown.bit) & mask)
    ]
    if not edges:
        return []
    needs = csr_array((np.ones(len(edges)), np.transpose(edges)))
    _, labels = connected_components(needs, connection="strong")
    order: TopologicalSorter[int] = TopologicalSorter()
    members: dict[int, list[Scalar]] = {}
    for row, needed in edges:
        order.add(labels[row], *([labels[needed]] if labels[needed] != labels[row] else []))
    for unknown, label in zip(unknowns, labels, strict=True):
        members.setdefault(label, []).append(unknown)
    return [members[label] for label in order.static_order()]


def match_equations(system: System) -> dict[Scalar, Equation]:
    """Return the equation that determines each variable other than the states."""
    matching, ties = _match(system)
    _check_balance(system, matching, ties)
    differentiated: set[Equation] = set()
    while ties:
        _dummy_state(system, ties[0], matching).is_state = False
        for equation in ties[0]:
            if equation not in differentiated:
                differentiated.add(equation)
                system.equations.append(Equation(_rate(system, equation), equation.place))
        matching, ties = _match(system)
    if left := matching.unmatched():
        raise left[0].place.error(f"no equation determines {left[0].name}.")
    return matching.equation_of


def _match(system: System) -> tuple[Matching, list[list[Equation]]]:
    """Return a maximal matching, and each equation that it leaves over with those that it competes with."""
    matching = Matching(system, [scalar for scalar in system.having("variable") if not scalar.is_state])
    return matching, list(filter(None, map(matching.add, system.equations)))


def _check_balance(system: System, matching: Matching, ties: list[list[Equation]]) -> None:
    for scalar in system.having("variable"):
        if scalar.is_state and scalar.discrete:
            raise scalar.place.error(
                f"{scalar.name} is assigned in `when` and has a derivative. Use reinit()."
            )
        if scalar.derivative and not scalar.is_state:
            raise scalar.place.unsupported(f"der({scalar.name}) in initial equations alone")
    if (surplus := len(system.equations) - len(matching.unknowns)) == 0:
        return
    left = matching.unmatched()
    count = f"the model has {abs(surplus)} equation{'s' * (abs(surplus) > 1)} too"
    if surplus > 0:
        raise ties[0][0].place.error(f"{count} many. This one determines nothing that the others do not.")
    raise left[0].place.error(f"{count} few. Nothing determines {first_names(left)}.")


def _dummy_state(system: System, tied: list[Equation], matching: Matching) -> Scalar:
    states: dict[Scalar, bool] = {}
    for equation in tied:
        found = [scalar for scalar in system.members(system.node(equation).smooth) if scalar.is_state]
        for state, slope in zip(found, jacobian([equation.residual], found)[0] if found else (), strict=True):
            steady = all(scalar.is_parameter for scalar in system.within(slope))
            states[state] = states.get(state, True) and steady and state not in system.reinits
    if not states or any(equation.defines and equation.defines.discrete for equation in tied):
        names = first_names(matching.unmatched())
        raise tied[0].place.error(
            f"this equation determines nothing that the others do not, while none determines {names}."
        )
    if not any(states.values()):
        names = ", ".join(state.name for state in states)
        raise tied[0].place.unsupported(f"this constraint on the states {names}, which is of higher index")
    return min(
        (state for state, can in states.items() if can),
        key=lambda state: (state.state_priority, not state.start.is_zero(), -state.number),
    )


def _rate(system: System, equation: Equation) -> SX:
    varying = [scalar for scalar in system.members(system.node(equation).smooth) if scalar.is_continuous]
    for scalar in varying:
        if scalar.role in ("input", "delayed"):
            raise equation.place.unsupported(
                f"equations that need the derivative of the {scalar.role} {scalar.name}"
            )
    rates = [SX(1) if scalar is system.time else system.derivative(scalar).symbol for scalar in varying]
    return sum(map(mul, jacobian([equation.residual], varying)[0], rates), SX(0))
