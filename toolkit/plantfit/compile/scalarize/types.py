"""The predefined types of expressions, as far as they are plain to see. Values themselves have none."""

from plantfit.compile.equations.values import ShapeError
from plantfit.compile.frontend.instances import Class, Component, Instance
from plantfit.compile.scalarize.operators import COMPARISONS, MATHS
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.syntax import tree
from plantfit.compile.syntax.tree import Expression

_NUMBERS = {"Real", "Integer"}
_OF_LITERALS = {bool: "Boolean", int: "Integer", float: "Real", str: "String"}
_REAL_VALUED = {*MATHS, "der", "delay"} - {"abs", "sign"}


def primitive_type(instance: Instance) -> str:
    """Return Real, Integer, Boolean, String or enumeration, or nothing for a class with components."""
    if instance.primitive is None:
        return ""
    return instance.primitive.name if instance.primitive.literals is None else "enumeration"


def type_of(expression: Expression, scope: Scope) -> str:
    """Return the type of an expression's elements, or nothing if that is not known."""
    match expression:
        case tree.Literal(value=value):
            return _OF_LITERALS[type(value)]
        case tree.Reference():
            return _of_reference(expression, scope)
        case tree.Unary(operand=inner) | tree.Array(elements=[inner]) | tree.Conditional(otherwise=inner):
            return type_of(inner, scope)
        case tree.Call(function=function) if str(function) in _REAL_VALUED:
            return "" if scope.environment.find(function) else "Real"
        case tree.Chain(first=first, rest=rest):
            kind = type_of(first, scope)
            for operator, operand in rest:
                kind = _of_operation(operator, kind, type_of(operand, scope))
            return kind
    return ""


def check_equation(left: Expression, right: Expression, scope: Scope) -> None:
    """Refuse two sides that cannot be equal."""
    _check_alike(type_of(left, scope), type_of(right, scope))


def check_assignment(target: Expression, value: Expression, scope: Scope) -> None:
    """Refuse a value that a target cannot take."""
    check_value(type_of(target, scope), value, scope)


def check_value(wanted: str, value: Expression, scope: Scope) -> None:
    """Refuse a value that is not of this type."""
    _check_alike(wanted, found := type_of(value, scope))
    if (wanted, found) == ("Integer", "Real"):
        raise ShapeError("type mismatch: an Integer cannot take a Real value. Use integer()")


def _check_alike(left: str, right: str) -> None:
    if left and right and left != right and {left, right} != _NUMBERS:
        raise ShapeError(f"type mismatch: {left} and {right}")


def _of_reference(reference: tree.Reference, scope: Scope) -> str:
    if reference.parts[0].name in scope.names:
        return ""
    found = scope.environment.find(reference)
    if found is None:
        return "Real" if str(reference) == "time" else ""
    for part in reference.parts[1:]:
        if isinstance(found, Class) and found.instance.primitive:
            return "enumeration"
        found = found and (found.instance if isinstance(found, Class) else found.prototype).member(part.name)
    return primitive_type(found.prototype) if isinstance(found, Component) else ""


def _of_operation(operator: str, left: str, right: str) -> str:
    if not (left and right):
        return ""  # it may be overloaded
    _check_alike(left, right)
    if operator in COMPARISONS:
        return "Boolean"
    if (operator in ("and", "or")) != (left == "Boolean"):
        raise ShapeError(f'type mismatch: "{operator}" does not take a {left}')
    return "Real" if operator[-1] in "/^" or "Real" in (left, right) else left
