"""The C of a solved model, as fmu/model.h asks for it."""

from collections.abc import Iterable, Sequence, Sized
from string import ascii_letters, digits

from casadi import SX

from plantfit.compile.codegen.body import Body, Hoisted, c_number
from plantfit.compile.equations.graph import Graph
from plantfit.compile.equations.program import Program
from plantfit.compile.equations.solve import Loop
from plantfit.compile.equations.system import Scalar, jacobian, mask_of

_PLAIN = ascii_letters + digits + " .,:()=<>+-_"

Stores = list[tuple[str, SX]]


def c_sources(program: Program, guid: str) -> dict[str, str]:
    """Return sizes.h and equations.h."""
    system = program.system
    functions = _running_functions(program)
    loops = [_loop_stores(loop) for loop in program.running.loops]
    writer = _Writer(program, [value for stores in (*functions.values(), *loops) for _, value in stores])
    running = [
        _loop_function("pf_loop", map(writer.running, loops)),
        *(_function(signature, writer.running(stores)) for signature, stores in functions.items()),
    ]
    initial_loops = (writer.starting(_loop_stores(loop)) for loop in program.initial.loops)
    starting = [
        _function("pf_constants(pf_model *m)", writer.constants()),
        _function("pf_switches(const pf_model *m, real *on)", writer.switches()),
        _function("pf_guess(pf_model *m)", writer.starting(_stores("m->g", program.guesses))),
        _loop_function("pf_initial_loop", initial_loops),
        _function(
            "pf_initial(pf_model *m)", [*writer.starting(_initial_stores(program)), "pf_constants(m);"]
        ),
    ]
    counts: dict[str, Sized] = {
        "PARAMETERS": system.having("parameter"),
        "INPUTS": system.having("input"),
        "STATES": program.states,
        "OUTPUTS": program.outputs,
        "LOCALS": program.locals,
        "CONSTANTS": range(writer.hoisted.constant_count),
        "SWITCHES": writer.hoisted.switches,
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
        "crossings": {"z": program.indicators},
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
    """Writes the bodies of a model's functions. `constants` and `switches` follow the last `running`."""

    def __init__(self, program: Program, running: list[SX]) -> None:
        system = program.system
        given = {"p": system.having("parameter"), "u": system.having("input")}
        self._starting = {system.time.bit: "m->t"} | _slots({**given, "g": program.initial.torn})
        running_arrays = {**given, **_kept(program), "tick": system.having("tick")}
        self._running = {system.time.bit: "m->t"} | _slots(running_arrays)
        for name, scalars in (("pre", list(program.discretes)), ("left", program.left_limits)):
            self._running |= {one.pre.bit: f"m->{name}[{at}]" for at, one in enumerate(scalars) if one.pre}
        self._graph = Graph()
        self._graph.add(running)
        parameters = mask_of(scalar for scalar in system.scalars if scalar.is_parameter)
        relations = mask_of(system.having("relation"))
        self.hoisted = Hoisted(self._graph, parameters, relations, len(system.having("free")))

    def starting(self, stores: Stores) -> list[str]:
        return Body(self._graph, self._starting).statements(self._numbered(stores))

    def running(self, stores: Stores) -> list[str]:
        return Body(self._graph, self._running, self.hoisted).statements(self._numbered(stores))

    def constants(self) -> list[str]:
        stores = [(slot, number) for number, slot in self.hoisted.constants.items()]
        return Body(self._graph, self._running).statements(stores)

    def switches(self) -> list[str]:
        stores = [(f"on[{index}]", number) for number, index in self.hoisted.switches.items()]
        return Body(self._graph, self._running).statements(stores)

    def _numbered(self, stores: Stores) -> list[tuple[str, int]]:
        numbers = self._graph.add([value for _, value in stores])
        return [(target, number) for (target, _), number in zip(stores, numbers, strict=True)]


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
        "double pf_parameter_start": (c_number(float(one.start)) for one in system.having("parameter")),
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


def _string(text: str) -> str:
    """Quote text so that no character of it can mean anything to the compiler."""
    plain = (chr(byte) if chr(byte) in _PLAIN else f"\\{byte or 32:03o}" for byte in text.encode())
    return f'"{"".join(plain)}"'
