"""The UKF on the reheat governor: against FilterPy's, on an hour at 100 Hz, and its memory.

python benchmarks/filters.py
"""

import sys
import tracemalloc
from time import process_time

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.bank import Bank, FilterNoise, Hypotheses
from plantfit.estimate.problem import unknowns_of
from plantfit.estimate.tracking import Tracking
from plantfit.estimate.ukf import ukf
from plantfit.fmi import Experiment, Model, open_fmu
from plantfit.posterior import Prior, Uniform

DT, SIGMA, TRUTH = 0.01, 5e-4, np.array([2.4, 0.015])
PRIOR = Prior({"R": Uniform(0.5, 8), "d": Uniform(0, 0.08)})
NEAR = Gaussian(1.02 * TRUTH, np.diag(0.02 * TRUTH) ** 2)


def ambient(model: Model, hours: float) -> Tracking:
    """Return a simulated record with noise and outliers on the frequency and the power."""
    rng, time = np.random.default_rng(0), np.arange(0, 3600 * hours, DT)
    df = 0.01 * np.sin(time[:, None] / [3.1, 7.3, 13.7, 29.3, 71.9]).sum(axis=1)
    experiment = Experiment(time, {"df": Signal(time, df)}, ["pm"], PRIOR.names)
    pm = model.simulate(experiment, TRUTH[None]).y[0]
    df, pm = (
        exact + rng.normal(0, noise, exact.shape) + 40 * noise * (rng.random(exact.shape) < 0.001)
        for exact, noise in ((df[:, None], 1e-3), (pm, SIGMA))
    )
    return Tracking(model.stepper(experiment), time, df, pm, ["df"], ["pm"], [None])


def governor(z: Array, dt: float, df: float) -> Array:
    """The same governor as one Euler step in plain Python, the cheapest that FilterPy could be given."""
    droop, width, play, valve, turbine, reheater = z.tolist()
    play = min(max(play, -df / droop - width / 2), -df / droop + width / 2)
    lags = (valve + dt * (play - valve) / 0.08, turbine + dt * (valve - turbine) / 0.3)
    return np.array([droop, width, play, *lags, reheater + dt * (turbine - reheater) / 10])


def filterpy_time(record: Tracking) -> float:
    """Return FilterPy's time a sample."""
    points = MerweScaledSigmaPoints(6, alpha=1, beta=2, kappa=0)
    other = UnscentedKalmanFilter(6, 1, DT, lambda z: (z[4:5] + z[5:]) / 2, governor, points)
    other.x[:2], other.P = NEAR.mean, np.diag([*np.diag(NEAR.covariance), *[1e-10] * 4])
    other.Q, other.R = np.diag([0, 0, *[1e-10 * DT] * 4]), np.array([[SIGMA**2]])
    began = process_time()
    for (df,), pm in zip(record.inputs, record.measured, strict=True):
        other.predict(df=df)
        other.update(pm)
    return (process_time() - began) / len(record.time)


def own_time(record: Tracking) -> float:
    """Return our time a sample, stepping the FMU."""
    one, small = np.ones(1), np.full(len(record.stepper.states), 1e-5)
    noise = FilterNoise(SIGMA * one, one, 0 * one, 0 * one, 0 * one, small, small, small, one, np.inf * one)
    bank, began = (
        Bank(record, Hypotheses.of(unknowns_of(PRIOR, None), NEAR, drift=0), noise, gate=3),
        process_time(),
    )
    bank.advance(record)
    return (process_time() - began) / len(record.time)


def peak_memory(record: Tracking) -> float:
    """Return the most megabytes that a whole fit holds, beyond the record itself."""
    tracemalloc.start()
    ukf([record], PRIOR)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    model = open_fmu(build_fmu("PlantFit.Governors.Reheat").path)
    hour = ambient(model, 1)
    ukf([hour.rows(slice(3000))], PRIOR)  # compiles the loop, or loads it
    turns = [(filterpy_time(hour.rows(slice(1500))), own_time(hour.rows(slice(60_000)))) for _ in range(5)]
    theirs, ours = np.min(turns, axis=0)
    print(
        f"samples a second: FilterPy {1 / theirs:,.0f}, plantfit {1 / ours:,.0f}: {theirs / ours:.0f} times"
    )

    began = process_time()
    errors = 100 * (ukf([hour], PRIOR, np.array([6, 0.05])).posterior.estimate / TRUTH - 1)
    seconds = process_time() - began
    print(
        f"an hour at 100 Hz, tuning included: {seconds:.1f} s; errors {errors[0]:.2f} % and {errors[1]:.2f} %"
    )

    short, long = peak_memory(hour), peak_memory(ambient(model, 4))
    print(f"peak memory: {short:.1f} MB for one hour, {long:.1f} MB for four")
    return int(theirs / ours < 30 or seconds > 60 or np.abs(errors).max() > 1 or long > 1.5 * short)


if __name__ == "__main__":
    sys.exit(main())
