"""Four governors in one plant, ranked on two simulated frequency events."""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import plantfit
from plantfit import cli
from plantfit.files import write_whole

SOURCE = Path(__file__).with_name("DeadBandGovernor.mo")
TRUTH = {"R": 0.04, "band": 0.0004, "T2": 2.2, "T3": 7.5}
EVENTS = {"dip.csv": -0.2, "rise.csv": 0.06}  # the size of each, in Hz
RATED_MW, NOISE_MW = 200, 0.1

CASE = """\
[model]
name = "PlantFit.Plants.Playback"
sources = ["DeadBandGovernor.mo"]
slots.governor = "{governor}"

[parameters.governor]
{ranges}

[[records]]
file = "dip.csv"
inputs = {{ V = 1, df = {{ column = "Hz", offset = 50, base = 50 }} }}
outputs = {{ P = {{ column = "MW", base = 200 }} }}
initial = {{ P0 = "P" }}

[[records]]
file = "rise.csv"
use = "check"
inputs = {{ V = 1, df = {{ column = "Hz", offset = 50, base = 50 }} }}
outputs = {{ P = {{ column = "MW", base = 200 }} }}
initial = {{ P0 = "P" }}
"""

# Evidence depends on the ranges, so like parameters get like ones.
DROOP, LEAD, REHEAT = (0.02, 0.1), (0.5, 5), (3, 15)
ALTERNATIVES: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
    "dead-band": ("DeadBandGovernor", {"R": DROOP, "T2": LEAD, "T3": REHEAT, "band": (0, 0.002)}),
    "tgov1": ("PlantFit.Governors.TGOV1", {"R": DROOP, "T2": LEAD, "T3": REHEAT}),
    "ieesgo": ("PlantFit.Governors.IEESGO", {"K1": (10, 50), "K2": (0.3, 0.95), "T5": REHEAT}),
    "gast": ("PlantFit.Governors.GAST", {"R": DROOP, "T2": (0.5, 15)}),
}


def case_text(governor: str, ranges: dict[str, tuple[float, float]]) -> str:
    """Return the case file of one alternative. Only the slot and its parameters differ."""
    lines = (f"{name} = {{ min = {low}, max = {high} }}" for name, (low, high) in ranges.items())
    return CASE.format(governor=governor, ranges="\n".join(lines))


def simulated_event(size: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return 40 s at 10 Hz: the frequency leaves 50 Hz at 5 s, passes its extreme, and partly recovers."""
    time = np.arange(400) / 10
    since = np.maximum(time - 5, 0)
    deviation = size * 0.7 * (1 - np.exp(-since / 7) * np.cos(since / 2.5))
    record = {"file": pd.DataFrame({"time": time, "df": deviation / 50}), "inputs": {"V": 1, "df": "df"}}
    model = tomllib.loads(case_text(*ALTERNATIVES["dead-band"]))["model"] | {"sources": [SOURCE]}
    case = {"model": model, "parameters": {"P0": 0.75, "governor": TRUTH}, "records": [record]}
    power = RATED_MW * plantfit.simulate(case)["P"][0] + rng.normal(0, NOISE_MW, len(time))
    return pd.DataFrame({"time": time, "Hz": 50 + deviation, "MW": power.round(3)})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/governor-swap"))
    out, rng = parser.parse_args().out, np.random.default_rng(0)
    records = {out / name: simulated_event(size, rng).to_csv(index=False) for name, size in EVENTS.items()}
    cases = {out / f"{name}.toml": case_text(*alternative) for name, alternative in ALTERNATIVES.items()}
    write_whole(records | cases | {out / SOURCE.name: SOURCE.read_text(encoding="utf-8")})
    return cli.main(["compare", *map(str, cases), "--out", str(out)])


if __name__ == "__main__":
    raise SystemExit(main())
