"""The package's shape: no modules import each other, and none keeps state between calls."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import plantfit

MUTATORS = {
    "add", "append", "appendleft", "clear", "difference_update", "discard", "extend", "insert", "move_to_end",
    "pop", "popitem", "popleft", "put", "remove", "reverse", "set", "setdefault", "sort", "update",
}  # fmt: skip
STATEFUL = {"local", "ContextVar"}  # these exist only to hold state
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def parsed(package):
    """Return each module's tree by its dotted name. A package's own module ends in `.__init__`."""
    return {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in sorted(package.rglob("*.py"))
    }


def imported(module, modules):
    """Yield the package's modules that one imports anywhere: in functions and for type checkers too."""
    for node in ast.walk(modules[module]):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            names = [alias.name]
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                names = [f"{source}.{alias.name}", source]
            candidates = (one for name in names for one in (name, f"{name}.__init__"))
            yield from [one for one in candidates if one in modules][:1]


def import_cycle(modules):
    """Return a cycle, if there is one. A package that re-exports its own modules is part of none."""
    graph = {}
    for module in modules:
        own = module.removesuffix("__init__") if module.endswith(".__init__") else ()
        graph[module] = [other for other in imported(module, modules) if not other.startswith(own)]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def in_scope(scope):
    """Yield the nodes of a module or a function, without the insides of the functions that it defines."""
    for node in ast.iter_child_nodes(scope):
        yield node
        if not isinstance(node, FUNCTIONS):
            yield from in_scope(node)


def bound(scope):
    nodes = list(in_scope(scope))
    stored = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return stored | {node.arg for node in nodes if isinstance(node, ast.arg)}


def changed(node):
    """Return the name whose object this node changes in place, if any."""
    is_part = isinstance(node, ast.Attribute | ast.Subscript)
    if not is_part or (isinstance(node.ctx, ast.Load) and getattr(node, "attr", "") not in MUTATORS):
        return None
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", None)


def changes(scope, shared):
    for node in in_scope(scope):
        if isinstance(node, FUNCTIONS):
            yield from changes(node, shared - bound(node))
        elif isinstance(node, ast.Global) or (isinstance(scope, FUNCTIONS) and changed(node) in shared):
            yield node


def global_state(tree):
    """Return the places at which a module keeps state. Filling a table while it is imported is not that."""
    calls = (node for node in in_scope(tree) if isinstance(node, ast.Call))
    holders = [call for call in calls if ast.unparse(call.func).rpartition(".")[2] in STATEFUL]
    return [f"{node.lineno}: {ast.unparse(node)}" for node in [*holders, *changes(tree, bound(tree))]]


MODULES = parsed(Path(plantfit.__file__).parent)


def test_no_modules_import_each_other():
    assert import_cycle(MODULES) == []


def test_no_module_keeps_state():
    assert [f"{name}:{place}" for name, tree in MODULES.items() for place in global_state(tree)] == []


@pytest.mark.parametrize(
    ("closing", "is_cycle"),
    [
        ("from p.a import x", True),
        ("def f():\n    import p.a", True),
        ("if TYPE_CHECKING:\n    from .. import a", True),
        ("import os, p.sub", False),
    ],
)
def test_a_cycle_is_noticed(closing, is_cycle):
    texts = {"p.a": "from p import b", "p.b": "import p.sub.c", "p.sub.c": closing}
    texts |= {"p.__init__": "from p.a import x", "p.sub.__init__": "from .c import y"}
    assert bool(import_cycle({name: ast.parse(text) for name, text in texts.items()})) == is_cycle


@pytest.mark.parametrize(
    ("text", "has_state"),
    [
        ("def f():\n    global n", True),
        ("seen = []\ndef f(x):\n    seen.append(x)", True),
        ("seen: dict = {}\nclass A:\n    def f(self):\n        seen[0][1] += 1", True),
        ("here = threading.local()", True),
        ("seen = []\ndef f(seen):\n    seen.append(1)", False),
        ("table = {}\ntable[1] = 2\ndef f():\n    return table[1]", False),
    ],
)
def test_state_is_noticed(text, has_state):
    assert bool(global_state(ast.parse(text))) == has_state


def test_every_temporary_file_names_its_folder():
    """The system's own may be read-only, and `cache.scratch_root` knows another."""
    makers = {"TemporaryDirectory", "TemporaryFile", "NamedTemporaryFile", "mkdtemp", "mkstemp"}
    calls = (
        (name, node)
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
    )
    made = [(name, call) for name, call in calls if ast.unparse(call.func).rpartition(".")[2] in makers]
    assert made
    assert [name for name, call in made if all(keyword.arg != "dir" for keyword in call.keywords)] == []
