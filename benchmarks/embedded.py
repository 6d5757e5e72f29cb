"""The embedded compiler's models: speed against a warm FMPy loop, memory, and longer records.

python benchmarks/embedded.py
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from harness import WarmFmpy, best, members, write_case
from scipy.integrate import solve_ivp

import plantfit
from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.fmi import Experiment, open_fmu

TGOV1 = "PlantFit.Governors.TGOV1"
RANGES = {"R": (0.02, 0.1), "T1": (0.1, 1), "T2": (0.5, 4), "T3": (3, 12), "VMAX": (0.85, 1.1)}
WIDE = {"R": (0.01, 0.2), "T1": (0.02, 2), "T2": (0, 6), "T3": (1, 20), "VMAX": (0.76, 1.2)}
SAMPLES, INTERVAL, P0 = 4500, 0.02, 0.75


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


def simulated_case(folder: Path, speed: Signal) -> Path:
    head, pm = f'model.name = "{TGOV1}"\nparameters.p0 = {P0}', exact(speed, 0.05, 0.5, 2.1, 7, 0.9)
    return write_case(folder, head, RANGES, speed.time, dw=speed.values, pm=pm)


def governor(folder: Path) -> bool:
    speed, theta = dips(SAMPLES), members(10_000, RANGES)
    case, values = simulated_case(folder, speed), dict(zip(RANGES, theta.T, strict=True))
    truth = np.array([exact(speed, *row) for row in theta[:8]])
    error = (abs(plantfit.simulate(case, values)["pm"][:8] - truth).max(1) / np.ptp(truth, axis=1)).max()
    warm = WarmFmpy(build_fmu(TGOV1).path, "CoSimulation", folder, {"dw": speed}, "pm", RANGES, {"p0": P0})
    theirs = best(lambda: warm(theta[0]))
    ours = best(lambda: plantfit.simulate(case, values)) / len(theta)
    alone = best(lambda: plantfit.simulate(case, values, jobs=1), 2) / len(theta)
    case = simulated_case(folder, dips(SAMPLES, noise=1e-4))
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
