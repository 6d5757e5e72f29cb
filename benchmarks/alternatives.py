"""plantfit against what users would pick instead, on the example's step test and one FMU.

python benchmarks/alternatives.py [PYTHON]

PYTHON is the interpreter of another environment, for ModestPy, which cannot share one with plantfit:
pip install modestpy "pandas<2" "numpy<2" "pyDOE<0.4". FilterPy's UKF is in filters.py.

Nobody's imports are timed. The others are given the true p0, and emcee the true noise, which plantfit
has to take from the record. They drive FMPy's co-simulation, its quicker way. All keep to one core.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import emcee
import numpy as np
from harness import print_table
from scipy.optimize import OptimizeResult, least_squares
from scipy.stats import qmc
from starter import FIXED, NAMES, NOISE_MW, RATED_MW, TRUE_VALUES, Starter

import plantfit
from plantfit.arrays import Array

SIGMA, MORE_STARTS = NOISE_MW / RATED_MW, 3
MOST_TRIALS = 20  # a good descent needs half as many; one in a false minimum creeps on for a hundred
WALKERS, STEPS, LONG_STEPS, DRAWS = 16, 24, 4000, 1000


@dataclass(frozen=True)
class Outcome:
    way: str
    seconds: float
    simulations: int
    estimate: Array
    sd: Array | None = None


def own(starter: Starter, method: str) -> Outcome:
    plantfit.fit(starter.case, method=method, jobs=1)  # so that no import counts
    began = perf_counter()
    result = plantfit.fit(starter.case, method=method, jobs=1).to_dict()
    seconds = perf_counter() - began
    estimate, sd = np.array(
        [[result["parameters"][name][key] for name in NAMES] for key in ("estimate", "sd")]
    )
    return Outcome(f"plantfit, `{method}`", seconds, result["simulations"], estimate, sd)


def descents(starter: Starter) -> Iterator[Outcome]:
    """Yield the fit from the vendor's values, and the best of that and a few more from a Latin hypercube."""
    model, bounds = starter.warm_fmpy("CoSimulation"), (starter.low, starter.high)

    def descend(start: Array) -> OptimizeResult:
        return least_squares(
            lambda theta: (model(theta) - starter.pm) / SIGMA,
            start,
            bounds=bounds,
            x_scale=starter.high - starter.low,
            ftol=1e-6,
            max_nfev=MOST_TRIALS,
        )

    def outcome(starts: str, fit: OptimizeResult) -> Outcome:
        is_determined = np.linalg.matrix_rank(fit.jac) == len(NAMES)
        sd = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac))) if is_determined else None
        return Outcome(
            f"SciPy's least squares on FMPy, {starts}", perf_counter() - began, model.simulations, fit.x, sd
        )

    began = perf_counter()
    fits = [descend(starter.start)]
    yield outcome("from the vendor's values", fits[0])
    fits += map(descend, qmc.scale(qmc.LatinHypercube(len(NAMES), seed=0).random(MORE_STARTS), *bounds))
    yield outcome(f"best of {len(fits)} starts", min(fits, key=lambda fit: fit.cost))


def walk(
    starter: Starter, simulate: Callable[[Array], Array], around: Outcome, steps: int
) -> emcee.EnsembleSampler:
    """Run emcee from a cloud about a known fit, which spares it the search and most of the burn-in."""

    def log_density(theta: Array) -> Array:
        inside = ((starter.low <= theta) & (theta <= starter.high)).all(axis=1)
        density = np.full(len(theta), -np.inf)
        if inside.any():
            density[inside] = -0.5 * (((simulate(theta[inside]) - starter.pm) / SIGMA) ** 2).sum(axis=1)
        return density

    spread = 1e-3 * around.estimate if around.sd is None else around.sd
    cloud = np.random.default_rng(0).normal(around.estimate, spread, (WALKERS, len(NAMES)))
    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_density, vectorize=True)
    sampler.run_mcmc(emcee.State(cloud, random_state=np.random.RandomState(0).get_state()), steps)
    return sampler


def short_chain(starter: Starter, around: Outcome) -> Outcome:
    model, began = starter.warm_fmpy("CoSimulation"), perf_counter()
    sampler = walk(starter, lambda theta: np.array([model(row) for row in theta]), around, STEPS)
    draws = sampler.get_chain(discard=STEPS // 3, flat=True)
    way = f"emcee on FMPy, from that best fit, stopped after {STEPS} steps"
    return Outcome(way, perf_counter() - began, model.simulations, draws.mean(axis=0), draws.std(axis=0))


def long_chain(starter: Starter, around: Outcome) -> tuple[Array, float]:
    """Return the posterior's standard deviations and emcee's autocorrelation time, on our quick simulator."""
    sampler = walk(starter, starter.simulator(starter.dw), around, LONG_STEPS)
    burn_in = LONG_STEPS // 10
    memory = sampler.get_autocorr_time(discard=burn_in, tol=30).max()
    return sampler.get_chain(discard=burn_in, flat=True).std(axis=0), float(memory)


def modestpy(starter: Starter, python: str) -> Outcome:
    ranges = np.column_stack([starter.start, starter.low, starter.high]).tolist()
    problem = {
        "fmu": str(starter.fmu),
        "record": {
            "time": starter.dw.time.tolist(),
            "dw": starter.held_dw.tolist(),
            "pm": starter.pm.tolist(),
        },
        "fixed": FIXED,
        "ranges": dict(zip(NAMES, ranges, strict=True)),
    }
    file, script = (
        starter.case.with_name("problem.json"),
        Path(__file__).absolute().with_name("with_modestpy.py"),
    )
    file.write_text(json.dumps(problem))
    subprocess.run(
        [Path(python).absolute(), "-Wignore::FutureWarning", script, file],
        cwd=file.parent,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    found = json.loads(file.with_name("modestpy.json").read_text())
    estimate = np.array([found["estimates"][name] for name in NAMES])
    return Outcome(
        "ModestPy, genetic search and L-BFGS-B, on a budget", found["seconds"], found["simulations"], estimate
    )


def row(outcome: Outcome, starter: Starter, true_sd: Array) -> list[str]:
    response = starter.simulator(starter.dw)(outcome.estimate[None])[0]
    errors, widths = (
        abs(outcome.estimate / TRUE_VALUES - 1),
        None if outcome.sd is None else outcome.sd / true_sd,
    )
    return [
        outcome.way,
        f"{outcome.seconds:.2f} s",
        f"{outcome.simulations:,}",
        f"{100 * errors.max():.2f} % ({NAMES[errors.argmax()]})",
        f"{RATED_MW * np.sqrt(np.mean((response - starter.pm) ** 2)):.4f} MW",
        "none given" if widths is None else f"{widths.min():.2f} to {widths.max():.2f}",
    ]


def main(other_pythons: list[str]) -> None:
    with TemporaryDirectory() as folder:
        starter = Starter.write(Path(folder))
        outcomes = [own(starter, "pf"), own(starter, "batch-ukf"), *descents(starter)]
        true_sd, memory = long_chain(starter, outcomes[-1])
        chain = short_chain(starter, outcomes[-1])
        outcomes += [chain, *(modestpy(starter, python) for python in other_pythons)]
        header = ["way", "time", "simulations", "largest error", "RMSE", "sd over a long chain's"]
        print_table(header, (row(outcome, starter, true_sd) for outcome in outcomes))
    needed = DRAWS * memory
    minutes = needed * chain.seconds / chain.simulations / 60
    print(f"\nThe record's noise is {NOISE_MW} MW.")
    print(f"The long chain is emcee's too: {LONG_STEPS:,} steps, on plantfit's simulator.")
    print(f"Its autocorrelation time is {memory:.0f} steps, so {STEPS} steps give no posterior.")
    print(f"{DRAWS:,} independent draws would take {needed:,.0f} simulations: {minutes:.0f} minutes on FMPy.")


if __name__ == "__main__":
    main(sys.argv[1:])
