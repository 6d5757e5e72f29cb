"""The models of cases/openipsl: error against omc's own simulation, and speed against omc's FMU.

python benchmarks/openipsl.py FOLDER [FOLDER ...]    (those of OpenIPSL and the standard library; needs omc)
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import best, members, print_table

import plantfit
from plantfit.compile import build_fmu
from plantfit.compile.extension import modifiers
from plantfit.compile.omc.export import find_omc
from plantfit.compile.request import Request
from plantfit.fmi import describe

sys.path.append(str(Path(__file__).parents[1] / "cases" / "openipsl"))
from run import DIP, STUDIES, Study

SETS = {"auto": 64, "openmodelica": 8}  # a governor alone is so quick that it gets eight times as many


def reference(study: Study, libraries: list[Path]) -> pd.DataFrame:
    """Return omc's own simulation of the unchanged libraries, without the instants of events."""
    corners, slopes = DIP[0], np.diff([0, *np.diff(DIP[1]) / np.diff(DIP[0]), 0])
    dip = " + ".join(
        f"({slope})*max(time - {corner}, 0)" for corner, slope in zip(corners, slopes, strict=True)
    )
    values = {name: str(value) for name, value in (study.fixed | study.truth | study.levels).items()}
    settings = ", ".join(modifiers({}, values | ({study.speed: dip} if study.speed else {})))
    roots = (
        root / "package.mo" if root.is_dir() else root
        for root in Request.checked("Rig", libraries, {}).sources
    )
    script = [
        *(
            f'loadFile("{root.resolve().as_posix()}", uses=false);'
            for root in roots
            if "Test" not in str(root)
        ),
        'loadFile("Rig.mo"); setCompiler("cc"); setCXXCompiler("c++");',
        f"simulate(Rig, stopTime={study.seconds}, numberOfIntervals={len(study.time) - 1}, tolerance=1e-9,",
        f'  outputFormat="csv", variableFilter="plant.({"|".join(study.outputs)})",',
        '  simflags="-noEventEmit");',
        "getErrorString();",
    ]
    with TemporaryDirectory() as scratch:
        Path(scratch, "Rig.mo").write_text(f"model Rig {study.model} plant({settings}); end Rig;")
        Path(scratch, "run.mos").write_text("\n".join(script))
        done = subprocess.run(
            [str(find_omc()), "run.mos"], cwd=scratch, capture_output=True, text=True, check=False
        )
        if "The simulation finished successfully" not in done.stdout:
            sys.exit(f"omc cannot simulate {study.model}:\n{done.stdout}{done.stderr}")
        return pd.read_csv(Path(scratch, "Rig_res.csv")).drop_duplicates("time")


def error(study: Study, libraries: list[Path]) -> float:
    """Return the largest error as a fraction of the response. At a fault's instant, either side is right."""
    theirs, errors = reference(study, libraries), []
    for name, ours in study.simulated(libraries).items():
        expected = np.interp(study.time, theirs["time"], theirs[f"plant.{name}"])
        is_fault = np.isclose(study.time, 2) & (not study.speed)
        errors.append(np.abs(ours - expected)[~is_fault].max() / np.ptp(expected))
    return max(errors)


def rate(study: Study, libraries: list[Path], compiler: str) -> float:
    """Return simulations a second."""
    case = study.case(libraries, dict.fromkeys(study.outputs, study.time))
    theta = members(
        SETS[compiler] * (8 if study.speed and compiler == "auto" else 1),
        {name: (0.8 * value, 1.25 * value) for name, value in study.truth.items()},
    )
    return len(theta) / best(lambda: plantfit.simulate(case, theta, compiler=compiler), rounds=2)


def row(label: str, libraries: list[Path]) -> list[str]:
    study = STUDIES[label]
    tool = describe(build_fmu(study.model, libraries).path).generation_tool
    cells = [label, tool, f"{100 * error(study, libraries):.4f} %"]
    if tool.startswith("OpenModelica"):
        return [*cells, "", f"{rate(study, libraries, 'openmodelica'):.1f}", ""]
    ours, theirs = (rate(study, libraries, compiler) for compiler in SETS)
    return [*cells, f"{ours:,.0f}", f"{theirs:.1f}", f"{ours / theirs:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    header = ["model", "code by", "largest error", "simulations a second", "omc's FMU", "ratio"]
    print_table(header, (row(label, options.libraries) for label in options.only))
    if "IEEEG1" in options.only:
        case = STUDIES["IEEEG1"].case(options.libraries, STUDIES["IEEEG1"].measured(options.libraries))
        ours, theirs = (
            best(lambda c=compiler: plantfit.fit(case, compiler=c), rounds=1) for compiler in SETS
        )
        print(f"\nIEEEG1's fit: {ours:.1f} s, and {theirs:.1f} s with omc's FMU: {theirs / ours:.1f} times")


if __name__ == "__main__":
    main()
