"""What an FMU's description and exporter tell of how to drive it."""

from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.manifest import Manifest


class Steps(IntEnum):
    """Who chooses the steps, and how freely. fmu/foreign_cosimulation.h has the same numbers."""

    OURS = 0  # model exchange
    ANY = 1
    EQUAL = 2
    STATED = 3


@dataclass(frozen=True)
class Traits:
    """How an FMU is driven."""

    fmi: int
    interface: str
    identifier: str
    steps: Steps
    stated_step: float
    interpolates: bool
    from_openmodelica: bool
    has_delays: bool  # as far as is known
    lists_everything: bool  # whether the description has the protected variables too


def read_traits(archive: Archive, manifest: Manifest) -> Traits:
    """Choose model exchange wherever the FMU has it: its errors and events are then ours to control."""
    interface = next(
        (name for name in ("ModelExchange", "CoSimulation") if name in manifest.interfaces), None
    )
    if interface is None:
        raise InputError(
            f"{archive.path}: has neither model exchange nor co-simulation. Export it with one of them."
        )
    offers = manifest.interfaces[interface]
    identifier = offers.get("modelIdentifier", "")
    stated_step = _stated_step(manifest)
    if interface == "ModelExchange":
        steps = Steps.OURS
    elif is_true(offers.get("canHandleVariableCommunicationStepSize")):
        steps = Steps.ANY
    else:
        steps = Steps.STATED if stated_step else Steps.EQUAL
    fmi = int(manifest.description.fmi_version[0])
    delay_code = f"sources/{identifier}_07dly.c"  # where OpenModelica puts it
    return Traits(
        fmi=fmi,
        interface=interface,
        identifier=identifier,
        steps=steps,
        stated_step=stated_step,
        interpolates=fmi == 2 and is_true(offers.get("canInterpolateInputs")),
        from_openmodelica=fmi == 2 and manifest.description.generation_tool.startswith("OpenModelica"),
        has_delays=delay_code in archive and b"storeDelayedExpression" in archive.read(delay_code),
        lists_everything="extra/plantfit/lists-protected-variables" in archive,
    )


def is_true(attribute: str | None) -> bool:
    """Read a Boolean of XML."""
    return attribute in ("true", "1")


def _stated_step(manifest: Manifest) -> float:
    default = manifest.xml.find("DefaultExperiment")
    internal = manifest.interfaces.get("CoSimulation", {}).get("fixedInternalStepSize")
    with suppress(ValueError):
        return max(0.0, float(internal or (0 if default is None else default.get("stepSize", 0))))
    return 0.0
