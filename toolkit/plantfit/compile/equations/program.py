"""A solved model: what each function of fmu/model.h computes, and where each scalar is kept."""

from dataclasses import dataclass
from math import isfinite

from casadi import SX

from plantfit.compile.equations.index_reduction import match_equations
from plantfit.compile.equations.initial import solve_initial, start_values
from plantfit.compile.equations.solve import Solution, solve, solve_linear
from plantfit.compile.equations.system import Equation, Scalar, System, specialised, substitute

_GUESS_PASSES = 2  # of start values into one another; they may form a cycle, and a guess need not be exact


@dataclass(frozen=True)
class Program:
    """The system with its equations solved, at the start and from then on."""

    system: System
    initial: Solution
    guesses: list[SX]  # for the unknowns of the initial loops
    running: Solution
    discretes: dict[Scalar, SX]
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
    starts = start_values(system)
    initial = solve_initial(system, starts)
    variables = system.having("variable")
    states = [scalar for scalar in variables if scalar.is_state]
    known = {system.initial: SX(0)} | {state.pre: state.symbol for state in states if state.pre}
    equation_of = dict(zip(equation_of, specialised(equation_of.values(), known), strict=True))
    continuous = {one: equation for one, equation in equation_of.items() if not one.discrete}
    running = solve(system, continuous, starts)
    running.values |= known
    shown = [scalar for scalar in system.scalars if scalar.declared and not scalar.is_state]
    return Program(
        system,
        initial,
        _guesses(initial, starts),
        running,
        {one: _discrete(system, one, equation_of[one]) for one in variables if one.discrete},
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
