"""Where an expression stands, which decides what its names and comparisons mean."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import casadi as ca
from casadi import SX

from plantfit.compile.equations.system import Check, Equation, Relation, Scalar, System
from plantfit.compile.equations.values import TRUE, ShapeError, Value, both, either, elementwise
from plantfit.compile.refusal import Place


class Freeze(Exception):
    """The translation must start again, with these parameters as constants."""

    def __init__(self, reasons: dict[str, str]) -> None:
        self.reasons = reasons


@dataclass(frozen=True)
class Scope:
    """The surroundings of an expression."""

    system: System
    place: Place
    names: Mapping[str, Value] = field(default_factory=dict)  # iterators, and a function's variables
    assigned: Mapping[Scalar, SX] = field(default_factory=dict)  # so far, in an algorithm section
    active: SX = field(default_factory=lambda: TRUE)  # whether the branches around it are taken
    events: bool = True
    in_when: bool = False
    initial: bool = False
    depth: int = 0  # of function calls

    @contextmanager
    def at(self, place: Place) -> Iterator["Scope"]:
        """Give the scope of what stands at a place, and blame that place for sizes that do not fit."""
        try:
            yield replace(self, place=place)
        except ShapeError as error:
            raise place.error(f"{error}.") from None

    def under(self, condition: SX) -> "Scope":
        """Return the scope inside a branch."""
        return replace(self, active=both(self.active, condition))

    def current(self, variable: Value) -> Value:
        """Return a variable's value at this point of an algorithm section."""
        if not self.assigned:
            return variable
        by_symbol = {scalar.symbol.element_hash(): value for scalar, value in self.assigned.items()}
        return elementwise(lambda v: by_symbol.get(v.element_hash(), v) if isinstance(v, SX) else v, variable)

    def makes_events(self, expression: SX) -> bool:
        """Tell whether a jump of this expression has to be an event."""
        return self.events and not self.initial and self.system.is_continuous(expression)

    def positive(self, crossing: SX, strict: bool) -> SX:
        """Compare with zero. If that makes events, the result is held between them."""
        if not self.makes_events(crossing):
            return crossing > 0 if strict else crossing >= 0
        relations, key = self.system.relations, (self.system.graph.add([crossing])[0], strict)
        if key not in relations:
            scalar = self.system.new(f"the comparison at {self.place}", "relation", self.place, "boolean")
            relations[key] = Relation(scalar, crossing, strict)
        return relations[key].scalar.symbol

    def floor(self, argument: SX) -> SX:
        """Round down. If that makes events, the result is held between them."""
        if not self.makes_events(argument):
            return ca.floor(argument)
        held = self.system.new(f"the rounding at {self.place}", "variable", self.place, "integer")
        self.system.held.add(held)
        self.system.define(held, ca.floor(argument), self.place)
        self.positive(argument - (held.symbol + 1), strict=False)
        self.positive(held.symbol - argument, strict=True)
        return held.symbol

    def number(self, expression: Value, use: str) -> float:
        """Return a value that shapes the model, freezing the parameters that it depends on."""
        if expression.is_constant():
            return float(expression)
        scalars = self.system.within(expression)
        if all(scalar.role == "parameter" for scalar in scalars):
            raise Freeze({scalar.name: f"it decides {use}" for scalar in scalars})
        raise self.place.unsupported(f"{use} that depends on a variable")

    def size(self, expression: Value) -> int:
        """Return an array's size or the number of one of its dimensions."""
        return round(self.number(expression, "an array's size"))

    def check(self, condition: SX, message: str, *, terminates: bool = False) -> None:
        """Require a condition wherever this scope is active."""
        holds = either(ca.logic_not(self.active), condition)
        if holds.is_one():
            return
        if self.initial:
            outcome = self.system.new(f"the assertion at {self.place}", "free", self.place, "boolean")
            self.system.define(outcome, holds, self.place, initial=True)
            holds = outcome.symbol
        where = Place(PurePath(self.place.file).name, self.place.line)  # the FMU must not depend on folders
        self.system.checks.append(Check(holds, f"{message} ({where})", terminates))

    def require(self, residuals: list[SX]) -> None:
        """Add the equations residuals = 0."""
        equations = self.system.initial_equations if self.initial else self.system.equations
        equations += [Equation(residual, self.place) for residual in residuals]
