"""Matching the model's equations, and reducing the index where they tie states together.

Pantelides' method finds the equations to differentiate, and a dummy derivative takes one state's place.
That choice is made once, so it is made only where the tie is linear in the state that gives way.
"""

from casadi import SX

from plantfit.compile.matching import Matching
from plantfit.compile.system import Equation, Scalar, System, jacobian
from plantfit.compile.values import total
from plantfit.errors import InputError


def match_equations(system: System) -> dict[Scalar, Equation]:
    """Return the equation that determines each variable other than the states."""
    _check_balance(system)
    differentiated: set[Equation] = set()
    while True:
        matching = Matching(system, _unknowns(system))
        tied = next(filter(None, map(matching.add, system.equations)), None)
        if tied is None:
            if left := matching.unmatched():
                raise left[0].place.error(f"no equation determines {left[0].name}.")
            return matching.equation_of
        _giving_way(system, tied).is_state = False
        for equation in tied:
            if equation not in differentiated:
                differentiated.add(equation)
                system.equations.append(Equation(_rate(system, equation), equation.place))


def _unknowns(system: System) -> list[Scalar]:
    return [scalar for scalar in system.having("variable") if not scalar.is_state]


def _check_balance(system: System) -> None:
    for scalar in system.having("variable"):
        if scalar.is_state and scalar.discrete:
            raise scalar.place.error(
                f"{scalar.name} is assigned in `when` and has a derivative. Use reinit()."
            )
        if scalar.derivative and not scalar.is_state:
            raise scalar.place.unsupported(f"der({scalar.name}) in initial equations alone")
    unknowns = _unknowns(system)
    if (surplus := len(system.equations) - len(unknowns)) == 0:
        return
    matching = Matching(system, unknowns)
    spare = [equation for equation in system.equations if matching.add(equation)]
    count = f"the model has {abs(surplus)} equation{'s' * (abs(surplus) > 1)} too"
    if surplus > 0:
        raise spare[0].place.error(f"{count} many. This one determines nothing that the others do not.")
    left = matching.unmatched()
    raise left[0].place.error(f"{count} few. Nothing determines {', '.join(one.name for one in left[:6])}.")


def _giving_way(system: System, tied: list[Equation]) -> Scalar:
    states: dict[Scalar, bool] = {}
    for equation in tied:
        found = [scalar for scalar in system.members(system.node(equation).smooth) if scalar.is_state]
        for state, slope in zip(found, jacobian([equation.residual], found)[0] if found else (), strict=True):
            steady = all(scalar.is_parameter for scalar in system.within(slope))
            states[state] = states.get(state, True) and steady and state not in system.reinits
    if not states or any(equation.defines and equation.defines.discrete for equation in tied):
        raise _singular(system, tied)
    if not any(states.values()):
        names = ", ".join(state.name for state in states)
        raise tied[0].place.unsupported(f"this constraint on the states {names}, which is of higher index")
    return min(
        (state for state, can in states.items() if can),
        key=lambda state: (state.state_priority, not state.start.is_zero(), -state.number),
    )


def _singular(system: System, tied: list[Equation]) -> InputError:
    matching = Matching(system, _unknowns(system))
    for equation in system.equations:
        matching.add(equation)
    names = ", ".join(scalar.name for scalar in matching.unmatched()[:6])
    return tied[0].place.error(
        f"this equation determines nothing that the others do not, while none determines {names}."
    )


def _rate(system: System, equation: Equation) -> SX:
    varying = [scalar for scalar in system.members(system.node(equation).smooth) if scalar.is_continuous]
    for scalar in varying:
        if scalar.role in ("input", "delayed"):
            raise equation.place.unsupported(
                f"equations that need the derivative of the {scalar.role} {scalar.name}"
            )
    rates = [SX(1) if scalar is system.time else system.derivative(scalar).symbol for scalar in varying]
    slopes = jacobian([equation.residual], varying)[0]
    return total([slope * rate for slope, rate in zip(slopes, rates, strict=True)])
