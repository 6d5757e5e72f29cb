"""Work-arounds for rumoca: Modelica rewritten so that rumoca resolves all of it and rejects little of it.

rumoca gives its flat model only after its own back end has accepted that. The back end refuses much that
is ordinary (`der(a*b)`, an algorithm that reads what it wrote, `while`), and the flattener drops some
(`when` and `assert` inside `if`). Both leave assertions alone and in order. So statements travel as a run
of marks, each an assertion that carries one expression, which `statements` reads back; and operators
travel as calls of the functions in hidden.mo.
"""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from itertools import pairwise

from plantfit.compile.tokens import (
    Token,
    Tokens,
    edited,
    find,
    is_name,
    nesting,
    outermost,
    outline,
    split,
    text_at,
    write,
)

HIDDEN = "PlantFitHidden"
MARK = "plantfit:"
CONDITION = "plantfitCondition"

_BARRIER = "plantfitBarrier"
_ANYWHERE = {"der", "delay", "ndims"}
_DISCRETE = {"pre", "edge", "change", "sample"}
_IN_MARKS = _ANYWHERE | _DISCRETE | {"initial", "terminal"}
_OF_ANY_TYPE = {"der", "pre", "edge", "change"}
_BRANCH_ENDS = {"else", "elseif", "elsewhen", "end"}
_SECTION_ENDS = {"algorithm", "annotation", "equation", "external", "initial", "protected", "public", ""}
_BEFORE_EXPRESSION = {"=", ":=", "if", "then", "else", "elseif"}
_AROUND_RELATION = _BEFORE_EXPRESSION | {
    ",", ";", "and", "annotation", "elsewhen", "for", "loop", "not", "or", "when", "while",
}  # fmt: skip


@dataclass
class _Clause:
    """An equation or a statement: simple, or made of branches that each have a head and a body."""

    tokens: Tokens
    branches: list[tuple[Tokens, list["_Clause"]]]

    @property
    def word(self) -> Token:
        return self.tokens[0]


def rewrite_for_rumoca(tokens: Tokens, live: Set[str] = frozenset()) -> list[Token]:
    """Return the tokens with their sections, operators and conditional components rewritten.

    An `if` equation on one of the `live` names travels as marks too, so that rumoca chooses no branch.
    """
    functions = [found for found in outline(tokens) if found.kind == "function"]
    result: list[Token] = []
    done = 0
    _refuse_nested_constructors(tokens)
    for index, word in outermost(tokens):
        if index < done or word not in ("equation", "algorithm"):
            continue
        result += _declarations(tokens, done, index)
        clauses, done = _parse_body(tokens, index + 1)
        if any(found.start < index < found.stop for found in functions):
            result += _function_body(tokens[index:done], clauses)
        elif word == "algorithm":
            body = [token for clause in clauses for token in _carried(clause, everything=True)]
            result += write("equation $ $ $", word, _mark("algorithm", word), body, _mark("end", word))
        else:
            result += [word, *(token for clause in clauses for token in _equation(clause, live))]
    return result + _declarations(tokens, done, len(tokens))


def _refuse_nested_constructors(tokens: Tokens) -> None:
    """rumoca gives {e for i in a, j in b} one dimension."""
    for index, word in enumerate(tokens):
        if word == "{":
            inside = tokens[index + 1 : find(tokens, ["}"], index)]
            if find(inside, [","], find(inside, ["for"])) < len(inside):
                raise word.place.unsupported("several iterators in one pair of braces; nest two pairs")


def shaping_names(tokens: Tokens) -> dict[str, bool]:
    """Return the names in subscripts and ranges, whose values rumoca may use without saying so.

    Each comes with whether it may be other than an integer, as it may beside `if` or in a call.
    """
    functions = [range(found.start, found.stop) for found in outline(tokens) if found.kind == "function"]
    names: dict[str, bool] = {}
    for index, word in enumerate(tokens):
        opens = word == "in" or (word == "[" and is_name(text_at(tokens, index - 1)))
        if not opens or any(index in function for function in functions):
            continue
        ends = (at for at, token, depth in nesting(tokens, index + 1) if depth < 0 or token == "loop")
        words = tokens[index + 1 : next(ends, len(tokens))]
        calls = {name for name, after in pairwise(words) if after == "(" and is_name(name)}
        any_type = "if" in words or bool(calls - {"size", "min", "max"})
        for before, name in pairwise(["", *" ".join(words).replace("size (", "size").split()]):
            if before != "size":
                names[name] = names.get(name, False) or any_type
    return names


def without_equality(tokens: Tokens) -> Tokens:
    """Write == and <> with <= and >=. Other tools take `T == 0` for a Real, though the standard does not."""
    for index in reversed([index for index, token in enumerate(tokens) if token in ("==", "<>")]):
        start, stop = _operand_end(tokens, index, -1) + 1, _operand_end(tokens, index, 1)
        template = "($ <= $ and $ >= $)" if tokens[index] == "==" else "($ < $ or $ > $)"
        sides = [tokens[start:index], tokens[index + 1 : stop]] * 2
        tokens = [*tokens[:start], *write(template, tokens[index], *sides), *tokens[stop:]]
    return tokens


def _operand_end(tokens: Tokens, index: int, step: int) -> int:
    for at, word, depth in nesting(tokens, index + step, step):
        is_comment = step > 0 and word.startswith('"') and tokens[at - 1] not in ("==", "<>", "+")
        if depth < 0 or (depth == 0 and (word in _AROUND_RELATION or is_comment)):
            break
    return at


def _parse_body(tokens: Tokens, index: int) -> tuple[list[_Clause], int]:
    clauses = []
    while (word := text_at(tokens, index)) not in _BRANCH_ENDS | _SECTION_ENDS:
        start, branches = index, []
        while word in ("if", "when", "for", "while") and text_at(tokens, index) not in ("end", ""):
            body_start = _end_of_head(tokens, index)
            body, stop = _parse_body(tokens, body_start)
            branches.append((tokens[index:body_start], body))
            index = stop
        index = find(tokens, [";"], index) + 1
        clauses.append(_Clause(_without_comment(tokens[start : index - 1]), branches))
    return clauses, index


def _end_of_head(tokens: Tokens, start: int) -> int:
    if tokens[start] == "else":
        return start + 1
    inner = 0
    for index, word in outermost(tokens, start + 1):
        if word in ("then", "loop") and not inner:
            return index + 1
        inner += (word == "if") - (word == "else")
    return len(tokens)


def _without_comment(tokens: Tokens) -> Tokens:
    stop = end = len(tokens) - 3 * (text_at(tokens, len(tokens) - 3) == "annotation")
    while text_at(tokens, stop - 1).startswith('"'):
        if text_at(tokens, stop - 2) != "+":
            return tokens[: end if text_at(tokens, stop - 2) in _BEFORE_EXPRESSION else stop - 1]
        stop -= 2
    return tokens[:end]


def _mark(kind: str, at: Token, expression: Tokens = ()) -> list[Token]:
    if not expression:
        return write(f'assert(true, "{MARK}{kind}");', at)
    return write(f'assert(size({{$}}, 1) > 0, "{MARK}{kind}");', at, _hide(expression, _IN_MARKS))


def _hide(tokens: Tokens, operators: set[str]) -> list[Token]:
    """Replace each call of these operators by its stand-in, the inner ones first."""
    result = list(tokens)
    for index, word in reversed(list(enumerate(tokens))):
        if word in operators and text_at(tokens, index + 1) == "(" and text_at(tokens, index - 1) != ".":
            close = find(result, [")"], index + 1)
            result[index : close + 1] = _stand_in(word, result[index + 2 : close])
    return result


def _stand_in(operator: Token, arguments: Tokens) -> list[Token]:
    if operator in _OF_ANY_TYPE:
        return write(f"(if {HIDDEN}.{operator}_(time) then $ else $)", operator, arguments, arguments)
    if operator == "ndims":
        return write("size(size($), 1)", operator, arguments)
    return write(f"{HIDDEN}.{operator}_(time {',' if arguments else ''} $)", operator, arguments)


def _declarations(tokens: Tokens, start: int, stop: int) -> list[Token]:
    """Give each conditional component's condition to a parameter, since rumoca keeps no trace of it."""
    part, edits = tokens[start:stop], []
    for index, word in outermost(part):
        if word == "if" and text_at(part, index - 1) not in _BEFORE_EXPRESSION:
            condition = _without_comment(part[index + 1 : find(part, [";", ",", "constrainedby"], index)])
            end = find(part, [";"], index) + 1
            template = f"final parameter Boolean {CONDITION}{start + index} = $;"
            edits.append((end, end, write(template, word, condition)))
    return _hide(edited(part, edits), _ANYWHERE)


def _equation(clause: _Clause, live: Set[str]) -> list[Token]:
    everything = any(map(_needs_marks, _plain_equations(clause))) or _branches_on(clause, live)
    return _native(clause, everything) + _carried(clause, everything)


def _branches_on(clause: _Clause, names: Set[str]) -> bool:
    return any(
        (clause.word == "if" and any(token in names for token in head))
        or any(_branches_on(inner, names) for inner in body)
        for head, body in clause.branches
    )


def _plain_equations(clause: _Clause) -> Iterator[Tokens]:
    """Yield the equations outside `when`, each with the heads of the branches around it."""
    if _is_equation(clause):
        yield clause.tokens
    elif clause.word != "when":
        for head, body in clause.branches:
            yield from ([*head, *tokens] for inner in body for tokens in _plain_equations(inner))


def _needs_marks(tokens: Tokens) -> bool:
    needing = {("(", ","), (",", ","), (",", ")"), *((word, "(") for word in _DISCRETE)}
    return not needing.isdisjoint(pairwise(tokens))


def _is_equation(clause: _Clause) -> bool:
    return not clause.branches and find(clause.tokens, ["=", ":="]) < len(clause.tokens)


def _stays(clause: _Clause, everything: bool) -> bool:
    """Tell whether a clause is left to rumoca. Only connections are, if `everything` travels as marks."""
    return clause.word == "connect" or (_is_equation(clause) and not everything)


def _native(clause: _Clause, everything: bool) -> list[Token]:
    """Return the part of an equation that rumoca is to flatten itself."""
    if _stays(clause, everything):
        return write("$;", clause.word, _hide(clause.tokens, _ANYWHERE))
    bodies = [[t for inner in body for t in _native(inner, everything)] for _, body in clause.branches]
    if clause.word == "when" or not any(bodies):
        return []
    if clause.word == "for":
        return _unrolled(clause, bodies[0])
    heads = (_hide(head, _ANYWHERE) for head, _ in clause.branches)
    branches = [token for head, body in zip(heads, bodies, strict=True) for token in head + body]
    return write("$ end if;", clause.word, branches)


def _unrolled(loop: _Clause, body: Tokens) -> list[Token]:
    """Without the `if`, rumoca would reorder the body, or write out only a few of its rounds."""
    head = _hide(loop.branches[0][0], _ANYWHERE)
    return write("$ if true then $ end if; end for;", loop.word, head, body)


def _carried(clause: _Clause, everything: bool) -> list[Token]:
    """Return the marks for the statements in a clause; for its plain equations too if `everything`."""
    if not clause.branches:
        return [] if _stays(clause, everything) else _simple(clause)
    everything = everything or clause.word == "when"
    bodies = [[t for inner in body for t in _carried(inner, everything)] for _, body in clause.branches]
    if not any(bodies):
        return []
    if clause.word == "for":
        return _mark("for", clause.word) + _unrolled(clause, bodies[0]) + _mark("end", clause.word)
    return _marked_branches(clause, bodies)


def _marked_branches(clause: _Clause, bodies: list[list[Token]]) -> list[Token]:
    result = []
    for (head, _), body in zip(clause.branches, bodies, strict=True):
        result += _mark(head[0], head[0], head[1:-1]) + body
    return result + _mark("end", clause.word)


def _simple(clause: _Clause) -> list[Token]:
    tokens, at = clause.tokens, clause.word
    if clause.word in ("break", "return"):
        return _mark(clause.word, at)
    if clause.word == "assert":
        return _assertion(split(tokens[2:-1]), at)
    if clause.word == "terminate":
        return _mark("terminate", at, write("true", at)) + write("assert(true, $);", at, tokens[2:-1])
    if clause.word == "reinit" and len(arguments := split(tokens[2:-1])) == 2:
        return _mark("target", at, arguments[0]) + _mark("reinit", at, arguments[1])
    if not _is_equation(clause):
        return _mark("call", at)
    sign = find(tokens, ["=", ":="])
    is_tuple = clause.word == "(" and find(tokens, [")"]) == sign - 1
    targets = split(tokens[1 : sign - 1]) if is_tuple else [tokens[:sign]]
    marks = [token for target in targets for token in _mark("target", at, target)]
    return marks + _mark(tokens[sign], at, tokens[sign + 1 :])


def _assertion(arguments: list[Tokens], at: Token) -> list[Token]:
    """The condition goes in the mark, where rumoca does not fold it with the parameters' defaults."""
    named = {part[0]: part[2:] for part in arguments if text_at(part, 1) == "="}
    given = dict(zip(("condition", "message", "level"), arguments, strict=False))
    given = {key: part for key, part in given.items() if text_at(part, 1) != "="} | named
    if not {"condition", "message"} <= given.keys():
        raise at.place.error("assert() takes a condition and a message.")
    level = given.get("level") or write("AssertionLevel.error", at)
    message = _hide(given["message"], _IN_MARKS)
    return _mark("assert", at, given["condition"]) + write("assert(true, $, $);", at, message, level)


def _function_body(section: Tokens, clauses: list[_Clause]) -> list[Token]:
    """Turn the control flow into marks if rumoca would refuse it, and keep rumoca from running the rest."""
    if not any(token in ("while", "break", "return", "assert") for token in section):
        return _hide(section, {"ndims"})
    barrier = write(f"protected Boolean {_BARRIER}; algorithm {_BARRIER} := {HIDDEN}.unknown();", section[0])
    return barrier + [token for clause in clauses for token in _straightened(clause)]


def _straightened(clause: _Clause) -> list[Token]:
    bodies = [[token for inner in body for token in _straightened(inner)] for _, body in clause.branches]
    if clause.word == "for":
        return write("$ $ end for;", clause.word, _hide(clause.branches[0][0], {"ndims"}), bodies[0])
    if bodies:
        return _marked_branches(clause, bodies)
    if clause.word in ("break", "return", "assert"):
        return _simple(clause)
    return write("$;", clause.word, _hide(clause.tokens, {"ndims"}))
