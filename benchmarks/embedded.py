"""The embedded compiler's models: speed against a warm FMPy loop, memory, and longer records.

python benchmarks/embedded.py
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat

import fmpy
import numpy as np
import psutil
from scipy.integrate import solve_ivp

import plantfit
from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.fmi import Experiment, open_fmu

TGOV1 = "PlantFit.Governors.TGOV1"
RANGES = {"R": (0.02, 0.1), "T1": (0.1, 1), "T2": (0.5, 4), "T3": (3, 12), "VMAX": (0.85, 1.1)}
WIDE = {"R": (0.01, 0.2), "T1": (0.02, 2), "T2": (0, 6), "T3": (1, 20), "VMAX": (0.76, 1.2)}
SAMPLES, INTERVAL, P0 = 4500, 0.02, 0.75


def members(count: int, ranges: dict[str, tuple[float, float]]) -> Array:
    low, high = np.array(list(ranges.values())).T
    return np.random.default_rng(0).uniform(low, high, (count, len(ranges)))


def best(work: Callable[[], object], rounds: int = 5) -> float:
    return min(repeat(work, number=1, repeat=rounds))


def dips(samples: int, noise: float = 0) -> Signal:
    """Return a simulated speed that dips every 90 s, far enough to drive many valves to their limit."""
    time = INTERVAL * np.arange(samples, dtype=np.float64)
    since = np.maximum(time % 90 - 5, 0)
    speed = 0.02 * np.expm1(-since / 3) * np.exp(-since / 15)
    return Signal(time, speed + noise * np.random.default_rng(0).normal(size=samples))


def exact(speed: Signal, r: float, t1: float, t2: float, t3: float, top: float) -> Array:
    """Return TGOV1's response by SciPy, from its block diagram."""

    def slope(t: float, x: Array) -> list[float]:
        rate = (P0 - (float(speed.at(t)) - speed.values[0]) / r - x[0]) / t1
        return [min(rate, 0) if x[0] >= top else rate, (x[0] - x[1]) / t3]

    span = speed.time[[0, -1]]
    valve, lag = solve_ivp(slope, span, [P0, P0], t_eval=speed.time, rtol=1e-9, atol=1e-11, max_step=0.05).y
    return lag + t2 / t3 * (valve - lag)


def write_case(folder: Path, speed: Signal) -> Path:
    table = np.column_stack([speed.time, speed.values, exact(speed, 0.05, 0.5, 2.1, 7, 0.9)])
    np.savetxt(folder / "record.csv", table, delimiter=",", header="time,dw,pm", comments="")
    ranges = (f"{name} = {{ min = {low}, max = {high} }}" for name, (low, high) in RANGES.items())
    record = ['file = "record.csv"', 'inputs = { dw = "dw" }', 'outputs = { pm = "pm" }']
    lines = [f'model.name = "{TGOV1}"', "[parameters]", f"p0 = {P0}", *ranges, "[[records]]", *record]
    (folder / "case.toml").write_text("\n".join(lines))
    return folder / "case.toml"


def fmpy_time(speed: Signal, folder: Path) -> float:
    """Return the seconds for one co-simulation, FMPy's faster way, with the FMU instantiated beforehand."""
    unpacked = fmpy.extract(str(build_fmu(TGOV1).path), folder)
    description = fmpy.read_model_description(unpacked, validate=False)
    instance = fmpy.instantiate_fmu(unpacked, description, "CoSimulation")
    table = np.array(np.rec.fromarrays([speed.time, speed.values], [("time", float), ("dw", float)]))
    run = {"stop_time": speed.time[-1], "output_interval": INTERVAL, "input": table, "output": ["pm"]}
    warm = {"model_description": description, "fmu_instance": instance, "validate": False}

    def once() -> None:
        instance.reset()
        fmpy.simulate_fmu(unpacked, fmi_type="CoSimulation", start_values={"p0": P0}, **run, **warm)

    return best(once)


def governor(folder: Path) -> bool:
    speed, theta = dips(SAMPLES), members(10_000, RANGES)
    case, values = write_case(folder, speed), dict(zip(RANGES, theta.T, strict=True))
    truth = np.array([exact(speed, *row) for row in theta[:8]])
    error = (abs(plantfit.simulate(case, values)["pm"][:8] - truth).max(1) / np.ptp(truth, axis=1)).max()
    theirs = fmpy_time(speed, folder / "unpacked")
    ours = best(lambda: plantfit.simulate(case, values)) / len(theta)
    alone = best(lambda: plantfit.simulate(case, values, jobs=1), 2) / len(theta)
    case = write_case(folder, dips(SAMPLES, noise=1e-4))
    few = dict(zip(WIDE, members(1000, WIDE).T, strict=True))
    noisy = best(lambda: plantfit.simulate(case, few)) / 1000
    print(f"FMPy: {1 / theirs:.1f} simulations a second, of {SAMPLES:,} samples")
    print(f"plantfit.simulate: {1 / ours:,.0f}, or {theirs / ours:,.0f} times as many (target: 1,500)")
    print(f"  on one core: {theirs / alone:,.0f} times")
    print(f"  only 1,000 members, from a wide prior, with a noisy input: {theirs / noisy:,.0f} times")
    print(f"  largest error: {100 * error:.5f} % of the exact response (limit: 0.1 %)")
    return bool(theirs >= 1500 * ours and error <= 1e-3)


def scaling() -> bool:
    model, theta, sizes = open_fmu(build_fmu(TGOV1).path), members(1000, RANGES), []
    short, long = (
        Experiment(speed.time, {"dw": speed}, ["pm"], list(RANGES), {"p0": P0})
        for speed in (dips(SAMPLES), dips(10 * SAMPLES))
    )
    for _ in range(100):
        model.simulate(short, theta)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    ratio = best(lambda: model.simulate(long, theta)) / best(lambda: model.simulate(short, theta))
    print(f"100,000 simulations: {sizes[9]:.0f} MB after a tenth of them, {sizes[-1]:.0f} MB after all")
    print(f"A record ten times as long: {ratio:.1f} times the time (limit: 12)")
    return sizes[-1] <= 1.1 * sizes[9] and ratio <= 12


def plant() -> bool:
    """Play a simulated fault, as a noisy PMU would record it, into a machine with all its controls."""
    slots = {
        "governor": TGOV1,
        "exciter": "PlantFit.Exciters.IEEET1",
        "stabilizer": "PlantFit.Stabilizers.IEEEST",
    }
    model = open_fmu(build_fmu("PlantFit.Plants.Playback", slots=slots).path)
    time, noise = np.arange(1500) / 30, np.random.default_rng(0).normal(0, 2e-4, (2, 1500))
    voltage, angle = noise[0] + 1 - 0.1 * (abs(time - 10.1) < 0.1), noise[1] - 0.02 * np.maximum(time - 10, 0)
    ranges = {"machine.H": (2.0, 8.0), "exciter.KA": (20, 100), "governor.R": (0.03, 0.08)}
    inputs = {"V": Signal(time, voltage), "angle": Signal(time, angle)}
    experiment, theta = Experiment(time, inputs, ["P", "Q"], list(ranges)), members(1000, ranges)
    failures, states = model.simulate(experiment, theta).failures, len(model.description.states)
    rate = len(theta) / best(lambda: model.simulate(experiment, theta), 2)
    print(f"A plant of {states} states: {rate:,.0f} simulations of 1,500 samples a second")
    return not failures


def main() -> int:
    with TemporaryDirectory() as folder:
        return 0 if all([governor(Path(folder)), scaling(), plant()]) else 1


if __name__ == "__main__":
    sys.exit(main())
