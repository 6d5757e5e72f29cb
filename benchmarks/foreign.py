"""An OpenModelica FMU, Mass_Damper.fmu: speed against a warm FMPy loop, memory, and longer records.

python benchmarks/foreign.py
"""

import sys
import tracemalloc
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from harness import WarmFmpy, best, members, write_case

import plantfit
from plantfit.arrays import Signal
from plantfit.fmi import Experiment, open_fmu

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import vendors

FMU = vendors.fmu("Mass_Damper")
RANGES = {"spring.c": (1000, 20000), "damper.d": (1, 50)}
SAMPLES, INTERVAL = 501, 0.004


def shaking(samples: int) -> Signal:
    """Return a force that keeps the mass moving, so that no stretch of the record is easier than another."""
    time = INTERVAL * np.arange(samples, dtype=np.float64)
    return Signal(time, 1000 * np.sin(20 * time))


def simulated_case(folder: Path, force: Signal) -> Path:
    """Write a simulated record, and the case that fits it."""
    y = vendors.mass_damper(force.time, force.values, 7300, 14)
    y += np.random.default_rng(0).normal(0, 0.002, len(y))
    return write_case(folder, f"model.fmu = '{FMU}'", RANGES, force.time, f=force.values, y=y)


def speed(folder: Path) -> bool:
    force, theta = shaking(SAMPLES), members(1000, RANGES)
    case, values = simulated_case(folder, force), dict(zip(RANGES, theta.T, strict=True))
    exact = np.array([vendors.mass_damper(force.time, force.values, *row) for row in theta[:100]])
    error = (abs(plantfit.simulate(case, values)["y"][:100] - exact).max(1) / np.ptp(exact, axis=1)).max()
    warm = WarmFmpy(FMU, "ModelExchange", folder, {"f": force}, "y", RANGES, {})
    theirs = 8 / best(lambda: [warm(row) for row in theta[:8]])
    alone = len(theta) / best(lambda: plantfit.simulate(case, values, jobs=1))
    ours = len(theta) / best(lambda: plantfit.simulate(case, values))
    print(f"FMPy: {theirs:.1f} simulations a second, of {SAMPLES} samples")
    print(f"plantfit.simulate: {ours:,.0f}, or {ours / theirs:.0f} times as many (target: 20)")
    print(f"  on one core: {alone:,.0f}, or {alone / theirs:.0f} times")
    print(f"  largest error: {100 * error:.5f} % of the exact response (limit: 0.1 %)")
    return ours >= 20 * theirs and error <= 1e-3


def experiment(samples: int) -> Experiment:
    force = shaking(samples)
    return Experiment(force.time, {"f": force}, ["y"], list(RANGES))


def memory() -> bool:
    """Workers grow until they are replaced, so it is the peaks that must stay level."""
    process, sizes, theta = psutil.Process(), [], members(500, RANGES)
    with closing(open_fmu(FMU)) as model:
        for _ in range(100_000 // len(theta)):
            assert not model.simulate(experiment(51), theta).failures
            sizes.append(sum(each.memory_info().rss for each in (process, *process.children())) / 2**20)
    first, second = np.reshape(sizes, (2, -1)).max(axis=1)
    print(f"100,000 simulations: at most {first:.0f} MB in the first half, {second:.0f} MB in the second")
    return second <= 1.1 * first


def length() -> bool:
    theta, short, long = members(100, RANGES), experiment(SAMPLES), experiment(10 * SAMPLES)
    with closing(open_fmu(FMU, jobs=1)) as model:
        ratio = best(lambda: model.simulate(long, theta)) / best(lambda: model.simulate(short, theta))
    print(f"A record ten times as long: {ratio:.1f} times the time (limit: 12)")
    return ratio <= 12


def fit(folder: Path) -> bool:
    plantfit.fit(simulated_case(folder, shaking(SAMPLES)))  # so that no import counts
    tracemalloc.start()
    result = plantfit.fit(simulated_case(folder, shaking(10 * SAMPLES))).to_dict()
    peak, whole = tracemalloc.get_traced_memory()[1] / 2**20, result["simulations"] * 10 * SAMPLES * 8 / 2**20
    print(
        f"A fit of {10 * SAMPLES:,} samples: at most {peak:.0f} MB, where its trajectories are {whole:.0f} MB"
    )
    return bool(peak < whole / 2)


def main() -> int:
    with TemporaryDirectory() as folder:
        return 0 if all([speed(Path(folder)), memory(), length(), fit(Path(folder))]) else 1


if __name__ == "__main__":
    sys.exit(main())
