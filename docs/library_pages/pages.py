"""The text of the reference pages, and of each package.order."""

import html
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from classes import Element, LibraryClass, annotation, full_name, read, written
from diagram import boxes
from drawing import svg

from plantfit.compile.request import members
from plantfit.resources import LIBRARY

FOLDER = Path(__file__).parents[1] / "library"
WITHOUT_PAGE = "Interfaces"  # components.md describes it
WIDTH = 140
HEAD = (
    "<!-- Written by docs/library_pages from the models. Change those, and run: python docs/library_pages -->"
)
LEGEND = (
    "An input in (brackets) may be left out. In a diagram, a blue box is a block, a green one an integrator, "
    "a grey one an equation, and a yellow one an output. Limits are red. A dashed arrow is feedback, and a "
    "dashed label is a signal from a box far away. A name that ends in 0 is a value at the start. See also "
    "the [functions](blocks.md#functions), the signals that a [slot](../components.md#the-interfaces) "
    "gives, and the [conventions](../library.md#conventions)."
)


def files() -> Iterator[tuple[Path, str]]:
    """Yield each file that follows from the models, with its text."""
    for package in sorted(LIBRARY.rglob("package.mo")):
        yield package.with_suffix(".order"), "".join(f"{name}\n" for name in _order(package))
    for folder in (one for one in members(LIBRARY) if one.name != WITHOUT_PAGE):
        sources = (folder / f"{name}.mo" for name in _order(folder / "package.mo"))
        classes = [one for one in map(read, filter(Path.is_file, sources)) if not one.partial]
        body = _blocks(classes) if folder.name == "Blocks" else _models(classes)
        opening = [HEAD, f"# {full_name(folder)}", read(folder / "package.mo").summary + "."]
        yield FOLDER / _page(folder.name), "\n\n".join([*opening, *body]) + "\n"
        for model in classes if folder.name != "Blocks" else ():
            yield FOLDER / _picture(model), svg(full_name(model.file), boxes(model))


def _order(package: Path) -> list[str]:
    """Keep the order that there is, and add what is new. Constants come first, and base classes last."""
    listing = package.with_suffix(".order")
    listed = listing.read_text(encoding="utf-8").split() if listing.exists() else []
    present = [member.stem for member in members(package.parent)]
    names = [name for name in dict.fromkeys([*listed, *present]) if name in present]
    return [*read(package).elements, *sorted(names, key=lambda name: name == "BaseClasses")]


def _page(package: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"-\1", package).lower() + ".md"


def _picture(model: LibraryClass) -> str:
    return f"diagrams/{full_name(model.file).removeprefix('PlantFit.')}.svg"


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _names(elements: list[Element]) -> str:
    return ", ".join(
        f"(`{one.name}`)" if "(optional)" in one.description else f"`{one.name}`" for one in elements
    )


def _prose(file: Path) -> Iterator[str]:
    """Yield the paragraphs of a class's own documentation, as Markdown."""

    def link(found: re.Match[str]) -> str:
        package, name = found[1].split(".")
        return f"[{found[2]}]({_page(package)}#{name.lower()})"

    for paragraph in re.findall(r"<p>(.*?)</p>", annotation(file, "info"), re.DOTALL):
        text = re.sub(r"</?code>", "`", " ".join(paragraph.split()))
        text = re.sub(r'<a href="modelica://PlantFit\.([\w.]+)">(.*?)</a>', link, text)
        yield textwrap.fill(html.unescape(text), WIDTH, break_on_hyphens=False)


def _models(models: list[LibraryClass]) -> Iterator[str]:
    yield _table(
        ["model", "is"], [[f"[`{one.file.stem}`](#{one.file.stem.lower()})", one.summary] for one in models]
    )
    yield textwrap.fill(LEGEND, WIDTH)
    for model in models:
        yield from (f"## {model.file.stem}", model.summary + ".")
        bases = [
            file for file in model.lineage[:-1] if file.parent.name != WITHOUT_PAGE and read(file).partial
        ]
        yield from (paragraph for file in (model.file, *bases) for paragraph in _prose(file))
        facts = [["inputs", _names(model.having("input"))], ["outputs", _names(model.having("output"))]]
        if slots := model.having("replaceable"):
            facts.append(
                ["slots", ", ".join(f"`{slot.name}` (`{slot.kind.stem}`)" for slot in slots if slot.kind)]
            )
        if fields := annotation(model.file, "fields").split():
            facts.append(["`.dyr` entry", f"`{' '.join(fields)}`"])
        yield _table(["name", f"`{full_name(model.file)}`"], facts)
        yield f"![Block diagram of {model.file.stem}]({_picture(model)})"
        if rows := [_parameter(one) for one in _settable(model, fields)]:
            yield _table(["parameter", "unit", "default", "meaning"], rows)


def _settable(model: LibraryClass, fields: list[str]) -> list[Element]:
    """Return the parameters that follow from no others, in the order of the entry."""
    own = [
        one
        for one in model.having("parameter")
        if one.value and not set(one.value) & (model.elements.keys() - {"n"})
    ]
    return sorted(own, key=lambda one: [*fields, one.name].index(one.name))


def _parameter(one: Element) -> list[str]:
    unit = written(one.settings.get("unit", [])).strip('"')
    value = written(one.value)
    return [
        f"`{one.name}`",
        "" if unit == "1" else unit,
        f"`{value}`" if "{" in value else value,
        one.description,
    ]


def _blocks(classes: list[LibraryClass]) -> Iterator[str]:
    yield "## Blocks"
    yield "A block has the input `u` and the output `y`, unless its row names other inputs."
    rows = []
    for block in (one for one in classes if one.kind != "function"):
        inputs = (
            ""
            if [one.name for one in block.having("input")] == ["u"]
            else f". Inputs: {_names(block.having('input'))}"
        )
        rows.append([f"`{block.file.stem}`", _names(block.having("parameter")), block.summary + inputs])
    yield _table(["block", "parameters", "is"], rows)
    yield "## Functions"
    functions = [one for one in classes if one.kind == "function"]
    calls = [
        f"`{one.file.stem}({', '.join(given.name for given in one.having('input'))})`" for one in functions
    ]
    yield _table(
        ["function", "gives"], [[call, one.summary] for call, one in zip(calls, functions, strict=True)]
    )
    yield "## Constants"
    constants = read(LIBRARY / "Blocks" / "package.mo").having("constant")
    yield _table(["constant", "unit", "value", "meaning"], [_parameter(one) for one in constants])
