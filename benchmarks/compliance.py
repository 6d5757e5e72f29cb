"""The legal cases of Modelica-Compliance through the embedded compiler. Each checks its own values.

python benchmarks/compliance.py FOLDER    (a download of modelica/Modelica-Compliance)
"""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import print_table

from plantfit.arrays import Signal
from plantfit.compile import UnsupportedError, build_fmu
from plantfit.compile.frontend.sources import classes_of, runnable, source_files
from plantfit.compile.request import Request
from plantfit.errors import InputError
from plantfit.fmi import Experiment, open_fmu

RIGHT, REFUSED, WRONG, BLAMED = (
    "right",
    "refused by name",
    "wrong, or fails to run",
    "called the user's error",
)


def legal_cases(folder: Path) -> Iterator[tuple[str, float]]:
    """Yield each case's name, and its stop time."""
    for file in source_files(Request.checked("Case", [folder], {}).sources):
        if re.search(r"shouldPass\s*=\s*true", file.text):
            stop = re.search(r"StopTime\s*=\s*([\d.e-]+)", file.text)
            yield runnable(classes_of([file]))[0], float(stop[1]) if stop else 1


def outcome(name: str, stop: float, folder: Path, scratch: Path) -> tuple[str, str]:
    """Return what became of a case, and any message. A model extends it, as its name may be quoted."""
    (scratch / "Case.mo").write_text(f"model Case extends {name}; end Case;", "utf-8")
    try:
        path = build_fmu("Case", [folder, scratch / "Case.mo"], "embedded").path
    except InputError as error:
        return REFUSED if isinstance(error, UnsupportedError) else BLAMED, str(error)
    with closing(open_fmu(path, jobs=1)) as model:
        time, variables = np.linspace(0, stop, 21), model.description.variables.values()
        inputs = {
            one.name: Signal(time, 0 * time + (one.start or 0)) for one in variables if one.role == "input"
        }
        runs = model.simulate(Experiment(time, inputs, []), np.empty((1, 0)))
    failure = runs.failures.get(0, "")
    return (WRONG, failure) if failure and "model terminated" not in failure else (RIGHT, "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a pattern that a case's name must hold")
    options, counts = parser.parse_args(), Counter(dict.fromkeys((RIGHT, REFUSED, WRONG, BLAMED), 0))
    with TemporaryDirectory() as scratch:
        for name, stop in legal_cases(options.folder):
            if re.search(options.only, name):
                result, message = outcome(name, stop, options.folder, Path(scratch))
                counts[result] += 1
                if result in (WRONG, BLAMED):
                    print(f"{name}: {result}: {message}", flush=True)
    print_table(["outcome", "cases"], ([result, str(count)] for result, count in counts.items()))
    sys.exit(bool(counts[WRONG] or counts[BLAMED]))


if __name__ == "__main__":
    main()
