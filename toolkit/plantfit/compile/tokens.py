"""Modelica text as tokens, and the outline of its classes."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from plantfit.compile.refusal import Place

_TOKEN = re.compile(
    r"""\s+ | //[^\n]* | /\*.*?\*/
    | ( "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' | [A-Za-z_]\w* | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?
      | := | == | <> | <= | >= | \.[-+*/^] | . )""",
    re.DOTALL | re.VERBOSE,
)
CLASS_KINDS = {"block", "class", "connector", "function", "model", "operator", "package", "record", "type"}
_CLASS_PREFIXES = {"encapsulated", "expandable", "final", "impure", "operator", "partial", "pure"}
_KEYWORDS = {
    *CLASS_KINDS, *_CLASS_PREFIXES, "algorithm", "and", "annotation", "break", "connect", "constant",
    "constrainedby", "der", "discrete", "each", "else", "elseif", "elsewhen", "end", "enumeration",
    "equation", "extends", "external", "false", "flow", "for", "if", "import", "in", "initial", "inner",
    "input", "loop", "not", "or", "outer", "output", "parameter", "protected", "public", "redeclare",
    "replaceable", "return", "stream", "then", "true", "when", "while", "within",
}  # fmt: skip
_NESTING = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Token(str):
    """One word, number, string or operator. It compares as its text, and knows where it stands."""

    place: Place

    def __new__(cls, text: str, place: Place) -> "Token":
        token = super().__new__(cls, text)
        token.place = place
        return token


Tokens = Sequence[Token]


class Class(NamedTuple):
    """A class definition, and the tokens that it spans."""

    path: tuple[str, ...]
    kind: str
    partial: bool
    start: int
    stop: int


def is_identifier(text: str) -> bool:
    """Tell whether this is one plain Modelica identifier."""
    return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text)) and text not in _KEYWORDS


def is_name(text: str) -> bool:
    """Tell whether a token is an identifier, plain or quoted."""
    return text.startswith("'") or is_identifier(text)


def tokenize(text: str, file: str) -> list[Token]:
    """Split the text, leaving out comments and whatever is inside annotations."""
    tokens: list[Token] = []
    line, depth = 1, 0
    for match in _TOKEN.finditer(text):
        if word := match[1]:
            if depth:
                depth += _NESTING.get(word, 0)
            if not depth:
                if word == "(" and tokens[-1:] == ["annotation"]:
                    depth = 1
                tokens.append(Token(word, Place(file, line)))
        line += match[0].count("\n")
    return tokens


def annotations(text: str) -> Iterator[slice]:
    """Yield where the inside of each annotation stands in a text."""
    before, depth, start = "", 0, 0
    for match in _TOKEN.finditer(text):
        if depth and not (depth := depth + _NESTING.get(match[1], 0)):
            yield slice(start, match.start())
        elif not depth and (before, match[1]) == ("annotation", "("):
            depth, start = 1, match.end()
        before = match[1] or before


def text_at(tokens: Tokens, index: int) -> str:
    """Return a token, or nothing beyond either end."""
    return tokens[index] if 0 <= index < len(tokens) else ""


def outermost(tokens: Tokens, start: int = 0) -> Iterator[tuple[int, Token]]:
    """Yield the positions and the tokens that are inside no brackets, and those brackets."""
    depth = 0
    for index in range(start, len(tokens)):
        change = _NESTING.get(tokens[index], 0)
        depth += change
        if depth <= (change == 1):
            yield index, tokens[index]


def find(tokens: Tokens, words: Sequence[str], start: int = 0) -> int:
    """Return the position of the first of these words outside brackets, or else the end."""
    return next((index for index, text in outermost(tokens, start) if text in words), len(tokens))


def split(tokens: Tokens) -> list[Tokens]:
    """Split a list at its commas."""
    commas = [index for index, text in outermost(tokens) if text == ","]
    return [tokens[left + 1 : right] for left, right in pairwise([-1, *commas, len(tokens)])]


def outline(tokens: Tokens) -> list[Class]:
    """Return all class definitions, inner ones before those that hold them."""
    classes: list[Class] = []
    opened: list[tuple[str, str, bool, int]] = []
    for index, text in outermost(tokens):
        following = index + 1 + (text_at(tokens, index + 1) == "extends")
        if not is_name(text_at(tokens, following)):
            continue
        if text in CLASS_KINDS:
            start = index
            while text_at(tokens, start - 1) in _CLASS_PREFIXES:
                start -= 1
            opened.append((tokens[following], text, "partial" in tokens[start:index], start))
        if opened and (text == "end" or (text in CLASS_KINDS and text_at(tokens, following + 1) == "=")):
            path = tuple(name for name, *_ in opened)
            classes.append(Class(path, *opened.pop()[1:], find(tokens, [";"], index) + 1))
    return classes
