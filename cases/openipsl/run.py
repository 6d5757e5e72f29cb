"""Five of OpenIPSL's models, each calibrated on a simulated record. You give the libraries' folders."""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import plantfit

GOVERNORS, TESTS = "OpenIPSL.Electrical.Controls.PSSE.TG", "OpenIPSL.Tests"
DIP = ([0, 1, 3, 8, 12], [0, 0, -0.003, -0.003, -0.001])  # the corners of the speed's deviation, in s and pu
NOISE = 0.005  # of each response's range


@dataclass(frozen=True)
class Study:
    """A model, how it is driven, and the true values of the parameters that are estimated."""

    model: str
    outputs: list[str]
    truth: dict[str, float]
    speed: str = ""  # the input that takes the dip; a whole plant has a fault in its own grid instead
    levels: dict[str, float] = field(default_factory=dict)  # of the other inputs
    fixed: dict[str, float] = field(default_factory=dict)
    seconds: float = 30

    @property
    def time(self) -> np.ndarray:
        return np.linspace(0, self.seconds, round(50 * self.seconds) + 1)

    def case(self, libraries: list[Path], measured: dict[str, np.ndarray] | None = None) -> dict[str, Any]:
        """Return the case. Each range is from half to twice the vendor's value, which is 25 % too high."""
        table = pd.DataFrame({"time": self.time, "speed": np.interp(self.time, *DIP), **(measured or {})})
        inputs = {**self.levels, **({self.speed: "speed"} if self.speed else {})}
        record = {"file": table, "inputs": inputs, "outputs": {name: name for name in measured or ()}}
        starts = {name: 1.25 * value for name, value in self.truth.items()}
        ranges = {
            name: {"min": start / 2, "max": 2 * start, "start": start} for name, start in starts.items()
        }
        model = {"name": self.model, "sources": libraries}
        return {"model": model, "parameters": self.fixed | ranges, "records": [record]}

    def simulated(self, libraries: list[Path]) -> dict[str, np.ndarray]:
        """Return the outputs for the true values."""
        case = self.case(libraries, dict.fromkeys(self.outputs, self.time))
        return {name: curves[0] for name, curves in plantfit.simulate(case, self.truth).items()}

    def measured(self, libraries: list[Path]) -> dict[str, np.ndarray]:
        """Return those outputs with white noise."""
        rng = np.random.default_rng(0)
        return {name: rng.normal(y, NOISE * np.ptp(y)) for name, y in self.simulated(libraries).items()}


STUDIES = {
    "IEEEG1": Study(
        f"{GOVERNORS}.IEEEG1",
        ["PMECH_HP"],
        {"K": 22, "T_4": 0.3, "T_5": 7},
        "SPEED_HP",
        fixed={"P0": 0.6, "T_1": 0.15, "T_2": 0, "T_7": 0},
    ),
    "HYGOV": Study(
        f"{GOVERNORS}.HYGOV", ["PMECH"], {"r": 0.35, "T_g": 0.4, "T_w": 1.5}, "SPEED", {"PMECH0": 0.6}
    ),
    "GGOV1": Study(
        f"{GOVERNORS}.GGOV1",
        ["PMECH"],
        {"Kpgov": 8, "Kigov": 1.5, "Tact": 0.4},
        "SPEED",
        {"PELEC": 0.6},
        {"Teng": 0.05},
    ),
    "ESST4B": Study(
        f"{TESTS}.Controls.PSSE.ES.ESST4B",
        ["gENROU.P", "gENROU.Q"],
        {"gENROU.H": 4.5, "gENROU.Tpd0": 6, "eSST4B.K_PR": 3.5, "eSST4B.T_R": 0.2},
        seconds=10,
    ),
    "solar": Study(
        f"{TESTS}.Renewable.PSSE.PVPlant",
        ["pV.RenewableGenerator.Pgen", "pV.RenewableGenerator.Qgen"],
        {"pV.RenewableGenerator.Tg": 0.03, "pV.RenewableController.Kvi": 30},
        fixed={"pV.PlantController.Kp": 1, "pV.PlantController.Ki": 1},  # the example's own gains oscillate
        seconds=5,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "libraries", nargs="+", type=Path, help="the folders of OpenIPSL and the standard library"
    )
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--method", default="least-squares")
    parser.add_argument("--out", type=Path, default=Path("out/openipsl"))
    options = parser.parse_args()
    print("| model | parameter | true | estimate | 95 % interval |\n|---|---|---|---|---|")
    for label in options.only:
        study = STUDIES[label]
        result = plantfit.fit(
            study.case(options.libraries, study.measured(options.libraries)), method=options.method
        )
        result.save(options.out / label)
        for name, true in study.truth.items():
            low, high = result.posterior.interval(name)
            print(
                f"| {label} | `{name}` | {true:g} | {result.estimates[name]:.4g} | {low:.4g} to {high:.4g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
