"""How well and how fast `diagnose` finds three wrong values of a whole unit, and what its staged tests give.

With --andes PYTHON, a Python that has `andes`, it also takes units that ANDES simulates.
"""

import argparse
import json
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import units
from harness import print_table
from units import Values

import plantfit
from plantfit.report.document import Document, StagedTest

UNITS = 20
SHOWN = 0.05  # the Cramér-Rao bound under which a record can show a value to 10 %
WITHOUT_STABILIZER = {slot: name for slot, name in units.SLOTS.items() if slot != "stabilizer"}
# ANDES has no PSS2A, scales the turbine's shares to a sum of one, and has other defaults for these.
REST = {
    "machine": {"S10": 0.11, "S12": 0.39},
    "exciter": {"VIMAX": 0.3, "VIMIN": -0.3, "VAMAX": 7, "VAMIN": -7, "VRMAX": 6, "VRMIN": -6, "KC": 0.05}
    | {"KF": 0, "TF": 1, "KLR": 0, "TB1": 0, "TC1": 0},
    "governor": {"T2": 0, "UO": 0.1, "UC": -0.1, "PMAX": 1, "PMIN": 0, "T7": 0, "K7": 0},
}
Trial = tuple[pd.DataFrame, Values, Values]  # a record, the true values and the vendor's


def can_show(trial: Trial, slots: Mapping[str, str]) -> list[str]:
    """Return the wrong values that the noise allows to be told to 10 %, though any one other be wrong too."""
    record, true, vendor = trial
    names, factors = list(true), np.exp(0.01 * np.eye(len(true) + 1, len(true), -1))
    y = np.hstack(
        units.respond(record, dict(zip(names, (factors * list(true.values())).T, strict=True)), slots)
    )
    slopes, wrong = (
        (y[1:] - y[0]) / (0.01 * units.NOISE),
        [k for k, x in enumerate(names) if vendor[x] != true[x]],
    )
    bounds = np.zeros(len(wrong))
    for other in set(range(len(names))) - set(wrong):
        free = slopes[[*wrong, other]]
        bounds = np.maximum(bounds, np.sqrt(np.diag(np.linalg.inv(free @ free.T + np.eye(len(free)))))[:-1])
    return [names[k] for k, bound in zip(wrong, bounds, strict=True) if bound < SHOWN]


def score(title: str, trials: Sequence[Trial], slots: Mapping[str, str]) -> list[str]:
    counts, alarms, seconds, simulations = np.zeros(4, int), [], [], []
    plantfit.validate(units.case(trials[0][0], {}, slots))  # compiles
    for record, true, vendor in trials:
        began = perf_counter()
        result = plantfit.diagnose(units.case(record, vendor, slots)).document
        seconds.append(perf_counter() - began)
        simulations.append(result.simulations)
        accused = {each.name: each.estimate for each in result.suspects if each.status == "wrong"}
        wrong, shown = {x for x in true if true[x] != vendor[x]}, can_show((record, true, vendor), slots)
        found = {x for x in wrong if abs(accused.get(x, 0) / true[x] - 1) < 0.1}
        counts += len(wrong), len(found), len(shown), len(found.intersection(shown))
        alarms.append(len(accused.keys() - wrong))
    times = f"{np.median(seconds):.1f} s, {max(seconds):.1f} s"
    return [
        title,
        *map(str, counts),
        f"{sum(alarms)}, {max(alarms)}",
        times,
        f"{np.median(simulations):,.0f}",
    ]


def own_trial(seed: int) -> Trial:
    true = units.unit(rng := np.random.default_rng(seed))
    return units.recorded(true, rng), true, units.misfiled(true, 3, rng)


def andes_trials(python: str) -> Iterator[tuple[Trial, Trial]]:
    """Yield each unit with three wrong values, and with none."""
    rng, trues = np.random.default_rng(0), []
    for _ in range(UNITS):
        true = {name: x for name, x in units.unit(rng).items() if not name.startswith("stabilizer")}
        shares = [f"governor.K{stage}" for stage in (1, 3, 5)]
        trues.append(true | {name: true[name] / sum(true[x] for x in shares) for name in shares})
    rest = {f"{slot}.{name}": x for slot, values in REST.items() for name, x in values.items()}
    with TemporaryDirectory() as folder:
        (listed := Path(folder, "units.json")).write_text(json.dumps([true | rest for true in trues]))
        subprocess.run([python, Path(__file__).with_name("with_andes.py"), listed], check=True)
        for index, true in enumerate(trues):
            record = units.with_noise(pd.read_csv(Path(folder, f"{index}.csv")), rng)
            yield (record, true, units.misfiled(true, 3, rng)), (record, true, true)


def staged_record(test: StagedTest, true: Values, rng: np.random.Generator) -> dict[str, object]:
    """Run a test on the true unit, and return its record's table. On line, it feeds an infinite bus."""
    time = np.arange(0, test.duration, 1 / test.rate)
    steps = {name: {"steps": [[test.time, size + (name != "pref")]]} for name, size in test.steps.items()}
    case, table = units.case(None, true), {"values": units.START, "inputs": steps}
    if steps:
        case["model"]["name"] = "PlantFit.Plants.SMIB"
        case["parameters"] |= {"V0": 1.02, "Xt": 0.0, "Xe": 0.2}
    else:
        table = {"values": units.START | {"breakerOpens": test.time}, "inputs": {"V": 1.02}}
    y = plantfit.simulate(case | {"records": [table | {"file": pd.DataFrame({"time": time, "u": 0.0})}]})
    columns = {name: y[name][0] + rng.normal(0, sigma, len(time)) for name, sigma in test.noise.items()}
    if steps:
        columns |= {"V": y["vt"][0], "angle": y["angle"][0]}
        table["inputs"] = steps | units.PLAYED
    return table | {"file": pd.DataFrame({"time": time, **columns}), "outputs": {x: x for x in test.noise}}


def width(result: Document, name: str) -> float:
    (suspect,) = (each for each in result.suspects if each.name == name)
    return float(np.ptp(np.log(np.abs(suspect.interval95)) if suspect.start else suspect.interval95))


def staged_rows(seeds: Sequence[int]) -> Iterator[list[str]]:
    ratios: dict[str, list[float]] = {}
    for seed in seeds:
        record, true, vendor = own_trial(seed)
        before = plantfit.diagnose(case := units.case(record, vendor)).document
        for test in before.tests:
            records = [*case["records"], staged_record(test, true, np.random.default_rng(seed))]
            after = plantfit.diagnose(case | {"records": records}).document
            found = (width(before, name) / width(after, name) / x for name, x in test.narrows.items())
            ratios.setdefault(test.name, []).extend(found)
    for name, found in ratios.items():
        within = sum(0.5 < ratio < 2 for ratio in found)
        yield [name, f"{within} of {len(found)}", *(f"{x:.2f}" for x in np.quantile(found, [0, 0.5, 1]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--andes", metavar="PYTHON")
    python = parser.parse_args().andes

    def rows() -> Iterator[list[str]]:
        yield score("our own models", [own_trial(seed) for seed in range(UNITS)], units.SLOTS)
        if python:
            misfiled, correct = zip(*andes_trials(python), strict=True)
            yield score("ANDES", misfiled, WITHOUT_STABILIZER)
            yield score("ANDES, correct values", correct, WITHOUT_STABILIZER)

    counts = ["wrong values", "found within 10 %", "that the record can show", "of those, found"]
    others = ["false alarms: in all, most in a unit", "time: median, longest", "simulations"]
    print_table(["units simulated by", *counts, *others], rows())
    header = ["test", "narrowed as predicted, within two", "found over predicted: least", "median", "most"]
    print_table(header, staged_rows(range(5)))


if __name__ == "__main__":
    main()
