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
    undoes itself. Such a relation keeps either state at zero, as it does in OpenModelica.
    """
    noisy = set(running.torn)
    sources = {
        one: system.within(value)
        for one, value in zip(discretes, running(list(discretes.values())), strict=True)
    }

    def indicator(relation: Relation, solved: SX) -> SX:
        holds, read = relation.scalar.symbol, _closure(system.within(solved), sources)
        if relation.strict and relation.scalar in read:
            return relation.crossing + _WIDTH * (2 * holds - 1)
        if noisy.isdisjoint(system.within(solved)):
            return relation.crossing
        return relation.crossing + _WIDTH * (holds - relation.strict)

    relations = list(system.relations.values())
    return list(map(indicator, relations, running([relation.crossing for relation in relations])))


def _closure(scalars: list[Scalar], sources: Mapping[Scalar, list[Scalar]]) -> set[Scalar]:
    """Return these scalars, and all that the discrete ones among them are computed from."""
    found: set[Scalar] = set()
    while scalars:
        if (scalar := scalars.pop()) not in found:
            found.add(scalar)
            scalars += sources.get(scalar, ())
    return found
