"""What the benchmarks share: timing, a warm FMPy loop, small cases, the command, and tables."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import mkdtemp
from time import sleep
from timeit import repeat

import fmpy
import numpy as np
import psutil

from plantfit.arrays import Array, Signal

Ranges = Mapping[str, tuple[float, float]]


def best(work: Callable[[], object], rounds: int = 5) -> float:
    """Return the shortest of several times, in seconds."""
    return min(repeat(work, number=1, repeat=rounds))


def members(count: int, ranges: Ranges) -> Array:
    """Draw θ[count, p] evenly from the ranges."""
    low, high = np.array(list(ranges.values())).T
    return np.random.default_rng(0).uniform(low, high, (count, len(ranges)))


def write_case(folder: Path, head: str, ranges: Ranges, time: Array, **signals: Array) -> Path:
    """Write a record of an input and then an output, and a case that goes on from `head` to fit them."""
    (u, y), table = signals, np.column_stack([time, *signals.values()])
    np.savetxt(folder / "record.csv", table, delimiter=",", header=f"time,{u},{y}", comments="")
    unknown = (
        f'parameters."{name}" = {{ min = {low}, max = {high} }}' for name, (low, high) in ranges.items()
    )
    record = ['file = "record.csv"', f'inputs.{u} = "{u}"', f'outputs.{y} = "{y}"']
    (folder / "case.toml").write_text("\n".join([head, *unknown, "[[records]]", *record]))
    return folder / "case.toml"


class WarmFmpy:
    """FMPy at its quickest: the FMU is unpacked, described and instantiated once, and never validated."""

    def __init__(
        self,
        fmu: Path,
        kind: str,
        scratch: Path,
        inputs: Mapping[str, Signal],
        output: str,
        names: Iterable[str],
        fixed: Mapping[str, float],
    ) -> None:
        self.simulations, self._output, self._names, self._fixed = 0, output, list(names), dict(fixed)
        self._unpacked = fmpy.extract(fmu, mkdtemp(dir=scratch))
        description = fmpy.read_model_description(self._unpacked, validate=False)
        self._instance = fmpy.instantiate_fmu(self._unpacked, description, kind)
        self._time = next(iter(inputs.values())).time
        columns = [self._time, *(signal.values for signal in inputs.values())]
        self._options = {
            "fmi_type": kind,
            "model_description": description,
            "fmu_instance": self._instance,
            "validate": False,
            "input": np.array(np.rec.fromarrays(columns, [(name, float) for name in ("time", *inputs)])),
            "output": [output],
            "output_interval": self._time[1],
            "stop_time": self._time[-1],
            "record_events": False,
        }

    def __call__(self, theta: Array) -> Array:
        """Return the output at the inputs' times."""
        self.simulations += 1
        self._instance.reset()
        values = self._fixed | dict(zip(self._names, theta, strict=True))
        result = fmpy.simulate_fmu(self._unpacked, start_values=values, **self._options)
        return np.interp(self._time, result["time"], result[self._output])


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
