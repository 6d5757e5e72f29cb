"""Modelica text as tokens, and the outline of its classes. The parsing proper is rumoca's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
NESTING = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Token(NamedTuple):
    """One word, number, string or operator."""

    text: str
    place: Place


Tokens = Sequence[Token]


@dataclass(frozen=True)
class Class:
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
                depth += NESTING.get(word, 0)
            if not depth:
                if word == "(" and tokens and tokens[-1].text == "annotation":
                    depth = 1
                tokens.append(Token(word, Place(file, line)))
        line += match[0].count("\n")
    return tokens


def write(template: str, at: Token, *parts: Tokens) -> list[Token]:
    """Fill each $ of the template with the next part."""
    remaining = iter(parts)
    pieces = (
        next(remaining) if word == "$" else [Token(word, at.place)] for word, _ in tokenize(template, "")
    )
    return [token for piece in pieces for token in piece]


def text_at(tokens: Tokens, index: int) -> str:
    """Return a token's text, or nothing beyond either end."""
    return tokens[index].text if 0 <= index < len(tokens) else ""


def name_start(tokens: Tokens, last: int) -> int:
    """Return where the dotted name begins that has its last part here."""
    while text_at(tokens, last - 1) == "." and is_name(text_at(tokens, last - 2)):
        last -= 2
    return last


def outermost(tokens: Tokens, start: int = 0) -> Iterator[tuple[int, str]]:
    """Yield the positions and texts of the tokens that are inside no brackets, and of those brackets."""
    depth = 0
    for index in range(start, len(tokens)):
        change = NESTING.get(tokens[index].text, 0)
        if depth + min(change, 0) <= 0:
            yield index, tokens[index].text
        depth += change


def find(tokens: Tokens, words: Sequence[str], start: int = 0) -> int:
    """Return the position of the first of these words outside brackets, or else the end."""
    return next((index for index, text in outermost(tokens, start) if text in words), len(tokens))


def split(tokens: Tokens) -> list[Tokens]:
    """Split a list at its commas."""
    commas = [index for index, text in outermost(tokens) if text == ","]
    return [
        tokens[left + 1 : right] for left, right in zip([-1, *commas], [*commas, len(tokens)], strict=True)
    ]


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
            partial = any(token.text == "partial" for token in tokens[start:index])
            opened.append((tokens[following].text, text, partial, start))
        if opened and (text == "end" or (text in CLASS_KINDS and text_at(tokens, following + 1) == "=")):
            path = tuple(name for name, *_ in opened)
            classes.append(Class(path, *opened.pop()[1:], find(tokens, [";"], index) + 1))
    return classes
