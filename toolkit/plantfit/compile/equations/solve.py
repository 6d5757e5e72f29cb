"""Solving sorted equations: symbolically where they are linear, else by tearing them for Newton's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import mul

import casadi as ca
from casadi import SX

from plantfit.compile.equations.matching import blocks
from plantfit.compile.equations.system import Equation, Scalar, System, jacobian, mask_of, substitute
from plantfit.compile.equations.values import select

_LARGEST_SYMBOLIC = 6  # unknowns; by experience, as a closed form spares iterating but its code grows as n³


@dataclass(frozen=True)
class Loop:
    """Equations for Newton's method."""

    unknowns: list[Scalar]
    residuals: list[SX]


@dataclass
class Solution:
    """Each unknown in terms of what is known and of the loops' unknowns."""

    values: dict[Scalar, SX] = field(default_factory=dict)
    loops: list[Loop] = field(default_factory=list)

    @property
    def torn(self) -> list[Scalar]:
        """The unknowns of all loops."""
        return [unknown for loop in self.loops for unknown in loop.unknowns]

    def __call__(self, expressions: Sequence[SX]) -> list[SX]:
        return substitute(expressions, self.values)


def solve(system: System, equation_of: dict[Scalar, Equation], starts: Mapping[Scalar, SX]) -> Solution:
    """Solve matched equations. Unknowns with a start value are torn first, since it chooses among roots."""
    solution = Solution()
    for block in blocks(system, equation_of):
        equations = [equation_of[unknown] for unknown in block]
        inner: dict[Scalar, SX] = {}
        if len(block) == 1:
            torn, residuals = block, [equations[0].residual]
        else:
            torn, residuals, inner = _tear(system, block, equations, starts)
        if (direct := solve_linear(system, residuals, torn)) is None:
            solution.loops.append(Loop(torn, solution(residuals)))
        else:
            inner = dict(zip(inner, substitute(list(inner.values()), direct), strict=True)) | direct
        solution.values.update(zip(inner, solution(list(inner.values())), strict=True))
    return solution


def solve_linear(system: System, residuals: list[SX], unknowns: list[Scalar]) -> dict[Scalar, SX] | None:
    """Return the solution in closed form, if the equations are linear and few."""
    graph, mask = system.graph, mask_of(unknowns)
    if len(unknowns) > _LARGEST_SYMBOLIC or any(graph.nodes[n].stepwise & mask for n in graph.add(residuals)):
        return None
    matrix = jacobian(residuals, unknowns)
    if any(graph.nodes[n].present & mask for n in graph.add([entry for row in matrix for entry in row])):
        return None
    offsets = substitute(residuals, dict.fromkeys(unknowns, SX(0)))
    rows = [[*row, -offset] for row, offset in zip(matrix, offsets, strict=True)]
    return dict(zip(unknowns, _eliminate(rows), strict=True))


def _eliminate(rows: list[list[SX]]) -> list[SX]:
    """Gaussian elimination. The pivots are chosen as the model runs, since any coefficient may pass zero."""
    if len(rows) == 2:
        (a, b, e), (c, d, f) = rows
        determinant = a * d - b * c
        return [(e * d - b * f) / determinant, (a * f - e * c) / determinant]
    pivot, *others = sorted(rows, key=lambda row: row[0].is_zero())
    for index, row in enumerate(others):
        if not row[0].is_zero():
            swap = ca.fabs(row[0]) > ca.fabs(pivot[0])
            pivot, others[index] = select(swap, row, pivot), select(swap, pivot, row)
    reduced = [[b - row[0] / pivot[0] * a for a, b in zip(pivot[1:], row[1:], strict=True)] for row in others]
    rest = _eliminate(reduced) if reduced else []
    return [(pivot[-1] - sum(map(mul, pivot[1:], rest), SX(0))) / pivot[0], *rest]


def _tear(
    system: System, unknowns: list[Scalar], equations: list[Equation], starts: Mapping[Scalar, SX]
) -> tuple[list[Scalar], list[SX], dict[Scalar, SX]]:
    """Return a few unknowns, their residuals, and the other unknowns in terms of those few."""
    slopes = {equation: _safe_slopes(system, equation, unknowns) for equation in equations}
    needs = {equation: system.node(equation).present for equation in equations}

    def follow(unknown: int, pending: list[Equation]) -> list[tuple[Scalar, Equation]]:
        steps: list[tuple[Scalar, Equation]] = []
        while ready := next((one for one in pending if needs[one] & unknown in slopes[one]), None):
            steps.append((system.members(needs[ready] & unknown)[0], ready))
            unknown &= ~needs[ready]
        return steps

    def merit(one: Scalar) -> tuple[bool, bool, int]:
        return one.kind == "real", one in starts, len(follow(remaining ^ one.bit, pending))

    torn: list[Scalar] = []
    inner: dict[Scalar, SX] = {}
    remaining, pending = mask_of(unknowns), list(equations)
    while remaining:
        torn.append(max(system.members(remaining), key=merit))
        remaining ^= torn[-1].bit
        for unknown, equation in follow(remaining, pending):
            (offset,) = substitute([equation.residual], {**inner, unknown: SX(0)})
            inner[unknown] = -offset / slopes[equation][unknown.bit]
            remaining ^= unknown.bit
            pending.remove(equation)
    return torn, substitute([equation.residual for equation in pending], inner), inner


def _safe_slopes(system: System, equation: Equation, unknowns: list[Scalar]) -> dict[int, SX]:
    """Return, by bit, the slopes that are plain numbers: dividing by any other could fail needlessly."""
    node = system.node(equation)
    candidates = system.members(node.smooth & ~node.stepwise & mask_of(unknowns))
    slopes = zip(candidates, jacobian([equation.residual], candidates)[0], strict=True) if candidates else ()
    return {unknown.bit: slope for unknown, slope in slopes if slope.is_constant() and not slope.is_zero()}
