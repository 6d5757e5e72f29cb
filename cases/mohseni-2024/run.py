"""Mohseni's TGOV1 after a frequency step: the UKF, both batch forms and the particle filter."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import plantfit
from plantfit.files import write_whole

TRUTH = {"R": 0.05, "T2": 1.0, "T3": 3.0, "T1": 2.0}
COLUMNS = ["R", "Ta", "Tb", "Tg"]  # the paper's names for the same
FIXED = {"p0": 0.7, "VMAX": 10, "VMIN": -10}
RANGES = {
    "R": {"min": 0.02, "max": 0.1, "start": 1 / 15},
    "T2": {"min": 0.2, "max": 4, "start": 2},
    "T3": {"min": 0.5, "max": 8, "start": 3},
    "T1": {"min": 0.5, "max": 8, "start": 5},
}
SPEED = {"steps": [[2, -0.005], [32, 0]]}
SIGMA = 2e-5

# Each fit's folder, measured signals and [estimator] table, and then the paper's estimates and mean error.
FITS: dict[str, tuple[str, list[str], dict[str, str], list[float]]] = {
    "UKF, power": ("ukf-power", ["pm"], {"method": "ukf"}, [0.051, 2.2, 5.1, 3.8, 70]),
    "UKF, power and valve": (
        "ukf-both",
        ["pm", "valve.y"],
        {"method": "ukf"},
        [0.0495, 2.14, 5.27, 2.55, 54],
    ),
    "batch UKF, scalar": (
        "scalar",
        ["pm"],
        {"method": "batch-ukf", "cost": "scalar"},
        [0.0499, 1.007, 3.02, 1.912, 1.47],
    ),
    "batch UKF, vector": ("vector", ["pm"], {"method": "batch-ukf"}, []),
    "particle filter": ("pf", ["pm"], {"method": "pf"}, []),
}


def case(record: pd.DataFrame, outputs: list[str], parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the case of the step test."""
    table = {"file": record, "inputs": {"dw": SPEED}, "outputs": {name: name for name in outputs}}
    return {
        "model": {"name": "PlantFit.Governors.TGOV1"},
        "parameters": FIXED | parameters,
        "records": [table],
    }


def simulated_record() -> pd.DataFrame:
    """Return a minute of power and valve position at the paper's 10 Hz, with a little noise."""
    record, rng = (
        pd.DataFrame({"time": np.arange(601) / 10, "pm": 0.0, "valve.y": 0.0}),
        np.random.default_rng(0),
    )
    for name, response in plantfit.simulate(case(record, ["pm", "valve.y"], TRUTH)).items():
        record[name] = response[0] + rng.normal(0, SIGMA, len(record))
    return record


def mean_error(values: dict[str, float], exchangeable: bool) -> float:
    """Return the paper's measure, in per cent. With power alone, Tg and Tb in either order are right."""
    truths = [TRUTH, TRUTH | {"T1": TRUTH["T3"], "T3": TRUTH["T1"]}][: 1 + exchangeable]
    return min(
        100 * float(np.mean([abs(values[name] / truth[name] - 1) for name in truth])) for truth in truths
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/mohseni-2024"))
    out, record = parser.parse_args().out, simulated_record()
    rows: dict[str, list[float]] = {"true": list(TRUTH.values())}
    for title, (folder, outputs, estimator, printed) in FITS.items():
        result = plantfit.fit(case(record, outputs, RANGES) | {"estimator": estimator})
        result.save(out / folder)
        document = result.to_dict()
        for number, mode in enumerate(document["modes"], 1):
            values, label = mode["parameters"], f", answer {number}" * (len(document["modes"]) > 1)
            figures = [mean_error(values, len(outputs) == 1), document["simulations"], mode["weight"]]
            rows[title + label] = [*(values[name] for name in TRUTH), *figures]
        if printed:
            rows[f"{title}: the paper"] = printed
    columns = [*COLUMNS, "mean error, %", "simulations", "weight"]
    table = pd.DataFrame({title: pd.Series(row, columns[: len(row)]) for title, row in rows.items()}).T[
        columns
    ]
    print(table.to_string(float_format="{:.5g}".format, na_rep=""))
    write_whole({out / "estimates.csv": table.to_csv()})
    print(f"\nWrote {out / 'estimates.csv'}, and a report in each folder beside it.")


if __name__ == "__main__":
    main()
