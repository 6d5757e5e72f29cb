"""The C of a solved model, as fmu/model.h asks for it."""

from collections.abc import Iterable, Sequence, Sized
from math import isinf, isnan
from string import ascii_letters, digits

import casadi as ca
from casadi import SX

from plantfit.compile.equations.graph import Graph
from plantfit.compile.equations.program import Program
from plantfit.compile.equations.solve import Loop
from plantfit.compile.equations.system import Scalar, jacobian, mask_of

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
_PLAIN = ascii_letters + digits + " .,:()=<>+-_"
_ROUNDING_SHOWS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_EQ, ca.OP_NE)
_COSTLY = {*_FUNCTIONS, ca.OP_CONSTPOW} - {ca.OP_FABS, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FMIN, ca.OP_FMAX}

Stores = list[tuple[str, SX]]


def c_sources(program: Program, guid: str) -> dict[str, str]:
    """Return sizes.h and equations.h."""
    system = program.system
    functions = _running_functions(program)
    loops = [_loop_stores(loop) for loop in program.running.loops]
    writer = _Writer(program, [value for stores in (*functions.values(), *loops) for _, value in stores])
    running = [
        _loop_function("pf_loop", map(writer.hoisted, loops)),
        *(_function(signature, writer.hoisted(stores)) for signature, stores in functions.items()),
    ]
    initial_loops = (writer.plain(_loop_stores(loop)) for loop in program.initial.loops)
    starting = [
        _function("pf_constants(pf_model *m)", writer.constants()),
        _function("pf_switches(const pf_model *m, real *on)", writer.switches()),
        _function("pf_guess(pf_model *m)", writer.plain(_stores("m->g", program.guesses))),
        _loop_function("pf_initial_loop", initial_loops),
        _function("pf_initial(pf_model *m)", [*writer.plain(_initial_stores(program)), "pf_constants(m);"]),
    ]
    counts: dict[str, Sized] = {
        "PARAMETERS": system.having("parameter"),
        "INPUTS": system.having("input"),
        "STATES": program.states,
        "OUTPUTS": program.outputs,
        "LOCALS": program.locals,
        "CONSTANTS": range(writer.constant_count),
        "SWITCHES": range(writer.switch_count),
        "LOOPS": program.running.loops,
        "UNKNOWNS": program.running.torn,
        "INITIAL_LOOPS": program.initial.loops,
        "INITIAL_UNKNOWNS": program.initial.torn,
        "RELATIONS": system.relations,
        "DISCRETES": program.discretes,
        "LEFT_LIMITS": program.left_limits,
        "CLOCKS": system.clocks,
        "DELAYS": system.delays,
        "CHECKS": system.checks,
    }
    sizes = [f'#define PF_GUID "{guid}"']
    sizes += [f"#define PF_{name} {len(items)}" for name, items in counts.items()]
    return {
        "sizes.h": "\n".join(sizes) + "\n",
        "equations.h": "\n".join([*_tables(program), *starting, *running]),
    }


def _stores(array: str, values: Iterable[SX]) -> Stores:
    return [(f"{array}[{index}]", value) for index, value in enumerate(values)]


def _loop_stores(loop: Loop) -> Stores:
    slopes = (entry for row in jacobian(loop.residuals, loop.unknowns) for entry in row)
    return _stores("residual", loop.residuals) + _stores("jacobian", slopes)


def _running_functions(program: Program) -> dict[str, Stores]:
    system = program.system
    arrays: dict[str, dict[str, list[SX]]] = {
        "derivatives": {"dx": [rate.symbol for rate in program.rates]},
        "outputs": {"y": [scalar.value for scalar in program.outputs]},
        "locals": {"v": [scalar.value for scalar in program.locals]},
        "crossings": {"z": [relation.crossing for relation in system.relations.values()]},
        "left_limits": {"left": [scalar.symbol for scalar in program.left_limits]},
        "discretes": {"d": list(program.discretes.values())},
        "reinit": {"x": [system.reinits.get(state, state.symbol) for state in program.states]},
        "clocks": {
            "start": [clock[1] for clock in system.clocks],
            "period": [clock[2] for clock in system.clocks],
        },
        "delays": {
            "value": [delay[1] for delay in system.delays],
            "length": [delay[2] for delay in system.delays],
        },
        "checks": {"holds": [check.holds for check in system.checks]},
    }
    return {
        f"pf_{name}(const pf_model *m, {', '.join(f'real *{array}' for array in results)})": [
            store for array, values in results.items() for store in _stores(array, program.running(values))
        ]
        for name, results in arrays.items()
    }


def _kept(program: Program) -> dict[str, Sequence[Scalar]]:
    """Return the arrays of pf_model that initialisation fills."""
    system = program.system
    return {
        "c": system.having("free"),
        "x": program.states,
        "a": program.running.torn,
        "d": list(program.discretes),
        "relation": system.having("relation"),
        "delayed": system.having("delayed"),
    }


def _initial_stores(program: Program) -> Stores:
    arrays = {**_kept(program), "pre": list(program.discretes), "left": program.left_limits}
    stores: Stores = []
    for name, kept in arrays.items():
        stores += _stores(f"m->{name}", program.initial([one.symbol for one in kept]))
    return stores


class _Writer:
    """Writes straight-line code, and moves what depends on parameters alone out of it into m->c.

    A condition on parameters alone becomes a switch, which lets the CPU skip the side that no lane takes.
    """

    def __init__(self, program: Program, running: list[SX]) -> None:
        system = program.system
        given = {"p": system.having("parameter"), "u": system.having("input")}
        self._starting = {system.time.bit: "m->t"} | _slots({**given, "g": program.initial.torn})
        running_arrays = {**given, **_kept(program), "tick": system.having("tick")}
        self._running = {system.time.bit: "m->t"} | _slots(running_arrays)
        for name, scalars in (("pre", list(program.discretes)), ("left", program.left_limits)):
            self._running |= {one.pre.bit: f"m->{name}[{at}]" for at, one in enumerate(scalars) if one.pre}
        self._varying = ~mask_of(scalar for scalar in system.scalars if scalar.is_parameter)
        self._free_count = len(system.having("free"))
        self._constants: dict[int, str] = {}
        self._switches: dict[int, int] = {}
        self._graph = graph = Graph()
        graph.add(running)
        rounded = (number for number, node in enumerate(graph.nodes) if node.operation in _ROUNDING_SHOWS)
        self._exact = graph.below(rounded)

    @property
    def constant_count(self) -> int:
        return self._free_count + len(self._constants)

    @property
    def switch_count(self) -> int:
        return len(self._switches)

    def plain(self, stores: Stores) -> list[str]:
        return self._lines(self._numbered(stores), self._starting, hoist=False)

    def hoisted(self, stores: Stores) -> list[str]:
        return self._lines(self._numbered(stores), self._running, hoist=True)

    def constants(self) -> list[str]:
        return self._lines([(slot, n) for n, slot in self._constants.items()], self._running, hoist=False)

    def switches(self) -> list[str]:
        return self._lines([(f"on[{at}]", n) for n, at in self._switches.items()], self._running, hoist=False)

    def _is_fixed(self, number: int) -> bool:
        return not self._graph.nodes[number].present & self._varying

    def _switch(self, condition: int) -> int:
        return self._switches.setdefault(condition, len(self._switches))

    def _numbered(self, stores: Stores) -> list[tuple[str, int]]:
        numbers = self._graph.add([value for _, value in stores])
        return [(target, number) for (target, _), number in zip(stores, numbers, strict=True)]

    def _lines(self, stores: list[tuple[str, int]], slots: dict[int, str], hoist: bool) -> list[str]:
        graph = self._graph

        def is_hoisted(number: int) -> bool:
            return hoist and self._is_fixed(number)

        def is_mask(number: int) -> bool:
            return graph.nodes[number].operation in _CONDITIONS and not is_hoisted(number)

        def real(number: int) -> str:
            node = graph.nodes[number]
            if node.operation == ca.OP_CONST:
                return f"pf_const({_number(float(node.constant))})"
            if node.operation == ca.OP_INPUT:
                return slots[node.present]
            if is_hoisted(number):
                return self._constants.setdefault(number, f"m->c[{self.constant_count}]")
            return f"truth(w{number})" if is_mask(number) else f"w{number}"

        def mask(number: int) -> str:
            return f"w{number}" if is_mask(number) else f"IS({real(number)} != 0.0)"

        def pick(condition: int, yes: str, no: str) -> str:
            if is_hoisted(condition):
                return f"SWITCH({self._switch(condition)}, {mask(condition)}, {yes}, {no})"
            return f"pick({mask(condition)}, {yes}, {no})"

        def formula(number: int) -> str:
            operation, operands, *_ = graph.nodes[number]
            if choice := graph.choice(number):
                return pick(choice[0], real(choice[1]), real(choice[2]))
            if operation == ca.OP_IF_ELSE_ZERO:
                return pick(operands[0], real(operands[1]), "ZERO")
            if operation == ca.OP_DIV and is_hoisted(operands[1]) and number not in self._exact:
                operation, operands = ca.OP_MUL, (operands[0], graph.apply(ca.OP_INV, operands[1]))
            texts = list(map(mask if operation in _LOGIC else real, operands))
            if form := _FORMS.get(operation) or _CONDITIONS.get(operation):
                return form.format(*texts)
            return f"{_FUNCTIONS[operation]}({', '.join(texts)})"

        roots = [number for _, number in stores]
        needed = graph.needed(roots, is_hoisted)
        lines = []
        key={}
        for number in sorted(graph.below(roots)):
            if graph.nodes[number].operands and not is_hoisted(number):
                key[number]=max((key[o] for o,_ in graph._reads(number,is_hoisted) if o in key),default=0)+(20 if graph.nodes[number].operation in _COSTLY else 0 if graph.choice(number) else 1) if hoist else number
        for number in sorted(key,key=lambda n:(key[n],n)):
            node = graph.nodes[number]
            if not node.operands or is_hoisted(number):
                continue
            if number not in needed:
                # Half of an `if`. Its condition keeps a place in m->c, since saved filters fix the size of that.
                mask(node.operands[0])
                continue
            text = formula(number)
            if node.operation in _COSTLY and (condition := needed[number]) is not None:
                text = f"IF_NEEDED({self._switch(condition)}, {text})"
            lines.append(f"const {'mask' if is_mask(number) else 'real'} w{number} = {text};")
            if hoist:
                lines += [f"{target} = {real(number)};" for target, n in stores if n==number]
        return lines + [f"{target} = {real(number)};" for target, number in stores if not hoist or number not in key]


def _slots(arrays: dict[str, Sequence[Scalar]]) -> dict[int, str]:
    return {one.bit: f"m->{name}[{index}]" for name, kept in arrays.items() for index, one in enumerate(kept)}


def _function(signature: str, lines: Iterable[str]) -> str:
    return "".join([f"\nPF_FUNCTION void {signature} {{\n", *(f"    {line}\n" for line in lines), "}\n"])


def _loop_function(name: str, loops: Iterable[list[str]]) -> str:
    lines = []
    for index, body in enumerate(loops):
        lines += [f"if (loop == {index}) {{", *(f"    {line}" for line in body), "}"]
    return _function(f"{name}(const pf_model *m, int loop, real *residual, real *jacobian)", lines)


def _tables(program: Program) -> list[str]:
    system = program.system
    tables: dict[str, Iterable[object]] = {
        "double pf_parameter_start": (_number(float(one.start)) for one in system.having("parameter")),
        "double pf_input_start": (program.default(one.start, 0) for one in system.having("input")),
        "double pf_state_nominal": (abs(program.default(one.nominal, 1)) or 1 for one in program.states),
        "int pf_loop_size": (len(loop.unknowns) for loop in program.running.loops),
        "int pf_initial_loop_size": (len(loop.unknowns) for loop in program.initial.loops),
        "int pf_relation_is_strict": (int(relation.strict) for relation in system.relations.values()),
        "int pf_check_terminates": (int(check.terminates) for check in system.checks),
        "char *const pf_check_message": (_string(check.message) for check in system.checks),
    }
    listed = {name: ", ".join(map(str, items)) or 0 for name, items in tables.items()}
    return [f"static const {name}[] = {{{items}}};" for name, items in listed.items()]


def _number(value: float) -> str:
    return "NAN" if isnan(value) else f"{'-' * (value < 0)}INFINITY" if isinf(value) else repr(value)


def _string(text: str) -> str:
    """Quote text so that no character of it can mean anything to the compiler."""
    plain = (chr(byte) if chr(byte) in _PLAIN else f"\\{byte or 32:03o}" for byte in text.encode())
    return f'"{"".join(plain)}"'
