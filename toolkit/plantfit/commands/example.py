"""A starter case: a governor step test, on data simulated here."""

from pathlib import Path

import numpy as np
import pandas as pd

from plantfit.commands.simulate import simulate
from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.text import csv_text

_MODEL = "PlantFit.Governors.TGOV1"
_TRUE_VALUES = {"R": 0.042, "T1": 0.45, "T2": 2.1, "T3": 7.0, "VMAX": 0.88}
_RATED_MW, _NOISE_MW = 200, 0.1

_CASE = f"""\
# A governor step test on SIMULATED data: step.csv comes from the model itself, with {_NOISE_MW} MW of noise.
# Its true values are {", ".join(f"{name} = {value}" for name, value in _TRUE_VALUES.items())}.

[model]
name = "{_MODEL}"

[parameters]  # a range is estimated, and start is the vendor's value; a bare number is fixed
R = {{ min = 0.02, max = 0.1, start = 0.05 }}
T1 = {{ min = 0.05, max = 2, start = 0.3 }}
T2 = {{ min = 0.5, max = 5, start = 3 }}
T3 = {{ min = 2, max = 15, start = 10 }}
VMAX = {{ min = 0.8, max = 1.1, start = 1 }}
VMIN = 0
Dt = 0

[[records]]
file = "step.csv"
inputs = {{ dw = {{ column = "Hz", offset = 50, base = 50 }} }}  # a signal is (column - offset) / base
outputs = {{ pm = {{ column = "MW", base = {_RATED_MW} }} }}
initial = {{ p0 = "pm" }}  # the power before the first step
"""


def write_example(folder: Path) -> Path:
    """Write case.toml and step.csv, and return the case's path."""
    files = {folder / "case.toml": _CASE, folder / "step.csv": _step_test()}
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path}: exists, and is not the example's. Choose another folder, or remove it."
            )
    write_whole(files, are_the_users=True)
    return folder / "case.toml"


def _step_test() -> str:
    """A small step shows the droop and the lags, and a large one drives the valve to its limit."""
    time = np.arange(4500) / 50
    hertz = np.select([time < 10, time < 35, time < 65], [50, 49.85, 49.6], 50)
    record = {"file": pd.DataFrame({"time": time, "dw": hertz / 50 - 1}), "inputs": {"dw": "dw"}}
    values = _TRUE_VALUES | {"p0": 0.75, "VMIN": 0, "Dt": 0}
    power = _RATED_MW * simulate({"model": {"name": _MODEL}, "records": [record]}, values)["pm"][0]
    power += np.random.default_rng(0).normal(0, _NOISE_MW, len(time))
    return csv_text(["time", "Hz", "MW"], np.column_stack([time, hertz, power.round(3)]).tolist())
