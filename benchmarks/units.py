"""Whole units of 35 values in a simulated grid event, and the case that a user would write for one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import plantfit
from plantfit.arrays import Array

Values = Mapping[str, float]

SLOTS = {
    "machine": "PlantFit.Machines.GENROU",
    "exciter": "PlantFit.Exciters.ESST1A",
    "governor": "PlantFit.Governors.IEEEG1",
    "stabilizer": "PlantFit.Stabilizers.PSS2A",
}
_TYPICAL = {
    "machine": "H 4.3 Tpd0 5 Xd 1.84 Xq 1.75 Xpd 0.41 Xpq 0.6 Xppd 0.2 Tpq0 0.9 Tppd0 0.07 Tppq0 0.09 Xl 0.1",
    "exciter": "KA 200 TB 10 TC 1 TA 0.02 TR 0.02",
    "governor": "K 20 T3 0.2 T4 0.25 T5 7.5 T1 0.15 T6 0.4 K1 0.3 K3 0.3 K5 0.4",
    "stabilizer": "KS1 5 T1 0.15 T2 0.03 T3 0.15 T4 0.03 KS2 1.17 T7 10 TW1 10 T8 0.5 T9 0.1",
}
TYPICAL = {
    f"{slot}.{name}": float(value)
    for slot, words in _TYPICAL.items()
    for name, value in zip(words.split()[::2], words.split()[1::2], strict=True)
}
NOISE = 0.001  # of P and Q, in per unit: a PMU's
START = {"P0": 0.7, "Q0": 0.15}
PLAYED = {"V": "V", "angle": "angle"}


def case(record: Any, parameters: Mapping[str, Any], slots: Mapping[str, str] = SLOTS) -> dict[str, Any]:
    """Return the playback of a PMU's record."""
    signals = {"inputs": PLAYED, "outputs": {"P": "P", "Q": "Q"}, "initial": {"P0": "P", "Q0": "Q"}}
    return {
        "model": {"name": "PlantFit.Plants.Playback", "slots": dict(slots)},
        "parameters": {"machine.fn": 60, **parameters},
        "records": [{"file": record, **signals}],
    }


def event(rng: np.random.Generator) -> pd.DataFrame:
    """Return 20 s at 30 Hz of a remote fault that trips a generator: a dip, swings, a falling frequency."""
    time = np.arange(600) / 30
    since, size = np.maximum(time - 2, 0), rng.uniform(0.7, 1.3, 5)
    swing = np.exp(-0.35 * since) * np.sin(2 * np.pi * 0.7 * size[0] * since)
    dip = 0.1 * size[1] * (since < 0.12) + 0.02 * size[2] * np.exp(-since / 2)
    frequency = -0.003 * size[3] * (1 - np.exp(-since / 4) * np.cos(0.3 * since))
    angle = 2 * np.pi * 60 * np.cumsum(frequency) / 30 + 0.06 * size[4] * swing - 0.04 * (since > 0)
    return pd.DataFrame({"time": time, "V": 1.02 - dip * (since > 0) + 0.01 * swing, "angle": angle})


def respond(record: pd.DataFrame, values: Mapping[str, Any], slots: Mapping[str, str] = SLOTS) -> Array:
    """Return P and Q, as [2, sets, samples], of units with these values in the record's event."""
    played = case(record, {}, slots) | {"records": [{"file": record, "inputs": PLAYED, "values": START}]}
    outputs = plantfit.simulate(played, values)
    return np.array([outputs["P"], outputs["Q"]])


def with_noise(record: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return record.assign(**{name: record[name] + rng.normal(0, NOISE, len(record)) for name in "PQ"})


def recorded(values: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Return what a PMU would record of a unit with these values."""
    record = event(rng)
    (P,), (Q,) = respond(record, values)
    return with_noise(record.assign(P=P, Q=Q), rng)


def unit(rng: np.random.Generator) -> dict[str, float]:
    """Return the true values of one unit: each within 15 % of the typical one."""
    return {name: value * rng.uniform(0.85, 1.15) for name, value in TYPICAL.items()}


def misfiled(true: Values, count: int, rng: np.random.Generator) -> dict[str, float]:
    """Return a vendor's values: so many are off by a factor of 1.34 to 2, with the reactances in order."""
    while True:
        wrong = rng.choice(list(true), count, replace=False).tolist()
        vendor = {
            **true,
            **{name: true[name] * rng.uniform(1.34, 2) ** rng.choice([-1, 1]) for name in wrong},
        }
        axes = [[vendor[f"machine.X{x}"] for x in ("l", "ppd", f"p{axis}", axis)] for axis in "dq"]
        if all(reactances == sorted(reactances) for reactances in axes):
            return vendor
