"""Random models with inheritance, modifiers and redeclarations have the values that omc gives them."""

import re
import subprocess
from copy import deepcopy
from dataclasses import dataclass, field
from random import Random

import pytest

import vendors
from plantfit.compile import UnsupportedError
from plantfit.compile.embedded import program_of
from plantfit.compile.frontend.model import instantiate
from plantfit.compile.request import Request

PACKAGES, MODELS = 25, 7
PARTS = """
  constant Real c = 0.5;
  record Data parameter Real a = 1, b = 2*a; end Data;
  partial model Kind parameter Real p = 1, q = 2; Real y; end Kind;
  model Sum extends Kind; equation y = p + 10*q; end Sum;
  model Product extends Kind(q = 3); parameter Real r = p; equation y = p*q + r; end Product;
  model Short = Sum(p = 7*c);
"""
KINDS = ["Sum", "Product", "Short"]


@dataclass
class Shape:
    """What can be modified in a class: its elements by name, each a kind or another Shape."""

    elements: dict = field(default_factory=dict)
    # The compilers differ where a slot is modified, and redeclared further out. docs/compilers.md says how.
    modified: set = field(default_factory=set)


class Writer:
    def __init__(self, seed):
        self.random, self.shapes, self.count = Random(seed), {}, 0

    def value(self, scope):
        names = [name for name, kind in scope.elements.items() if kind == "fixed"]
        return (
            f"{self.random.randint(2, 99)}{self.random.choice(['', '*c', *(f' + {name}' for name in names)])}"
        )

    def settings(self, scope, names="pq"):
        chosen = self.random.sample(names, self.random.randint(0, 2))
        return f"({', '.join(f'{name} = {self.value(scope)}' for name in chosen)})" * bool(chosen)

    def modifiers(self, shape, scope):
        names = [name for name, kind in shape.elements.items() if kind != "fixed"]
        chosen = self.random.sample(names, min(len(names), self.random.randint(0, 3)))
        return f"({', '.join(self.modifier(shape, name, scope) for name in chosen)})" * bool(chosen)

    def modifier(self, shape, name, scope):
        kind, choice = shape.elements[name], self.random.choice
        if isinstance(kind, Shape):
            return f"{name}{self.modifiers(kind, scope)}"
        if kind == "record":
            return f"{name}.{choice('ab')} = {self.value(scope)}"
        if kind == "array":
            return f"{name}({choice(['each p = $', 'q = {$, 3}']).replace('$', self.value(scope))})"
        if name in shape.modified or choice([False, False, True]):
            shape.modified.add(name)
            return f"{name} = {self.value(scope)}" if kind == "value" else f"{name}(p = {self.value(scope)})"
        return f"redeclare replaceable {self.element(kind, name, scope)}"

    def element(self, kind, name, scope):
        chosen, settings = self.random.choice(KINDS), self.settings(scope)
        return {
            "value": f"parameter Real {name} = {self.value(scope)}",
            "slot": f"{chosen} {name}{settings}",
            "class": f"model {name} = {chosen}{settings}",
        }[kind]

    def declaration(self, shape):
        self.count += 1
        name = f"e{self.count}"
        kind = self.random.choice(
            ["fixed", "value", "record", "array", "slot", "slot", "class", *self.shapes][-9:]
        )
        if kind in self.shapes:
            inner = deepcopy(self.shapes[kind])
            text, kind = f"{kind} {name}{self.modifiers(inner, shape)};", inner
        elif kind in ("slot", "class"):
            constraint = self.random.choice(["", f" constrainedby Kind{self.settings(shape)}"])
            use = f" {name} use{name}{self.settings(shape)};" * (kind == "class")
            element = self.element(kind, name, shape)
            element = element if constraint else re.sub("Product|Short", "Sum", element)
            text = f"replaceable {element}{constraint};{use}"
        else:
            text = {
                "fixed": f"parameter Real {name} = {self.value(shape)};",
                "value": f"replaceable {self.element('value', name, shape)};",
                "record": f"parameter Data {name}{self.settings(shape, 'ab')}, copy{name} = {name};",
                "array": f"Product {name}[2](each q = {self.value(shape)});",
            }[kind]
        shape.elements[name] = kind
        return text

    def model(self, name):
        shape, base = Shape(), ""
        if self.shapes and self.random.random() < 0.7:
            parent = self.random.choice(list(self.shapes))
            shape = deepcopy(self.shapes[parent])
            base = f"extends {parent}{self.modifiers(shape, shape)};"
        body = [self.declaration(shape) for _ in range(self.random.randint(1, 3))]
        self.shapes[name] = shape
        return f"  model {name}\n    " + "\n    ".join([base, *body]) + f"\n  end {name};\n"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The folder of the packages, and the values that omc finds in each of their models."""
    folder, script = tmp_path_factory.mktemp("random"), []
    for seed in range(PACKAGES):
        writer = Writer(seed)
        models = "".join(writer.model(f"M{index}") for index in range(MODELS))
        (folder / f"P{seed}.mo").write_text(f"package P{seed}{PARTS}{models}end P{seed};")
        script += [
            f'loadFile("P{seed}.mo");',
            *(f"instantiateModel(P{seed}.{name});" for name in writer.shapes),
        ]
    (folder / "run.mos").write_text("\n".join(script))
    command = [vendors.find_omc(), "-d=evaluateAllParameters", "run.mos"]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    number = r"^  (?:(?:final )?parameter Real )?([\w.\[\]]+) = (-?[\d.e+-]+);"
    listings = re.findall(r'^"class (\S+)\n(.*?)^end', printed, re.M | re.S)
    return folder, {
        name: {key: float(one) for key, one in re.findall(number, text, re.M)} for name, text in listings
    }


@vendors.needs_omc
def test_the_embedded_compiler_agrees_with_omc_or_refuses(written):
    folder, expected = written
    compared = 0
    for name, values in expected.items():
        model, definition = instantiate(Request.checked(name, [folder / f"{name.split('.')[0]}.mo"], {}))
        try:
            program = program_of(model, definition, {})
        except UnsupportedError:
            continue
        found = {
            one.name: program.default(*program.running([one.value]), 0)
            for one in program.system.scalars
            if one.declared
        }
        assert found == pytest.approx(values), name
        compared += 1
    assert compared >= 0.9 * PACKAGES * MODELS
