"""`plantfit fleet` on a scheduler with two workers: time and memory against the number of units.

python benchmarks/fleet.py [FEW MANY]    (default: 50 and 500 units; each writes 5 MB to a temporary folder)
"""

import csv
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import psutil
from distributed import Client
from harness import keep_bytecode, launch, peak_megabytes, print_table
from starter import TRUE_VALUES, Starter

from plantfit.arrays import Array, Signal

WORKERS, THINNING, SETTINGS = 2, 10, "\n[estimator]\nparticles = 200\n"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@dataclass(frozen=True)
class Cluster:
    address: str
    processes: list[psutil.Popen]  # the scheduler, then the workers


@dataclass(frozen=True)
class Measured:
    units: int
    seconds: float
    peaks: Array  # megabytes of the client, the scheduler and the larger worker
    error: float  # of the worst unit's droop

    def row(self) -> list[str]:
        times = f"{self.seconds:.1f} s", f"{self.seconds / self.units:.2f} s"
        return [
            str(self.units),
            *times,
            *(f"{peak:.0f} MB" for peak in self.peaks),
            f"{100 * self.error:.2f} %",
        ]


@contextmanager
def started_cluster(folder: Path) -> Iterator[Cluster]:
    file, processes = folder / "scheduler.json", []
    roles = [("scheduler", "--port", "0"), *[("worker", "--nthreads", "1", "--no-nanny")] * WORKERS]
    os.environ["DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH"] = "10"  # as docs/fleets.md advises
    with ExitStack() as stack:
        for role in roles:
            command = [sys.executable, "-m", "dask", *role, *LOOPBACK, "--scheduler-file", file]
            processes.append(
                stack.enter_context(psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            )
            stack.callback(processes[-1].kill)
        with Client(scheduler_file=file, timeout=120) as client:
            client.wait_for_workers(WORKERS, timeout=120)
            address = client.scheduler.address
        yield Cluster(address, processes)


def write_units(starter: Starter, folder: Path, count: int) -> dict[str, float]:
    """Simulate the step test of each unit, with a droop and noise of its own. Return the droops."""
    dw = Signal(starter.dw.time[::THINNING], starter.dw.values[::THINNING])
    droops = {f"unit{i}": droop for i, droop in enumerate(np.linspace(0.035, 0.05, count))}
    for seed, (name, droop) in enumerate(droops.items()):
        starter.variant(folder / name, dw, np.array([droop, *TRUE_VALUES[1:]]), seed, SETTINGS)
    return droops


def measure(starter: Starter, cluster: Cluster, folder: Path, count: int) -> Measured:
    droops, began = write_units(starter, folder / "units", count), perf_counter()
    command = launch("fleet", folder / "units", "--out", folder / "out", "--scheduler", cluster.address)
    client, scheduler, *workers = peak_megabytes(command, cluster.processes, every=0.05)
    seconds = perf_counter() - began
    with (folder / "out" / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        estimates = {row["unit"]: float(row["R"]) for row in csv.DictReader(file)}
    rmtree(folder)
    error = max(abs(estimates[name] / droop - 1) for name, droop in droops.items())
    return Measured(count, seconds, np.array([client, scheduler, max(workers)]), error)


def main(sizes: list[int]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the cluster is taken down
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        keep_bytecode(folder)
        starter = Starter.write(folder / "example")
        with started_cluster(folder) as cluster:
            warm_up = 2 * WORKERS  # so that the workers' imports count for neither size
            _, few, many = (measure(starter, cluster, folder / "fleet", n) for n in (warm_up, *sizes))
    header = ["units", "time", "a unit", "client's peak", "scheduler's", "a worker's", "largest error of R"]
    print_table(header, [few.row(), many.row()])
    more, longer, larger = many.units / few.units, many.seconds / few.seconds, (many.peaks / few.peaks).max()
    print(f"\n{more:g} times the units: {longer:.1f} times the time, at most {larger:.2f} times the memory")
    return 0 if longer <= 1.2 * more and larger <= 1.25 else 1


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or [50, 500]))
