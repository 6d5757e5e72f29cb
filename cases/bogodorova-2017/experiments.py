"""The paper's four cases on simulated records, and the figures that it prints for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import plantfit
from plantfit.arrays import Array

Triple = tuple[float, float, float]

GOVERNOR = {"R": (0.06, 0.03, 0.08), "Ts": (1.0, 0.6, 1.5)}  # the true value, and the range
PLANT = {
    "machine.M": (6.48, 6.0, 7.0),
    "governor.R": (0.04, 0.03, 0.065),  # the paper's range starts at the true value
    "governor.Ts": (1.0, 0.5, 1.5),
    "exciter.K0": (4.15, 4.0, 6.0),
    "exciter.Te": (0.01, 0.005, 0.03),
    "stabilizer.Kw": (75.0, 20.0, 90.0),
    "stabilizer.Tw": (25.0, 5.0, 40.0),
}
# 1 % of the phasors' magnitudes, and about 1 % of the others' swing in the fault.
PLANT_NOISE = {
    "vr": 0.01,
    "vi": 0.01,
    "ir": 0.004,
    "ii": 0.004,
    "pm": 2e-4,
    "dw": 2e-4,
    "vs": 2e-3,
    "efd": 0.03,
}
FAULT = {"faultStart": 10.0, "faultDuration": 0.2}


@dataclass(frozen=True)
class Experiment:
    """One of the paper's cases."""

    model: str
    unknown: dict[str, Triple]
    fixed: dict[str, float]
    inputs: dict[str, Any]
    noise: dict[str, float]  # by output
    pink: bool
    printed: list[Triple]  # Table 4: each estimate, and its 95 % interval

    @property
    def truth(self) -> dict[str, float]:
        return {name: true for name, (true, _, _) in self.unknown.items()}

    def case(self, **estimator: Any) -> dict[str, Any]:
        """Return the case that fits 20 s of this experiment, simulated at 50 Hz."""
        record = pd.DataFrame({"time": np.arange(1001) / 50} | dict.fromkeys(self.noise, 0.0))
        rng = np.random.default_rng(0)
        for name, (response,) in plantfit.simulate(self._case(record, self.truth)).items():
            white = rng.standard_normal(len(response))
            record[name] = response + self.noise[name] * (_pink(white) if self.pink else white)
        ranges = {
            name: {"min": low, "max": high, "start": (low + high) / 2}
            for name, (_, low, high) in self.unknown.items()
        }
        return self._case(record, ranges) | {"estimator": estimator}

    def _case(self, record: pd.DataFrame, parameters: dict[str, Any]) -> dict[str, Any]:
        return {
            "model": {"name": self.model},
            "parameters": self.fixed | parameters,
            "records": [
                {"file": record, "inputs": self.inputs, "outputs": {name: name for name in self.noise}}
            ],
        }


def _pink(white: Array) -> Array:
    terms = np.fft.rfft(white)
    pink = np.fft.irfft(terms / np.sqrt(np.maximum(np.arange(len(terms)), 1)), len(white))
    return pink / pink.std()


def _plant(fixed: dict[str, float], pink: bool, printed: list[Triple]) -> Experiment:
    return Experiment("PlantFit.Plants.SMIB", PLANT, fixed, {}, PLANT_NOISE, pink, printed)


EXPERIMENTS = {
    1: Experiment(
        model="PlantFit.Governors.TypeI",
        unknown=GOVERNOR,
        fixed={"p0": 0.475},
        inputs={"dw": {"steps": [[0, 0], [2, 0.004]]}},
        noise={"pm": 1e-3},
        pink=False,
        printed=[(0.0601, 0.02, 0.0976), (1.0242, 0.4175, 1.5088)],
    ),
    2: _plant(
        {},
        pink=False,
        printed=[
            (6.4257, 5.9241, 7.0676),
            (0.051, 0.0372, 0.0669),
            (1.0905, 0.4143, 1.6132),
            (4.1919, 3.7889, 6.2082),
            (0.0091, 0.0033, 0.0321),
            (67.4998, 12.8073, 97.4829),
            (22.0769, 3.6416, 42.7645),
        ],
    ),
    3: _plant(
        FAULT,
        pink=False,
        printed=[
            (6.3806, 5.9329, 7.0807),
            (0.0516, 0.0378, 0.0679),
            (0.6335, 0.3695, 1.6176),
            (4.51, 3.7773, 6.2155),
            (0.0286, 0.0031, 0.032),
            (20.6461, 12.419, 94.6687),
            (26.1437, 2.9388, 42.5331),
        ],
    ),
    4: _plant(
        FAULT,
        pink=True,
        printed=[
            (6.6001, 5.9257, 7.0802),
            (0.0391, 0.0282, 0.0515),
            (0.5751, 0.3571, 1.6078),
            (4.0983, 3.7487, 6.1979),
            (0.0067, 0.0033, 0.0322),
            (50.4064, 12.8326, 96.0916),
            (15.4898, 4.1923, 43.4088),
        ],
    ),
}
# Table 2: the means of R and Ts in case 1, from ten particles.
PRINTED_MEANS = {
    "rule-of-thumb": (0.064, 0.99),
    "cross-validation": (0.062, 0.99),
    "plug-in": (0.061, 0.99),
    "gaussian": (0.060, 0.97),
}
