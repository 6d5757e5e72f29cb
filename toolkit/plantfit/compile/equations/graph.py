"""CasADi expressions as one numbered graph without duplicates, for structural questions and for writing C."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import casadi as ca
from casadi import SX

_STEPWISE = {
    ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR,
    ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN,
}  # fmt: skip


class Node(NamedTuple):
    """An operation on earlier nodes, and the symbols below it as bit sets."""

    operation: int
    operands: tuple[int, ...] = ()
    constant: str = ""
    smooth: int = 0  # the symbols that it has a slope in
    stepwise: int = 0  # the symbols that it jumps with

    @property
    def present(self) -> int:
        """All symbols below it."""
        return self.smooth | self.stepwise


def bits(mask: int) -> Iterator[int]:
    """Yield the members of a bit set in rising order."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


class Graph:
    """Nodes in an order in which they can be computed."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}

    def add(self, expressions: Sequence[SX]) -> list[int]:
        """Return the number of each expression's node. A symbol's name is the number of its bit."""
        if not expressions:
            return []
        vector = ca.densify(ca.vertcat(*expressions))
        symbols = ca.symvar(vector)
        tape = ca.Function("tape", [ca.vertcat(SX(0, 1), *symbols)], [vector])
        work: dict[int, int] = {}
        results = [0] * len(expressions)
        for step in range(tape.n_instructions()):
            operation, reads = tape.instruction_id(step), tape.instruction_input(step)
            writes = tape.instruction_output(step)
            if operation == ca.OP_OUTPUT:
                results[writes[1]] = work[reads[0]]
            elif operation == ca.OP_INPUT:
                work[writes[0]] = self._number(Node(operation, smooth=1 << int(symbols[reads[1]].name())))
            elif operation == ca.OP_CONST:
                constant = repr(tape.instruction_constant(step))
                work[writes[0]] = self._number(Node(operation, constant=constant))
            else:
                work[writes[0]] = self.apply(operation, *(work[index] for index in reads))
        return results

    def apply(self, operation: int, *operands: int) -> int:
        """Return the number of the node that applies an operation to others."""
        smooth = stepwise = 0
        for position, operand in enumerate(self.nodes[number] for number in operands):
            if operation in _STEPWISE or (operation == ca.OP_IF_ELSE_ZERO and position == 0):
                stepwise |= operand.present
            else:
                smooth |= operand.smooth
                stepwise |= operand.stepwise
        return self._number(Node(operation, operands, "", smooth, stepwise))

    def choice(self, number: int) -> tuple[int, int, int] | None:
        """Return the condition and branches of an `if`, which CasADi writes as the sum of two halves."""
        node = self.nodes[number]
        halves = [self.nodes[operand] for operand in node.operands]
        if node.operation != ca.OP_ADD or any(half.operation != ca.OP_IF_ELSE_ZERO for half in halves):
            return None
        for (condition, yes), (opposite, no) in permutations(half.operands for half in halves):
            if self.nodes[opposite][:2] == (ca.OP_NOT, (condition,)):
                return condition, yes, no
        return None

    def below(self, roots: Iterable[int]) -> set[int]:
        """Return these nodes and all that they are computed from."""
        found, pending = set(), list(roots)
        while pending:
            if (number := pending.pop()) not in found:
                found.add(number)
                pending += self.nodes[number].operands
        return found

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]
