"""How often the intervals hold the truth, and how fair the verdict is, on simulated records with flaws.

python benchmarks/recordings.py [--plants 100] [--method pf] [--flaw drift] [--event step] [--part coverage]

Each plant is a TGOV1 that SciPy simulates. Its case has the README's form, and declares no flaw.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from harness import print_table
from scipy import signal

import plantfit
from plantfit.arrays import Array
from plantfit.estimate.problem import Run
from plantfit.study.estimation import StudyEstimate, estimate
from plantfit.study.job import prepare
from plantfit.study.study import open_study

TRUE = {"R": (0.035, 0.06), "T1": (0.3, 0.8), "T2": (1.5, 3.0), "T3": (5.0, 9.0)}
RANGES = {"R": (0.02, 0.1), "T1": (0.05, 2), "T2": (0.5, 5), "T3": (2, 15)}
FINE = np.arange(-6000, 12_000) / 200  # the plant runs for half a minute before its record begins
EVENT, SAMPLED = 10.0, slice(6000, None, 8)  # a minute, at 25 samples a second
HZ, MW, NOISE_MW = 50, 200, 0.1
METHODS = ("pf", "least-squares", "ukf")
Rng = np.random.Generator


def step(depth: float) -> Array:
    return -depth * (FINE >= EVENT)


def dip(depth: float) -> Array:
    """Return the loss of a generator: the frequency falls for some seconds, and half recovers."""
    since = np.maximum(FINE - EVENT, 0)
    return -depth * (1 - np.exp(-since / 3)) * (0.7 + 0.9 * np.exp(-since / 10))


EVENTS = {"step": step, "dip": dip}


def slow_noise(slope: float, count: int, rng: Rng) -> Array:
    """Return noise of unit size whose power falls with this slope: part of a four times longer stretch."""
    terms = np.fft.rfft(rng.standard_normal(4 * count))
    longer = np.fft.irfft(np.append(0, terms[1:] * np.arange(1.0, len(terms)) ** (-slope / 2)))
    return longer[:count] / longer.std()


def lagging(values: Array, lag: float) -> Array:
    """Return the values on the fine grid through a lag that starts at rest."""
    numerator, denominator = signal.bilinear([1], [lag, 1], 200)
    return values[0] + signal.lfilter(numerator, denominator, values - values[0])


@dataclass(frozen=True)
class Test:
    """A plant, an event, and what is wrong with the recording."""

    values: dict[str, float]
    hertz: Array  # the deviation, on the fine grid
    late: float = 0.0
    lag: float = 0.0
    drift: float = 0.0  # in per unit a minute
    begins: float = 0.0
    pink: float = 0.0  # in MW
    digit: float = 0.0  # of the frequency's meter, in Hz
    band: float = 0.0  # of the governor, in Hz

    @classmethod
    def drawn(cls, event: Callable[[float], Array], rng: Rng) -> "Test":
        return cls({name: rng.uniform(*ends) for name, ends in TRUE.items()}, event(rng.uniform(0.1, 0.2)))

    def record(self, rng: Rng) -> dict[str, Any]:
        R, T1, T2, T3 = self.values.values()
        felt = self.hertz - np.clip(self.hertz, -self.band, self.band)
        valve = lagging(-felt / HZ / R, T1)
        power = 0.75 + T2 / T3 * valve + (1 - T2 / T3) * lagging(valve, T3)
        power = np.interp(FINE - self.late, FINE, lagging(power, self.lag) if self.lag else power)
        # A recorder's anti-aliasing centres a step between its samples, as the simulation takes it.
        hertz = np.convolve(self.hertz, np.r_[0.5, np.ones(7), 0.5] / 8, "same")[SAMPLED]
        time, power = FINE[SAMPLED], MW * (power + self.drift * FINE / 60)[SAMPLED]
        power += (
            self.pink * slow_noise(1, len(time), rng) if self.pink else rng.normal(0, NOISE_MW, len(time))
        )
        hertz = self.digit * np.round(hertz / self.digit) if self.digit else hertz
        table = pd.DataFrame({"time": time, "Hz": HZ + hertz, "MW": power})
        return {
            "file": table[time >= self.begins],
            "inputs": {"dw": {"column": "Hz", "offset": HZ, "base": HZ}},
            "outputs": {"pm": {"column": "MW", "base": MW}},
            "initial": {"p0": "pm"},
        }


def ambient(size: float, rng: Rng) -> Array:
    """Return a frequency that wanders by so many Hz, over some ten seconds."""
    wander = lagging(lagging(np.append(0, rng.standard_normal(len(FINE) - 1)), 10), 0.5)
    return size * wander / np.sqrt(1 / 200 / 21)


FLAWS: dict[str, Callable[[Test, Rng], Test]] = {
    "none": lambda test, rng: test,
    "late": lambda test, rng: replace(test, late=rng.uniform(0, 0.1)),
    "lag": lambda test, rng: replace(test, lag=rng.uniform(0.005, 0.15)),
    "drift": lambda test, rng: replace(test, drift=rng.uniform(-0.006, 0.006)),
    "wander": lambda test, rng: replace(test, hertz=test.hertz + ambient(0.01, rng)),
    "begins late": lambda test, rng: replace(test, begins=EVENT + rng.uniform(0, 1)),
    "pink": lambda test, rng: replace(test, pink=2 * NOISE_MW),
}


def case_of(
    records: list[dict[str, Any]], values: dict[str, Any] | None = None, **estimator: Any
) -> dict[str, Any]:
    parameters = values or {name: {"min": low, "max": high} for name, (low, high) in RANGES.items()}
    model = {"name": "PlantFit.Governors.TGOV1"}
    return {"model": model, "parameters": parameters, "records": records, "estimator": estimator}


def tests(count: int, *events: str) -> Iterator[tuple[Test, Rng]]:
    """Yield plants that take turns with the events."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield Test.drawn(EVENTS[events[seed % len(events)]], rng), rng


def estimated(case: dict[str, Any]) -> StudyEstimate:
    """Estimate as plantfit.fit does, without its verdicts and files."""
    with open_study(prepare(case), jobs=1) as study:
        return estimate(study, Run())


def intervals(case: dict[str, Any]) -> tuple[Array, bool]:
    """Return each value's interval, and whether a flaw was named."""
    found = estimated(case)
    return np.array([found.posterior.interval(name) for name in TRUE]), bool(found.own[0].flaws)


def coverage(options: argparse.Namespace, missed: list[str]) -> Iterator[list[str]]:
    """Clean records are steps, and each flaw has as many steps as dips."""
    for flaw, method in product(options.flaw or FLAWS, options.method or METHODS):
        held, named, widths = [], [], []
        for plain, rng in tests(options.plants, *options.event or (["step"] if flaw == "none" else EVENTS)):
            records = [(test := FLAWS[flaw](plain, rng)).record(rng)]
            ends, is_named = intervals(case_of(records, method=method))
            truth = np.array(list(test.values.values()))
            held.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
            named.append(is_named)
            if flaw == "none":
                exact, _ = intervals(case_of(records, method=method, instruments="exact"))
                widths.append(np.diff(ends)[:, 0] / np.diff(exact)[:, 0])
        each, width = np.mean(held, axis=0), np.mean(widths, axis=0).max() if widths else 0
        least, most = (0.92, 0.98) if flaw == "none" else (0.88, 1)
        if not least <= each.mean() <= most or each.min() < 0.8 or width > 1.1:
            missed.append(f"{flaw}, {method}")
        figures = [f"{100 * x:.0f}" for x in (each.mean(), *each, np.mean(named))]
        yield [flaw, method, *figures, f"{width:.2f}" if width else ""]


def verdicts(options: argparse.Namespace, missed: list[str]) -> Iterator[list[str]]:
    def quantised(test: Test, rng: Rng) -> Test:
        return replace(test, hertz=test.hertz + ambient(0.002, rng), digit=0.01)

    def small(test: Test, rng: Rng) -> Test:
        return replace(test, hertz=test.hertz / rng.uniform(3, 10), pink=2 * NOISE_MW)

    for event in options.event or EVENTS:
        for name, flaw in {"10 mHz meter": quantised, "small event, pink noise": small}.items():
            found: list[list[str]] = []
            for plain, rng in tests(options.plants, event):
                records = [(test := flaw(plain, rng)).record(rng)]
                models = (test.values | {"R": factor * test.values["R"]} for factor in (1, 0.8, 1.2))
                found.append(
                    [plantfit.validate(case_of(records, values), jobs=1).verdict for values in models]
                )
            true, wrong = (
                [np.mean(part == verdict) for verdict in ("pass", "inconclusive", "fail")]
                for part in np.hsplit(np.array(found), [1])
            )
            if wrong[0] or true[2] > 0.1 or (flaw is quantised and (true[0] < 0.9 or wrong[2] < 0.9)):
                missed.append(f"{name}, {event}")
            yield [event, name, *(" / ".join(f"{100 * x:.0f}" for x in each) for each in (true, wrong))]


def dead_bands(options: argparse.Namespace, missed: list[str]) -> Iterator[list[str]]:
    """Name a band of 20 mHz, and once it is declared estimate it, from steps of 50 and 150 mHz."""
    named, errors = [], []
    for plain, rng in tests(options.plants // 5, "step"):
        test = replace(plain, hertz=-0.05 * (FINE >= EVENT) - 0.1 * (FINE >= 35), band=0.02)
        record = test.record(rng)
        named.append(
            any("dead band" in each for each in plantfit.fit(case_of([record]), jobs=1).document.warnings)
        )
        record["inputs"]["dw"]["deadband"] = {"min": 0, "max": 0.001}
        result = plantfit.fit(case_of([record]), jobs=1)
        band = HZ * result.document.records[0].estimated["inputs.dw.deadband"].estimate
        errors.append([result.estimates["R"] / test.values["R"] - 1, band / test.band - 1])
    droop, band = np.abs(errors).max(axis=0)
    missed += ["dead band"] * bool(not all(named) or droop > 0.02 or band > 0.1)
    yield [f"{100 * np.mean(named):.0f}", f"{100 * droop:.2f}", f"{100 * band:.2f}"]


def changes(options: argparse.Namespace, missed: list[str]) -> Iterator[list[str]]:
    """Fit three events together, in one of which the droop may have changed by 30 %."""
    for method in options.method or METHODS:
        right, false = [], []
        for plain, rng in tests(options.plants // 2, "step"):
            events = [replace(plain, hertz=each(rng.uniform(0.05, 0.2))) for each in (dip, step, dip)]
            odd, changed = rng.integers(3), plain.values | {"R": rng.choice([0.7, 1.3]) * plain.values["R"]}
            for found in (false, right):
                records = [each.record(rng) for each in events]
                varies = estimated(case_of(records, method=method)).varies
                own = next(([x.estimate for x in each.records] for each in varies if each.name == "R"), None)
                is_placed = bool(own) and np.argmax(np.abs(np.log(np.array(own) / plain.values["R"]))) == odd
                found.append(is_placed if found is right else bool(varies))
                events[odd] = replace(events[odd], values=changed)
        missed += [f"changes, {method}"] * bool(np.mean(right) < 0.9 or np.mean(false) > 0.1)
        yield [method, f"{sum(right)} of {len(right)}", f"{sum(false)} of {len(false)}"]


PARTS = {
    "coverage": (coverage, ["flaw", "method", "coverage, %", *TRUE, "flaw named, %", "width"]),
    "verdicts": (verdicts, ["event", "flaw", "true: pass / inconclusive / fail, %", "droop 20 % off"]),
    "bands": (dead_bands, ["named, %", "worst droop, %", "worst band, %"]),
    "changes": (changes, ["method", "named with its record", "named without a change"]),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plants", type=int, default=100)
    for name, choices in {"part": PARTS, "flaw": FLAWS, "event": EVENTS, "method": None}.items():
        parser.add_argument(f"--{name}", choices=choices, action="append")
    options, missed = parser.parse_args(), list[str]()
    for rows, header in (PARTS[name] for name in options.part or PARTS):
        print_table(header, rows(options, missed))
    print(f"\nMissed: {'; '.join(missed)}" if missed else "")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
