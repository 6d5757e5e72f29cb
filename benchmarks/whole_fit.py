"""The whole command `plantfit fit` on the example: its time in FMPy simulations, and a longer record.

python benchmarks/whole_fit.py
"""

import json
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import best, finish, keep_bytecode, launch, peak_megabytes, print_table
from starter import TRUE_VALUES, Starter

from plantfit.arrays import Signal

KINDS = {"co-simulation": "CoSimulation", "model exchange": "ModelExchange"}


def fit_time(case: Path) -> float:
    """Return the wall time of the quickest of several runs, so that the caches are warm."""
    return best(lambda: finish(launch("fit", case, "--out", case.parent / "out")))


def against_fmpy(starter: Starter) -> bool:
    seconds = fit_time(starter.case)
    theirs = {name: best(partial(starter.warm_fmpy(kind), starter.start)) for name, kind in KINDS.items()}
    print_table(
        ["FMPy's way", "one warm simulation", "`plantfit fit`", "in FMPy simulations (limit: 50)"],
        (
            [name, f"{1000 * one:.0f} ms", f"{seconds:.2f} s", f"{seconds / one:.1f}"]
            for name, one in theirs.items()
        ),
    )
    return seconds <= 50 * min(theirs.values())


def repeated(starter: Starter, folder: Path, times: int) -> Path:
    """Write the case for a simulated record in which the test is done this many times in a row."""
    dw = np.tile(starter.dw.values, times)
    time = starter.dw.time[1] * np.arange(len(dw), dtype=np.float64)
    return starter.variant(folder, Signal(time, dw), TRUE_VALUES)


def against_length(starter: Starter, folder: Path) -> bool:
    rows, seconds, peaks, wholes = [], [], [], []
    for times in (1, 10):
        case, samples = repeated(starter, folder / f"times{times}", times), times * len(starter.dw.time)
        seconds.append(fit_time(case))
        peaks.append(peak_megabytes(launch("fit", case, "--out", case.parent / "out"))[0])
        particles = json.loads((case.parent / "out" / "result.json").read_text())["details"]["particles"]
        wholes.append(particles * samples * 8 / 2**20)
        rows.append([f"{samples:,}", f"{seconds[-1]:.2f} s", f"{peaks[-1]:.0f} MB", f"{wholes[-1]:.0f} MB"])
    print_table(["samples", "`plantfit fit`", "peak memory", "all particles' trajectories would take"], rows)
    print(f"\nA record ten times as long: {seconds[1] / seconds[0]:.1f} times the time (limit: 12)")
    return seconds[1] <= 12 * seconds[0] and peaks[1] - peaks[0] < (wholes[1] - wholes[0]) / 2


def main() -> int:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        keep_bytecode(folder)
        starter = Starter.write(folder)
        return 0 if all([against_fmpy(starter), against_length(starter, folder)]) else 1


if __name__ == "__main__":
    sys.exit(main())
