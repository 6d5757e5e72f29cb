"""Validate and calibrate power-plant models against recorded tests and events."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plantfit.errors import Cancelled, InputError, ModelError, PlantfitError

if TYPE_CHECKING:
    from plantfit import observers, posterior, records
    from plantfit.commands.diagnose import diagnose
    from plantfit.commands.fit import fit
    from plantfit.commands.linearize import linearize
    from plantfit.commands.online import online
    from plantfit.commands.simulate import simulate
    from plantfit.commands.validate import validate
    from plantfit.report import Result, load

__all__ = [
    "Cancelled",
    "InputError",
    "ModelError",
    "PlantfitError",
    "Result",
    "diagnose",
    "fit",
    "linearize",
    "load",
    "observers",
    "online",
    "posterior",
    "records",
    "simulate",
    "validate",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `plantfit --help` answers at once."""
    if name in ("observers", "posterior", "records"):
        return import_module(f"plantfit.{name}")
    if name in __all__:
        home = "report" if name in ("Result", "load") else f"commands.{name}"
        return getattr(import_module(f"plantfit.{home}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("plantfit")
    raise AttributeError(f"module 'plantfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
