"""A model as scalar equations and events: what `scalarize` makes and the solver takes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import casadi as ca
from casadi import SX

from plantfit.compile.equations.graph import Graph, Node, bits
from plantfit.compile.refusal import Place

Role = Literal[
    "parameter",  # can be set
    "derived",  # a parameter that is an expression of others, or frozen
    "free",  # a parameter that initialisation determines
    "input",
    "variable",
    "pre",
    "relation",
    "tick",
    "delayed",
    "time",
    "initial",
]
Kind = Literal["real", "integer", "boolean"]
_MOST_NAMES = 6  # in a message; about as many as fit on a line


@dataclass(eq=False)
class Scalar:
    """One number of the model."""

    number: int
    name: str
    role: Role
    place: Place
    symbol: SX
    value: SX  # what the source means by its name
    kind: Kind = "real"
    discrete: bool = False
    start: SX = field(default_factory=lambda: SX(0))
    fixed: bool = False
    derivative: "Scalar | None" = None
    pre: "Scalar | None" = None
    is_state: bool = False
    state_priority: int = 0  # of states that a constraint ties, the lowest becomes the dummy state
    declared: bool = False  # in the source, and so a variable of the FMU
    is_output: bool = False
    frozen: str = ""
    nominal: SX = field(default_factory=lambda: SX(1))
    attributes: dict[str, str] = field(default_factory=dict)  # unit, description, min and max

    @property
    def bit(self) -> int:
        """Its place in the graph's bit sets."""
        return 1 << self.number

    @property
    def is_parameter(self) -> bool:
        """Whether it keeps one value through a run."""
        return self.role in ("parameter", "derived", "free")

    @property
    def is_continuous(self) -> bool:
        """Whether it can change between events."""
        return self.role in ("time", "delayed", "input", "variable") and not self.discrete


@dataclass(eq=False)
class Equation:
    """residual = 0. An assignment can be solved only for the scalar that it defines."""

    residual: SX
    place: Place
    defines: Scalar | None = None


@dataclass(frozen=True)
class Relation:
    """A truth value held between events: crossing > 0 if strict, else crossing >= 0."""

    scalar: Scalar
    crossing: SX
    strict: bool


@dataclass(frozen=True)
class Check:
    """An assertion, or the negation of the condition to terminate."""

    holds: SX
    message: str
    terminates: bool = False


class System:
    """The scalars, equations and events of one model."""

    def __init__(self, origin: Place) -> None:
        self.origin = origin
        self.graph = Graph()
        self.scalars: list[Scalar] = []
        self.equations: list[Equation] = []
        self.initial_equations: list[Equation] = []
        self.relations: dict[tuple[int, bool], Relation] = {}
        self.clocks: list[tuple[Scalar, SX, SX]] = []  # tick, start, interval
        self.delays: list[tuple[Scalar, SX, SX]] = []  # result, value, length
        self.reinits: dict[Scalar, SX] = {}
        self.checks: list[Check] = []
        self.must_be_discrete: dict[Scalar, Place] = {}  # since it stands in pre() outside `when`
        self.held: set[Scalar] = set()  # discrete variables that may read continuous ones
        self.shaping: dict[str, str] = {}  # the parameters whose values have shaped it, each with how
        self.steps = 0  # of the translation so far
        self._nodes: dict[Equation, Node] = {}
        self.time = self.new("time", "time", origin)
        self.initial = self.new("initial()", "initial", origin)

    def new(self, name: str, role: Role, place: Place, kind: Kind = "real") -> Scalar:
        """Add a scalar."""
        symbol = SX.sym(str(len(self.scalars)))
        scalar = Scalar(len(self.scalars), name, role, place, symbol, symbol, kind)
        scalar.discrete = role == "variable" and kind != "real"
        self.scalars.append(scalar)
        return scalar

    def node(self, equation: Equation) -> Node:
        """Return what is known of an equation's structure."""
        if equation not in self._nodes:
            self._nodes[equation] = self.graph.nodes[self.graph.add([equation.residual])[0]]
        return self._nodes[equation]

    def having(self, role: Role) -> list[Scalar]:
        """Return the scalars of one role."""
        return [scalar for scalar in self.scalars if scalar.role == role]

    def members(self, mask: int) -> list[Scalar]:
        """Return the scalars of a bit set."""
        return [self.scalars[number] for number in bits(mask)]

    def within(self, expression: SX) -> list[Scalar]:
        """Return the scalars that an expression depends on."""
        return [self.scalars[int(symbol.name())] for symbol in ca.symvar(expression)]

    def scalar(self, expression: SX) -> Scalar | None:
        """Return the scalar that this expression is, if it is no more than one."""
        return self.scalars[int(expression.name())] if expression.is_symbolic() else None

    def is_continuous(self, expression: SX) -> bool:
        """Tell whether an expression can change between events."""
        return any(scalar.is_continuous for scalar in self.within(expression))

    def define(self, scalar: Scalar, value: SX, place: Place, *, initial: bool = False) -> None:
        """Add an assignment."""
        equations = self.initial_equations if initial else self.equations
        equations.append(Equation(scalar.symbol - value, place, scalar))

    def derivative(self, scalar: Scalar) -> Scalar:
        """Return the unknown that is a variable's rate of change."""
        if scalar.derivative is None:
            scalar.derivative = self.new(f"der({scalar.name})", "variable", scalar.place)
        return scalar.derivative

    def pre(self, scalar: Scalar) -> Scalar:
        """Return a variable's value before the event."""
        if scalar.pre is None:
            scalar.pre = self.new(f"pre({scalar.name})", "pre", scalar.place, scalar.kind)
        return scalar.pre


def mask_of(scalars: Iterable[Scalar]) -> int:
    """Return the bit set of distinct scalars."""
    return sum(scalar.bit for scalar in scalars)


def first_names(scalars: Sequence[Scalar]) -> str:
    """Return the names of the first few scalars, for a message."""
    return ", ".join(scalar.name for scalar in scalars[:_MOST_NAMES])


def _column(scalars: Iterable[Scalar]) -> SX:
    return ca.vertcat(SX(0, 1), *(scalar.symbol for scalar in scalars))


def substitute(expressions: Sequence[SX], values: Mapping[Scalar, SX]) -> list[SX]:
    """Put values in the place of scalars."""
    if not expressions:
        return []
    vector = ca.vertcat(*expressions)
    present = {int(symbol.name()) for symbol in ca.symvar(vector)}
    used = [scalar for scalar in values if scalar.number in present]
    if not used:
        return list(expressions)
    replaced = ca.substitute(vector, _column(used), ca.vertcat(*(values[one] for one in used)))
    return ca.vertsplit(ca.densify(replaced))


def specialised(equations: Collection[Equation], known: Mapping[Scalar, SX]) -> list[Equation]:
    """Return the equations with known values in the place of some scalars."""
    residuals = substitute([equation.residual for equation in equations], known)
    return [replace(equation, residual=row) for equation, row in zip(equations, residuals, strict=True)]


def jacobian(expressions: Sequence[SX], scalars: Sequence[Scalar]) -> list[list[SX]]:
    """Differentiate forwards, which keeps the NaN of a branch that is not taken out of the result."""
    matrix = ca.jacobian(ca.vertcat(*expressions), _column(scalars), {"allow_reverse": False})
    return [ca.horzsplit(row) for row in ca.vertsplit(ca.densify(matrix))]
