"""A recursive-descent parser for classes, after appendix A of the Modelica specification."""

from collections.abc import Set
from dataclasses import replace

from plantfit.compile.syntax.expressions import ExpressionParser
from plantfit.compile.syntax.tree import (
    Call,
    Declaration,
    Definition,
    Element,
    Expression,
    Extends,
    Import,
    Modification,
    Part,
    Reference,
    Statement,
)
from plantfit.compile.tokens import CLASS_KINDS

_ELEMENT_PREFIXES = ("redeclare", "final", "inner", "outer", "replaceable")
_CLASS_PREFIXES = ("encapsulated", "partial", "expandable", "pure", "impure")
_TYPE_PREFIXES = ("flow", "stream", "discrete", "parameter", "constant", "input", "output")
_BODY_ENDS = (
    "", "algorithm", "annotation", "else", "elseif", "elsewhen", "end", "equation", "external", "protected",
    "public",
)  # fmt: skip


class Parser(ExpressionParser):
    """Reads a file's classes."""

    def file(self) -> list[Definition]:
        """Read all of a file. Its `within` clause is left to the caller."""
        if self.take("within"):
            if self.word != ";":
                self._name()
            self.expect(";")
        definitions = []
        while self.word:
            definitions.append(self._definition(self._prefixes("final")))
            self.expect(";")
        return definitions

    def _prefixes(self, *words: str) -> frozenset[str]:
        return frozenset(iter(lambda: self.take(*words), ""))

    def _name(self) -> Reference:
        place, is_global = self.word.place, bool(self.take("."))
        parts = [Part(self.identifier())]
        while self.word == "." and self.following not in ("{", "*") and self.take("."):
            parts.append(Part(self.identifier()))
        return Reference(place, parts, is_global)

    def _description(self) -> str:
        return "".join(self.listed(self.string, "+")) if self.word.startswith('"') else ""

    def _comment(self) -> str:
        description = self._description()
        self._annotation()
        return description

    def _annotation(self) -> bool:
        """Pass an annotation, whose inside is not among the tokens."""
        if not self.take("annotation"):
            return False
        self.expect("(")
        self.expect(")")
        return True

    def _definition(self, prefixes: frozenset[str]) -> Definition:
        place, prefixes = self.word.place, prefixes | self._prefixes(*_CLASS_PREFIXES)
        if self.word == "operator" and self.following in CLASS_KINDS:
            prefixes |= {self.take("operator")}
        if not (kind := self.take(*CLASS_KINDS)):
            raise self.expected("a class, such as a model or a package")
        extends = self.take("extends")
        definition = Definition(self.identifier(), place, prefixes, kind=kind)
        if not extends and self.take("="):
            self._short(definition)
            definition.description = self._comment()
            return definition
        definition.extended = self._modification() if extends else None
        definition.description = self._description()
        with self.nested():
            self._composition(definition)
        if (name := self.word) and self.identifier() != definition.name:
            raise name.place.error(f'syntax error: {definition.name} ends with "end {name}".')
        return definition

    def _short(self, definition: Definition) -> None:
        definition.is_short = True
        if self.take("enumeration"):
            self.expect("(")
            literals = [] if self.take(":") or self.word == ")" else self.listed(self._literal)
            definition.literals = literals
            self.expect(")")
        elif self.word == "der":
            definition.external = Statement("call", self.word.place, [self.expression()])
        else:
            definition.prefixes |= self._prefixes("input", "output")
            base, definition.sizes = self._name(), self.subscripts()
            definition.bases.append(Extends(base, self._modification()))

    def _literal(self) -> str:
        name = self.identifier()
        self._comment()
        return name

    def _composition(self, definition: Definition) -> None:
        visibility: frozenset[str] = frozenset()
        while not self.take("end"):
            if section := self.take("public", "protected"):
                visibility = frozenset({section} - {"public"})
            elif self.word in ("initial", "equation", "algorithm"):
                self._section(definition.initial_equations if self.take("initial") else definition.equations)
            else:
                if self.word == "external":
                    definition.external = self._external()
                elif self.take("import"):
                    definition.imports += self._imports()
                elif self.take("extends"):
                    base, position = self._name(), len(definition.elements)
                    definition.bases.append(Extends(base, self._modification(), bool(visibility), position))
                    self._annotation()
                elif not self._annotation():
                    definition.elements += self._elements(visibility)
                self.expect(";")

    def _external(self) -> Statement:
        """Read an `external` clause, as the statement that it stands for. Its kind is the language."""
        place = self.word.place
        self.expect("external")
        language = self._description() or "C"
        operands = [] if self.word in (";", "annotation") else self.listed(self.expression, "=")
        self._annotation()
        return Statement(language, place, operands)

    def _imports(self) -> list[Import]:
        alias = self.identifier() if self.following == "=" else ""
        self.take("=")
        target = self._name()
        if self.take(".*") or (self.take(".") and self.take("*")):
            imports = [Import("", target)]
        elif self.take("{"):
            names = self.listed(self.identifier)
            imports = [Import(name, replace(target, parts=[*target.parts, Part(name)])) for name in names]
            self.expect("}")
        else:
            imports = [Import(alias or target.parts[-1].name, target)]
        self._comment()
        return imports

    def _elements(self, given: Set[str], *, single: bool = False) -> list[Element]:
        """Read a class, or a clause of components. In a modifier, a comma ends the clause."""
        prefixes = self._prefixes(*_ELEMENT_PREFIXES) | given
        elements: list[Element]
        if self.word in CLASS_KINDS or self.word in _CLASS_PREFIXES:
            elements = [self._definition(prefixes)]
        else:
            prefixes |= self._prefixes(*_TYPE_PREFIXES)
            kind, sizes, elements = self._name(), self.subscripts(), []
            while not elements or (not single and self.take(",")):
                elements.append(self._declaration(prefixes, kind))
                elements[-1].sizes = [*elements[-1].sizes, *sizes]
        if self.take("constrainedby"):
            constraint = Extends(self._name(), self._modification())
            description = self._comment()
            for element in elements:
                element.constraint, element.description = constraint, element.description or description
        return elements

    def _declaration(self, prefixes: frozenset[str], kind: Reference) -> Declaration:
        place, name, sizes = self.word.place, self.identifier(), self.subscripts()
        declaration = Declaration(
            name, place, prefixes, "", sizes, type=kind, modification=self._modification()
        )
        declaration.condition = self.expression() if self.take("if") else None
        declaration.description = self._comment()
        return declaration

    def _modification(self) -> Modification:
        modification = Modification(self.word.place)
        if self.take("(") and not self.take(")"):
            with self.nested():
                for name, modifier in self.listed(self._modifier):
                    _merge(modification, name, modifier)
            self.expect(")")
        if self.take("=", ":="):
            if self.word == "break":
                raise self.word.place.unsupported("removing a value with `break`")
            modification.value = self.expression()
        return modification

    def _modifier(self) -> tuple[str, Modification]:
        place, prefixes = self.word.place, self._prefixes("redeclare", "each", "final")
        if self.word == "break":
            raise place.unsupported("leaving out an inherited element with `break`")
        if "redeclare" in prefixes or self.word == "replaceable":
            (element,) = self._elements(prefixes, single=True)
            name, modifier = element.name, Modification(place, redeclared=element)
        else:
            name, *inner = (part.name for part in self._name().parts)
            modifier = self._modification()
            modifier.place, modifier.final = place, "final" in prefixes
            for part in reversed(inner):
                modifier = Modification(place, inner={part: modifier})
            self._description()
        modifier.each = "each" in prefixes
        return name, modifier

    def _section(self, statements: list[Statement]) -> None:
        place = self.word.place
        if self.take("algorithm"):
            statements.append(Statement("algorithm", place, branches=[(None, self._body(":="))]))
        else:
            self.expect("equation")
            statements += self._body("=")

    def _body(self, sign: str) -> list[Statement]:
        """Read equations or statements, which differ in their sign."""
        statements = []
        while self.word not in _BODY_ENDS and (self.word != "initial" or self.following == "("):
            with self.nested():
                statements.append(self._statement(sign))
            self._comment()
            self.expect(";")
        return statements

    def _statement(self, sign: str) -> Statement:
        place, is_algorithm = self.word.place, sign == ":="
        if kind := self.take("if", "when", "for", *["while"] * is_algorithm):
            statement = Statement(kind, place, iterators=self.iterators() if kind == "for" else ())
            statement.branches = self._branches(kind, sign)
            self.expect("end")
            self.expect(kind)
            return statement
        if is_algorithm and (kind := self.take("break", "return")):
            return Statement(kind, place)
        if not is_algorithm and self.take("connect"):
            self.expect("(")
            first = self.reference()
            self.expect(",")
            second = self.reference()
            self.expect(")")
            return Statement("connect", place, [first, second])
        left = self.expression()
        if isinstance(left, Call) and self.word != sign:
            return Statement("call", place, [left])
        self.expect(sign)
        return Statement(sign, place, [left, self.expression()])

    def _branches(self, kind: str, sign: str) -> list[tuple[Expression | None, list[Statement]]]:
        branches: list[tuple[Expression | None, list[Statement]]] = []
        while not branches or self.take(f"else{kind}"):
            condition = None if kind == "for" else self.expression()
            self.expect("loop" if kind in ("for", "while") else "then")
            branches.append((condition, self._body(sign)))
        if kind == "if" and self.take("else"):
            branches.append((None, self._body(sign)))
        return branches


def _merge(holder: Modification, name: str, new: Modification) -> None:
    """Join `a.b = 1` and `a.c = 2`, which stand in one list, into `a(b = 1, c = 2)`."""
    old = holder.inner.setdefault(name, new)
    if old is new:
        return
    if (old.value and new.value) or (old.redeclared and new.redeclared):
        raise new.place.error(f"{name} is given a value twice.")
    if old.each != new.each or old.redeclared or new.redeclared:
        raise new.place.unsupported(f"two modifiers of {name}, of which only one has `each` or `redeclare`")
    old.value, old.final = old.value or new.value, old.final or new.final
    for inner, modifier in new.inner.items():
        _merge(old, inner, modifier)
