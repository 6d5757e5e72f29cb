"""Modelica's built-in functions and operators, on values that are already evaluated."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import floor, inf, isfinite, prod

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import Equation, jacobian
from plantfit.compile.equations.values import FALSE, ShapeError, Text, Value, elementwise, leaves, shape
from plantfit.compile.scalarize.scope import Scope

MATHS: dict[str, Callable[..., SX]] = {
    "abs": ca.fabs, "sign": ca.sign, "sqrt": ca.sqrt, "exp": ca.exp, "log": ca.log, "log10": ca.log10,
    "sin": ca.sin, "cos": ca.cos, "tan": ca.tan, "asin": ca.asin, "acos": ca.acos, "atan": ca.atan,
    "atan2": ca.atan2, "sinh": ca.sinh, "cosh": ca.cosh, "tanh": ca.tanh,
    "semiLinear": lambda x, above, below: x * ca.if_else(x >= 0, above, below),
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[..., SX]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow,
    "and": values.both, "or": values.either,
}  # fmt: skip
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "<>": operator.ne,
}  # fmt: skip
_ROUNDING = {"floor": 1, "integer": 1, "ceil": 1, "div": 2, "mod": 2, "rem": 2}  # with their arguments
_ARGUMENTS = {"atan2": 2, "semiLinear": 3, **_ROUNDING}
_OF_ANY_TYPE = (
    "cat", "fill", "homotopy", "matrix", "ndims", "noEvent", "pure", "scalar", "size", "smooth", "transpose",
)  # fmt: skip
_TEMPORAL = ("change", "delay", "der", "edge", "initial", "pre", "sample")
_OTHERS = """array cross diagonal identity Integer linspace max min ones outerProduct product skew String sum
symmetric vector zeros"""
_UNSUPPORTED = """activeState actualStream backSample cardinality Clock firstTick getInstanceName hold
initialState inStream interval noClock previous promote shiftSample spatialDistribution subSample superSample
terminal ticksInState timeInState transition"""
BUILT_IN = {*MATHS, *_ROUNDING, *_OF_ANY_TYPE, *_TEMPORAL, *_OTHERS.split(), *_UNSUPPORTED.split()}
_RANGE_ROUNDING = 1e-12  # of a step, so that 0:0.1:0.3 keeps its end although 0.3 / 0.1 rounds to below 3
_HELPER_PRIORITY = -10  # below StateSelect.never, so that a state of our own making is the first dummy state


def binary(name: str, left: Value, right: Value, scope: Scope) -> Value:
    """Apply an infix operator to operands that are no records."""
    if isinstance(values.first(left), str) or isinstance(values.first(right), str):
        return elementwise(lambda a, b: _on_strings(name.lstrip("."), a, b, scope), left, right)
    if name in COMPARISONS:
        if isinstance(left, list) or isinstance(right, list):
            raise ShapeError(f"{name} compares scalars, not arrays")
        crossing = right - left if name in ("<", "<=") else left - right
        if name in ("==", "<>") or not scope.makes_events(crossing):
            return COMPARISONS[name](left, right)
        return scope.positive(crossing, strict=name in ("<", ">"))
    if counts := [prod(shape(one)) for one in (left, right) if isinstance(one, list)]:
        is_product = name == "*" and len(counts) == 2 and right
        scope.step(max(prod(counts) // len(right) if is_product else max(counts), 1))
    if name == "*":
        return values.multiply(left, right)
    if name == "^" and isinstance(left, list):
        return reduce(values.multiply, [left] * scope.size(right), values.identity(len(left)))
    if name in ("/", "^") and isinstance(right, list):
        raise ShapeError(f'"{name}" takes a scalar on its right; ".{name}" works element by element')
    if name in ("+", "-"):
        values.same_shape(left, right)
    return elementwise(_ARITHMETIC[name.lstrip(".")], left, right)


def _on_strings(name: str, left: Value, right: Value, scope: Scope) -> Value:
    if not (isinstance(left, str) and isinstance(right, str) and (name == "+" or name in COMPARISONS)):
        raise ShapeError(f"type mismatch: {name} does not take these operands")
    vague = isinstance(left, Text) or isinstance(right, Text)
    if name == "+":
        return Text(left + right) if vague else left + right
    if vague:
        raise scope.place.unsupported("comparing strings that are computed")
    return SX(COMPARISONS[name](left, right))


def span(start: SX, step: SX, stop: SX, scope: Scope) -> Value:
    """Return start:step:stop."""
    if not isfinite(length := scope.number((stop - start) / step, "a range")):
        raise ShapeError("this range has no end")
    (count,) = scope.limited([max(floor(length + _RANGE_ROUNDING) + 1, 0)])
    return [start + index * step for index in range(count)]


def builtin(name: str, arguments: list[Value], scope: Scope) -> Value:
    """Call a built-in function."""
    if name == "String":
        return Text("…")
    if name in _UNSUPPORTED.split():
        raise scope.place.unsupported(f"{name}()")
    parts = leaves(arguments) if name in ("der", "pre") else map(values.first, arguments)
    if name not in _OF_ANY_TYPE and not all(isinstance(part, SX | list) for part in parts):
        raise scope.place.unsupported(f"{name}() of a string or a record")
    if name in _TEMPORAL:
        return _temporal(name, arguments, scope)
    if name in MATHS or name in _ROUNDING:
        if len(arguments) != (count := _ARGUMENTS.get(name, 1)):
            raise ShapeError(f"{name}() takes {count} argument{'s' * (count > 1)}")
        return elementwise(MATHS.get(name) or partial(_rounded, name, scope), *arguments)
    match name, arguments:
        case "min", [_] | [_, _]:
            return reduce(ca.fmin, list(leaves(arguments)) or [SX(inf)])
        case "max", [_] | [_, _]:
            return reduce(ca.fmax, list(leaves(arguments)) or [SX(-inf)])
        case "sum", [array]:
            return sum(leaves(array), SX(0))
        case "product", [array]:
            return prod(leaves(array), start=SX(1))
        case ("noEvent" | "pure" | "Integer", [value]) | ("smooth", [_, value]) | ("homotopy", [value, _]):
            return value
        case (("size" | "ndims"), [array, *axis]):
            return sizes(name, shape(array), axis, scope)
    return _array(name, arguments, scope)


def sizes(name: str, known: Sequence[int], axis: list[Value], scope: Scope) -> Value:
    """Return size() or ndims() of an array. An empty value has lost the dimensions after its empty one."""
    if name == "ndims":
        return SX(len(known))
    if known[-1:] == (0,) and axis and scope.size(axis[0]) > len(known):
        raise scope.place.unsupported("the further sizes of an empty array")
    return values.read([SX(size) for size in known], axis)


def _rounded(name: str, scope: Scope, x: SX, y: SX | None = None) -> SX:
    if y is None:
        return -scope.floor(-x) if name == "ceil" else scope.floor(x)
    if name == "mod":
        return x - scope.floor(x / y) * y
    whole = ca.if_else(scope.positive(x / y, strict=False), scope.floor(x / y), -scope.floor(-(x / y)))
    return whole if name == "div" else x - whole * y


def _array(name: str, arguments: list[Value], scope: Scope) -> Value:
    match name, arguments:
        case "zeros" | "ones", _:
            return _array("fill", [SX(name == "ones"), *arguments], scope)
        case "fill", [element, *counts]:
            outer = [scope.size(count) for count in counts]
            scope.limited([*outer, *shape(element)])
            return values.tabulate(outer, lambda _: element)
        case "array", _:
            return values.concatenate(0, [[element] for element in arguments])
        case "symmetric", [list(matrix)] if len(shape(matrix)) == 2:
            return values.tabulate(shape(matrix), lambda at: matrix[min(at)][max(at)])
        case "identity", [size]:
            return values.identity(scope.limited([scope.size(size)] * 2)[0])
        case "diagonal", [list(vector)]:
            square = scope.limited([len(vector)] * 2)
            return values.tabulate(square, lambda at: vector[at[0]] if at[0] == at[1] else SX(0))
        case "linspace", [first, last, size]:
            (count,) = scope.limited([scope.size(size)])
            return [first + (last - first) * index / (size - 1) for index in range(count)]
        case "transpose", [matrix] if len(shape(matrix)) > 1:
            return values.transpose(matrix)
        case "outerProduct", [list(left), list(right)]:
            scope.limited([len(left), len(right)])
            return [[a * b for b in right] for a in left]
        case "skew", [[x, y, z]]:
            return [[SX(0), -z, y], [z, SX(0), -x], [-y, x, SX(0)]]
        case "cross", [left, right]:
            return values.multiply(_array("skew", [left], scope), right)
        case "cat", [axis, *parts] if all(len(shape(part)) >= scope.size(axis) > 0 for part in parts):
            return values.concatenate(scope.size(axis) - 1, parts)
        case "vector", [array]:
            return list(leaves(array))
        case "scalar", [array] if len(list(leaves(array))) == 1:
            return values.first(array)
        case "matrix", [array] if len(shape(array)) <= 2:
            return values.as_matrix(array)
    raise scope.place.unsupported(f"this use of {name}()")


def _temporal(name: str, arguments: list[Value], scope: Scope) -> Value:
    """Apply one of the operators that look at time."""
    system = scope.system
    match name, arguments:
        case "der", [value]:
            return elementwise(lambda scalar: _derivative(scalar, scope), value)
        case "pre", [value]:
            return elementwise(lambda scalar: _pre(scalar, scope), value)
        case "initial", []:
            return system.initial.symbol
        case "sample", [start, interval]:
            if not all(scalar.is_parameter for scalar in system.within(start) + system.within(interval)):
                raise scope.place.error("the start and the interval of sample() must be parameters.")
            system.clocks.append((system.new("sample()", "tick", scope.place), start, interval))
            return FALSE if scope.initial else system.clocks[-1][0].symbol
        case "delay", [value, length] | [value, length, _]:
            return elementwise(lambda *scalars: _delayed(scope, *scalars), value, length)
    raise scope.place.unsupported(f"this use of {name}()")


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
