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
from plantfit.compile.embedded import program_of
from plantfit.compile.frontend.model import instantiate
from plantfit.compile.frontend.sources import classes_of, runnable, source_files
from plantfit.compile.request import Request
from plantfit.errors import InputError
from plantfit.fmi import Experiment, open_fmu

SIDE_BY_SIDE = 32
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


def outcomes(names: list[str], stop: float, folder: Path, scratch: Path) -> dict[str, tuple[str, str]]:
    """Return what became of cases, and any message. Compiling C is slow, so they run side by side.

    Only if that fails are they told apart.
    """
    parts = "".join(f"{name} case{index}; " for index, name in enumerate(names))
    body = parts if len(names) > 1 else f"extends {names[0]};"
    (scratch / "Cases.mo").write_text(f"model Cases {body} end Cases;", "utf-8")
    try:
        failure = run(build_fmu("Cases", [folder, scratch / "Cases.mo"], "embedded").path, stop)
        is_right = not failure or (len(names) == 1 and "model terminated" in failure)
        found = (RIGHT, "") if is_right else (WRONG, failure)
    except InputError as error:
        found = REFUSED if isinstance(error, UnsupportedError) else BLAMED, str(error)
    if found[0] == RIGHT or len(names) == 1:
        return dict.fromkeys(names, found)
    half = len(names) // 2
    return outcomes(names[:half], stop, folder, scratch) | outcomes(names[half:], stop, folder, scratch)


def run(fmu: Path, stop: float) -> str:
    """Return why a run fails, if it does."""
    with closing(open_fmu(fmu, jobs=1)) as model:
        time, variables = np.linspace(0, stop, 21), model.description.variables.values()
        inputs = {
            one.name: Signal(time, 0 * time + (one.start or 0)) for one in variables if one.role == "input"
        }
        return model.simulate(Experiment(time, inputs, []), np.empty((1, 0))).failures.get(0, "")


def refusal(name: str, folder: Path, scratch: Path) -> tuple[str, str] | None:
    """Return what became of a case that does not translate. It is extended, as its name may be quoted."""
    (scratch / "Cases.mo").write_text(f"model Cases extends {name}; end Cases;", "utf-8")
    try:
        model, definition = instantiate(Request.checked("Cases", [folder, scratch / "Cases.mo"], {}))
        program_of(model, definition, {})
    except InputError as error:
        return REFUSED if isinstance(error, UnsupportedError) else BLAMED, str(error)
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, found = parser.parse_args().folder, {}
    by_stop: dict[float, list[str]] = {}
    with TemporaryDirectory() as scratch:
        for name, stop in legal_cases(folder):
            if refused := refusal(name, folder, Path(scratch)):
                found[name] = refused
            else:
                by_stop.setdefault(stop, []).append(name)
        for stop, names in by_stop.items():
            for first in range(0, len(names), SIDE_BY_SIDE):
                found |= outcomes(names[first : first + SIDE_BY_SIDE], stop, folder, Path(scratch))
    for name, (result, message) in found.items():
        if result in (WRONG, BLAMED):
            print(f"{name}: {result}: {message}")
    counts = Counter(result for result, _ in found.values())
    print_table(["outcome", "cases"], ([one, str(counts[one])] for one in (RIGHT, REFUSED, WRONG, BLAMED)))
    sys.exit(bool(counts[WRONG] or counts[BLAMED]))


if __name__ == "__main__":
    main()
