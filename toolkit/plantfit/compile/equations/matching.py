"""Which equation determines which unknown, and in what order."""

from collections import deque
from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from plantfit.compile.equations.system import Equation, Scalar, System, mask_of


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
