"""Modelica values. A number is a CasADi scalar, an array a list, a record a Record, and a string a str."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import nan
from typing import Any

import casadi as ca
from casadi import SX

from plantfit.compile.refusal import Place

Value = Any
TRUE, FALSE = SX(1), SX(0)


class ShapeError(Exception):
    """Sizes or types do not fit. The caller knows the place."""

    place: Place | None = None


class Record(dict[str, Value]):
    """A record's fields, and the instance that has its overloaded operators."""

    def __init__(self, fields: Mapping[str, Value], kind: Any = None) -> None:
        super().__init__(fields)
        self.kind = kind


class Empty(list[Value]):
    """An array without elements that knows its further sizes."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)


def shape(value: Value) -> tuple[int, ...]:
    """Return an array's sizes, as far as they show."""
    if not isinstance(value, list):
        return ()
    return (len(value), *(shape(value[0]) if value else ()))


def first(value: Value) -> Value:
    """Return an array's first element, which shows the type of all."""
    while isinstance(value, list) and value:
        value = value[0]
    return value


def leaves(value: Value) -> Iterator[Value]:
    """Yield the scalars, the last index running fastest."""
    if isinstance(value, list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from leaves(part)
    else:
        yield value


def tabulate(
    sizes: Sequence[int], element: Callable[[tuple[int, ...]], Value], at: tuple[int, ...] = ()
) -> Value:
    """Build an array from a function of its indices, which start at 0."""
    if sizes and not sizes[0]:
        return Empty(sizes)
    return [tabulate(sizes[1:], element, (*at, index)) for index in range(sizes[0])] if sizes else element(at)


def elementwise(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function to matching scalars. A scalar goes with every element of an array."""
    if len(values) == 1 and isinstance(values[0], Empty):
        return values[0]
    if lengths := {len(value) for value in values if isinstance(value, list)}:
        if len(lengths) > 1:
            raise ShapeError(f"the sizes {' and '.join(str(list(shape(v))) for v in values)} do not match")
        return [
            elementwise(function, *(value[index] if isinstance(value, list) else value for value in values))
            for index in range(lengths.pop())
        ]
    if any(isinstance(value, Record) for value in values):
        if any(not isinstance(value, Record) or value.keys() != values[0].keys() for value in values):
            raise ShapeError("the records do not have the same fields")
        fields = {name: elementwise(function, *(value[name] for value in values)) for name in values[0]}
        return Record(fields, values[0].kind)
    return function(*values)


def same_shape(left: Value, right: Value) -> None:
    """Refuse two sides that differ in size."""
    if shape(left) != shape(right):
        raise ShapeError(f"the two sides have the sizes {list(shape(left))} and {list(shape(right))}")


def difference(left: Value, right: Value) -> list[SX]:
    """Return the residuals of left = right."""
    same_shape(left, right)
    pairs = list(leaves(elementwise(lambda *pair: pair, left, right)))
    if any(isinstance(side, str) for pair in pairs for side in pair):
        raise ShapeError("type mismatch: an equation has a string on one side")
    return [a - b for a, b in pairs]


def select(condition: SX, yes: Value, no: Value) -> Value:
    """Choose between two values of one shape."""
    if condition.is_constant() or yes is no:
        return no if condition.is_zero() else yes
    same_shape(yes, no)

    def choose(a: Value, b: Value) -> Value:
        if isinstance(a, str):
            return a if a == b else Text("…")
        return a if a is b else ca.if_else(condition, a, b)

    return elementwise(choose, yes, no)


class Text(str):
    """A string that is known only in part until the model runs: fit for a message, and for nothing else."""


def both(a: SX, b: SX) -> SX:
    """Return a and b, simplified where one is known."""
    if a.is_constant() or b.is_constant():
        return select(a, b, FALSE) if a.is_constant() else select(b, a, FALSE)
    return ca.logic_and(a, b)


def either(a: SX, b: SX) -> SX:
    """Return a or b, simplified where one is known."""
    if a.is_constant() or b.is_constant():
        return select(a, TRUE, b) if a.is_constant() else select(b, TRUE, a)
    return ca.logic_or(a, b)


def transpose(matrix: Value) -> Value:
    """Swap the first two indices."""
    return [list(row) for row in zip(*matrix, strict=True)]


def multiply(left: Value, right: Value) -> Value:
    """Return the product of scalars, vectors and matrices."""
    if not isinstance(left, list) or not isinstance(right, list):
        return elementwise(lambda a, b: a * b, left, right)
    if len(left.sizes if isinstance(left, Empty) else shape(left)) == 2:
        return [multiply(row, right) for row in left]
    if isinstance(right, Empty) and len(right.sizes) == 2 and not left:
        return [SX(0)] * right.sizes[1]
    if len(shape(right)) == 2:
        return [multiply(left, column) for column in transpose(right)]
    return sum(elementwise(lambda a, b: a * b, left, right), SX(0))


def identity(size: int) -> Value:
    """Return the unit matrix."""
    return tabulate((size, size), lambda at: SX(at[0] == at[1]))


def concatenate(axis: int, parts: Sequence[Value]) -> Value:
    """Join arrays along an axis, which counts from 0."""
    if axis == 0:
        if len({shape(part)[1:] for part in parts if part}) > 1:
            raise ShapeError("the parts of this array differ in size")
        return [element for part in parts for element in part]
    if len(set(map(len, parts))) > 1:
        raise ShapeError("the parts of this array differ in size")
    return [concatenate(axis - 1, rows) for rows in zip(*parts, strict=True)]


def as_matrix(value: Value) -> Value:
    """Make a scalar a matrix of one element, and a vector a column."""
    if not isinstance(value, list):
        return [[value]]
    return [row if isinstance(row, list) else [row] for row in value]


def read(value: Value, path: Sequence[Value]) -> Value:
    """Follow field names and subscripts; None is a colon."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, str):
        return (
            [read(one, path) for one in value] if isinstance(value, list) else read(_field(value, step), rest)
        )
    if not isinstance(value, list):
        raise ShapeError("there are too many subscripts")
    if step is None:
        return [read(part, rest) for part in value]
    if isinstance(step, list):
        return [read(value, [index, *rest]) for index in step]
    if step.is_constant():
        return read(value[_position(step, value)], rest)
    options = [read(part, rest) for part in value]
    chosen = elementwise(lambda _: SX(nan), options[0] if options else None)
    for index, option in enumerate(options):
        chosen = select(step == index + 1, option, chosen)
    return chosen


def written(value: Value, path: Sequence[Value], part: Value) -> Value:
    """Return a copy of the value with one part replaced."""
    if not path:
        if value is not None:
            same_shape(value, part)
        return part
    step, rest = path[0], path[1:]
    if isinstance(step, str):
        if isinstance(value, list):
            return [written(old, path, new) for old, new in zip(value, part, strict=True)]
        return Record({**value, step: written(_field(value, step), rest, part)}, value.kind)
    if not isinstance(value, list):
        raise ShapeError("there are too many subscripts")
    if step is None or isinstance(step, list):
        indices = step if step is not None else [SX(index + 1) for index in range(len(value))]
        same_shape(indices, [None] * len(part) if isinstance(part, list) else None)
        for index, element in zip(indices, part, strict=True):
            value = written(value, [index, *rest], element)
        return value
    if step.is_constant():
        at = _position(step, value)
        return [*value[:at], written(value[at], rest, part), *value[at + 1 :]]
    return [select(step == at + 1, written(old, rest, part), old) for at, old in enumerate(value)]


def _field(record: Value, name: str) -> Value:
    if not isinstance(record, dict) or name not in record:
        raise ShapeError(f"there is no field {name} here")
    return record[name]


def _position(index: SX, array: list[Value]) -> int:
    if float(index) not in range(1, len(array) + 1):
        raise ShapeError(f"the subscript {float(index):g} is outside 1:{len(array)}")
    return int(float(index)) - 1
