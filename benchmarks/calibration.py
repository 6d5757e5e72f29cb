"""How often the particle filter's 95 % intervals hold the truth, on simulated TGOV1 step tests.

python benchmarks/calibration.py [--plants 200] [--particles 400] [--noise pink] [--treatment white]

Each plant's five values are drawn from the prior. The run fails unless each noise's coverage is 90 to
98 %, and the intervals under white noise are at most 1.3 times as wide as the Cramér-Rao bound gives.
"""

import argparse
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.estimate.particle import particle_filter
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.fmi import Experiment, open_fmu
from plantfit.posterior import Prior, Uniform

RANGES = {"R": (0.03, 0.06), "T1": (0.2, 1.0), "T2": (1.5, 3.0), "T3": (5.0, 10.0), "VMAX": (0.84, 0.88)}
PRIOR = Prior({name: Uniform(*ends) for name, ends in RANGES.items()})
TIME, SIGMA = np.arange(1500) / 20, 1e-3
# A small step, a large one that drives every plant's valve to its limit, and the way back.
SPEED = Signal(np.repeat([5.0, 30, 55], 2), np.array([0, -0.002, -0.002, -0.01, -0.01, 0]))
EXPERIMENT = Experiment(TIME, {"dw": SPEED}, ["pm"], PRIOR.names, {"p0": 0.75, "VMIN": 0, "Dt": 0})


def autoregressive(correlation: float, rng: np.random.Generator) -> Array:
    white = rng.standard_normal(2 * len(TIME))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[-len(TIME) :]


def pink(rng: np.random.Generator) -> Array:
    """Return part of a longer stretch, so that it also has terms slower than the record."""
    terms = np.fft.rfft(rng.standard_normal(4 * len(TIME)))
    longer = np.fft.irfft(np.append(0, terms[1:] / np.sqrt(np.arange(1, len(terms)))))
    return longer[: len(TIME)] / longer.std()


NOISES: dict[str, Callable[[np.random.Generator], Array]] = {
    "white": partial(autoregressive, 0),
    "pink": pink,
    **{f"AR(1) {correlation}": partial(autoregressive, correlation) for correlation in (0.5, 0.9, 0.99)},
}


@dataclass(frozen=True)
class Outcome:
    """The figures of one noise."""

    coverage: Array  # of each parameter's interval
    width: Array  # each parameter's mean, over that of the Cramér-Rao bound under white noise
    region: float  # the coverage of the joint region
    blamed: float  # the share of fits that wrongly doubted the model's structure
    simulations: float


def cramer_rao_widths(simulate: Callable[[Array], Array], truth: Array) -> Array:
    steps = np.diag(1e-3 * (PRIOR.high - PRIOR.low))
    slopes = (simulate(truth + steps) - simulate(truth - steps)) / (2 * np.diag(steps)[:, None])
    return 2 * 1.96 * SIGMA * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))


def calibrate(noise: str, plants: int, particles: int, treatment: str = "auto") -> Outcome:
    """Fit each plant once, without telling the filter anything about the noise."""
    rng, rows = np.random.default_rng(list(NOISES).index(noise)), []
    with closing(open_fmu(build_fmu("PlantFit.Governors.TGOV1").path)) as model:

        def simulate(theta: Array) -> Array:
            return model.simulate(EXPERIMENT, theta).y[:, :, 0]

        for seed, truth in enumerate(PRIOR.sample(plants, rng)):
            series = Series("pm", TIME, simulate(truth[None])[0] + SIGMA * NOISES[noise](rng))
            problem = Problem(PRIOR, [series], simulate)
            found = particle_filter(problem, Run(seed), particles=particles, noise=treatment)
            low, high = np.array([found.posterior.interval(name) for name in PRIOR.names]).T
            covered, width = (
                (low <= truth) & (truth <= high),
                (high - low) / cramer_rao_widths(simulate, truth),
            )
            blamed = found.details["noise"][0]["wrong_structure"]
            rows.append((covered, width, found.posterior.contains(truth), blamed, found.simulations))
    return Outcome(*(np.mean(column, axis=0) for column in zip(*rows, strict=True)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--particles", type=int, default=400)
    parser.add_argument("--noise", choices=NOISES, action="append")
    parser.add_argument("--treatment", choices=["auto", "white"], default="auto")
    options, passed = parser.parse_args(), True
    headings = ["noise", "coverage, %", *PRIOR.names, "region", "width", "structure doubted", "simulations"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for noise in options.noise or NOISES:
        outcome = calibrate(noise, options.plants, options.particles, options.treatment)
        coverage, width = outcome.coverage.mean(), outcome.width.max()
        shares = " | ".join(f"{100 * share:.1f}" for share in (coverage, *outcome.coverage, outcome.region))
        print(
            f"| {noise} | {shares} | {width:.2f} | {outcome.blamed:.1%} | {outcome.simulations:.0f} |",
            flush=True,
        )
        passed &= 0.9 <= coverage <= 0.98 and (noise != "white" or width <= 1.3)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
