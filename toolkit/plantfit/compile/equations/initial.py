"""The initial system: all equations at the first instant, and start values where those leave freedom."""

from casadi import SX

from plantfit.compile.equations.matching import Matching
from plantfit.compile.equations.solve import Solution, solve
from plantfit.compile.equations.system import Equation, Scalar, System, jacobian, specialised, substitute


def start_values(system: System) -> dict[Scalar, SX]:
    """Return the start values that are not zero, passing them on across equations a = b and a = -b."""
    unknowns = [*system.having("variable"), *system.having("free")]
    starts = {scalar: scalar.start for scalar in unknowns if not scalar.start.is_zero()}
    aliases = []
    for equation in system.equations:
        node = system.node(equation)
        pair = system.members(node.present)
        if len(pair) == 2 and not node.stepwise and all(scalar.role == "variable" for scalar in pair):
            a, b = jacobian([equation.residual], pair)[0]
            at_zero = substitute([equation.residual], dict.fromkeys(pair, SX(0)))[0]
            if (a * a).is_one() and (b * b).is_one() and at_zero.is_zero():
                aliases += [(pair[0], pair[1], -a * b), (pair[1], pair[0], -a * b)]
    while found := {
        b: sign * starts[a] for a, b, sign in aliases if a in starts and b not in starts and not b.fixed
    }:
        starts |= found
    return starts


def solve_initial(system: System, starts: dict[Scalar, SX]) -> Solution:
    """Solve for every variable and free parameter, in terms of time, the parameters and the inputs."""
    known = {system.initial: SX(1), **dict.fromkeys(system.having("tick"), SX(0))}
    roles = ("variable", "free", "pre", "relation", "delayed")
    matching = Matching(system, [scalar for scalar in system.scalars if scalar.role in roles], initial=True)
    spare = [equation for equation in specialised(_required(system), known) if matching.add(equation)]
    for scalar, start in _defaults(system, starts):
        matching.add(Equation(scalar.symbol - start, scalar.place))
    if left := matching.unmatched():
        # Of the unknowns that hang together, a free parameter is the one that lacks its equation.
        free = system.having("free")
        left = [one for one in free if not matching.add(Equation(one.symbol, one.place))] or left
        raise left[0].place.error(
            f"no initial equation determines {left[0].name}. Add one, or give it a value."
        )
    solution = solve(system, matching.equation_of, starts)
    solution.values |= known
    for equation, residual in zip(spare, solution([equation.residual for equation in spare]), strict=True):
        if not residual.is_zero():
            raise equation.place.error(
                "there are too many initial conditions, and the others already decide this one. "
                "Remove an initial equation or a `fixed = true`."
            )
    return solution


def _required(system: System) -> list[Equation]:
    def definition(scalar: Scalar, value: SX) -> Equation:
        return Equation(scalar.symbol - value, scalar.place, scalar)

    equations = [
        *(
            definition(r.scalar, r.crossing > 0 if r.strict else r.crossing >= 0)
            for r in system.relations.values()
        ),
        *(definition(result, value) for result, value, _ in system.delays),
        *system.equations,
        *(definition(one.pre, one.symbol) for one in system.scalars if one.pre and not one.discrete),
        *system.initial_equations,
    ]
    for scalar in system.having("variable"):
        if scalar.fixed:
            equations.append(definition(system.pre(scalar) if scalar.discrete else scalar, scalar.start))
    return equations


def _defaults(system: System, starts: dict[Scalar, SX]) -> list[tuple[Scalar, SX]]:
    """Return the start values that may serve as equations, the most fitting first."""
    variables = system.having("variable")
    integrated = {
        scalar
        for equation in system.equations
        if any(one.is_state and not one.declared for one in system.within(equation.residual))
        for scalar in system.within(equation.residual)
    }
    states = [scalar for scalar in variables if scalar.declared and (scalar.is_state or scalar in integrated)]
    states.sort(key=lambda scalar: (not scalar.is_state, scalar not in starts))
    states += [scalar for scalar in variables if scalar.is_state and not scalar.declared]
    return [
        *((scalar.pre, starts.get(scalar, SX(0))) for scalar in variables if scalar.pre and scalar.discrete),
        *((scalar, starts.get(scalar, SX(0))) for scalar in states),
    ]
