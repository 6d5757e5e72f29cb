"""Where an expression stands, which decides what its names and comparisons mean."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import PurePath

import casadi as ca
from casadi import SX

from plantfit.compile.equations.system import Check, Equation, Relation, Scalar, System, substitute
from plantfit.compile.equations.values import TRUE, ShapeError, Value, both, either, elementwise
from plantfit.compile.frontend.instances import Environment
from plantfit.compile.refusal import Place, UnsupportedError

# Loops and arrays are written out, so these bound the time and the memory that a translation takes.
LARGEST_ARRAY = 100_000  # elements
MOST_STEPS = 50_000  # equations, statements, calls and rounds of loops
_OPERATIONS_IN_A_STEP = 10  # about as many take the same time


@dataclass(frozen=True)
class Scope:
    """The surroundings of an expression."""

    system: System
    place: Place
    environment: Environment
    names: Mapping[str, Value] = field(default_factory=dict)  # iterators, and a function's variables
    assigned: Mapping[Scalar, SX] = field(default_factory=dict)  # so far, in an algorithm section
    active: SX = field(default_factory=lambda: TRUE)  # whether the branches around it are taken
    events: bool = True
    in_when: bool = False
    initial: bool = False
    depth: int = 0  # of function calls
    end: int | None = None  # the size of the dimension that a subscript selects from

    @contextmanager
    def at(self, place: Place) -> Iterator["Scope"]:
        """Give the scope of what stands at a place, and blame that place for sizes that do not fit."""
        try:
            yield self if place == self.place else replace(self, place=place)
        except ShapeError as error:
            error.place = error.place or place
            raise
        except (TypeError, NotImplementedError, AttributeError) as error:  # CasADi is given what is no number
            raise place.unsupported("operands of these types") from error

    def step(self, operations: int = 0) -> None:
        """Count one step of the translation, or so many operations on the elements of arrays."""
        self.system.steps += operations // _OPERATIONS_IN_A_STEP if operations else 1
        if self.system.steps > MOST_STEPS:
            raise self.place.unsupported(
                f"more than {MOST_STEPS:,} equations, statements and rounds of loops"
            )

    def under(self, condition: SX) -> "Scope":
        """Return the scope inside a branch."""
        return replace(self, active=both(self.active, condition))

    @contextmanager
    def branch(self, condition: SX) -> Iterator["Scope"]:
        """Give the scope inside a branch. If that cannot be translated, its parameters may keep it out."""
        inner = self.under(condition)
        try:
            yield inner
        except (ShapeError, UnsupportedError):
            if self.is_fixed(inner.active):
                self.number(inner.active, "the branch of an if equation")
            raise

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
        """Return a value that shapes the model, and note the parameters that must be frozen for that."""
        if not isinstance(expression, SX):
            raise ShapeError(f"{use} must be one number")
        if expression.is_constant():
            return float(expression)
        if not self.is_fixed(expression):
            raise self.place.unsupported(f"{use} that depends on a variable")
        scalars = self.system.within(expression)
        for scalar in scalars:
            self.system.shaping.setdefault(scalar.name, f"it decides {use}")
        return float(substitute([expression], {scalar: scalar.start for scalar in scalars})[0])

    def is_fixed(self, expression: SX) -> bool:
        """Tell whether freezing some parameters would make an expression a number."""
        return all(scalar.role == "parameter" for scalar in self.system.within(expression))

    def size(self, expression: Value) -> int:
        """Return an array's size or the number of one of its dimensions."""
        size = self.number(expression, "an array's size")
        if size < 0 or not size.is_integer():
            raise ShapeError(f"a size must be a whole number from 0 on, and this is {size:g}")
        return int(size)

    def limited(self, sizes: Sequence[int]) -> Sequence[int]:
        """Return the sizes of an array that is to be made, unless it is too large."""
        if prod(size or 1 for size in sizes) > LARGEST_ARRAY:
            raise self.place.excess(f"arrays and ranges of more than {LARGEST_ARRAY:,} elements")
        return sizes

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
