"""The event indicators, with a slight hysteresis for the comparisons that could not settle without."""

from collections.abc import Mapping

from casadi import SX

from plantfit.compile.equations.solve import Solution
from plantfit.compile.equations.system import Relation, Scalar, System

_WIDTH = 1e-10  # far above the rounding in a per-unit signal, and far below the integrator's tolerance


def indicators(system: System, running: Solution, discretes: Mapping[Scalar, SX]) -> list[SX]:
    """Return for each relation what crosses zero when it changes.

    What Newton's method has solved is noisy in its last digits, so at rest its sign is random. Such a
    relation leaves the state that it has at zero only once it is clear of zero.

    Anti-windup is often written as `stop = y >= high and der(x) > 0`, where `stop` makes der(x) zero, and so
    undoes itself. The standard gives that no solution. As in OpenModelica, each relation in such a circle
    keeps either state at zero.
    """
    noisy = set(running.torn)
    sources = {
        one: system.within(value)
        for one, value in zip(discretes, running(list(discretes.values())), strict=True)
    }

    relations = list(system.relations.values())
    reads = [system.within(solved) for solved in running([relation.crossing for relation in relations])]
    circular: set[Scalar] = set()
    for relation, read in zip(relations, reads, strict=True):
        if relation.strict and relation.scalar in (circle := _closure(list(read), sources)):
            circular |= circle

    def indicator(relation: Relation, read: list[Scalar]) -> SX:
        holds = relation.scalar.symbol
        if relation.scalar in circular:
            return relation.crossing + _WIDTH * (2 * holds - 1)
        if noisy.isdisjoint(read):
            return relation.crossing
        return relation.crossing + _WIDTH * (holds - relation.strict)

    return list(map(indicator, relations, reads))


def _closure(scalars: list[Scalar], sources: Mapping[Scalar, list[Scalar]]) -> set[Scalar]:
    """Return these scalars, and all that the discrete ones among them are computed from."""
    found: set[Scalar] = set()
    while scalars:
        if (scalar := scalars.pop()) not in found:
            found.add(scalar)
            scalars += sources.get(scalar, ())
    return found
