"""Bhui's studies of droop and dead-band from ambient data, with our figures beside the paper's."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plant import INERTIA, KP, NOMINAL, D, R, ambient_load, governor_case, recording, respond

import plantfit
from plantfit.arrays import Array
from plantfit.files import write_whole

FAST, PMU, SHORT = 100, 30, 5  # samples a second
RATE_LIMIT = 0.0017
INTERCONNECTION = 23_630  # the paper's frequency response, in MW/Hz
Study = tuple[str, dict[str, Any], tuple[float, float], str]  # its title, case, truth and the paper's result


def studies(fast: Array, time: Array) -> Iterator[Study]:
    """Yield each of the paper's fits: the first two at the times `fast`, and the others at `time`."""
    yield "ambient hour", governor_case(recording(fast, ambient_load(fast)[0])), (R, D), "-1.3 %, 0.09 %"

    early = fast[fast <= 500]
    switched = recording(early, 0.01 * (early // 50 % 2), R=3.0, d=0.0)
    start = {"R": {"min": 0.5, "max": 8, "start": 6}, "d": {"min": 0, "max": 0.05, "start": 0.005}}
    yield "no dead-band", governor_case(switched, **start), (3.0, 0.0), "-3.6 %, d = 1.2e-06"

    load = ambient_load(time)[0]
    record = recording(time, load)
    speed = {"column": "speed", "base": NOMINAL}
    power = {"derive": "Pm", "power": "pe", "speed": speed, "H": INERTIA}
    for percent, printed in ((1, "-0.76 %, 0.07 %"), (5, "-0.57 %, 0.07 %"), (10, "-0.62 %, 0.08 %")):
        noise = np.random.default_rng(percent).normal(0, percent / 100 * rms(record["df"]), len(record))
        case = governor_case(record.assign(speed=record["df"] + noise), power)
        yield f"{percent} % speed noise", case, (R, D), printed

    limited = recording(time, load + 0.005 * (time >= 500), GRC=RATE_LIMIT)
    yield "rate limit", governor_case(limited, GRC=RATE_LIMIT), (R, D), "converges"

    outlier, lasting = 0.01 * (time == 120), 0.01 * (time >= 320)
    spiked = record.assign(df=record["df"] + outlier, pm=record["pm"] + outlier)
    yield "outliers", governor_case(spiked), (R, D), "unharmed"
    for name in ("df", "pm"):
        biased = record.assign(**{name: record[name] + outlier + lasting})
        yield f"bias in {name}", governor_case(biased), (R, D), "detected; estimates lost"


def fit_all(out: Path, fast: Array, time: Array) -> dict[str, plantfit.Result]:
    """Fit each study, and print a line for it."""
    print(f"{'':18}{'R':>8}{'error':>9}{'d':>11}{'error':>9}   the paper")
    results = {}
    for title, case, truth, printed in studies(fast, time):
        results[title] = result = plantfit.fit(case, method="ukf")
        result.save(out / title.replace(" %", "").replace(" ", "-"))
        (droop, width), details = result.estimates.values(), result.to_dict()["details"]
        errors = [
            f"{100 * (x / true - 1):.2f} %" if true else ""
            for x, true in zip((droop, width), truth, strict=True)
        ]
        print(f"{title:18}{droop:8.4f}{errors[0]:>9}{width:11.4g}{errors[1]:>9}   {printed}")
        for bias in details["biases"]:
            print(
                f"{'':18}reported: {bias['signal']} is {bias['size']:.2g} pu off from {bias['start']:.0f} s"
            )
    return results


def recursive_least_squares(regressor: Array, response: Array) -> float:
    """Return the last estimate of the gain in response = gain × regressor."""
    gain, variance = 0.0, 1e9
    for x, y in zip(regressor, response, strict=True):
        variance /= 1 + variance * x**2
        gain += variance * x * (y - gain * x)
    return gain


def compare_with_least_squares(ukf_droop: float, time: Array) -> None:
    """Estimate β from a sample every 2 s, by a model that knows the turbine's lags but no dead-band."""
    print("\nError in the frequency response β = 1/R + 1/Kp")
    beta = 1 / R + 1 / KP
    for title, width, printed in (("RLS, no dead-band", 0.0, "2 %"), ("RLS, dead-band", D, "41 %")):
        record = recording(time, ambient_load(time)[0], d=width)
        ordered, total = plantfit.simulate(governor_case(record), {"R": [1e12, 1.0], "d": 0.0})["pm"]
        rows = time % 2 == 0
        gain = recursive_least_squares((total - ordered)[rows], (record["pm"].to_numpy() - ordered)[rows])
        print(f"{title:18}{100 * abs((gain + 1 / KP) / beta - 1):6.2f} %   the paper: {printed}")
    print(f"{'UKF, dead-band':18}{100 * abs((1 / ukf_droop + 1 / KP) / beta - 1):6.2f} %   the paper: 3.7 %")


def sweep_frequency_bias(out: Path) -> None:
    """Run the ambient hour with the AGC's bias at k/R."""
    time, factors = np.arange(0, 3600, 0.25), np.arange(0.5, 1.65, 0.1)
    load = ambient_load(time)[0]
    signals = respond(time, load, {"B": factors / R})
    indices = {
        "control effort (pu)": rms(signals["pref"] - signals["df"] / R - load),
        "tie-line power (pu)": rms(signals["ptie"]),
        "frequency (Hz)": rms(signals["df"]),
    }
    table = pd.DataFrame(indices, pd.Index(factors.round(1), name="k"))
    print(f"\nRMS errors with a frequency bias of k/R\n{table.to_string(float_format='{:.3g}'.format)}")
    print(f"The frequency's is least at k = {table['frequency (Hz)'].idxmin()}; the paper: 1.3")
    figure = go.Figure([go.Scatter(x=factors, y=values, name=name) for name, values in indices.items()])
    figure.update_layout(
        title="Simulated ambient hour with a frequency bias of k/R",
        xaxis_title="k",
        yaxis_title="RMS error",
        template="plotly_white",
    )
    write_whole({out / "frequency-bias.html": figure.to_html(), out / "frequency-bias.csv": table.to_csv()})


def reserve_lost(result: plantfit.Result) -> None:
    """A loss of generation that moves the frequency less than the dead-band may get no primary response."""
    band = result.posterior.sample(4000).prod(axis=1)
    low, middle, high = INTERCONNECTION * np.quantile(band, [0.025, 0.5, 0.975])
    print(f"\nDead-band of {1000 * np.median(band):.1f} mHz. Reserve lost at 2,363 MW per 0.1 Hz: ", end="")
    print(f"{middle:.0f} MW ({low:.0f} to {high:.0f}); the paper: 851 MW")


def rms(values: Any) -> Array:
    return np.sqrt(np.mean(np.square(np.asarray(values)), axis=-1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/bhui-2018"))
    parser.add_argument("--short", action="store_true", help=f"sample every record at {SHORT} Hz")
    options = parser.parse_args()
    out = options.out
    rates = (SHORT, SHORT) if options.short else (FAST, PMU)
    fast, time = (np.arange(3600 * rate + 1) / rate for rate in rates)
    print(f"Two simulated areas, driven by {ambient_load(time[:1])[1]}\n")
    ambient = fit_all(out, fast, time)["ambient hour"]
    compare_with_least_squares(ambient.estimates["R"], time)
    sweep_frequency_bias(out)
    reserve_lost(ambient)
    print(f"\nWrote a report for each fit, and frequency-bias.html, to {out}")


if __name__ == "__main__":
    main()
