"""The overloaded operators of records such as Complex, after chapter 14 of the Modelica specification."""

from collections.abc import Callable, Mapping, Sequence

from plantfit.compile.equations.values import Record, Value, first, same_shape, shape
from plantfit.compile.frontend.instances import Class, Component, Instance
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.types import primitive_type

Invoke = Callable[[Class, Sequence[Value], Mapping[str, Value], Scope], list[Value]]


def inputs(function: Instance) -> list[Component]:
    """Return a function's inputs in their order. Those of a record's constructor are its fields."""
    if function.definition.kind != "record":
        return [one for one in function.fields if one.has("input")]
    public = (one for one in function.fields if "protected" not in one.prefixes)
    return [one for one in public if not (one.binding and (one.is_final or one.variability == "constant"))]


def overloaded(operator: str, operands: list[Value], invoke: Invoke, scope: Scope) -> Value:
    """Apply an operator, of whose operands at least one is a record or an array of them."""
    kinds = [record.kind for record in map(first, operands) if isinstance(record, Record) and record.kind]
    if function := matching(kinds, f"'{operator}'", operands, {}, scope):
        return invoke(function, operands, {}, scope)[0]
    arrays = [one for one in operands if isinstance(one, list)]
    if not arrays:
        for position, operand in enumerate(operands):
            if not isinstance(operand, Record) and (
                make := matching(kinds, "'constructor'", [operand], {}, scope)
            ):
                made = invoke(make, [operand], {}, scope)[0]
                return overloaded(
                    operator, [*operands[:position], made, *operands[position + 1 :]], invoke, scope
                )
    elif operator[0] in ".+-" or (operator in "*/" and len(arrays) == 1):
        same_shape(arrays[0], arrays[-1])
        rows = [
            [one[at] if isinstance(one, list) else one for one in operands] for at in range(len(arrays[0]))
        ]
        return [overloaded(operator, row, invoke, scope) for row in rows]
    if operator[0] == ".":
        return overloaded(operator[1:], operands, invoke, scope)
    raise scope.place.unsupported(f'"{operator}" on these records')


def matching(
    kinds: Sequence[Instance], name: str, arguments: Sequence[Value], named: Mapping[str, Value], scope: Scope
) -> Class | None:
    """Return the one function of these records' operators that takes the arguments."""
    functions: dict[object, Class] = {}
    for operator in (kind.member(name) for kind in kinds):
        if isinstance(operator, Class):
            members = (
                [operator] if operator.definition.kind == "function" else operator.instance.members.values()
            )
            functions |= {one.definition: one for one in members if isinstance(one, Class)}
    fitting = [one for one in functions.values() if _takes(one.instance, arguments, named)]
    # A value does not show whether it is an Integer or a Real, so neither may decide.
    types = {primitive_type(formal.prototype) for one in fitting for formal in inputs(one.instance)}
    if len(fitting) > 1 or (len(functions) > 1 and types - {"", "Real", "String"}):
        raise scope.place.unsupported(f"choosing an overloaded {name} by the type of a number")
    return fitting[0] if fitting else None


def _takes(function: Instance, arguments: Sequence[Value], named: Mapping[str, Value]) -> bool:
    formals = {one.name: one for one in inputs(function)}
    given = dict(zip(formals, arguments, strict=False)) | dict(named)
    if len(given) != len(arguments) + len(named) or not given.keys() <= formals.keys():
        return False
    return all(_fits(one, given[name]) if name in given else one.binding for name, one in formals.items())


def _fits(formal: Component, value: Value) -> bool:
    kind, element = primitive_type(formal.prototype), first(value)
    if len(formal.sizes) != len(shape(value)):
        return False
    if isinstance(element, Record):
        return list(element) == [field.name for field in formal.prototype.fields]
    return bool(kind) and isinstance(element, str) == (kind == "String")
