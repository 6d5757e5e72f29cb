"""Reading modelDescription.xml, of FMI 2 or 3. FMPy's reader takes longer to import than a fit to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Literal
from xml.etree.ElementTree import Element, ParseError, fromstring

from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.model import Description, Variable

_INTERFACES = ("ModelExchange", "CoSimulation")
_NOT_NUMBERS = ("String", "Binary", "Clock")
_MOST_ELEMENTS = 1_000_000  # of one array. Our own: more would exhaust the memory before any run


@dataclass(frozen=True)
class Slot:
    """Where an FMU keeps one scalar."""

    reference: int
    type: str  # as the FMI functions name it: Real, Integer, Float64, Boolean, Enumeration, ...
    variability: str
    index: int = 0  # within an FMI 3 array


@dataclass(frozen=True)
class Manifest:
    """An FMU's description, with what it takes to call the FMU."""

    description: Description
    slots: Mapping[str, Slot]
    interfaces: Mapping[str, Mapping[str, str]]  # the attributes of each that it has
    event_indicators: int
    xml: Element
    strings: Mapping[str, int]  # the value reference of each String parameter

    def is_held(self, name: str) -> bool:
        """Whether this input changes in steps only, and so is not interpolated."""
        return self.slots[name].variability != "continuous"

    def discrete_memory(self) -> list[str]:
        """Return the discrete variables, but for the inputs and their aliases, in words for a message."""
        inputs = {self.slots[name] for name in self.description.having("input")}
        own = (name for name, slot in self.slots.items() if slot not in inputs)
        return [f"the discrete variable {name}" for name in own if self.slots[name].variability == "discrete"]


def read_manifest(archive: Archive) -> Manifest:
    """Read the description of an FMU."""
    text = archive.read("modelDescription.xml")
    try:
        root = fromstring(text)
        if root.attrib["fmiVersion"].startswith(("2.", "3.")):
            return _manifest(root, archive.sha256)
    except (ParseError, LookupError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{archive.path}: modelDescription.xml is not valid: {cause}. Export the FMU again."
        ) from error
    raise InputError(
        f"{archive.path}: is of FMI {root.get('fmiVersion')}, which plantfit does not run. Export it again "
        f"from {root.get('generationTool') or 'its tool'} as FMI 2.0 or 3.0: choose that version in the "
        "export's settings, for 64 bits, and with model exchange if it is offered."
    )


def _manifest(root: Element, sha256: str) -> Manifest:
    version = root.attrib["fmiVersion"]
    elements = root.findall("ModelVariables/*")
    types = {element.get("name"): _typed(element).attrib for element in root.findall("TypeDefinitions/*")}
    if version.startswith("2."):
        by_key = {str(index): element for index, element in enumerate(elements, 1)}
        rates = [by_key[rate.attrib["index"]] for rate in root.findall("ModelStructure/Derivatives/Unknown")]
        indicators = int(root.get("numberOfEventIndicators", 0))
    else:
        by_key = {element.attrib["valueReference"]: element for element in elements}
        rates, crossings = (
            [by_key[listed.attrib["valueReference"]] for listed in root.findall(f"ModelStructure/{tag}")]
            for tag in ("ContinuousStateDerivative", "EventIndicator")
        )
        indicators = sum(len(_subscripts(crossing, by_key)) for crossing in crossings)
    scalars = [scalar for element in elements for scalar in _scalars(element, types, by_key)]
    strings = {element.attrib["name"]: element for element in elements if _is_string_parameter(element)}
    # OpenModelica lists a derivative twice where its state is an output.
    states = [by_key[_typed(rate).attrib["derivative"]] for rate in dict.fromkeys(rates)]
    description = Description(
        name=root.get("modelName", ""),
        fmi_version=version,
        generation_tool=root.get("generationTool", ""),
        sha256=sha256,
        variables={variable.name: variable for variable, _ in scalars},
        states=[state.attrib["name"] + index for state in states for index in _subscripts(state, by_key)],
        strings={name: _string_start(element) for name, element in strings.items()},
    )
    return Manifest(
        description=description,
        slots={variable.name: slot for variable, slot in scalars},
        interfaces={child.tag: child.attrib for child in root if child.tag in _INTERFACES},
        event_indicators=indicators,
        xml=root,
        strings={name: int(element.attrib["valueReference"]) for name, element in strings.items()},
    )


def _is_string_parameter(element: Element) -> bool:
    is_scalar = _typed(element).tag == "String" and element.find("Dimension") is None
    return is_scalar and element.get("causality") == "parameter" and element.get("initial") != "calculated"


def _string_start(element: Element) -> str:
    start = element.find("Start")  # FMI 3
    return _typed(element).get("start", "") if start is None else start.get("value", "")


def _typed(element: Element) -> Element:
    """Return the element that holds type and start: in FMI 2 a child, in FMI 3 the variable's own."""
    return element[0] if element.tag in ("ScalarVariable", "SimpleType") else element


def _subscripts(element: Element, by_reference: Mapping[str, Element]) -> Sequence[str]:
    """Return "[1,1]", "[1,2]" and so on for an FMI 3 array, and one empty string for a scalar."""
    sizes = [
        int(dimension.get("start") or by_reference[dimension.attrib["valueReference"]].attrib["start"])
        for dimension in element.findall("Dimension")
    ]
    if prod(max(size, 1) for size in sizes) > _MOST_ELEMENTS:
        raise ValueError(f"the array {element.get('name')} has more than {_MOST_ELEMENTS} elements")
    indices = product(*(range(1, size + 1) for size in sizes))
    return [f"[{','.join(map(str, index))}]" for index in indices] if sizes else [""]


def _scalars(
    element: Element, types: Mapping[str | None, Mapping[str, str]], by_reference: Mapping[str, Element]
) -> Iterator[tuple[Variable, Slot]]:
    typed = _typed(element)
    if typed.tag in _NOT_NUMBERS:
        return
    given = {**types.get(typed.get("declaredType"), {}), **typed.attrib, **element.attrib}
    kind = _kind(typed.tag)
    variability = given.get("variability", "continuous" if kind == "real" else "discrete")
    role, frozen = _role(given.get("causality", "local"), variability, given.get("initial"), "start" in given)
    if frozen and (note := element.find("Annotations/Tool[@name='plantfit']/Frozen")) is not None:
        frozen = note.get("reason", frozen)
    subscripts = _subscripts(element, by_reference)
    starts = given.get("start", "").split()
    for named, (index, subscript) in product([element, *element.findall("Alias")], enumerate(subscripts)):
        variable = Variable(
            name=named.attrib["name"] + subscript,
            role=role,
            kind=kind,
            unit=given.get("unit", ""),
            description=named.get("description", given.get("description", "")),
            start=_number(starts[index % len(starts)] if starts else None),
            minimum=_number(given.get("min")),
            maximum=_number(given.get("max")),
            frozen=frozen,
        )
        yield variable, Slot(int(given["valueReference"]), typed.tag, variability, index)


def _kind(tag: str) -> Literal["real", "integer", "boolean"]:
    return "real" if tag in ("Real", "Float32", "Float64") else "boolean" if tag == "Boolean" else "integer"


def _role(
    causality: str, variability: str, initial: str | None, has_start: bool
) -> tuple[Literal["parameter", "input", "output", "local"], str]:
    """Return a variable's role, and for a parameter that cannot be set, the reason."""
    if causality in ("input", "output"):
        return "input" if causality == "input" else "output", ""
    if causality == "structuralParameter":
        return "parameter", "it is structural, like the size of an array"
    if variability == "constant":
        return "parameter", "the exporter made it a constant"
    if causality == "calculatedParameter" or (causality == "parameter" and initial == "calculated"):
        return "parameter", "the FMU calculates it, from other parameters or from a value fixed on export"
    if causality == "parameter":
        return "parameter", "" if has_start else "the exporter gave it no start value"
    return "local", ""


def _number(text: str | None) -> float | None:
    return None if text is None else float({"true": "1", "false": "0"}.get(text, text))
