"""What an FMU's description and exporter tell of how to drive it."""

import math
from contextlib import suppress

from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign.habits import Habits, Isolation, Steps
from plantfit.fmi.manifest import Manifest


class Traits:
    """How an FMU is driven. Model exchange is preferred: its errors and events are then ours to control."""

    def __init__(self, archive: Archive, manifest: Manifest) -> None:
        if not manifest.interfaces:
            raise InputError(
                f"{archive.path}: has neither model exchange nor co-simulation. Export it with one of them."
            )
        self.fmi = int(manifest.description.fmi_version[0])
        self.interface = "ModelExchange" if "ModelExchange" in manifest.interfaces else "CoSimulation"
        offers = manifest.interfaces[self.interface]
        can = {name for name, value in offers.items() if value in ("true", "1")}
        self.identifier = offers.get("modelIdentifier", "")
        self.guid = manifest.xml.get("guid") or manifest.xml.get("instantiationToken", "")

        self.stated_step = _stated_step(manifest)
        self.is_cosimulation = self.interface == "CoSimulation"
        if not self.is_cosimulation:
            steps = Steps.OURS
        elif "canHandleVariableCommunicationStepSize" in can:
            steps = Steps.ANY
        else:
            steps = Steps.FIXED if self.stated_step else Steps.EQUAL
        self.interpolates = self.fmi == 2 and "canInterpolateInputs" in can
        isolation = Isolation.LOAD if "canBeInstantiatedOnlyOncePerProcess" in can else Isolation.INSTANCE
        self.habits = Habits(steps, self.stated_step, isolation)  # as far as the description tells them

        tool = manifest.description.generation_tool
        self.from_openmodelica = self.fmi == 2 and tool.startswith("OpenModelica")
        delay_code = f"sources/{self.identifier}_07dly.c"  # OpenModelica's; others' delays are not known of
        self.has_delays = delay_code in archive and b"storeDelayedExpression" in archive.read(delay_code)
        self.lists_protected_variables = "extra/plantfit/lists-protected-variables" in archive


def _stated_step(manifest: Manifest) -> float:
    default = manifest.xml.find("DefaultExperiment")
    internal = manifest.interfaces.get("CoSimulation", {}).get("fixedInternalStepSize")
    with suppress(ValueError):
        step = float(internal or (0 if default is None else default.get("stepSize", 0)))
        return step if 0 < step < math.inf else 0.0
    return 0.0
