"""modelDescription.xml."""

import re
from math import isnan
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from plantfit.compile.equations.program import Program
from plantfit.compile.equations.system import Scalar
from plantfit.compile.request import Request

_TOOL = "plantfit embedded compiler"
_CAPABILITIES = {
    "canGetAndSetFMUstate": "true",
    "canSerializeFMUstate": "true",
    "canNotUseMemoryManagementFunctions": "true",
}
_STEPPING = {"canHandleVariableCommunicationStepSize": "true", "canInterpolateInputs": "true"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def model_description(program: Program, request: Request, summary: str, guid: str) -> str:
    """Describe the FMU. Value references count through the variables in the order of fmu/model.h."""
    system = program.system
    given = [*system.having("parameter"), *system.having("input")]
    variables = [*given, *program.states, *program.rates, *program.outputs, *program.locals]
    if not variables:
        raise system.origin.error(f"{request.name} has no variables, so there is nothing to run.")
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=request.name,
        guid=guid,
        description=summary,
        generationTool=_TOOL,
        variableNamingConvention="flat" if any("'" in one.name for one in variables) else "structured",
        numberOfEventIndicators=str(len(system.relations)),
    )
    for interface, extra in (("ModelExchange", {}), ("CoSimulation", _STEPPING)):
        attributes = {"modelIdentifier": request.identifier, **_CAPABILITIES, **extra}
        element = SubElement(root, interface, attributes)
        SubElement(SubElement(element, "SourceFiles"), "File", name="fmu.c")
    if units := sorted({one.attributes["unit"] for one in variables if "unit" in one.attributes}):
        SubElement(root, "UnitDefinitions").extend(Element("Unit", name=unit) for unit in units)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    index = {scalar: position + 1 for position, scalar in enumerate(variables)}
    integral = {rate: index[state] for rate, state in zip(program.rates, program.states, strict=True)}
    SubElement(root, "ModelVariables").extend(
        _variable(program, scalar, index[scalar] - 1, integral.get(scalar)) for scalar in variables
    )
    structure = SubElement(root, "ModelStructure")
    outputs = [one for one in variables if one.is_output]
    initial = [one for one in variables if one.is_output or one.frozen or one.is_state or one in integral]
    for tag, unknowns in (("Outputs", outputs), ("Derivatives", program.rates), ("InitialUnknowns", initial)):
        if unknowns:
            SubElement(structure, tag).extend(Element("Unknown", index=str(index[one])) for one in unknowns)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub(" ", tostring(root, "unicode")) + "\n"


def _variable(program: Program, scalar: Scalar, reference: int, derivative_of: int | None) -> Element:
    if scalar.is_parameter:
        causality, variability = "calculatedParameter" if scalar.frozen else "parameter", "fixed"
    else:
        causality = "input" if scalar.role == "input" else "output" if scalar.is_output else "local"
        variability = "discrete" if scalar.discrete or scalar.kind != "real" else "continuous"
    element = Element("ScalarVariable", name=scalar.name, valueReference=str(reference))
    element.attrib.update(causality=causality, variability=variability)
    attributes = dict(scalar.attributes)
    if description := attributes.pop("description", ""):
        element.set("description", description)
    if causality in ("parameter", "input"):
        start = float(scalar.start) if causality == "parameter" else program.default(scalar.start, 0)
        attributes["start"] = _literal(start, scalar)
    if derivative_of:
        attributes["derivative"] = str(derivative_of)
    if not scalar.nominal.is_one():
        attributes["nominal"] = repr(abs(program.default(scalar.nominal, 1)) or 1.0)
    SubElement(element, scalar.kind.capitalize(), attributes)
    if scalar.frozen:
        tool = SubElement(SubElement(element, "Annotations"), "Tool", name="plantfit")
        SubElement(tool, "Frozen", reason=scalar.frozen)
    return element


def _literal(value: float, scalar: Scalar) -> str:
    if isnan(value):
        raise scalar.place.error(f"the value of {scalar.name} is not a number.")
    if scalar.kind == "real":
        return repr(float(value)).replace("inf", "INF")
    return str(bool(value)).lower() if scalar.kind == "boolean" else str(round(value))
