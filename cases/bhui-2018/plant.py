"""The paper's two-area system, simulated, and the case that fits its first area's governor."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import plantfit
from plantfit.arrays import Array

R, D, NOMINAL = 2.4, 0.015, 60.0  # Hz/pu, pu and Hz
KP, TP = 120.0, 20.0
INERTIA = TP * NOMINAL / (2 * KP)
SIGNALS = ("df", "pref", "pm", "ptie")
POWER_NOISE = 2e-4


def ambient_load(time: Array) -> tuple[Array, str]:
    """Return an hour's load deviation in pu, and where it comes from."""
    folder = os.environ.get("PLANTFIT_DATA")
    if folder and (file := Path(folder) / "nyiso" / "20171122pal.csv").is_file():
        total = pd.read_csv(file, parse_dates=["Time Stamp"]).groupby("Time Stamp")["Load"].sum()
        seconds = (total.index - total.index[0]).total_seconds()
        return np.interp(time, seconds, total / total.iloc[0] - 1), "NYISO's first hour of 22 November 2017"
    knots = np.arange(0, 3601, 120)
    levels = np.random.default_rng(0).normal(0, 0.004, len(knots)).cumsum()
    return np.interp(time, knots, levels - levels[0]), "a simulated load"


def respond(time: Array, load: Array, values: dict[str, ArrayLike]) -> dict[str, Array]:
    """Return the first area's signals [parameter sets, samples], with these values in both areas."""
    record = {
        "file": pd.DataFrame({"time": time, "load": load}),
        "inputs": {"load[1]": "load"},
        "outputs": {f"{name}[1]": "load" for name in SIGNALS},
    }
    both = {f"area[{area}].{name}": value for name, value in values.items() for area in (1, 2)}
    outputs = plantfit.simulate(
        {"model": {"name": "PlantFit.LoadFrequency.TwoAreas"}, "records": [record]}, both
    )
    return {name: outputs[f"{name}[1]"] for name in SIGNALS}


def recording(time: Array, load: Array, **governor: float) -> pd.DataFrame:
    """Return what a recorder at the first area's unit would hold, with noise on the powers."""
    signals = respond(time, load, {f"governor.{name}": value for name, value in governor.items()})
    record = pd.DataFrame({"time": time, "load": load} | {name: y[0] for name, y in signals.items()})
    record["pe"] = record["load"] + record["ptie"] + record["df"] / KP
    record[["pm", "pe"]] += np.random.default_rng(1).normal(0, POWER_NOISE, (len(time), 2))
    return record


def governor_case(record: pd.DataFrame, power: Any = "pm", **parameters: Any) -> dict[str, Any]:
    """Return the case for droop and dead-band, from the paper's start values."""
    unknown = {"R": {"min": 0.5, "max": 8, "start": 1.5}, "d": {"min": 0, "max": 0.05, "start": 0.01}}
    return {
        "model": {"name": "PlantFit.Governors.Reheat"},
        "parameters": unknown | parameters,
        "records": [{"file": record, "inputs": {"df": "df", "pref": "pref"}, "outputs": {"pm": power}}],
    }
