"""The syntax tree. Two expressions are equal if they read the same, wherever they stand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from plantfit.compile.refusal import Place


@dataclass(frozen=True)
class Expression:
    """What every expression has."""

    place: Place = field(compare=False)


Subscripts = Sequence[Expression | None]  # None is a colon
Iterators = Sequence[tuple[str, Expression | None]]  # None leaves the range to be deduced


@dataclass(frozen=True)
class Literal(Expression):
    """A number, a truth value or a string."""

    value: bool | int | float | str


class Part(NamedTuple):
    """What stands between two dots of a reference."""

    name: str
    subscripts: Subscripts = ()


@dataclass(frozen=True)
class Reference(Expression):
    """A name such as `a.b[1].c`. A global one starts with a dot."""

    parts: Sequence[Part]
    is_global: bool = False

    def __str__(self) -> str:
        return ".".join(part.name for part in self.parts)


@dataclass(frozen=True)
class End(Expression):
    """`end` in a subscript."""


@dataclass(frozen=True)
class Call(Expression):
    """A call. `sum(e for i in r)` has one argument, which is a comprehension."""

    function: Reference
    arguments: Sequence[Expression]
    named: Mapping[str, Expression]


@dataclass(frozen=True)
class Unary(Expression):
    """`-a` or `not a`."""

    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain(Expression):
    """Infix operators, applied from the left. A long sum is one chain, and so is not deep."""

    first: Expression
    rest: Sequence[tuple[str, Expression]]


@dataclass(frozen=True)
class Conditional(Expression):
    """An `if` expression."""

    branches: Sequence[tuple[Expression, Expression]]
    otherwise: Expression


@dataclass(frozen=True)
class Range(Expression):
    """`start:step:stop`."""

    start: Expression
    step: Expression
    stop: Expression


@dataclass(frozen=True)
class Array(Expression):
    """`{a, b}`."""

    elements: Sequence[Expression]


@dataclass(frozen=True)
class Matrix(Expression):
    """`[a, b; c, d]`."""

    rows: Sequence[Sequence[Expression]]


@dataclass(frozen=True)
class Comprehension(Expression):
    """`{e for i in r}`."""

    element: Expression
    iterators: Iterators


@dataclass(frozen=True)
class Outputs(Expression):
    """`(a, , c)`, which takes a function's outputs."""

    targets: Sequence[Expression | None]


@dataclass(frozen=True)
class Selection(Expression):
    """Elements or a field of any value, as in `(f(x)).re`."""

    base: Expression
    step: Subscripts | str


@dataclass(frozen=True)
class Fields(Expression):
    """A record, given by its fields. Only a flattened model has these."""

    values: Mapping[str, Expression]


@dataclass(frozen=True)
class PartialCall(Expression):
    """`function f(k = 2)` as an argument."""

    call: Call


def walk(node: object) -> Iterator[Expression]:
    """Yield the expressions in an expression or in a collection of them, at any depth."""
    if isinstance(node, Expression):
        yield node
        node = [value for name, value in vars(node).items() if name != "place"]
    if isinstance(node, list | tuple | dict):
        for part in node.values() if isinstance(node, dict) else node:
            yield from walk(part)


@dataclass
class Statement:
    """An equation or a statement. A compound one has branches, each with its condition or None."""

    kind: str  # =, :=, call, connect, break, return, if, when, for, while or algorithm
    place: Place
    operands: Sequence[Expression] = ()
    branches: "Branches" = ()
    iterators: Iterators = ()

    def walk(self) -> Iterator["Statement"]:
        """Yield it and all that it holds."""
        yield self
        for _, body in self.branches:
            for statement in body:
                yield from statement.walk()


Branches = Sequence[tuple[Expression | None, Sequence[Statement]]]


@dataclass(eq=False)
class Modification:
    """`(a = 1, b(c = 2)) = value`. A modifier with dots is nested, so `b.c = 2` is the same."""

    place: Place
    value: Expression | None = None
    inner: dict[str, "Modification"] = field(default_factory=dict)
    each: bool = False
    final: bool = False
    redeclared: "Element | None" = None


@dataclass(eq=False)
class Extends:
    """An `extends` or `constrainedby` clause, or the right side of a short class definition."""

    base: Reference
    modification: Modification
    is_protected: bool = False
    position: int = 0  # how many elements come before it


@dataclass(frozen=True)
class Import:
    """An import under a name, or of all that a package holds if the name is empty."""

    name: str
    target: Reference


@dataclass(eq=False)
class Element:
    """What components and classes have in common."""

    name: str
    place: Place
    prefixes: frozenset[str]  # such as parameter, replaceable, partial and protected
    description: str = ""
    sizes: Subscripts = ()
    constraint: Extends | None = None


@dataclass(eq=False, kw_only=True)
class Declaration(Element):
    """The declaration of a component."""

    type: Reference
    modification: Modification
    condition: Expression | None = None


@dataclass(eq=False, kw_only=True)
class Definition(Element):
    """The definition of a class."""

    kind: str
    elements: list[Element] = field(default_factory=list)
    bases: list[Extends] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    equations: list[Statement] = field(default_factory=list)  # an algorithm section is one of them
    initial_equations: list[Statement] = field(default_factory=list)
    is_short: bool = False  # `model A = B(...)`, whose modifiers stand outside A
    extended: Modification | None = None  # of `model extends A(...)`
    literals: Sequence[str] | None = None  # of an enumeration
    external: Statement | None = None
    stored: Mapping[str, Callable[[], "Definition"]] = field(default_factory=dict)  # members in other files
