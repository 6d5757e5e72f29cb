"""An inequality between parameters, such as "Xpd > Xppd". Its text is parsed, and never run."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError

Values = Mapping[str, Any]  # numbers, or arrays of one shape

MARGIN = 1e-5  # of its terms, by which an estimate keeps a constraint: twice the rounding to six digits
_LEAST_MARGIN = 1e-12  # where all terms are zero
_LONGEST = 500  # characters: far more than a person writes, and few enough to nest without harm

_PART = r"(?:[^\W\d]\w*|'[^']*')(?:\[[\d, ]+\])?"
_TOKEN = re.compile(rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>{_PART}(?:\.{_PART})*)")
_COMPARISON = re.compile(r"\s*([<>]=?)\s*")
_ORDER = re.compile(r"\s*\(order: (.*)\)$")
_OPERATIONS: Mapping[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FORM = 'Compare names and numbers with >, >=, < or <=, as in "T3 > 2*T2". A side may use + - * / ^ and ( ).'


class _Side(NamedTuple):
    tree: ast.expr  # in which x0, x1 and so on stand for the leaves
    leaves: Mapping[str, str | float]

    @classmethod
    def parsed(cls, text: str) -> "_Side":
        leaves: dict[str, str | float] = {}

        def stand_in(token: re.Match[str]) -> str:
            leaves[key := f"x{len(leaves)}"] = token["name"] or float(token["number"])
            return f" {key} "

        side = cls(ast.parse(_TOKEN.sub(stand_in, text).replace("^", "**").strip(), mode="eval").body, leaves)
        if not re.fullmatch(r"[-+*/^()\s]*", _TOKEN.sub("", text)):
            raise SyntaxError(text)
        side.at(dict.fromkeys(side.names, 1.0), {})
        return side

    @property
    def names(self) -> list[str]:
        return [leaf for leaf in self.leaves.values() if isinstance(leaf, str)]

    def at(self, values: Values, known: Values) -> tuple[Any, Any]:
        """Return the value, and the size of the terms that it is made of."""

        def visit(node: ast.expr) -> tuple[Any, Any]:
            match node:
                case ast.Name(key):
                    if isinstance(value := self.leaves[key], str):
                        value = known[value] if value in known else values[value]
                    return value, abs(value)
                case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                    value, size = visit(operand)
                    return -value if isinstance(sign, ast.USub) else value, size
                case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
                    (a, size_a), (b, size_b) = visit(left), visit(right)
                    with np.errstate(all="ignore"):
                        value = _OPERATIONS[type(operation)](a, b)
                    if isinstance(operation, ast.Add | ast.Sub):
                        return value, size_a + size_b
                    return value, size_a * size_b if isinstance(operation, ast.Mult) else abs(value)
            raise SyntaxError(type(node).__name__)

        return visit(self.tree)


@dataclass(frozen=True)
class Constraint:
    """One comparison. `known` holds the values of those of its names that are not estimated."""

    text: str
    known: Mapping[str, float] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(
        default_factory=dict, kw_only=True
    )  # the unknowns that names stand for

    @cached_property
    def _sides(self) -> tuple[_Side, _Side]:
        left, sign, right = _COMPARISON.split(self.text)
        sides = _Side.parsed(left), _Side.parsed(right)
        return sides if sign.startswith(">") else sides[::-1]

    @cached_property
    def names(self) -> list[str]:
        """All the parameters that it names, those of the greater side first."""
        return list(dict.fromkeys(name for side in self._sides for name in side.names))

    @property
    def unknown(self) -> list[str]:
        """Those without a known value."""
        return [self.aliases.get(name, name) for name in self.names if name not in self.known]

    def given(self, values: Mapping[str, float]) -> Self:
        """Return the constraint with these values known."""
        return replace(self, known={**self.known, **{n: float(values[n]) for n in self.names if n in values}})

    def prefixed(self, prefix: str) -> Self:
        """Return a component's constraint under the names that it has in a plant."""
        return replace(self, text=_TOKEN.sub(lambda token: token["number"] or prefix + token[0], self.text))

    def is_switched_off(self, values: Mapping[str, float]) -> bool:
        """Tell whether a value on the greater side is zero, by which PSS/E's models mean "none"."""
        return any(values.get(name) == 0 for name in self._sides[0].names)

    def holds(self, values: Values) -> Any:
        """Tell whether values keep it to the letter."""
        greater, lesser = (value for value, _ in self._at(values))
        return greater >= lesser if "=" in self.text else greater > lesser

    def room(self, values: Values, margins: float = 1.0) -> Array:
        """Return by how much the greater side exceeds the lesser one and so many `MARGIN`s."""
        (greater, size), (lesser, other) = self._at(values)
        return np.asarray(greater - lesser - margins * (MARGIN * (size + other) + _LEAST_MARGIN))

    def _at(self, values: Values) -> list[tuple[Any, Any]]:
        known = {**self.known, **{name: values[alias] for name, alias in self.aliases.items()}}
        return [side.at(values, known) for side in self._sides]


def read_constraints(text: str) -> list[Constraint]:
    """Return a constraint for each comparison in a chain such as "Xd > Xpd > Xppd"."""
    parts = _COMPARISON.split(text.strip().replace("≥", ">=").replace("≤", "<="))
    pairs = zip(pairwise(parts[::2]), parts[1::2], strict=True)
    found = [Constraint(f"{left} {sign} {right}") for (left, right), sign in pairs]
    try:
        if found and len(text) <= _LONGEST and all(each.names for each in found):
            return found
    except (SyntaxError, ValueError, RecursionError):
        pass
    raise InputError(f'"{text}" cannot be read as a constraint. {_FORM}')


def stated_orders(description: str) -> list[Constraint]:
    """Return the orders with which a parameter's description ends, as in "(order: Xd > Xpd > Xppd)"."""
    stated = _ORDER.search(description)
    return read_constraints(stated[1]) if stated else []
