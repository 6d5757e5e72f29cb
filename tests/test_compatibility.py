"""The Python names, flags and case keys of each release are still there, and are called as before.

Each stored/interface-N.json was written by running this file as a script on a release: 1 on commit 59db8c6,
and 2 on 065d70d. None is ever to be written again.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import pkgutil
import re
import sys
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from plantfit import cli
from plantfit.case import Case

LISTINGS = sorted((Path(__file__).parent / "stored").glob("interface-*.json"))
# What the first release's manual shows: whole modules, and the class that `plantfit.online` returns.
DOCUMENTED = [
    "plantfit",
    *(f"plantfit.{name}" for name in ("arrays", "compile", "fmi", "observers", "posterior", "records")),
    *(f"plantfit.estimate.{name}" for name in ("batch_ukf", "imm", "particle", "problem", "tracking", "ukf")),
    "plantfit.estimate.online.OnlineUKF",
]


def exports(module):
    """Return `__all__`, or else the public names that the module itself defines."""
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            parts = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
            names += [each.id for each in parts if isinstance(each.ctx, ast.Store)]
    return [name for name in names if not name.startswith("_")]


def members(cls):
    """Return a class's methods, properties and fields, and the attributes that its instances set."""
    names = set()
    for base in (each for each in cls.__mro__ if each.__module__.startswith("plantfit")):
        names |= {*vars(base), *inspect.get_annotations(base)}
        names |= set(re.findall(r"\bself\.(\w+)(?=[\w\s,.:]* = )", inspect.getsource(base)))
    special = {"__call__", "__len__", "__iter__", "__getitem__", "__enter__", "__exit__"}
    return sorted(name for name in names - {"model_config"} if name in special or not name.startswith("_"))


def is_our_class(value):
    return inspect.isclass(value) and value.__module__.startswith("plantfit")


def arguments(value):
    """Return how our function or class is called, as "case, *, seed=0, run=…"."""
    if is_our_class(value):
        if issubclass(value, Exception) or getattr(value, "_is_protocol", False):
            return None
    elif not (inspect.isfunction(value) or inspect.ismethod(value)):
        return None
    parts = []
    for each in inspect.signature(value).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        is_literal = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_literal else "=…"
        parts.append(stars + each.name + default)
    return ", ".join(parts)


def described(name):
    """Return the arguments of a name, and of its members if it is a class."""
    value = pkgutil.resolve_name(name)
    found = {name: arguments(value)}
    for member in members(value) if is_our_class(value) else ():
        is_field = dataclasses.is_dataclass(value) and member in value.__dataclass_fields__
        found[f"{name}.{member}"] = None if is_field else arguments(getattr(value, member, None))
    return found


def is_called_alike(old, new):
    """Return whether the old arguments are the first of the new ones, and the further ones are optional."""
    if old is None or new is None:
        return old is None
    if old == "**data":  # a pydantic model, which shows its keys once it is used; `case_keys` holds those
        return new.startswith("*")
    old, new = (text.split(", ") if text else [] for text in (old, new))
    kept = all(now == was or now.startswith(f"{was}=") for was, now in zip(old, new, strict=False))
    return kept and len(new) >= len(old) and all("=" in each or "*" in each for each in new[len(old) :])


def flags():
    """Return each command's arguments, and each choice that they offer, with whether it must be given."""
    parser = cli._parser()
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    found = {flag: False for action in parser._actions for flag in action.option_strings}
    for command, its_parser in commands.choices.items():
        for action in its_parser._actions:
            for flag in action.option_strings or [action.metavar]:
                found[f"{command} {flag}"] = action.required
                found |= {f"{command} {flag} {choice}": False for choice in action.choices or ()}
    return found


def case_keys(kind=Case, place="", outer=()):
    """Return the place of each key in a case, with whether its table must have it."""
    found = {}
    if inspect.isclass(kind) and issubclass(kind, BaseModel) and kind not in outer:
        for key, field in kind.model_fields.items():
            own = f"{place}.{field.alias or key}".lstrip(".")
            found |= {own: field.is_required()} | case_keys(field.annotation, own, (*outer, kind))
    for inner in typing.get_args(kind):
        found |= case_keys(inner, place, outer)
    return found


def parent(key):
    """Return a flag's command, or a key's table."""
    return key.partition(" ")[0] if " " in key else key.rpartition(".")[0]


@pytest.fixture(params=LISTINGS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.mark.parametrize("home", DOCUMENTED)
def test_every_name_is_there_with_its_arguments(released, home):
    breaks = []
    for name, old in released["names"][home].items():
        try:
            new = described(name)
        except (AttributeError, ImportError):
            new = {}
        for each, was in old.items():
            if each not in new:
                breaks.append(f"{each} is gone")
            elif not is_called_alike(was, new[each]):
                breaks.append(f"{each}({was}) is now ({new[each]})")
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize(("part", "find"), [("flags", flags), ("case keys", case_keys)])
def test_every_flag_and_case_key_is_there_and_no_more_are_required(released, part, find):
    old, new = released[part], find()
    assert old.keys() - new.keys() == set()
    # What a new command or a new table requires is no concern of an old call.
    known = set(map(parent, old))
    assert [key for key in new if parent(key) in known and new[key] and not old.get(key)] == []


@pytest.mark.parametrize("new", ["b, a=1", "a", "a, b", "a, b=2", "a, *, b=1", "a, c=0, b=1", "a, b=1, *, c"])
def test_a_changed_call_is_noticed(new):
    assert is_called_alike("a, b=1", "a=0, b=1, *, c=None")
    assert not is_called_alike("a, b=1", new)


if __name__ == "__main__":
    names = {}
    for home in DOCUMENTED:
        found = pkgutil.resolve_name(home)
        own = [f"{home}.{name}" for name in exports(found)] if inspect.ismodule(found) else [home]
        names[home] = {name: described(name) for name in own}
    listing = {"names": names, "flags": flags(), "case keys": case_keys()}
    json.dump(listing, sys.stdout, indent=0, ensure_ascii=False)
