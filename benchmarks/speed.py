"""Simulation speed: a whole unit against an earlier release, and TGOV1 against a JAX scan written for it.

python benchmarks/speed.py EARLIER

EARLIER is a git revision, or a folder with that release's sources. The second table needs `pip install jax`.
"""

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import NamedTuple
from zipfile import ZipFile

import numpy as np
from embedded import INTERVAL, P0, RANGES, SAMPLES, TGOV1, dips
from harness import members, print_table

from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.fmi import Experiment, Model, open_fmu

ROOT = Path(__file__).resolve().parents[1]
SLOTS = {
    "governor": "PlantFit.Governors.IEEEG1",
    "exciter": "PlantFit.Exciters.ESST1A",
    "stabilizer": "PlantFit.Stabilizers.PSS2A",
}
VALUES = {
    "machine": "H Xd Xq Xpd Xpq Xppd Xl Tpd0 Tppd0 Tpq0 Tppq0 S10 S12",
    "exciter": "TR TC TB KA TA KC",
    "governor": "K T1 T3 T4 T5 T6 K1",
    "stabilizer": "TW1 T7 KS2 T8 T9 KS1 T1 T2 T3",
}
NAMES = [f"{part}.{name}" for part, names in VALUES.items() for name in names.split()]
TARGET, LIMIT = 2, 1e-3  # the least ratio, and the largest difference as a fraction of the response
COMPARED = 64  # parameter sets whose outputs are compared

Timed = tuple[Array, Array]


@cache
def unit_model() -> Model:
    return open_fmu(build_fmu("PlantFit.Plants.Playback", slots=SLOTS).path)


def event(rate: int, noise: float) -> dict[str, Signal]:
    """Return 600 samples of a simulated loss of generation, after which the grid swings."""
    time = np.arange(600) / rate
    since = np.maximum(time - 2, 0)
    swing = np.exp(-since / 3) * np.sin(2 * np.pi * 0.8 * since)
    voltage = 1 + 0.04 * np.expm1(-since / 0.05) * np.exp(-since / 3) - 0.01 * swing
    speed = 0.003 * np.expm1(-since / 2) * np.exp(-since / 15)
    angle = 2 * np.pi * 50 * np.cumsum(speed) / rate + 0.05 * swing
    errors = noise * np.random.default_rng(0).normal(size=(2, len(time)))
    return {"V": Signal(time, voltage + errors[0]), "angle": Signal(time, angle + errors[1])}


def unit(rate: int, noise: float, sets: int) -> Callable[[], Array]:
    """A batch of 36 or 72 is a Jacobian, by forward or central differences. Others spread by a quarter."""
    model, inputs = unit_model(), event(rate, noise)
    steps = 1e-4 * np.eye(1 + len(NAMES), len(NAMES))
    changes = {len(steps): steps, 2 * len(steps): np.vstack([steps, -steps])}.get(sets)
    if changes is None:
        changes = members(sets, dict.fromkeys(NAMES, (-0.25, 0.25)))
    theta = np.exp(changes) * [model.description.variables[name].start for name in NAMES]
    experiment = Experiment(inputs["V"].time, inputs, ["P", "Q"], NAMES, {"P0": 0.8, "Q0": 0.2})
    return lambda: model.simulate(experiment, theta).y


def governor(noise: float, sets: int) -> Callable[[], Array]:
    model, speed, theta = open_fmu(build_fmu(TGOV1).path), dips(SAMPLES, noise), members(sets, RANGES)
    experiment = Experiment(speed.time, {"dw": speed}, ["pm"], list(RANGES), {"p0": P0})
    return lambda: model.simulate(experiment, theta).y


def governor_in_jax(noise: float, sets: int) -> Callable[[], Array]:
    """One classical Runge-Kutta step for each sample, in double precision and without error control."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def scan(theta, dw):
        r, t1, t2, t3, top = theta.T

        def ahead(x, h, rates):
            return tuple(state + h * rate for state, rate in zip(x, rates, strict=True))

        def rates(x, u):
            rate = (P0 - u / r - x[0]) / t1
            held = ((x[0] >= top) & (rate > 0)) | ((x[0] <= 0) & (rate < 0))
            return jnp.where(held, 0, rate), (jnp.clip(x[0], 0, top) - x[1]) / t3

        def step(x, u):
            k1 = rates(x, u[0])
            k2 = rates(ahead(x, INTERVAL / 2, k1), (u[0] + u[1]) / 2)
            k3 = rates(ahead(x, INTERVAL / 2, k2), (u[0] + u[1]) / 2)
            k4 = rates(ahead(x, INTERVAL, k3), u[1])
            valve, lag = ahead(x, INTERVAL / 6, ahead(ahead(k1, 1, k4), 2, ahead(k2, 1, k3)))
            return (jnp.clip(valve, 0, top), lag), x[1] + t2 / t3 * (x[0] - x[1])

        start, change = jnp.full(len(theta), P0), dw - dw[0]
        return jax.lax.scan(step, (start, start), (change, jnp.roll(change, -1)))[1]

    theta, dw = jnp.asarray(members(sets, RANGES)), jnp.asarray(dips(SAMPLES, noise).values)
    return lambda: np.asarray(scan(theta, dw)).T[..., None]  # a view, so JAX keeps its own order of axes


@dataclass(frozen=True)
class Contender:
    """A process that runs one source tree's plantfit."""

    process: subprocess.Popen

    @classmethod
    def of(cls, tree: Path) -> "Contender":
        path = os.pathsep.join([str(tree / "toolkit"), *sys.path])
        command, pipe = [sys.executable, "-c", "import speed; speed.serve()"], subprocess.PIPE
        return cls(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | {"PYTHONPATH": path}))

    def run(self, work: Callable[..., object], *arguments: float) -> Timed:
        """Return the CPU time and the wall time of one run, and its first outputs."""
        pickle.dump((work.__name__, arguments), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)


def serve() -> None:
    prepared = cache(lambda name, arguments: globals()[name](*arguments))
    while sys.stdin.buffer.peek():
        simulate = prepared(*pickle.load(sys.stdin.buffer))
        start = np.array([process_time(), perf_counter()])
        y = simulate()
        pickle.dump(([process_time(), perf_counter()] - start, y[:COMPARED].copy()), sys.stdout.buffer)
        del y
        sys.stdout.flush()


class Race(NamedTuple):
    """The least CPU time and wall time of each side, and how far their outputs differ."""

    ours: Array
    theirs: Array
    difference: float

    @classmethod
    def of(cls, ours: Callable[[], Timed], theirs: Callable[[], Timed], rounds: int) -> "Race":
        """Run the two in turn, so that other load slows both alike."""
        runs = [(ours(), theirs()) for _ in range(rounds)]
        (_, y), (_, other) = runs[-1]
        least = np.min([(one[0], another[0]) for one, another in runs], axis=0)
        return cls(*least, (abs(y - other).max(axis=1) / np.ptp(other, axis=1)).max())

    def row(self) -> list[str]:
        times = (f"{1000 * cpu:.1f} ms" for cpu, _ in (self.theirs, self.ours))
        return [*times, *(f"{ratio:.1f}" for ratio in self.theirs / self.ours), f"{self.difference:.4%}"]


def is_met(race: Race) -> bool:
    return bool(race.theirs[0] >= TARGET * race.ours[0] and race.difference <= LIMIT)


def show(title: str, theirs: str, races: dict[str, Race]) -> None:
    header = [title, f"CPU time, {theirs}", "now", "ratio", "ratio of wall times", "largest difference"]
    print_table(header, ([label, *race.row()] for label, race in races.items()))


def against_release(ours: Contender, earlier: Contender, rounds: int) -> bool:
    races = {
        f"{rate} Hz, {kind}, {sets} sets": Race.of(
            partial(ours.run, unit, rate, noise, sets), partial(earlier.run, unit, rate, noise, sets), rounds
        )
        for rate in (30, 60)
        for kind, noise in (("noisy", 2e-4), ("clean", 0))
        for sets in (36, 72, 256)
    }
    now, then, differences = zip(*races.values(), strict=True)
    whole = Race(np.sum(now, axis=0), np.sum(then, axis=0), max(differences))
    show("a whole unit", "earlier", races | {"all of these": whole})
    return is_met(whole)


def against_jax(ours: Contender, rounds: int) -> bool:
    """Only the clean input is judged: where noise touches a limit, the scan's own error is too large."""
    if not find_spec("jax"):
        print("\nTGOV1 was not compared, because JAX is missing. Run: pip install jax")
        return True
    races = {
        kind: Race.of(
            partial(ours.run, governor, noise, 4000), partial(ours.run, governor_in_jax, noise, 4000), rounds
        )
        for kind, noise in (("clean", 0), ("noisy", 1e-4))
    }
    show("TGOV1, 4,000 sets", "JAX", races)
    return is_met(races["clean"])


def sources(earlier: str, scratch: Path) -> Path:
    if (Path(earlier) / "toolkit").is_dir():
        return Path(earlier).resolve()
    if subprocess.run(
        ["git", "archive", "-o", scratch / "earlier.zip", earlier], cwd=ROOT, check=False
    ).returncode:
        sys.exit(f"{earlier} is neither a git revision nor a folder with plantfit's sources.")
    ZipFile(scratch / "earlier.zip").extractall(scratch)
    return scratch


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("earlier", metavar="EARLIER")
    parser.add_argument("--rounds", type=int, default=15)
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        earlier, ours = Contender.of(sources(given.earlier, Path(scratch))), Contender.of(ROOT)
        with earlier.process, ours.process:
            met = against_release(ours, earlier, given.rounds), against_jax(ours, given.rounds)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
