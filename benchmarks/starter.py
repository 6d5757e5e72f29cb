"""The step test of `plantfit example`, as the problem of several benchmarks."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from harness import WarmFmpy

from plantfit.arrays import Array, Signal
from plantfit.commands.example import write_example
from plantfit.compile import build_fmu
from plantfit.fmi import Experiment, open_fmu

NAMES, TRUE_VALUES = ("R", "T1", "T2", "T3", "VMAX"), np.array([0.042, 0.45, 2.1, 7.0, 0.88])
FIXED = {"p0": 0.75, "VMIN": 0.0, "Dt": 0.0}
NOMINAL_HZ, RATED_MW, NOISE_MW = 50, 200, 0.1


@dataclass(frozen=True)
class Starter:
    """The example's simulated step test, in the model's units. Values are in the order of NAMES."""

    case: Path
    fmu: Path
    dw: Signal
    pm: Array
    low: Array
    high: Array
    start: Array

    @classmethod
    def write(cls, folder: Path) -> Self:
        case = write_example(folder)
        keys = tomllib.loads(case.read_text())
        time, hertz, power = np.loadtxt(folder / "step.csv", delimiter=",", skiprows=1, unpack=True)
        ranges = np.array(
            [[keys["parameters"][name][key] for name in NAMES] for key in ("min", "max", "start")]
        )
        return cls(
            case,
            build_fmu(keys["model"]["name"]).path,
            Signal(time, hertz / NOMINAL_HZ - 1),
            power / RATED_MW,
            *ranges,
        )

    @property
    def held_dw(self) -> Array:
        """Each interval's mean speed. FMPy holds an input, so the samples themselves would bias its T1."""
        return self.dw.at(self.dw.time + self.dw.time[1] / 2)

    def warm_fmpy(self, kind: str) -> WarmFmpy:
        """Return FMPy's map from one member's values to the power."""
        return WarmFmpy(
            self.fmu, kind, self.case.parent, {"dw": Signal(self.dw.time, self.held_dw)}, "pm", NAMES, FIXED
        )

    def simulator(self, dw: Signal) -> Callable[[Array], Array]:
        """Return plantfit's map from [members, values] to the power as [members, samples]."""
        model, experiment = open_fmu(self.fmu, jobs=1), Experiment(dw.time, {"dw": dw}, ["pm"], NAMES, FIXED)
        return lambda theta: model.simulate(experiment, theta).y[:, :, 0]

    def variant(self, folder: Path, dw: Signal, theta: Array, seed: int = 0, settings: str = "") -> Path:
        """Write the same case with a record simulated for another speed and other values. Return its path."""
        pm = self.simulator(dw)(theta[None])[0]
        power = np.random.default_rng(seed).normal(RATED_MW * pm, NOISE_MW)
        table = np.column_stack([dw.time, NOMINAL_HZ * (1 + dw.values), power])
        folder.mkdir(parents=True)
        np.savetxt(folder / "step.csv", table, "%.3f", ",", header="time,Hz,MW", comments="")
        (folder / "case.toml").write_text(self.case.read_text() + settings)
        return folder / "case.toml"
