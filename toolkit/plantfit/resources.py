"""Where the Modelica library and the C sources are: inside the wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parents[1]

LIBRARY = _ROOT / "modelica" / "PlantFit"
C_SOURCES = _ROOT / "fmu"
