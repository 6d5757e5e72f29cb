"""A solved model: what each function of fmu/model.h computes, and where each scalar is kept.

Its initial system has all equations at the first instant, and start values where those leave freedom.
"""

from dataclasses import dataclass
from math import isfinite

from casadi import SX

from plantfit.compile.equations.hysteresis import indicators
from plantfit.compile.equations.matching import Matching, match_equations
from plantfit.compile.equations.ordering import ordered
from plantfit.compile.equations.solve import Solution, solve, solve_linear
from plantfit.compile.equations.system import Equation, Scalar, System, jacobian, specialised, substitute

_GUESS_PASSES = 2  # of start values into one another; they may form a cycle, and a guess need not be exact


@dataclass(frozen=True)
class Program:
    """The system with its equations solved, at the start and from then on."""

    system: System
    initial: Solution
    guesses: list[SX]  # for the unknowns of the initial loops
    running: Solution
    discretes: dict[Scalar, SX]
    indicators: list[SX]  # for the relations
    states: list[Scalar]
    left_limits: list[Scalar]
    outputs: list[Scalar]
    locals: list[Scalar]

    @property
    def rates(self) -> list[Scalar]:
        """The states' derivatives."""
        return [self.system.derivative(state) for state in self.states]

    def default(self, expression: SX, otherwise: float) -> float:
        """Return an expression's value for the model's own parameters, if they decide it."""
        (value,) = substitute([expression], {one: one.start for one in self.system.having("parameter")})
        return float(value) if value.is_constant() and isfinite(float(value)) else otherwise


def solved(system: System) -> Program:
    """Sort and solve the equations."""
    equation_of = match_equations(system)
    _check_events(system)
    starts = _start_values(system)
    initial = _solve_initial(system, starts)
    variables = system.having("variable")
    states = [scalar for scalar in variables if scalar.is_state]
    known = {system.initial: SX(0)} | {state.pre: state.symbol for state in states if state.pre}
    equation_of = dict(zip(equation_of, specialised(equation_of.values(), known), strict=True))
    continuous = {one: equation for one, equation in equation_of.items() if not one.discrete}
    running = solve(system, continuous, starts)
    running.values |= known
    running.loops = [ordered(loop, system, running, starts) for loop in running.loops]
    shown = [scalar for scalar in system.scalars if scalar.declared and not scalar.is_state]
    discretes = {one: _discrete(system, one, equation_of[one]) for one in variables if one.discrete}
    return Program(
        system,
        initial,
        _guesses(initial, starts),
        running,
        discretes,
        indicators(system, running, discretes),
        states,
        [scalar for scalar in system.scalars if scalar.pre and not scalar.discrete and not scalar.is_state],
        [scalar for scalar in shown if scalar.is_output],
        [scalar for scalar in shown if not scalar.is_output and scalar.role not in ("parameter", "input")],
    )


def _check_events(system: System) -> None:
    for scalar, place in system.must_be_discrete.items():
        if not scalar.discrete:
            raise place.error(
                f"outside `when`, pre() takes a discrete variable, and {scalar.name} is continuous."
            )
    for scalar in system.reinits:
        if not scalar.is_state:
            raise scalar.place.error(f"reinit() takes a state, and no equation holds der({scalar.name}).")


def _discrete(system: System, scalar: Scalar, equation: Equation) -> SX:
    solution = solve_linear(system, [equation.residual], [scalar])
    if solution is None:
        raise equation.place.unsupported(f"this implicit equation for the discrete variable {scalar.name}")
    if scalar not in system.held and system.is_continuous(solution[scalar]):
        raise equation.place.unsupported(f"the discrete variable {scalar.name} changing without an event")
    return solution[scalar]


def _guesses(initial: Solution, starts: dict[Scalar, SX]) -> list[SX]:
    """Return the start values, in which other unknowns of the loops stand at their own."""
    guesses = initial([starts.get(scalar, SX(0)) for scalar in initial.torn])
    for _ in range(_GUESS_PASSES):
        guesses = substitute(guesses, dict(zip(initial.torn, guesses, strict=True)))
    return substitute(guesses, dict.fromkeys(initial.torn, SX(0)))


def _start_values(system: System) -> dict[Scalar, SX]:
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


def _solve_initial(system: System, starts: dict[Scalar, SX]) -> Solution:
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
