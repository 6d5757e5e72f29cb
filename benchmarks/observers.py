"""The cost of designing and running the observers, on one of Park and Kim's areas at 1 kHz.

python benchmarks/observers.py
"""

import sys
from collections.abc import Callable
from functools import partial
from time import process_time

import numpy as np
from scipy.signal import cont2discrete

from plantfit.arrays import Array
from plantfit.observers import Observer, hinf_observer, kalman_observer, l1_observer

DT = 0.001
SAMPLES = 30_000
DESIGNS: dict[str, Callable[..., Observer]] = {
    "l1": l1_observer,
    "H-infinity": hinf_observer,
    "steady Kalman": kalman_observer,
    "time-varying Kalman": partial(kalman_observer, initial_covariance=1.0),
}


def area(dt: float) -> tuple[Array, ...]:
    """Return the paper's equations 7 to 11: from the load and the tie line's flow to ACE."""
    Tg, Tt, M, D, R, K, B = 0.83, 0.3, 0.1667, 0.0083, 2.4, 0.1, 0.425
    A = [[-1 / Tg, 0, -1 / (R * Tg)], [1 / Tt, -1 / Tt, 0], [0, K / M, -D / M]]
    continuous = A, [[0, 0], [0, 0], [K / M, -K / M]], [[0, 0, B]], [[0, 1]]
    return tuple(cont2discrete(tuple(map(np.array, continuous)), dt)[:4])


def run_times(observers: dict[str, Observer], y: Array) -> dict[str, float]:
    """Return each observer's best time a sample. They take turns, so that they meet the same machine."""
    best = dict.fromkeys(observers, np.inf)
    for _ in range(7):
        for name, observer in observers.items():
            began = process_time()
            for _ in range(10):
                observer.run(y)
            best[name] = min(best[name], (process_time() - began) / 10 / len(y))
    return best


def main() -> int:
    observers, design_times = {}, {}
    for name, design in DESIGNS.items():
        began = process_time()
        observers[name] = design(*area(DT), DT)
        design_times[name] = process_time() - began
    times = run_times(observers, np.random.default_rng(0).uniform(-1, 1, (SAMPLES, 1)))
    ratios = {name: time / times["time-varying Kalman"] for name, time in times.items()}
    print(f"{'':20}{'design, s':>10}{'ns a sample':>13}{'ratio':>7}{'taps':>6}  peak gains")
    for name, observer in observers.items():
        costs = f"{design_times[name]:10.2f}{1e9 * times[name]:13.0f}{ratios[name]:7.2f}"
        print(f"{name:20}{costs}{len(observer.taps):6}  {observer.peak_gain.round(3)}")
    return int(design_times["l1"] > 60 or ratios["l1"] > 1)


if __name__ == "__main__":
    sys.exit(main())
