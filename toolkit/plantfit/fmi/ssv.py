"""Parameter values as an .ssv file of the SSP standard, version 1.0."""

from collections.abc import Mapping
from xml.etree import ElementTree

from plantfit.fmi.model import Variable

_NAMESPACE = "http://ssp-standard.org/SSP1/SystemStructureParameterValues"


def literal(variable: Variable, value: float) -> str:
    """Return a value as both XML and Modelica write it."""
    if variable.kind == "boolean":
        return "true" if value else "false"
    return repr(float(value) if variable.kind == "real" else round(value))


def parameter_set(
    name: str, values: Mapping[str, float], strings: Mapping[str, str], variables: Mapping[str, Variable]
) -> bytes:
    """Return the file. It names no units, so each value is in its variable's own."""
    attributes = {"xmlns:ssv": _NAMESPACE, "version": "1.0", "name": name, "generationTool": "plantfit"}
    root = ElementTree.Element("ssv:ParameterSet", attributes)
    listed = ElementTree.SubElement(root, "ssv:Parameters")
    for key, value in values.items():
        entry, variable = ElementTree.SubElement(listed, "ssv:Parameter", name=key), variables[key]
        ElementTree.SubElement(entry, f"ssv:{variable.kind.capitalize()}", value=literal(variable, value))
    for key, text in strings.items():
        ElementTree.SubElement(
            ElementTree.SubElement(listed, "ssv:Parameter", name=key), "ssv:String", value=text
        )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"
