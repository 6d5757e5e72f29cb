"""Equations and statements as one tree, read from rumoca's and from the marks of the work-arounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from plantfit.compile.frontend.flatten import Flat, Json
from plantfit.compile.frontend.workarounds import HIDDEN, MARK
from plantfit.compile.refusal import Place

_KEYS = {
    "Array": {"elements", "kind"},
    "ArrayComprehension": {"expr", "indices", "filter"},
    "Assert": {"condition", "message", "level"},
    "Assignment": {"comp", "value"},
    "Binary": {"op", "lhs", "rhs"},
    "BuiltinCall": {"function", "args"},
    "Colon": set(),
    "Empty": set(),
    "Expr": {"expr"},
    "FieldAccess": {"base", "field", "field_def_id"},
    "For": {"indices", "equations"},
    "FunctionCall": {"name", "args", "is_constructor", "comp", "outputs"},
    "If": {"branches", "else_branch", "cond_blocks", "else_block"},
    "Index": {"base", "subscripts", "value"},
    "Literal": {"value"},
    "Range": {"start", "step", "end"},
    "StringConversion": {"declaration", "value", "format"},
    "Tuple": {"elements"},
    "Unary": {"op", "rhs"},
    "VarRef": {"name", "subscripts"},
}
_OPENERS = {"algorithm", "for", "if", "when", "while"}


@dataclass
class Statement:
    """One statement. A compound one has branches, each with its condition or None."""

    kind: str
    place: Place
    operands: list[Json | None] = field(default_factory=list)  # of an assignment: targets, then value
    branches: list[tuple[Json | None, list["Statement"]]] = field(default_factory=list)
    iterators: Sequence[tuple[str, Json]] = ()

    def walk(self) -> Iterator["Statement"]:
        """Yield it and all that it holds."""
        yield self
        for _, body in self.branches:
            for statement in body:
                yield from statement.walk()


def unpack(node: Json, flat: Flat) -> tuple[str, Json]:
    """Return a node's kind and content, and refuse any whose meaning is not wholly known."""
    if not isinstance(node, dict) or len(node) != 1:
        raise flat.origin.unsupported(f"the construct {str(node)[:40]}")
    ((kind, content),) = node.items()
    if kind not in _KEYS or content.keys() - _KEYS[kind] - {"span"}:
        raise flat.place(content.get("span")).unsupported(f"the construct {kind}")
    return kind, content


def references(node: object) -> Iterator[str]:
    """Yield the names that a part of rumoca's JSON mentions."""
    if isinstance(node, dict) and "VarRef" in node:
        yield node["VarRef"]["name"]["name"]
    for part in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from references(part)


def hidden_operator(node: Json) -> str:
    """Return the operator that this call stands in for, if any."""
    name = node.get("FunctionCall", {}).get("name", {}).get("name", "")
    return name.removeprefix(HIDDEN + ".").rstrip("_") if name.startswith(HIDDEN + ".") else ""


def read_equations(flat: Flat, initial: bool) -> Iterator[Statement]:
    """Yield a model's equations, or its initial ones: those that travelled as marks, and then the others."""
    prefix, keys = "initial_" if initial else "", (*_KEYS["Assert"], "span")
    marks = [{"Assert": {key: mark[key] for key in keys}} for mark in flat.model[prefix + "assert_equations"]]
    yield from read_statements(marks, flat)
    for equation in flat.model[prefix + "equations"]:
        yield _equation(equation["residual"], flat.place(equation["span"]), flat)


def _equation(residual: Json, place: Place, flat: Flat) -> Statement:
    """rumoca writes `a = b` as a - b, and an if equation as an if expression of such differences."""
    kind, content = unpack(residual, flat)
    if kind == "If" and hidden_operator(content["branches"][0][0]) in ("", "initial"):
        branches = [*content["branches"], (None, content["else_branch"])]
        return Statement("if", place, [], [(test, [_equation(row, place, flat)]) for test, row in branches])
    if kind == "Binary" and content["op"] == "Sub":
        sides = content["lhs"]["Tuple"]["elements"] if "Tuple" in content["lhs"] else [content["lhs"]]
        return Statement("=", place, [*sides, content["rhs"]])
    return Statement("residual", place, [residual])


def read_statements(nodes: Sequence[Json], flat: Flat) -> list[Statement]:
    """Build the tree from a run of rumoca's statements."""
    top = Statement("algorithm", flat.origin, branches=[(None, [])])
    opened = [top]
    targets: list[Json | None] = []
    remaining = iter(nodes)
    for node in remaining:
        kind, content = unpack(node, flat)
        place = flat.place(content.get("span"))
        body = opened[-1].branches[-1][1]
        mark, carried = _read_mark(content) if kind == "Assert" else ("", None)
        if not mark:
            body += [_native(kind, content, place, flat)] if kind != "Empty" else []
        elif mark in _OPENERS:
            body.append(Statement(mark, place, branches=[(carried, [])]))
            opened.append(body[-1])
        elif mark in ("elseif", "elsewhen", "else"):
            opened[-1].branches.append((carried, []))
        elif mark == "end":
            opened.pop()
        elif mark == "target":
            targets.append(carried)
        elif mark in ("assert", "terminate"):
            check = next(remaining)["Assert"]
            body.append(Statement(mark, place, [carried, check["message"], check["level"]]))
        elif mark == "call":
            raise place.unsupported("calling a function for its side effects alone")
        else:
            body.append(Statement(mark, place, [*targets, carried]))
            targets = []
    if opened != [top] or targets:
        raise opened[-1].place.unsupported("this arrangement of statements")
    return top.branches[0][1]


def _read_mark(assertion: Json) -> tuple[str, Json | None]:
    text = assertion["message"].get("Literal", {}).get("value", {}).get("String", "")
    if not text.startswith(MARK):
        return "", None
    comparison = assertion["condition"].get("Binary")
    carried = comparison and comparison["lhs"]["BuiltinCall"]["args"][0]["Array"]["elements"][0]
    return text.removeprefix(MARK), carried


def _native(kind: str, content: Json, place: Place, flat: Flat) -> Statement:
    def target(reference: Json | None) -> Json | None:
        return reference and {"VarRef": {"name": {"name": "", "component_ref": reference}, "subscripts": []}}

    if kind == "Assignment":
        return Statement(":=", place, [target(content["comp"]), content["value"]])
    if kind == "FunctionCall":
        call = {"FunctionCall": {"name": content["comp"], "args": content["args"], "is_constructor": False}}
        return Statement(":=", place, [*map(target, content["outputs"]), call])
    if kind == "Assert":
        return Statement("assert", place, [content["condition"], content["message"], content["level"]])
    if kind == "For":
        iterators = [(index["ident"], index["range"]) for index in content["indices"]]
        return Statement("for", place, [], [(None, read_statements(content["equations"], flat))], iterators)
    if kind == "If":
        blocks = [(block["cond"], block["stmts"]) for block in content["cond_blocks"]]
        blocks.append((None, content["else_block"] or []))
        return Statement("if", place, [], [(cond, read_statements(body, flat)) for cond, body in blocks])
    raise place.unsupported(f"the statement {kind}")
