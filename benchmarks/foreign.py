"""An OpenModelica FMU, Mass_Damper.fmu: speed against a warm FMPy loop, memory, and longer records.

python benchmarks/foreign.py
"""

import sys
import tracemalloc
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import fmpy
import numpy as np
import psutil

import plantfit
from plantfit.arrays import Array, Signal
from plantfit.fmi import Experiment, open_fmu

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import vendors

FMU = vendors.fmu("Mass_Damper")
NAMES, LOW, HIGH = ("spring.c", "damper.d"), (1000, 1), (20000, 50)
SAMPLES, INTERVAL = 501, 0.004


def members(count: int) -> Array:
    return np.random.default_rng(0).uniform(LOW, HIGH, (count, 2))


def shaking(samples: int) -> Signal:
    """Return a force that keeps the mass moving, so that no stretch of the record is easier than another."""
    time = INTERVAL * np.arange(samples, dtype=np.float64)
    return Signal(time, 1000 * np.sin(20 * time))


def write_case(folder: Path, force: Signal) -> Path:
    """Write a simulated record, and the case that fits it."""
    y = vendors.mass_damper(force.time, force.values, 7300, 14)
    y += np.random.default_rng(0).normal(0, 0.002, len(y))
    table = np.column_stack([force.time, force.values, y])
    np.savetxt(folder / "record.csv", table, delimiter=",", header="time,f,y", comments="")
    ranges = (f'"{name}" = {{ min = {a}, max = {b} }}' for name, a, b in zip(NAMES, LOW, HIGH, strict=True))
    record = ['file = "record.csv"', 'inputs = { f = "f" }', 'outputs = { y = "y" }']
    lines = [f"model.fmu = '{FMU}'", "[parameters]", *ranges, "[[records]]", *record]
    (folder / "case.toml").write_text("\n".join(lines))
    return folder / "case.toml"


def best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return min(times)


def fmpy_rate(force: Signal, folder: Path) -> float:
    """Return simulations a second, with the FMU unpacked, described and instantiated beforehand."""
    description, unpacked = fmpy.read_model_description(FMU, validate=False), fmpy.extract(FMU, folder)
    instance = fmpy.instantiate_fmu(unpacked, description, "ModelExchange")
    table, theta = np.empty(len(force.time), [("time", float), ("f", float)]), members(8)
    table["time"], table["f"] = force.time, force.values

    def loop() -> None:
        for row in theta:
            instance.reset()
            fmpy.simulate_fmu(
                unpacked,
                validate=False,
                fmi_type="ModelExchange",
                stop_time=force.time[-1],
                output_interval=INTERVAL,
                start_values=dict(zip(NAMES, row, strict=True)),
                input=table,
                output=["y"],
                model_description=description,
                fmu_instance=instance,
            )

    return len(theta) / best_time(loop)


def speed(folder: Path) -> bool:
    force, theta = shaking(SAMPLES), members(1000)
    case, values = write_case(folder, force), dict(zip(NAMES, theta.T, strict=True))
    exact = np.array([vendors.mass_damper(force.time, force.values, *row) for row in theta[:100]])
    error = (abs(plantfit.simulate(case, values)["y"][:100] - exact).max(1) / np.ptp(exact, axis=1)).max()
    theirs = fmpy_rate(force, folder / "unpacked")
    alone = len(theta) / best_time(lambda: plantfit.simulate(case, values, jobs=1))
    ours = len(theta) / best_time(lambda: plantfit.simulate(case, values))
    print(f"FMPy: {theirs:.1f} simulations a second, of {SAMPLES} samples")
    print(f"plantfit.simulate: {ours:,.0f}, or {ours / theirs:.0f} times as many (target: 20)")
    print(f"  on one core: {alone:,.0f}, or {alone / theirs:.0f} times")
    print(f"  largest error: {100 * error:.5f} % of the exact response (limit: 0.1 %)")
    return ours >= 20 * theirs and error <= 1e-3


def experiment(samples: int) -> Experiment:
    force = shaking(samples)
    return Experiment(force.time, {"f": force}, ["y"], NAMES)


def memory() -> bool:
    """Workers grow until they are replaced, so it is the peaks that must stay level."""
    process, sizes, theta = psutil.Process(), [], members(500)
    with closing(open_fmu(FMU)) as model:
        for _ in range(100_000 // len(theta)):
            assert not model.simulate(experiment(51), theta).failures
            sizes.append(sum(each.memory_info().rss for each in (process, *process.children())) / 2**20)
    first, second = np.reshape(sizes, (2, -1)).max(axis=1)
    print(f"100,000 simulations: at most {first:.0f} MB in the first half, {second:.0f} MB in the second")
    return second <= 1.1 * first


def length() -> bool:
    theta, short, long = members(100), experiment(SAMPLES), experiment(10 * SAMPLES)
    with closing(open_fmu(FMU, jobs=1)) as model:
        ratio = best_time(lambda: model.simulate(long, theta)) / best_time(
            lambda: model.simulate(short, theta)
        )
    print(f"A record ten times as long: {ratio:.1f} times the time (limit: 12)")
    return ratio <= 12


def fit(folder: Path) -> bool:
    plantfit.fit(write_case(folder, shaking(SAMPLES)))  # so that no import counts
    tracemalloc.start()
    result = plantfit.fit(write_case(folder, shaking(10 * SAMPLES))).to_dict()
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
