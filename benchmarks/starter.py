"""What the benchmarks on `plantfit example` share: its record, a warm FMPy loop, the command, and tables."""

import os
import subprocess
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from time import sleep
from typing import Self

import fmpy
import numpy as np
import psutil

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


class WarmFmpy:
    """FMPy at its quickest: the FMU is unpacked, described and instantiated once, and never validated."""

    def __init__(self, starter: Starter, kind: str) -> None:
        self.simulations = 0
        self._unpacked = fmpy.extract(starter.fmu, mkdtemp(dir=starter.case.parent))
        description = fmpy.read_model_description(self._unpacked, validate=False)
        self._instance = fmpy.instantiate_fmu(self._unpacked, description, kind)
        self._time = starter.dw.time
        self._options = {
            "fmi_type": kind,
            "model_description": description,
            "fmu_instance": self._instance,
            "validate": False,
            "input": np.array(
                np.rec.fromarrays([starter.dw.time, starter.held_dw], formats="f8,f8", names="time,dw")
            ),
            "output": ["pm"],
            "output_interval": starter.dw.time[1],
            "stop_time": starter.dw.time[-1],
            "record_events": False,
        }

    def __call__(self, theta: Array) -> Array:
        """Return the power at the record's times."""
        self.simulations += 1
        self._instance.reset()
        values = FIXED | dict(zip(NAMES, theta, strict=True))
        result = fmpy.simulate_fmu(self._unpacked, start_values=values, **self._options)
        return np.interp(self._time, result["time"], result["pm"])


def keep_bytecode(folder: Path) -> None:
    """Spare the commands from compiling Python on every start, as an ordinary installation does."""
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")


def launch(*words: str | Path) -> psutil.Popen:
    """Start the plantfit command, as a user would."""
    return psutil.Popen([sys.executable, "-m", "plantfit", *words], stdout=subprocess.DEVNULL)


def finish(command: psutil.Popen) -> None:
    """Wait for the command, and end the benchmark if it failed."""
    command.communicate()
    if command.returncode:
        sys.exit(f"{command.args} ended with {command.returncode}.")


def peak_megabytes(
    command: psutil.Popen, others: Sequence[psutil.Process] = (), every: float = 0.005
) -> Array:
    """Return the most resident memory seen in the command, and in each other process, while it ran."""
    peaks = np.zeros(1 + len(others))
    while command.poll() is None:
        try:
            peaks = np.maximum(peaks, [process.memory_info().rss for process in (command, *others)])
        except psutil.NoSuchProcess:
            break
        sleep(every)
    finish(command)
    return peaks / 2**20


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as it becomes known."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
