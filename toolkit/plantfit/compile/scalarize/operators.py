"""Modelica's built-in functions and operators, on values that are already evaluated."""

import operator
from collections.abc import Callable
from functools import reduce
from math import floor, inf, prod

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Equation, jacobian
from plantfit.compile.equations.values import FALSE, ShapeError, Text, Value, elementwise, leaves, shape
from plantfit.compile.scalarize.scope import Scope

_MATHS: dict[str, Callable[..., SX]] = {
    "Abs": ca.fabs, "Sign": ca.sign, "Sqrt": ca.sqrt, "Exp": ca.exp, "Log": ca.log, "Log10": ca.log10,
    "Sin": ca.sin, "Cos": ca.cos, "Tan": ca.tan, "Asin": ca.asin, "Acos": ca.acos, "Atan": ca.atan,
    "Atan2": ca.atan2, "Sinh": ca.sinh, "Cosh": ca.cosh, "Tanh": ca.tanh,
    "SemiLinear": lambda x, above, below: x * ca.if_else(x >= 0, above, below),
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[..., SX]] = {
    "Add": operator.add, "Sub": operator.sub, "Div": operator.truediv, "Exp": operator.pow,
    "AddElem": operator.add, "SubElem": operator.sub, "MulElem": operator.mul, "DivElem": operator.truediv,
    "ExpElem": operator.pow, "And": values.both, "Or": values.either,
}  # fmt: skip
_COMPARISONS = {
    "Lt": operator.lt, "Le": operator.le, "Gt": operator.gt, "Ge": operator.ge, "Eq": operator.eq,
    "Neq": operator.ne,
}  # fmt: skip
_LARGEST_RANGE = 100_000  # elements; by experience, since each costs time and memory to compile
_RANGE_ROUNDING = 1e-12  # of a step, so that 0:0.1:0.3 keeps its end although 0.3 / 0.1 rounds to below 3
_HELPER_PRIORITY = -10  # below StateSelect.never, so that a state of our own making is the first dummy state


def binary(name: str, left: Value, right: Value, scope: Scope) -> Value:
    """Apply an infix operator."""
    if isinstance(left, str):
        return _on_strings(name, left, right, scope)
    if isinstance(left, dict) or isinstance(right, dict):
        raise scope.place.unsupported("operators on records")
    if name in _COMPARISONS:
        crossing = right - left if name in ("Lt", "Le") else left - right
        if name in ("Eq", "Neq") or not scope.makes_events(crossing):
            return _COMPARISONS[name](left, right)
        return scope.positive(crossing, strict=name in ("Lt", "Gt"))
    if name == "Mul":
        return values.multiply(left, right)
    if name == "Exp" and isinstance(left, list):
        power = round(scope.number(right, "a matrix's power"))
        return reduce(values.multiply, [left] * power, values.identity(len(left)))
    if name in ("Add", "Sub"):
        values.same_shape(left, right)
    if name not in _ARITHMETIC:
        raise scope.place.unsupported(f"the operator {name}")
    return elementwise(_ARITHMETIC[name], left, right)


def _on_strings(name: str, left: str, right: str, scope: Scope) -> Value:
    vague = isinstance(left, Text) or isinstance(right, Text)
    if name == "Add":
        return Text(left + right) if vague else left + right
    if vague or name not in _COMPARISONS:
        raise scope.place.unsupported("comparing strings that are computed")
    return SX(_COMPARISONS[name](left, right))


def span(start: SX, step: SX, stop: SX, scope: Scope) -> Value:
    """Return start:step:stop."""
    count = floor(scope.number((stop - start) / step, "a range") + _RANGE_ROUNDING) + 1
    if count > _LARGEST_RANGE:
        raise scope.place.unsupported(f"ranges of more than {_LARGEST_RANGE} elements")
    return [start + index * step for index in range(count)]


def builtin(name: str, arguments: list[Value], scope: Scope) -> Value:
    """Call a built-in function by rumoca's name for it."""
    if name in _MATHS:
        return elementwise(_MATHS[name], *arguments)
    if name in ("Floor", "Integer", "Ceil", "Div", "Mod", "Rem"):
        return elementwise(lambda *scalars: _rounded(name, scope, *scalars), *arguments)
    match name, arguments:
        case "Min", _:
            return reduce(ca.fmin, list(leaves(arguments)) or [SX(inf)])
        case "Max", _:
            return reduce(ca.fmax, list(leaves(arguments)) or [SX(-inf)])
        case "Sum", [array]:
            return sum(leaves(array), SX(0))
        case "Product", [array]:
            return prod(leaves(array), start=SX(1))
        case ("NoEvent", [value]) | ("Smooth", [_, value]) | ("Homotopy", [value, _]):
            return value
        case "Initial", []:
            return scope.system.initial.symbol
        case "Size", [array]:
            return [SX(size) for size in shape(array)]
        case "Size", [array, axis]:
            return values.read([SX(size) for size in shape(array)], [axis])
    return _array(name, arguments, scope)


def _rounded(name: str, scope: Scope, x: SX, y: SX | None = None) -> SX:
    if y is None:
        return -scope.floor(-x) if name == "Ceil" else scope.floor(x)
    if name == "Mod":
        return x - scope.floor(x / y) * y
    whole = ca.if_else(scope.positive(x / y, strict=False), scope.floor(x / y), -scope.floor(-(x / y)))
    return whole if name == "Div" else x - whole * y


def _array(name: str, arguments: list[Value], scope: Scope) -> Value:
    match name, arguments:
        case "Zeros" | "Ones", sizes:
            return _array("Fill", [SX(name == "Ones"), *sizes], scope)
        case "Fill", [element, *sizes]:
            return values.tabulate([scope.size(size) for size in sizes], lambda _: element)
        case "Identity", [size]:
            return values.identity(scope.size(size))
        case "Diagonal", [vector]:
            return values.tabulate([len(vector)] * 2, lambda at: vector[at[0]] if at[0] == at[1] else SX(0))
        case "Linspace", [first, last, size]:
            return [first + (last - first) * index / (size - 1) for index in range(scope.size(size))]
        case "Transpose", [matrix]:
            return values.transpose(matrix)
        case "OuterProduct", [left, right]:
            return [[a * b for b in right] for a in left]
        case "Skew", [[x, y, z]]:
            return [[SX(0), -z, y], [z, SX(0), -x], [-y, x, SX(0)]]
        case "Cross", [left, right]:
            return values.multiply(_array("Skew", [left], scope), right)
        case "Cat", [axis, *parts]:
            return values.concatenate(scope.size(axis) - 1, parts)
        case "Vector", [array]:
            return list(leaves(array))
        case "Scalar", [array] if len(list(leaves(array))) == 1:
            return next(leaves(array))
        case "Matrix", [array] if len(shape(array)) <= 2:
            return values.as_matrix(array)
    raise scope.place.unsupported(f"this use of {name[0].lower()}{name[1:]}()")


def temporal(name: str, arguments: list[Value], scope: Scope) -> Value:
    """Apply one of the operators that look at time."""
    system = scope.system
    match name, arguments:
        case "der", [value]:
            return elementwise(lambda scalar: _derivative(scalar, scope), value)
        case "pre", [value]:
            return elementwise(lambda scalar: _pre(scalar, scope), value)
        case "unknown", []:
            return FALSE
        case "initial", []:
            return system.initial.symbol
        case "sample", [start, interval]:
            if not all(scalar.is_parameter for scalar in system.within(start) + system.within(interval)):
                raise scope.place.error("the start and the interval of sample() must be parameters.")
            system.clocks.append((system.new("sample()", "tick", scope.place), start, interval))
            return FALSE if scope.initial else system.clocks[-1][0].symbol
        case "delay", [value, length, _]:
            return elementwise(lambda *scalars: _delayed(scope, *scalars), value, length)
    raise scope.place.unsupported(f"{name}()")


def _derivative(expression: SX, scope: Scope) -> SX:
    system = scope.system
    varying = [scalar for scalar in system.within(expression) if not scalar.is_parameter]
    if not any(scalar.is_continuous for scalar in varying):
        return SX(0)
    if len(varying) == 1 and varying[0].role in ("time", "variable"):
        (scalar,) = varying
        scalar.is_state |= scalar.role == "variable" and not scope.initial
        rate = SX(1) if scalar is system.time else system.derivative(scalar).symbol
        return jacobian([expression], varying)[0][0] * rate
    # The expression itself is the state, so that inputs in it need no derivative.
    name = f"_integrated{system.graph.add([expression])[0]}"
    whole = next((scalar for scalar in system.scalars if scalar.name == name), None)
    if whole is None:
        whole = system.new(name, "variable", scope.place)
        whole.is_state, whole.state_priority = True, _HELPER_PRIORITY
        system.equations.append(Equation(whole.symbol - expression, scope.place))
    return system.derivative(whole).symbol


def _pre(expression: SX, scope: Scope) -> SX:
    system = scope.system
    if all(scalar.is_parameter for scalar in system.within(expression)):
        return expression
    scalar = system.scalar(expression)
    if scalar and scalar.role == "relation":  # a Boolean input
        scalar = system.new(f"the input at {scope.place}", "variable", scope.place, "boolean")
        system.define(scalar, expression, scope.place)
    if scalar is None or scalar.role not in ("variable", "input"):
        raise ShapeError("pre(), edge() and change() take a variable, not an expression")
    if not (scope.in_when or scope.initial):
        system.must_be_discrete[scalar] = scope.place
    return system.pre(scalar).symbol


def _delayed(scope: Scope, value: SX, length: SX) -> SX:
    scope.check(length >= 0, "a delay must not be negative")
    scope.system.delays.append((scope.system.new("delay()", "delayed", scope.place), value, length))
    return scope.system.delays[-1][0].symbol
