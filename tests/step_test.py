"""A governor step test that SciPy simulates, so that no result of plantfit's is checked against its own."""

import numpy as np
import pandas as pd
from scipy import signal

TRUE = {"R": 0.04, "T1": 0.4, "T2": 2.0, "T3": 6.0}
CASE = """\
[model]
name = "PlantFit.Governors.TGOV1"

[parameters]
R = { min = 0.02, max = 0.1, start = 0.05 }
T1 = 0.4
T2 = 2.0
T3 = { min = 2, max = 15, start = 6 }
Dt = 0

[[records]]
file = "step.csv"
inputs = { dw = { column = "Hz", offset = 50, base = 50 } }
outputs = { pm = { column = "MW", base = 200 } }
initial = { p0 = "pm" }
"""


def power(time, dw, R, T1, T2, T3, p0=0.75):
    return p0 - signal.lsim(([T2 / R, 1 / R], np.polymul([T1, 1], [T3, 1])), dw - dw[0], time)[1]


def step_test(noise=0.1, seed=0, step=-0.15, p0=0.75, **values):
    time = np.arange(1000) / 20
    hertz = 50 + step * (time >= 8)
    megawatts = 200 * power(time, hertz / 50 - 1, p0=p0, **TRUE | values)
    megawatts += np.random.default_rng(seed).normal(0, noise, len(time))
    return pd.DataFrame({"time": time, "Hz": hertz, "MW": megawatts})


def write_case(folder, text=CASE, record=None):
    folder.mkdir(parents=True, exist_ok=True)
    (step_test() if record is None else record).to_csv(folder / "step.csv", index=False)
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"
