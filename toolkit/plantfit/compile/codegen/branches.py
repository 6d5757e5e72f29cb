"""What follows for a computation from the conditions that are known before it starts.

A condition is the number of a node, and None is the condition that always holds.
"""

from collections.abc import Callable, Sequence

import casadi as ca

from plantfit.compile.equations.graph import Graph

IsKnown = Callable[[int], bool]


def reads(graph: Graph, number: int) -> Sequence[int]:
    """Return a node's operands; for an `if`, its condition and its sides."""
    return graph.choice(number) or graph.nodes[number].operands


def is_if(graph: Graph, number: int) -> bool:
    """Whether a node is an `if`. One that reads a single side has zero for the other."""
    return graph.nodes[number].operation == ca.OP_IF_ELSE_ZERO or graph.choice(number) is not None


def needed(graph: Graph, roots: Sequence[int], is_known: IsKnown) -> dict[int, int | None]:
    """Return the nodes that the roots read, each with the known condition on which they do."""
    need: dict[int, int | None] = dict.fromkeys(roots)
    for number in sorted(graph.below(roots), reverse=True):
        if number not in need or is_known(number):
            continue
        operands = reads(graph, number)
        taken: Sequence[int | None] = [None] * len(operands)
        if is_if(graph, number) and is_known(operands[0]):
            taken = None, operands[0], graph.apply(ca.OP_NOT, operands[0])
        for operand, condition in zip(operands, taken, strict=False):
            here = _both(graph, need[number], condition)
            need[operand] = _either(graph, need.get(operand, here), here)
    return need


def necessary(graph: Graph, condition: int, truth: bool, is_known: IsKnown) -> int | None:
    """Return a known condition without which this one cannot have that truth."""
    operation, operands, *_ = graph.nodes[condition]
    if is_known(condition):
        return condition if truth else graph.apply(ca.OP_NOT, condition)
    if operation == ca.OP_NOT:
        return necessary(graph, operands[0], not truth, is_known)
    if operation not in (ca.OP_AND, ca.OP_OR):
        return None
    join = _both if (operation == ca.OP_AND) == truth else _either
    return join(graph, *(necessary(graph, operand, truth, is_known) for operand in operands))


def _both(graph: Graph, a: int | None, b: int | None) -> int | None:
    return a if b is None else b if a is None else graph.apply(ca.OP_AND, a, b)


def _either(graph: Graph, a: int | None, b: int | None) -> int | None:
    return None if a is None or b is None else a if a == b else graph.apply(ca.OP_OR, a, b)
