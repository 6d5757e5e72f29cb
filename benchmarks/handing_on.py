"""Whether what is handed on is what was judged, on simulated units: files, constraints, and what is untested.

python benchmarks/handing_on.py [files] [constraints] [untested] [fleet] [modelica]    (default: all)
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import units
from harness import finish, launch, print_table

import plantfit
from plantfit.compile import build_fmu
from plantfit.compile.omc.export import find_omc
from plantfit.fmi import open_fmu
from plantfit.psse.dyr import DyrFile
from plantfit.psse.models import STANDARDS
from plantfit.psse.writing import entry_text

Row = list[str]

TRIALS, PULLED, FLEET = 20, 3, 50
METHODS = ("pf", "least-squares", "batch-ukf", "ukf", "diagnose")
ORDERED = [f"machine.{name}" for name in ("Xd", "Xpd", "Xppd", "Xl")]
TEMPLATE = """\
model.dyr = { file = "grid.dyr", bus = "${bus}", frequency = 60 }
[[records]]
file = "${unit}.csv"
inputs = { V = "V", angle = "angle" }
outputs = { P = "P", Q = "Q" }
initial = { P0 = "P", Q0 = "Q" }
"""


def entries(bus: int, values: units.Values, without: str = "") -> str:
    """Return a unit's entries, with the library's defaults for the other values."""
    variables = open_fmu(build_fmu("PlantFit.Plants.Playback", slots=units.SLOTS).path).description.variables
    lines = []
    for slot, component in (pair for pair in units.SLOTS.items() if pair[0] != without):
        standard = STANDARDS[component.rpartition(".")[2]]
        names = {name: f"{slot}.{name}" for name in standard.fields if name in standard.parameters}
        own = {name: round(values.get(key, variables[key].start), 5) for name, key in names.items()}
        lines.append(entry_text(str(bus), "1", standard, own) + "\n")
    return "".join(lines)


def errors(result: plantfit.Result, key: str) -> np.ndarray:
    return np.array([output[key] for output in result.to_dict()["records"][0]["outputs"].values()])


def run(case: dict, method: str) -> plantfit.Result:
    return plantfit.diagnose(case) if method == "diagnose" else plantfit.fit(case, method=method)


def files(folder: Path) -> Iterator[Row]:
    """Of four wrong values, the case fixes one and frees two or three. Every other file has no governor."""
    same, passed, worst = 0, 0, 0.0
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        true = units.unit(rng)
        vendor = units.misfiled(true, 4, rng)
        fixed, *free = (name for name in true if true[name] != vendor[name])
        parameters = {
            name: {"min": true[name] / 2.5, "max": true[name] * 2.5} for name in free[: 2 + seed % 3]
        }
        parameters[fixed] = true[fixed]
        model = {"dyr": {"file": folder / "grid.dyr", "bus": 1, "frequency": 60}}
        (folder / "grid.dyr").write_text(entries(1, vendor, without="governor" * (seed % 2)))
        if seed % 2:
            parameters = {name: x for name, x in true.items() if name.startswith("governor")} | parameters
        records = units.case(units.recorded(true, rng), {})["records"]
        slots = {"slots": {"governor": units.SLOTS["governor"]}}
        case = {"model": model | slots, "parameters": parameters, "records": records}
        (result := run(case, "least-squares" if seed % 5 else "diagnose")).save(folder / "out")
        model["dyr"]["file"] = folder / "out" / "grid.fitted.dyr"
        alone = plantfit.validate({"model": model, "records": records})
        same, passed = (
            same + (alone.verdict == result.document.filed.verdict),
            passed + (alone.verdict == "pass"),
        )
        worst = max(worst, *np.abs(errors(alone, "rmse_start") / errors(result, "rmse") - 1))
    yield [
        "`validate` on the `.dyr` file gives the verdict in `filed`",
        f"{same} of {TRIALS}, of which {passed} pass",
    ]
    yield ["its RMSE differs from the fit's by at most", f"{100 * worst:.2g} %"]


def constraints(_: Path) -> Iterator[Row]:
    """The record is of a machine whose X''d is above its X'd, so it pulls against the order."""
    for method in METHODS:
        broken = binding = drawn = 0
        for seed in range(PULLED):
            rng = np.random.default_rng(seed)
            vendor = units.unit(rng)
            record = units.recorded(vendor | {"machine.Xpd": 0.27, "machine.Xppd": 0.29}, rng)
            ranges = {name: {"min": 0.05, "max": 0.6, "start": vendor[name]} for name in ORDERED[1:]}
            result = run(units.case(record, vendor | ranges), method)
            posterior = plantfit.Result(result.to_dict()).posterior
            draws = dict(
                zip(posterior.names, np.vstack([posterior.estimate, posterior.sample(20_000)]).T, strict=True)
            )
            falling = np.diff(np.broadcast_arrays(*((vendor | draws)[name] for name in ORDERED)), axis=0) < 0
            broken, drawn = broken + np.sum(~falling.all(axis=0)), drawn + falling.shape[1]
            binding += any(each.binding for each in result.document.constraints)
        yield [
            f"`{method}`: estimates and draws out of order",
            f"{broken} of {drawn:,}; binding in {binding} of {PULLED}",
        ]


def untested(_: Path) -> Iterator[Row]:
    time = np.arange(600) / 30
    since = np.maximum(time - 2, 0)
    for title in ("a fault of 0.1 s", "a voltage step of 3 %", "a frequency event"):
        count, seconds = 0, []
        for seed in range(TRIALS):
            rng = np.random.default_rng(seed)
            true, record = units.unit(rng), units.event(rng)
            if "frequency" not in title:
                change = -0.3 * (since < 0.11) if "fault" in title else -0.03
                record = record.assign(V=1.02 + change * (since > 0), angle=0.0)
            (P,), (Q,) = units.respond(record, true)
            began = perf_counter()
            result = plantfit.validate(units.case(units.with_noise(record.assign(P=P, Q=Q), rng), true))
            seconds.append(perf_counter() - began)
            count += "governor" in result.document.untested
        yield [
            f"the governor is untested by {title}",
            f"{count} of {TRIALS}; `validate` takes {np.median(seconds):.2f} s",
        ]


def fleet(folder: Path) -> Iterator[Row]:
    """Each unit has one wrong value. Every tenth record has a swing that no value explains."""
    text = ""
    for bus in range(1, FLEET + 1):
        rng = np.random.default_rng(bus)
        true = units.unit(rng)
        text += entries(bus, units.misfiled(true, 1, rng))
        record = units.recorded(true, rng)
        record["P"] += 0.05 * np.sin(record["time"]) * (record["time"] > 2 * np.pi) * (bus % 10 == 0)
        record.to_csv(folder / f"G{bus}.csv", index=False)
    (folder / "grid.dyr").write_text(text)
    (folder / "case.toml").write_text(TEMPLATE)
    buses = np.arange(1, FLEET + 1)
    pd.DataFrame({"unit": [f"G{bus}" for bus in buses], "bus": buses}).to_csv(
        folder / "units.csv", index=False
    )
    finish(
        launch(
            "fleet",
            "--diagnose",
            "--template",
            folder,
            "--units",
            folder / "units.csv",
            "--out",
            folder / "out",
        )
    )

    with (folder / "out" / "changes.csv").open() as file:
        listed = {(x["bus"], x["name"], float(x["old"]), float(x["new"])) for x in csv.DictReader(file)}
    found = set()
    for old, new in zip(
        *(DyrFile(folder / name).entries for name in ("grid.dyr", "out/grid.fitted.dyr")), strict=True
    ):
        fields = zip(STANDARDS[old.model].fields, old.fields, new.fields, strict=True)
        slot = STANDARDS[old.model].slot
        found |= {
            (old.bus, f"{slot}.{name}", a.number, b.number) for name, a, b in fields if a.text != b.text
        }
    changed = {int(bus) for bus, *_ in found}
    yield [
        f"a table of {FLEET} units: fields that differ, and those not in `changes.csv`",
        f"{len(found)}, {len(found ^ listed)}",
    ]
    yield [
        "units that changed, and those of them with an unexplained record",
        f"{len(changed)}, {sum(bus % 10 == 0 for bus in changed)}",
    ]


def modelica(folder: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    true = units.unit(rng)
    case = units.case(units.recorded(true, rng), true | {"machine.H": {"min": 2, "max": 9}})
    (result := run(case, "least-squares")).save(folder)
    for compiler in ("embedded", "openmodelica")[: 1 + bool(find_omc())]:
        model = {"name": "fitted", "sources": folder / "fitted.mo", "compiler": compiler}
        alone = plantfit.validate({"model": model, "records": case["records"]})
        worst = np.abs(errors(alone, "rmse_start") / errors(result, "rmse") - 1).max()
        yield [f"`fitted.mo`, compiled by `{compiler}`", f"{alone.verdict}; RMSE within {100 * worst:.2g} %"]


def rows(names: list[str]) -> Iterator[Row]:
    for part in (files, constraints, untested, fleet, modelica):
        if part.__name__ in names or not names:
            with TemporaryDirectory() as scratch:
                yield from part(Path(scratch))


if __name__ == "__main__":
    print_table(["check", "found"], rows(sys.argv[1:]))
