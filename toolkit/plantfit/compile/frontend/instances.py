"""The instance tree of chapter 5 of the Modelica specification. Each part is made when it is first needed,
so a class that the model does not use is never read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from plantfit.compile.frontend.modifiers import (
    Layer,
    Position,
    bound,
    check_final,
    declarations,
    in_force,
    inner_layers,
)
from plantfit.compile.frontend.unknown import STAND_IN, unknown_name
from plantfit.compile.refusal import Place
from plantfit.compile.syntax.tree import (
    Declaration,
    Definition,
    Element,
    Expression,
    Extends,
    Modification,
    Reference,
)
from plantfit.errors import nearest

PREDEFINED = ("Real", "Integer", "Boolean", "String")
_ATTRIBUTES = (
    "quantity",
    "unit",
    "displayUnit",
    "min",
    "max",
    "start",
    "fixed",
    "nominal",
    "unbounded",
    "stateSelect",
)
_VARIABILITIES = ("constant", "parameter", "discrete")
# A redeclaration keeps the prefix of each group for which it gives none.
_PREFIX_GROUPS = (_VARIABILITIES, ("input", "output"), ("flow", "stream"), ("inner", "outer"), ("protected",))
_DEEPEST_COMPONENT = 100  # levels; no drawn model comes near, and a class that holds itself is soon told

Layers = Sequence[Layer["Environment"]]
Size = tuple[Expression | None, "Environment"]


@dataclass(eq=False)
class Environment:
    """Where the names in one class's text are looked up, when that class is part of an instance."""

    definition: Definition
    instance: "Instance"
    enclosing: "Environment | None"
    names: set[str] = field(default_factory=set)  # its own and those that it inherits

    @property
    def top(self) -> "Environment":
        """That of the top-level classes."""
        return self.enclosing.top if self.enclosing else self

    def find(self, reference: Reference) -> "Member | None":
        """Return what the first part of a name stands for."""
        name, top = reference.parts[0].name, self.top
        here: Environment | None = top if reference.is_global or name in PREDEFINED else self
        while here:
            if found := here.instance.member(name) if name in here.names else here._imported(name):
                return found
            is_closed = "encapsulated" in here.definition.prefixes and name not in (
                "StateSelect",
                "AssertionLevel",
            )
            here = None if is_closed else here.enclosing
        return None

    def _imported(self, name: str) -> "Member | None":
        for clause in self.definition.imports:
            if clause.name == name:
                return self.top.resolve(clause.target)
        packages = (self.top.resolve_class(one.target) for one in self.definition.imports if not one.name)
        found = list(dict.fromkeys(filter(None, (package.instance.member(name) for package in packages))))
        if len(found) > 1:
            raise self.definition.place.error(f"{name} is imported from two packages. Write its full name.")
        return found[0] if found else None

    def first(self, reference: Reference) -> "Member":
        """Return what the first part of a name stands for, which must be declared."""
        if found := self.find(reference):
            return found
        around, here = [self], self
        while here.enclosing:
            around.append(here := here.enclosing)
        imports = [one.target for each in around for one in each.definition.imports if not one.name]
        known = sorted(name for each in around for name in each.names)
        modelica = here.instance.member("Modelica")
        lacks_standard = isinstance(modelica, Class) and STAND_IN in modelica.definition.prefixes
        may_be_standard = lacks_standard and any(one.parts[0].name == "Modelica" for one in imports)
        raise unknown_name(reference, known, may_be_standard)

    def resolve(self, reference: Reference) -> "Member":
        """Return the class or the constant that a name without subscripts stands for."""
        found = self.first(reference)
        for position in range(1, len(reference.parts)):
            found = (found.instance if isinstance(found, Class) else found.prototype).part(
                reference, position
            )
        return found

    def resolve_class(self, reference: Reference) -> "Class":
        """Return the class that a name stands for."""
        found = self.resolve(reference)
        if isinstance(found, Component):
            raise reference.place.error(f"{reference} is a component, and a class is needed here.")
        return found


class Instance:
    """A class with all its modifiers: the model, one element of a component, a package or a function."""

    def __init__(self, component: "Component | None" = None, prefix: str = "") -> None:
        self.component, self.prefix = component, prefix  # the prefix comes before its components' names
        self.members: dict[str, Member] = {}
        self.environments: list[Environment] = []  # of its class, and then of the base classes
        self.primitive: Definition | None = None  # the predefined type or enumeration that it is
        self.layers: Layers = ()  # of a primitive
        self.sizes: list[Size] = []  # that its type adds
        self.prefixes: set[str] = set()  # of its class, with the `input` or `output` of a short one

    @property
    def definition(self) -> Definition:
        """That of its class."""
        return self.environments[0].definition

    @cached_property
    def components(self) -> list["Component"]:
        """All but the outer ones, the inherited ones first. Saved filters hold the states in this order."""
        members = (member for member in self.members.values() if isinstance(member, Component))
        found = sorted(members, key=lambda component: len(component.position) == 1)
        return [one for one in found if "outer" not in one.prefixes or "inner" in one.prefixes]

    @cached_property
    def fields(self) -> list["Component"]:
        """Its components in the order in which they are written, which is that of a call's arguments."""
        return sorted(self.components, key=lambda component: component.position)

    def member(self, name: str) -> "Member | None":
        """Return an element. For an outer one, return its inner."""
        found = self.members.get(name)
        if found is None or "outer" not in found.prefixes:
            return found
        around = self
        while around.component and "inner" not in found.prefixes:
            around = around.component.holder
            if (inner := around.members.get(name)) and "inner" in inner.prefixes:
                return around.member(name)
        raise found.place.unsupported(f"outer elements such as {name}, which is also inner or has no inner")

    def part(self, reference: Reference, position: int) -> "Member":
        """Return the element that one part of a dotted name stands for, which must be declared."""
        if found := self.member(reference.parts[position].name):
            return found
        outermost = self.environments[0]
        while outermost.enclosing and outermost.enclosing.enclosing:
            outermost = outermost.enclosing
        holder = ".".join(part.name for part in reference.parts[:position])
        known = [f"{holder}.{name}" for name in (*self.members, *(self.definition.literals or ()))]
        raise unknown_name(reference, known, STAND_IN in outermost.definition.prefixes, position)

    def fill(self, kind: "Class", layers: Layers) -> "Instance":
        """Take in a class with these modifiers."""
        self._checked(self._include(kind, layers, (), False, ()), [*layers, *kind.layers])
        self.prefixes |= kind.definition.prefixes - {"inner", "outer", "final", "protected"}
        return self

    def _include(
        self,
        kind: "Class",
        outer: Layers,
        position: tuple[float, ...],
        hidden: bool,
        heirs: Sequence["Class"],
    ) -> Environment:
        definition, layers = kind.definition, [*outer, *kind.layers]
        if kind in heirs:
            raise definition.place.error(f"{definition.name} extends itself.")
        here = Environment(definition, self, kind.environment)
        self.environments.append(here)
        if definition.literals is not None or definition.kind == "predefined":
            self.primitive, self.layers = definition, layers
            here.names.update(_ATTRIBUTES)
        for name, read in definition.stored.items():
            given = inner_layers(layers, name)
            self._add(here, name, Class(read, here, given, Place(name, 0)))
        replacing = self._declare(here, layers, position, hidden)
        # The right side of a short definition stands outside the class that it defines.
        outside = kind.environment if definition.is_short and kind.environment else here
        self.sizes += [(size, outside) for size in definition.sizes]
        self.prefixes |= definition.prefixes & {"input", "output", "expandable", "operator", "impure"}
        for order, (base, clause) in enumerate(list(kind.bases(outside))):
            own = Layer(clause.modification, outside)
            at, is_hidden = (*position, clause.position - 0.5, order), hidden or clause.is_protected
            inherited = self._include(base, [*layers, replacing, own], at, is_hidden, [*heirs, kind])
            here.names |= self._checked(inherited, [own, *base.layers]).names
        return self._checked(here, [replacing])

    def _declare(self, here: Environment, layers: Layers, position: tuple[float, ...], hidden: bool) -> Layer:
        """Add a class's own elements. Return those that redeclare inherited ones, as a modifier."""
        replacing = Modification(here.definition.place)
        for index, element in enumerate(here.definition.elements):
            declared = Modification(element.place, final="final" in element.prefixes, redeclared=element)
            if "redeclare" in element.prefixes or (isinstance(element, Definition) and element.extended):
                replacing.inner[element.name] = declared
                continue
            if element.name in here.names:
                raise element.place.error(f"{element.name} is declared twice.")
            is_field = isinstance(element, Declaration)
            given = [*inner_layers(layers, element.name, is_field=is_field), Layer(declared, here)]
            check_final(given, element.name)
            if len({type(one) for one, _ in declarations(given)}) > 1:
                raise given[0].modification.place.error(
                    f"{element.name} is redeclared as another kind of element."
                )
            if is_field:
                self._add(here, element.name, Component(self, given, (*position, index), hidden))
            else:
                self._add(here, element.name, Class.declared(given))
        return Layer(replacing, here)

    def _add(self, here: Environment, name: str, member: "Member") -> None:
        here.names.add(name)
        first = self.members.setdefault(name, member)
        if first is not member and _outline(first) != _outline(member):
            raise first.place.error(f"{name} is also inherited, from {member.place}, and the two differ.")

    @staticmethod
    def _checked(here: Environment, layers: Layers) -> Environment:
        for layer in layers:
            for name, modifier in layer.modification.inner.items():
                if name not in here.names:
                    message = f'unknown modifier: {here.definition.name} has no "{name}".'
                    raise modifier.place.error(f"{message} {nearest(name, sorted(here.names))}".rstrip())
        return here


@dataclass(eq=False)
class Class:
    """A class as an element: its definition, where that stands, and the modifiers on it."""

    read: Callable[[], Definition]
    environment: Environment | None
    layers: Layers
    place: Place
    prefixes: frozenset[str] = frozenset()
    replaced: Layers = ()  # the declarations that it replaces

    @classmethod
    def declared(cls, given: Layers) -> "Class":
        """Return the class that results from an element's declarations and modifiers."""
        (definition, layer), *_ = chain = declarations(given)
        assert isinstance(definition, Definition)
        at = next(index for index, one in enumerate(given) if one is layer)
        kept = [
            replace(one, path=(), index=())
            for one in in_force(given[: at + 1] if definition.extended else given)
        ]
        if definition.is_short and len(kept) > at:
            # Its own modifiers rank above those that it keeps from earlier declarations.
            kept[at:at] = [Layer(base.modification, layer.environment) for base in definition.bases]
        return cls(
            lambda: definition, layer.environment, kept, definition.place, _prefixes(chain), given[at + 1 :]
        )

    @cached_property
    def definition(self) -> Definition:
        """Its text, which is parsed now if it has a file of its own."""
        return self.read()

    @property
    def instance(self) -> Instance:
        """The class on its own. A package may be asked for a member while it is still being filled."""
        if "_instance" not in vars(self):
            self._instance = Instance()
            self._instance.fill(self, ())
        return self._instance

    def bases(self, environment: Environment) -> Iterator[tuple["Class", Extends]]:
        """Yield what it extends."""
        definition = self.definition
        if definition.extended:
            if not declarations(self.replaced):
                raise self.place.error(f"no class {definition.name} is inherited, so it cannot be extended.")
            yield Class.declared(self.replaced), Extends(Reference(self.place, ()), definition.extended)
        for clause in definition.bases:
            yield environment.resolve_class(clause.base), clause


class Component:
    """A component of an instance. An array of them has an instance for each element."""

    def __init__(self, holder: Instance, given: Layers, position: tuple[float, ...], hidden: bool) -> None:
        self._chain = [
            (one, at.environment) for one, at in declarations(given) if isinstance(one, Declaration)
        ]
        self.declaration, self.environment = self._chain[0]
        self.name, self.place = self.declaration.name, self.declaration.place
        self.holder, self.position, self.path = holder, position, holder.prefix + self.name
        self.layers = list(in_force(given))
        self.prefixes = _prefixes(declarations(given)) | ({"protected"} if hidden else set())
        self.description = next((one.description for one, _ in self._chain if one.description), "")
        self.condition = self._chain[-1][0].condition, self._chain[-1][1]
        around = holder.component
        self.depth: int = around.depth + 1 if around else 0
        self.is_final: bool = any(one.modification.final for one in given) or bool(around and around.is_final)
        own = (*self.prefixes, around.variability if around else "")
        self.variability: str = next((word for word in _VARIABILITIES if word in own), "")

    @cached_property
    def type(self) -> Class:
        """Its class."""
        return self.environment.resolve_class(self.declaration.type)

    @cached_property
    def prototype(self) -> Instance:
        """Its instance. That of an array stands for the whole, and shows what each element holds."""
        if self.depth > _DEEPEST_COMPONENT:
            raise self.place.unsupported(
                f"components within components to more than {_DEEPEST_COMPONENT} levels"
            )
        self._check_replacement()
        return self.element((), ())

    @cached_property
    def sizes(self) -> list[Size]:
        """Its dimensions as they are written, each with where that is."""
        declaration, environment = next((pair for pair in self._chain if pair[0].sizes), self._chain[0])
        return [(size, environment) for size in declaration.sizes] + self.prototype.sizes

    @property
    def binding(self) -> Layer[Environment] | None:
        """The layer that gives its value."""
        return bound(self.layers)

    def has(self, prefix: str) -> bool:
        """Tell whether it, its type or a component around it has a prefix such as `input` or `flow`."""
        return any(prefix in one.prefixes or prefix in one.prototype.prefixes for one in self.ancestry)

    @property
    def ancestry(self) -> list["Component"]:
        """It, and the components around it from the inside out."""
        return [self, *(self.holder.component.ancestry if self.holder.component else ())]

    def element(self, index: tuple[int, ...], sizes: Sequence[int]) -> Instance:
        """Make the instance of one element, whose index counts from 0."""
        layers = [replace(layer, index=tuple(map(Position, index, sizes))) for layer in self.layers]
        return Instance(self, f"{self.path}{subscript(index)}.").fill(self.type, layers)

    def _check_replacement(self) -> None:
        original, environment = self._chain[-1]
        if original is self.declaration:
            return
        required = environment.resolve_class(
            original.constraint.base if original.constraint else original.type
        )
        needs, offers = required.instance, self.type.instance
        is_same = (
            required.definition is self.type.definition or (needs.primitive or needs) is offers.primitive
        )
        if "replaceable" not in original.prefixes and not is_same:
            raise self.place.error(f"{self.name} is not replaceable.")
        public = (one.name for one in needs.components if "protected" not in one.prefixes)
        if lacking := [name for name in public if name not in offers.members]:
            raise self.place.error(
                f"{self.declaration.type} does not fit the slot {self.name}, which takes a "
                f"{required.definition.name}: it lacks {', '.join(lacking)}."
            )


Member = Class | Component


def subscript(index: tuple[int, ...]) -> str:
    """Write an index that counts from 0 as a variable's name has it."""
    return f"[{','.join(str(position + 1) for position in index)}]" if index else ""


def _prefixes(chain: Sequence[tuple[Element, Layer]]) -> frozenset[str]:
    prefixes = chain[0][0].prefixes
    for element, _ in chain[1:]:
        for group in _PREFIX_GROUPS:
            prefixes |= element.prefixes.intersection(group) if prefixes.isdisjoint(group) else set()
    return prefixes


def _outline(member: Member) -> object:
    """Return what must agree between two elements of one name for them to count as one."""
    if isinstance(member, Class):
        return member.definition.kind
    value = member.binding and member.binding.modification.value
    return member.declaration.type.parts[-1], member.variability, value
