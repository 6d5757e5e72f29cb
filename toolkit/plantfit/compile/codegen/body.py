"""The statements of a generated function, and what is moved out of them because it seldom changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isinf, isnan

import casadi as ca

from plantfit.compile.codegen.branches import is_if, necessary, needed, reads
from plantfit.compile.equations.graph import Graph

_CALLS = """fabs sign copysign fmin fmax sqrt floor ceil
sin cos tan asin acos atan atan2 sinh cosh tanh exp expm1 log log1p pow hypot"""
_FORMS = {
    ca.OP_ADD: "{} + {}", ca.OP_SUB: "{} - {}", ca.OP_MUL: "{} * {}", ca.OP_DIV: "{} / {}", ca.OP_NEG: "-{}",
    ca.OP_SQ: "{0} * {0}", ca.OP_TWICE: "{0} + {0}", ca.OP_INV: "pf_const(1.0) / {}", ca.OP_ASSIGN: "{}",
    ca.OP_CONSTPOW: "pf_pow({}, {})",
}  # fmt: skip
# Conditions stay masks, since turning them into numbers and back would lengthen every step of a limiter.
_COMPARISONS = {
    ca.OP_LT: "IS({} < {})",
    ca.OP_LE: "IS({} <= {})",
    ca.OP_EQ: "IS({} == {})",
    ca.OP_NE: "IS({} != {})",
}
_LOGIC = {ca.OP_NOT: "~{}", ca.OP_AND: "{} & {}", ca.OP_OR: "{} | {}"}
_CONDITIONS = _COMPARISONS | _LOGIC
_FUNCTIONS = {getattr(ca, f"OP_{name.upper()}"): f"pf_{name}" for name in _CALLS.split()}
_ROUNDING_SHOWS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_EQ, ca.OP_NE)
_COSTLY = {*_FUNCTIONS, ca.OP_CONSTPOW} - {ca.OP_FABS, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FMIN, ca.OP_FMAX}


class Hoisted:
    """The constants and switches of fmu/model.h, which the running functions share, by their nodes."""

    def __init__(self, graph: Graph, parameters: int, relations: int, first_constant: int) -> None:
        """Take the graph of all running functions, and two sets of symbols."""
        self._graph, self._parameters, self._relations = graph, parameters, relations
        self._first_constant = first_constant
        self.constants: dict[int, str] = {}
        self.switches: dict[int, int] = {}
        rounded = (number for number, node in enumerate(graph.nodes) if node.operation in _ROUNDING_SHOWS)
        self.exact = graph.below(rounded)  # where a reciprocal must not stand in for a division

    @property
    def constant_count(self) -> int:
        """The length of m->c."""
        return self._first_constant + len(self.constants)

    def is_constant(self, number: int) -> bool:
        """Whether a node depends on parameters alone."""
        return not self._graph.nodes[number].present & ~self._parameters

    def is_switch(self, number: int) -> bool:
        """Whether a node can change only at an event."""
        return not self._graph.nodes[number].present & ~(self._parameters | self._relations)

    def constant(self, number: int) -> str:
        """Return the place where a constant is kept."""
        return self.constants.setdefault(number, f"m->c[{self.constant_count}]")

    def switch(self, condition: int) -> int:
        """Return the index of a condition's switch."""
        return self.switches.setdefault(condition, len(self.switches))


@dataclass(frozen=True)
class Body:
    """Writes C for nodes of a graph. `slots` gives the place of each symbol, by its bit."""

    graph: Graph
    slots: Mapping[int, str]
    hoisted: Hoisted | None = None

    def statements(self, stores: Sequence[tuple[str, int]]) -> list[str]:
        """Compute each node, and store it at its target."""
        roots = [number for _, number in stores]
        need = needed(self.graph, roots, self._is_constant)
        computed = [number for number in sorted(self.graph.below(roots)) if self._is_computed(number)]
        lines = {number: [self._definition(number, need[number])] for number in computed if number in need}
        # Saved filters fix the length of m->c, in which the condition of each half of an `if` has a place.
        for half in (number for number in computed if number not in need):
            self._mask(self.graph.nodes[half].operands[0])
        last: list[str] = []
        for target, number in stores:
            # Only the running functions never read what they store, and so may free a register at once.
            (lines.get(number, last) if self.hoisted else last).append(f"{target} = {self._real(number)};")
        return [line for number in self._order(list(lines)) for line in lines[number]] + last

    def _order(self, numbers: list[int]) -> list[int]:
        """Put each node right after its last operand, so that few values wait in registers."""
        place: dict[int, int] = {}
        for number in numbers:
            place[number] = max((place[n] for n in reads(self.graph, number) if n in place), default=number)
        return sorted(numbers, key=place.__getitem__)

    def _is_constant(self, number: int) -> bool:
        return self.hoisted is not None and self.hoisted.is_constant(number)

    def _is_computed(self, number: int) -> bool:
        return bool(self.graph.nodes[number].operands) and not self._is_constant(number)

    def _is_mask(self, number: int) -> bool:
        return self.graph.nodes[number].operation in _CONDITIONS and not self._is_constant(number)

    def _real(self, number: int) -> str:
        node = self.graph.nodes[number]
        if node.operation == ca.OP_CONST:
            return f"pf_const({c_number(float(node.constant))})"
        if node.operation == ca.OP_INPUT:
            return self.slots[node.present]
        if self.hoisted and self._is_constant(number):
            return self.hoisted.constant(number)
        return f"truth(w{number})" if self._is_mask(number) else f"w{number}"

    def _mask(self, number: int) -> str:
        return f"w{number}" if self._is_mask(number) else f"IS({self._real(number)} != 0.0)"

    def _definition(self, number: int, need: int | None) -> str:
        formula = self._if(*reads(self.graph, number)) if is_if(self.graph, number) else self._formula(number)
        if self.hoisted and need is not None and self.graph.nodes[number].operation in _COSTLY:
            formula = f"IF_ANY({self.hoisted.switch(need)}, {formula}, ZERO)"
        return f"const {'mask' if self._is_mask(number) else 'real'} w{number} = {formula};"

    def _if(self, condition: int, *sides: int) -> str:
        where, yes, no, *_ = self._mask(condition), *map(self._real, sides), "ZERO"
        picked = f"pick({where}, {yes}, {no})"
        if not self.hoisted:
            return picked
        if self.hoisted.is_switch(condition):
            return f"SWITCH({self.hoisted.switch(condition)}, {where}, {yes}, {no})"
        for truth, otherwise in ((False, yes), (True, no)):
            if (switch := necessary(self.graph, condition, truth, self.hoisted.is_switch)) is not None:
                return f"IF_ANY({self.hoisted.switch(switch)}, {picked}, {otherwise})"
        return picked

    def _formula(self, number: int) -> str:
        operation, operands, *_ = self.graph.nodes[number]
        may_round = self.hoisted and number not in self.hoisted.exact
        if operation == ca.OP_DIV and may_round and self._is_constant(operands[1]):
            operation, operands = ca.OP_MUL, (operands[0], self.graph.apply(ca.OP_INV, operands[1]))
        texts = list(map(self._mask if operation in _LOGIC else self._real, operands))
        if form := _FORMS.get(operation) or _CONDITIONS.get(operation):
            return form.format(*texts)
        return f"{_FUNCTIONS[operation]}({', '.join(texts)})"


def c_number(value: float) -> str:
    """Write a number as C reads it."""
    return "NAN" if isnan(value) else f"{'-' * (value < 0)}INFINITY" if isinf(value) else repr(value)
