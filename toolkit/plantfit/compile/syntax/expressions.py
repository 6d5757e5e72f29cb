"""A recursive-descent parser for expressions, after appendix A of the Modelica specification."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from plantfit.compile.refusal import Place
from plantfit.compile.syntax import tree
from plantfit.compile.syntax.tree import Expression, Iterators, Part, Reference, Subscripts
from plantfit.compile.tokens import Token, Tokens, is_name
from plantfit.errors import InputError

T = TypeVar("T")

DEEPEST_NESTING = 100  # each level takes several of the 1,000 frames of Python's stack
_RELATION, _SUM, _POWER = 4, 5, 7
_PRECEDENCE = {
    "or": 1, "and": 2, **dict.fromkeys(["<", "<=", ">", ">=", "==", "<>"], _RELATION),
    **dict.fromkeys(["+", "-", ".+", ".-"], _SUM), **dict.fromkeys(["*", "/", ".*", "./"], _SUM + 1),
    "^": _POWER, ".^": _POWER,
}  # fmt: skip
_CALLED_KEYWORDS = ("der", "initial", "pure")
_ESCAPES = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))


def unescaped(quoted: str) -> str:
    """Return the text between the quotes of a string or a quoted identifier."""
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), quoted[1:-1])


class ExpressionParser:
    """Reads tokens from left to right. Each method reads the piece of the grammar that it is named for."""

    def __init__(self, tokens: Tokens, file: str) -> None:
        end = Token("", tokens[-1].place if tokens else Place(file, 1))
        self._tokens, self._at, self._depth = [*tokens, end, end], 0, 0

    @property
    def word(self) -> Token:
        """The next token, which is empty at the end."""
        return self._tokens[self._at]

    @property
    def following(self) -> Token:
        """The token after the next."""
        return self._tokens[self._at + 1]

    def take(self, *words: str) -> str:
        """Read the next token if it is one of these, and return it."""
        if self.word not in words:
            return ""
        self._at += 1
        return str(self._tokens[self._at - 1])

    def expect(self, word: str) -> None:
        """Read a token that must come."""
        if not self.take(word):
            raise self.expected(f'"{word}"')

    def expected(self, what: str) -> InputError:
        """Return the error for the next token."""
        found = f'"{self.word[:30]}"' if self.word else "the end of the file"
        return self.word.place.error(f"syntax error: expected {what}, but found {found}.")

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Count one level of nesting."""
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise self.word.place.excess(f"nesting of more than {DEEPEST_NESTING} levels")
        yield
        self._depth -= 1

    def listed(self, read: Callable[[], T], separator: str = ",") -> list[T]:
        """Read one or more of something."""
        items = [read()]
        while self.take(separator):
            items.append(read())
        return items

    def identifier(self) -> str:
        if not is_name(self.word):
            raise self.expected("a name")
        return self.take(self.word)

    def string(self) -> str:
        if len(self.word) < 2 or self.word[0] != '"':
            raise self.expected("a string")
        return unescaped(self.take(self.word))

    def expression(self) -> Expression:
        place = self.word.place
        with self.nested():
            if self.word == "if":
                return self._conditional()
            first = self._operation(0)
            if not self.take(":"):
                return first
            second = self._operation(0)
            if self.take(":"):
                return tree.Range(place, first, second, self._operation(0))
            return tree.Range(place, first, tree.Literal(place, 1), second)

    def _conditional(self) -> Expression:
        place, branches = self.word.place, []
        while self.take("if", "elseif"):
            condition = self.expression()
            self.expect("then")
            branches.append((condition, self.expression()))
            if self.word != "elseif":
                self.expect("else")
        return tree.Conditional(place, branches, self.expression())

    def _operation(self, weakest: int) -> Expression:
        """Read operands with the operators between them that bind more tightly than `weakest`."""
        place, rest = self.word.place, []
        first: Expression
        if sign := self.take("not", "-", ".-", "+", ".+"):
            with self.nested():
                first = self._operation(_RELATION - 1 if sign == "not" else max(_SUM, weakest))
            first = first if "+" in sign else tree.Unary(place, sign.lstrip("."), first)
        else:
            first = self._primary()
        while (precedence := _PRECEDENCE.get(self.word, 0)) > weakest:
            rest.append((self.take(self.word), self._operation(precedence)))
            if precedence in (_RELATION, _POWER) and _PRECEDENCE.get(self.word) == precedence:
                raise self.expected(f'parentheses around the first "{rest[-1][0]}"')
        return tree.Chain(place, first, rest) if rest else first

    def _primary(self) -> Expression:
        word, place = self.word, self.word.place
        if re.match(r"\.?[0-9]", word):
            self.take(word)
            is_integer = word.isdigit() and float(word).is_integer()
            return tree.Literal(place, int(float(word)) if is_integer else float(word))
        if word.startswith('"'):
            return tree.Literal(place, self.string())
        if self.take("true", "false"):
            return tree.Literal(place, word == "true")
        if self.take("end"):
            return tree.End(place)
        if self.take("("):
            return self._parenthesised(place)
        if self.take("["):
            rows = self.listed(lambda: self.listed(self.expression), ";")
            self.expect("]")
            return tree.Matrix(place, rows)
        if self.take("{"):
            elements = self.listed(self.expression)
            iterators = self.iterators() if len(elements) == 1 and self.take("for") else ()
            self.expect("}")
            return (
                tree.Comprehension(place, elements[0], iterators)
                if iterators
                else tree.Array(place, elements)
            )
        if self.take(*_CALLED_KEYWORDS):
            return self.call(Reference(place, [Part(str(word))]))
        if not is_name(word) and word != ".":
            raise self.expected("an expression")
        return self.named()

    def named(self) -> Expression:
        """Read a reference or a call."""
        reference = self.reference()
        return self.call(reference) if self.word == "(" else reference

    def _parenthesised(self, place: Place) -> Expression:
        parts: list[Expression | None] = []
        while not parts or self.take(","):
            parts.append(None if self.word in (",", ")") else self.expression())
        self.expect(")")
        if len(parts) > 1 or parts[0] is None:
            return tree.Outputs(place, parts)
        inner = parts[0]
        while self.word in ("[", "."):
            inner = tree.Selection(place, inner, self.identifier() if self.take(".") else self.subscripts())
        return inner

    def reference(self) -> Reference:
        place, is_global = self.word.place, bool(self.take("."))
        return Reference(
            place, self.listed(lambda: Part(self.identifier(), self.subscripts()), "."), is_global
        )

    def subscripts(self) -> Subscripts:
        if not self.take("["):
            return ()
        subscripts = self.listed(lambda: None if self.take(":") else self.expression())
        self.expect("]")
        return subscripts

    def iterators(self) -> Iterators:
        return self.listed(lambda: (self.identifier(), self.expression() if self.take("in") else None))

    def call(self, function: Reference) -> tree.Call:
        arguments: list[Expression] = []
        named: dict[str, Expression] = {}
        self.expect("(")
        while not self.take(")"):
            if (arguments or named) and not self.take(","):
                raise self.expected('"," or ")"')
            if named or self.following == "=":
                name = self.identifier()
                self.expect("=")
                if name in named:
                    raise function.place.error(f"{function}() is given {name} twice.")
                named[name] = self._argument()
            else:
                arguments.append(self._argument())
        return tree.Call(function.place, function, arguments, named)

    def _argument(self) -> Expression:
        place = self.word.place
        if self.take("function"):
            return tree.PartialCall(place, self.call(self.reference()))
        argument = self.expression()
        return tree.Comprehension(place, argument, self.iterators()) if self.take("for") else argument
