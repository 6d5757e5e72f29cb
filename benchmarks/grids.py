"""How many of a grid's units are built from its own .dyr and .raw files, and start flat.

python benchmarks/grids.py [GRID.dyr …]

Each .dyr file needs a .raw file of the same name beside it. The default is all in $PLANTFIT_DATA/grids.
"""

import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import print_table

import plantfit
from plantfit.psse.dyr import DyrFile
from plantfit.psse.raw import Generator, RawFile
from plantfit.psse.units import Grid, Unit

FLAT = 1e-5  # pu
DURATION = 20  # seconds
LEAST = 0.95  # of each grid's units


@dataclass(frozen=True)
class Outcome:
    """How one unit started."""

    fault: str = ""
    drift: float = np.nan
    is_widened: bool = False


def run(dyr: Path, unit: Unit, generator: Generator, record: Path) -> Outcome:
    """Hold the unit's bus at the power flow's voltage, through the case that a user would write."""
    source = {"file": dyr, "raw": dyr.with_suffix(".raw"), "bus": unit.bus, "id": unit.id, "limits": "widen"}
    case = {"model": {"dyr": source}, "records": [{"file": record, "inputs": {"V": generator.voltage}}]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outputs = plantfit.simulate(case, jobs=1)
        except (plantfit.InputError, plantfit.ModelError) as error:
            return Outcome(str(error))
    said = [str(warning.message) for warning in caught]
    start = generator.power / generator.rating
    errors = [outputs["P"] - start.real, outputs["Q"] - start.imag, *(y - y[0, 0] for y in outputs.values())]
    drift = float(np.abs(errors).max())
    fault = "" if drift <= FLAT else said[-1] if np.isnan(drift) else f"it moves by {drift:.2g} pu"
    return Outcome(fault, drift, any("limit is moved" in sentence for sentence in said))


def outcomes(dyr: Path, record: Path) -> Iterator[Outcome]:
    """Run each unit that has entries and is in service."""
    raw = RawFile(dyr.with_suffix(".raw"))
    for unit in Grid(DyrFile(dyr)).units.values():
        if (
            raw.has_generator(unit.bus, unit.id)
            and (generator := raw.generator(unit.bus, unit.id)).in_service
        ):
            outcome = run(dyr, unit, generator, record)
            if outcome.fault:
                print(f"{dyr.stem}, bus {unit.bus}, id {unit.id}: {outcome.fault}", file=sys.stderr)
            yield outcome


def main(files: list[Path]) -> int:
    rows, worst = [], 1.0
    with TemporaryDirectory() as folder:
        record = Path(folder) / "rest.csv"
        table = np.column_stack([np.arange(0, DURATION + 0.05, 0.1), np.zeros(10 * DURATION + 1)])
        np.savetxt(record, table, delimiter=",", header="time,nothing", comments="")
        for dyr in files:
            found = list(outcomes(dyr, record))
            flat = [outcome for outcome in found if not outcome.fault]
            fraction, drift = len(flat) / len(found), max((outcome.drift for outcome in flat), default=np.nan)
            widened = sum(outcome.is_widened for outcome in flat)
            rows.append(
                [dyr.stem, str(len(found)), f"{len(flat)} ({fraction:.1%})", str(widened), f"{drift:.0e}"]
            )
            worst = min(worst, fraction)
    print_table(
        ["grid", "units in service", "built and flat", "with a limit moved", "largest drift, pu"], rows
    )
    return int(worst < LEAST)


if __name__ == "__main__":
    given = [Path(name) for name in sys.argv[1:]]
    sys.exit(main(given or sorted(Path(os.environ["PLANTFIT_DATA"], "grids").glob("*.dyr"))))
