"""A model's equations as a block diagram: a box for each block or equation, and an arrow for each signal."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from classes import Element, Equation, LibraryClass, annotation, read, written

from plantfit.compile.tokens import Token, Tokens, find, is_name, split, text_at

_UNLIMITED = ("unlimited", "-unlimited")


@dataclass
class Box:
    """What computes one signal."""

    name: str
    style: str  # input, output, block, state or equation
    formula: str = ""  # " / " is the bar of a fraction
    note: str = ""  # its limits
    sources: list[str] = field(default_factory=list)


def boxes(model: LibraryClass) -> dict[str, Box]:
    """Return by name the boxes that lead to the model's outputs, in the order of their equations."""
    elements, found = model.elements, {}
    parts = {name: one for name, one in elements.items() if one.kind and name != "plantSlot"}
    signals = {name for name, one in elements.items() if not {"parameter", "constant"} & one.prefixes}
    signals |= {"dpref"}  # it may come through plantSlot
    signals |= {f"{name}.{inner}" for name, part in parts.items() for inner in _variables(part)}
    for name, part in parts.items():
        found[name] = _block(part)
        given = [word for value in part.settings.values() for word in _plain(value)]
        found[name].sources = _signals(given, signals)
    standing_for: dict[str, str] = {}
    for equation in filter(_is_drawn, model.equations):
        is_state = equation.left[0] == "der"
        name, right = str(equation.left[2 * is_state]), _plain(equation.right)
        if symbol := annotation(equation.home, "symbol"):  # a whole base class is one box
            whole = standing_for[name] = equation.home.stem
            found.setdefault(whole, Box(whole, "block", symbol)).sources += _signals(right, signals)
        elif name in parts and _is_one_signal(right, signals):
            found[name].sources += _signals(right, signals)
        elif (
            _is_one_signal(right, signals)
            and "replaceable" in elements.get(right[0], elements[name]).prefixes
        ):
            slot = found[standing_for.setdefault(name, right[0])]  # a slot's output, under the plant's name
            slot.formula += f", {name}" if "gives" in slot.formula else f"; gives {name}"
        elif name in parts:
            target = written(equation.left)
            found[target] = Box(target, "equation", *_limited(right), _signals(right, signals))
            found[name].sources.append(target)
        else:
            style = "state" if is_state else "equation"
            found[name] = Box(name, style, *_limited(right), _signals(right, signals))
    for box in found.values():
        sources = dict.fromkeys(standing_for.get(name, name) for name in box.sources)
        box.sources = [name for name in sources if name != box.name]
    return _with_outputs(found, [one.name for one in model.having("output") if one.name in found])


def _with_outputs(found: dict[str, Box], outputs: list[str]) -> dict[str, Box]:
    for name in outputs:
        found[name].style = "output" if found[name].style == "equation" else found[name].style
    return {name: found[name] for name in outputs} | found


def _is_drawn(equation: Equation) -> bool:
    """The interfaces only hand signals on, but for the one that wires a plant."""
    return equation.home.parent.name != "Interfaces" or equation.home.stem == "Unit"


def _plain(tokens: Tokens) -> list[Token]:
    """Leave out `Blocks.`, `plantSlot.`, a block's `.y`, `nonzero` and `noEvent`, which only distract."""
    kept: list[Token] = []
    for word in tokens:
        kept.append(word)
        if kept[-2:] in (["Blocks", "."], ["plantSlot", "."], [".", "y"]):
            del kept[-2:]
        elif kept[-4:-2] == ["nonzero", "("] and word == ")":
            kept[-4:] = [kept[-2]]
    return [word for word in kept if word != "noEvent"]


def _limited(tokens: Tokens) -> tuple[str, str]:
    """Return an expression without the limiter around it, and that limiter's range."""
    is_one_call = text_at(tokens, 1) == "(" and find(tokens, [")"]) == len(tokens) - 1
    if is_one_call and tokens[0] in ("clamp", "nonWindup", "confined"):
        inner, *others = split(tokens[2:-1])
        low, high = (written(limit[find(limit, ["<=", ">="]) + 1 :] or limit) for limit in others[-2:])
        limits = f"at least {low}" if high == "false" else f"{low} to {high}"
        return written(inner), limits if tokens[0] == "clamp" else f"non-windup: {limits}"
    return written(tokens), ""


def _signals(tokens: Tokens, signals: set[str]) -> list[str]:
    """Return the variables and the components that an expression reads, but not for their parameters."""
    read_here = []
    for at, word in enumerate(tokens):
        whole = "".join(tokens[at : at + 3]) if text_at(tokens, at + 1) == "." else word
        if whole in signals and text_at(tokens, at - 1) != "." and text_at(tokens, at + 1) != "=":
            read_here.append(str(word))
    return read_here


def _is_one_signal(tokens: Tokens, signals: set[str]) -> bool:
    return len(_signals(tokens, signals)) == 1 and all(is_name(word) or word in ".[]" for word in tokens)


def _variables(part: Element) -> list[str]:
    assert part.kind
    return [name for name, one in read(part.kind).elements.items() if "parameter" not in one.prefixes]


def _block(part: Element) -> Box:
    """Fill in a block's symbol with the values that the model gives it."""
    assert part.kind
    if "replaceable" in part.prefixes:
        return Box(part.name, "block", "slot")
    values = {one.name: one.value for one in read(part.kind).having("parameter")} | part.settings
    texts = {name: written(_plain(value)) for name, value in values.items()}
    limits = [texts[side] for side in ("low", "high") if side in texts]
    note = "" if all(limit in _UNLIMITED for limit in limits) else " to ".join(limits)
    return Box(part.name, "block", _filled(part.kind, texts), note)


def _filled(block: Path, values: dict[str, str]) -> str:
    def value(name: re.Match[str]) -> str:
        text = values.get(name[0], name[0])
        return f"({text})" if " " in text else text

    filled = re.sub(r"\w+", value, annotation(block, "symbol"))
    return filled.partition(" + 0 s/")[0] or block.stem  # a PID without its derivative
