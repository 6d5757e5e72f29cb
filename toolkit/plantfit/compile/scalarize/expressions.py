"""rumoca's expressions as values. Functions are run symbolically, so every call is inlined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from math import nan

import casadi as ca
from casadi import SX

from plantfit.compile.equations import values
from plantfit.compile.equations.system import System
from plantfit.compile.equations.values import ShapeError, Text, Value, elementwise, select, shape
from plantfit.compile.frontend.flatten import Flat, Json
from plantfit.compile.scalarize import operators
from plantfit.compile.scalarize.scope import Scope
from plantfit.compile.scalarize.statements import (
    Statement,
    hidden_operator,
    read_statements,
    references,
    unpack,
)
from plantfit.compile.scalarize.variables import Variables

_NAMED = "__rumoca_named_arg__."
_DEEPEST_CALL = 24  # nested calls; by experience, as each takes many of the 1,000 frames of Python's stack
_NATIVE_TEMPORAL = ("Der", "Pre", "Edge", "Change", "Sample")

RunBody = Callable[["Evaluator", list[Statement], Scope], dict[str, Value]]


class Evaluator:
    """Evaluates the expressions of one flat model. It hands a function's statements to `run_body`."""

    def __init__(self, flat: Flat, system: System, frozen: Mapping[str, str], run_body: RunBody) -> None:
        self.flat, self._run_body = flat, run_body
        self.variables = Variables(flat, system, frozen, self.evaluate)

    def evaluate(self, node: Json, scope: Scope) -> Value:
        """Return an expression's value."""
        kind, content = unpack(node, self.flat)
        span = content.get("span", {}) if kind != "Literal" else {}
        with scope.at(self.flat.place(span) if span.get("end") else scope.place) as inner:
            return self._evaluate(kind, content, inner)

    def _evaluate(self, kind: str, node: Json, scope: Scope) -> Value:
        def at(key: str) -> Value:
            return self.evaluate(node[key], scope)

        match kind:
            case "Literal":
                (literal,) = node["value"].values()
                return literal if isinstance(literal, str) else SX(float(literal))
            case "VarRef":
                return self._reference(node, scope)
            case "Binary":
                return operators.binary(node["op"], at("lhs"), at("rhs"), scope)
            case "Unary" if node["op"] in ("Plus", "DotPlus"):
                return at("rhs")
            case "Unary" if node["op"] in ("Minus", "DotMinus", "Not"):
                return elementwise(ca.logic_not if node["op"] == "Not" else SX.__neg__, at("rhs"))
            case "If":
                return self._conditional(node["branches"], node["else_branch"], scope)
            case "BuiltinCall":
                return self._builtin(node["function"], node["args"], scope)
            case "FunctionCall":
                return self._call(node, scope)[0]
            case "Array":
                return _array(node["kind"], [self.evaluate(part, scope) for part in node["elements"]], scope)
            case "Range":
                return operators.span(at("start"), at("step") if node["step"] else SX(1), at("end"), scope)
            case "ArrayComprehension" if not node["filter"]:
                return self._comprehension(node["expr"], node["indices"], scope)
            case "Index":
                return values.read(at("base"), self.subscripts(node["subscripts"], scope))
            case "FieldAccess":
                return values.read(at("base"), [node["field"]])
            case "StringConversion":
                return Text("…")
        raise scope.place.unsupported(f"this form of {kind} expression")

    def _comprehension(self, element: Json, indices: Sequence[Json], scope: Scope) -> Value:
        if not indices:
            return self.evaluate(element, scope)
        *inner, outer = indices
        return [
            self._comprehension(element, inner, replace(scope, names={**scope.names, outer["name"]: value}))
            for value in self.evaluate(outer["range"], scope)
        ]

    def rounds(self, iterators: Sequence[tuple[str, Json]], scope: Scope) -> Iterator[dict[str, Value]]:
        """Yield the iterators' values in each round of a loop."""
        if not iterators:
            yield {}
            return
        name, choices = iterators[0]
        for value in self.evaluate(choices, scope):
            for rest in self.rounds(iterators[1:], replace(scope, names={**scope.names, name: value})):
                yield {name: value, **rest}

    def subscripts(self, nodes: Sequence[Json], scope: Scope) -> list[Value]:
        """Return subscripts as a path for `values.read`."""
        path: list[Value] = []
        for kind, content in (unpack(node, self.flat) for node in nodes):
            index = self.evaluate(content["expr"], scope) if kind == "Expr" else None
            path.append(SX(content["value"]) if kind == "Index" else index)
        return path

    def local_path(self, reference: Json, scope: Scope) -> list[Value]:
        """Return the path from the scope's names to what a reference means, or nothing if it is not local."""
        parts = (reference["name"].get("component_ref") or {}).get("parts")
        parts = parts or [{"ident": word, "subs": []} for word in reference["name"]["name"].split(".")]
        if parts[0]["ident"] not in scope.names:
            return []
        path = [step for part in parts for step in (part["ident"], *self.subscripts(part["subs"], scope))]
        return path + self.subscripts(reference["subscripts"], scope)

    def _reference(self, node: Json, scope: Scope) -> Value:
        if path := self.local_path(node, scope):
            return values.read(dict(scope.names), path)
        whole = self.variables.value(node["name"]["name"], scope)
        return values.read(scope.current(whole), self.subscripts(node["subscripts"], scope))

    def _conditional(self, branches: Sequence[Sequence[Json]], otherwise: Json, scope: Scope) -> Value:
        if not branches:
            return self.evaluate(otherwise, scope)
        test, then = branches[0]
        if (name := hidden_operator(test)) in ("der", "pre", "edge", "change"):
            return self._temporal(name, [then], scope)
        condition: SX = self.evaluate(test, scope)
        if condition.is_constant():
            rest = branches[1:] if condition.is_zero() else ()
            return self._conditional(rest, otherwise if condition.is_zero() else then, scope)
        yes = self.evaluate(then, scope.under(condition))
        no = self._conditional(branches[1:], otherwise, scope.under(ca.logic_not(condition)))
        if shape(yes) != shape(no):
            scope.number(condition, "an array's size")
        return select(condition, yes, no)

    def _builtin(self, name: str, arguments: Sequence[Json], scope: Scope) -> Value:
        if name in _NATIVE_TEMPORAL:
            return self._temporal(name.lower(), arguments, scope)
        inner = replace(scope, events=False) if name in ("NoEvent", "Smooth") else scope
        return operators.builtin(name, [self.evaluate(argument, inner) for argument in arguments], scope)

    def _temporal(self, name: str, arguments: Sequence[Json], scope: Scope) -> Value:
        plain = replace(scope, assigned={})
        if name in ("edge", "change"):
            now, before = self.evaluate(arguments[0], scope), self._temporal("pre", arguments, scope)
            compare = ca.ne if name == "change" else lambda a, b: values.both(a, b == 0)
            return elementwise(compare, now, before)
        inner = scope if name == "delay" else plain
        return operators.temporal(name, [self.evaluate(argument, inner) for argument in arguments], scope)

    def outputs(self, sides: Sequence[Json | None], right: Json, scope: Scope) -> list[tuple[Json, Value]]:
        """Pair each left side of `(a, , c) = f(x)`, or the only one of `a = b`, with its value."""
        if len(sides) == 1:
            results = [self.evaluate(right, scope)]
        else:
            results = self._call(right["FunctionCall"], scope) if "FunctionCall" in right else []
        if len(results) < len(sides):
            raise ShapeError("the right side must call a function with an output for each place on the left")
        pairs = zip(sides, results, strict=False)
        return [(side, value) for side, value in pairs if side and "Empty" not in side]

    def _call(self, node: Json, scope: Scope) -> list[Value]:
        """Return all outputs of a function call."""
        name = node["name"]["name"]
        if operator := hidden_operator({"FunctionCall": node}):
            return [self._temporal(operator, node["args"][1:], scope)]
        if name == "Integer":
            return [self.evaluate(node["args"][0], scope)]
        function = self.flat.model["functions"].get(name)
        if function is None or function["external"] or not (function["pure"] or node["is_constructor"]):
            kind = "external or impure functions such as " if function else ""
            raise scope.place.unsupported(f"{kind}{name}()")
        if scope.depth > _DEEPEST_CALL:
            raise scope.place.unsupported(f"recursion whose depth is not known beforehand, as in {name}()")
        given = {}
        for formal, argument in zip(function["inputs"], node["args"], strict=False):
            inner = argument.get("FunctionCall", {"name": {"name": ""}})
            if inner["name"]["name"].startswith(_NAMED):
                given[inner["name"]["name"].removeprefix(_NAMED)] = self.evaluate(inner["args"][0], scope)
            else:
                given[formal["name"]] = self.evaluate(argument, scope)
        return self._run(function, given, scope)

    def _run(self, function: Json, given: dict[str, Value], caller: Scope) -> list[Value]:
        ranks = {formal["name"]: len(formal["effective_type"]["dimensions"]) for formal in function["inputs"]}
        if mapped := [name for name, value in given.items() if len(shape(value)) > ranks[name]]:
            if len({len(given[name]) for name in mapped}) > 1:
                raise ShapeError(f"the arguments of {function['name']}() differ in size")
            rows = zip(*(given[name] for name in mapped), strict=True)
            calls = (given | dict(zip(mapped, row, strict=True)) for row in rows)
            return [[self._run(function, arguments, caller)[0] for arguments in calls]]
        names = dict(given)
        scope = replace(caller, names=names, assigned={}, events=False, depth=caller.depth + 1)
        for formal in _by_dependence([*function["inputs"], *function["outputs"], *function["locals"]]):
            if formal["name"] not in names:
                names[formal["name"]] = self._fresh(formal, scope)
        if function["is_constructor"]:
            return [{formal["name"]: names[formal["name"]] for formal in function["inputs"]}]
        names = self._run_body(self, read_statements(function["body"], self.flat), scope)
        return [names[formal["name"]] for formal in function["outputs"]]

    def _fresh(self, formal: Json, scope: Scope) -> Value:
        """Return a function's variable as it is before the first statement: its default, or else NaN."""
        if formal["default"]:
            return self.evaluate(formal["default"], scope)
        dimensions = formal["effective_type"]["dimensions"]
        sizes = self.subscripts(formal["shape_expr"], scope) or list(map(SX, dimensions))
        if any(size is None for size in sizes):
            return None  # it takes the size of what is assigned to it
        element: Value = SX(nan)
        if record := self.flat.model["record_types"].get(str(formal["type_def_id"])):
            if record["name"] not in self.flat.model["functions"]:
                raise scope.place.unsupported(f"this use of the record {record['name']}")
            (element,) = self._run(self.flat.model["functions"][record["name"]], {}, scope)
        return values.tabulate([scope.size(size) for size in sizes], lambda _: element)


def _by_dependence(formals: list[Json]) -> list[Json]:
    """Put each of a function's variables after those that its default and its size mention."""
    by_name = {formal["name"]: formal for formal in formals}
    order: TopologicalSorter[str] = TopologicalSorter()
    for name, formal in by_name.items():
        roots = (one.split(".")[0] for one in references([formal["default"], formal["shape_expr"]]))
        order.add(name, *(root for root in roots if root in by_name and root != name))
    return [by_name[name] for name in order.static_order()]


def _array(kind: str, parts: list[Value], scope: Scope) -> Value:
    if kind == "Array":
        return values.concatenate(0, [[part] for part in parts])
    if kind not in ("Horizontal", "Vertical"):
        raise scope.place.unsupported(f"{kind} arrays")
    return values.concatenate(kind == "Horizontal", [values.as_matrix(part) for part in parts])
