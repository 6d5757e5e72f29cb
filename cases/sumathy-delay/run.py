"""Sumathy's area with a delayed controller: its margin, its transient, and finding the delay in a record."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

import plantfit
from plantfit.arrays import Array
from plantfit.files import write_whole
from plantfit.observers import riccati_analysis, single_area_loop, track_transient

LOOP = single_area_loop()
STEP_TIME, LOAD, SIGMA = 10.0, -0.01, 1e-4
DELAYS, TRUE_DELAY = [3, 12, 22, 34], 22
# The paper's Table 1: μ1, μ2, ω and a1 for each h.
PAPER = {
    5: (0.22491, 0.02377, 0.04126, -0.05908),
    10: (0.14876, 0.0118462, 0.039246, -0.48073),
    15: (0.12903, 0.00505, 0.03595, -1.1227),
    20: (0.120229, 0.00111, 0.03255, -1.8424),
    35: (0.11007, -0.00452, 0.02533, -4.1422),
}
PANELS = {
    "The FMU just below and above the margin": ("time (s)", "df (Hz)"),
    "Decay rate of the oscillation": ("τ or h (s)", "μ2 (1/s)"),
    f"The EKF on the FMU's record, τ = {TRUE_DELAY} s": ("time after the step (s)", "df (Hz)"),
    "The rates that it tracks": ("time after the step (s)", "μ2 (1/s), ω (rad/s)"),
    "The IMM of EKFs on the paper's model, h = 5": ("time after the step (s)", "probability"),
    "The paper's Riccati equation": ("step", "trace of P"),
}


class Study:
    """The figure and tables, which each part adds to."""

    def __init__(self) -> None:
        self.tables: dict[str, pd.DataFrame] = {}
        self.figure = make_subplots(3, 2, subplot_titles=list(PANELS), vertical_spacing=0.14)
        self.figure.update_annotations(yshift=28)
        self.figure.update_layout(height=1150, template="plotly_white")
        for panel, (x, y) in enumerate(PANELS.values()):
            row, column = divmod(panel, 2)
            self.figure.update_xaxes(title=x, row=row + 1, col=column + 1)
            self.figure.update_yaxes(title=y, exponentformat="none", row=row + 1, col=column + 1)
            top = self.figure.get_subplot(row + 1, column + 1).yaxis.domain[1]
            corner = {"x": 0.55 * column, "y": top + 0.003, "yanchor": "bottom", "orientation": "h"}
            self.figure.update_layout({f"legend{panel + 2}": corner})

    def draw(self, panel: int, name: str, x: Array, y: Array, **line: Any) -> None:
        curve = go.Scatter(x=x, y=y, name=name, line=line, mode="lines", legend=f"legend{panel + 2}")
        self.figure.add_trace(curve, panel // 2 + 1, panel % 2 + 1)

    def save(self, out: Path) -> None:
        page = '<!doctype html><meta charset="utf-8"><title>Delays</title>'
        page += "<style>body {font-family: sans-serif} td, th {padding: 2px 12px; text-align: right}</style>"
        page += (
            f"<h1>One area with a delayed controller, simulated</h1>{self.figure.to_html(full_html=False)}"
        )
        for title, table in self.tables.items():
            print(f"{title}\n{table.to_string(float_format='{:.6g}'.format)}\n")
            page += f"<h2>{title}</h2>{table.to_html(float_format='{:.6g}'.format, border=0)}"
        results = json.dumps(
            {title: table.to_dict("index") for title, table in self.tables.items()}, indent=2
        )
        write_whole({out / "results.json": results, out / "sumathy-delay.html": page})
        print(f"Wrote {out / 'sumathy-delay.html'} and {out / 'imm' / 'report.html'}")


def step_test(time: Array, df: Array | float = 0.0) -> dict[str, Any]:
    """Return the case of a drop in load, with the frequency if that is known."""
    record = {
        "file": pd.DataFrame({"time": time, "df": df}),
        "inputs": {"load": {"steps": [[STEP_TIME, LOAD]]}},
    }
    return {"model": {"name": "PlantFit.LoadFrequency.SingleArea"}, "records": [record]}


def noisy(signal: Array) -> Array:
    return signal + np.random.default_rng(0).normal(0, SIGMA, len(signal))


def modes(study: Study) -> None:
    rows = {}
    for h, printed in PAPER.items():
        found = LOOP.transient(pseudo_delay=h)
        # The paper leaves its numerator undivided by R Tp h.
        rows[f"h = {h}"] = [found.mu1, found.mu2, found.omega, 2 * 20 * h * found.amplitudes[0], *printed]
    names = ["μ1", "μ2", "ω", "a1"]
    study.tables["Modes"] = pd.DataFrame(rows, names + [f"paper's {name}" for name in names]).T
    delays = np.linspace(1, 60, 60)
    study.draw(1, "true delay τ", delays, np.array([LOOP.transient(delay=tau).mu2 for tau in delays]))
    study.draw(1, "Rekasius's h", delays, np.array([LOOP.transient(pseudo_delay=h).mu2 for h in delays]))


def margin(study: Study) -> None:
    found = LOOP.margin()
    study.tables["Delay margin"] = pd.DataFrame([found], ["exact"], ["τ (s)", "ω (rad/s)", "h (s)"])
    time, delays = np.arange(0, 6000.0), np.round(found.delay, 2) + np.array([-0.1, 0.1])
    rows = {}
    for tau, df in zip(delays, plantfit.simulate(step_test(time), {"tau": delays})["df"], strict=True):
        peaks = 1 + np.flatnonzero((df[1:-1] > df[:-2]) & (df[1:-1] >= df[2:]))[1:]
        decay = -np.polyfit(time[peaks], np.log(df[peaks]), 1)[0]
        rows[f"τ = {tau:.2f} s"] = {"μ2 of the FMU": decay, "μ2 exact": LOOP.transient(delay=tau).mu2}
        study.draw(0, f"τ = {tau:.2f} s", time[::4], df[::4], width=1)
    study.tables["Around the margin"] = pd.DataFrame(rows).T


def find_delay(study: Study, out: Path) -> None:
    """Track the FMU's noisy response from a wrong guess, and weigh four delays in two ways."""
    time = np.arange(0, 400, 0.1)
    df = noisy(plantfit.simulate(step_test(time), {"tau": [TRUE_DELAY]})["df"][0])
    # Until the controller's signal has come round twice, the response also holds modes that the EKF lacks.
    late = time >= STEP_TIME + 2 * TRUE_DELAY
    since, truth, guess = (
        time[late] - STEP_TIME,
        LOOP.transient(delay=TRUE_DELAY),
        LOOP.transient(pseudo_delay=15),
    )
    track = track_transient(since, df[late], guess, sigma=SIGMA)
    study.draw(2, "simulated record", time - STEP_TIME, df, color="#9aa5b1", width=1)
    study.draw(2, "EKF", since, track.fitted, color="#0b63ce")
    for name, values, exact, colour in (
        ("μ2", track.mu2, truth.mu2, "#0b63ce"),
        ("ω", track.omega, truth.omega, "#e07b00"),
    ):
        study.draw(3, name, since, values, color=colour)
        study.draw(3, f"exact {name}", since[[0, -1]], np.full(2, exact), color=colour, dash="dot")
    rates = [[guess.mu2, guess.omega], [track.mu2[-1], track.omega[-1]], [truth.mu2, truth.omega]]
    study.tables["The EKF"] = pd.DataFrame(rates, ["guess", "tracked", "exact"], ["μ2", "ω"])

    bank = track_transient(since, df[late], [LOOP.transient(delay=tau) for tau in DELAYS], sigma=SIGMA)
    case = step_test(time, df)
    case["records"][0]["outputs"] = {"df": "df"}
    result = plantfit.fit(case | {"parameters": {"tau": {"candidates": DELAYS}}}, method="imm")
    result.save(out / "imm")
    weights = {mode["parameters"]["tau"]: mode["weight"] for mode in result.to_dict()["modes"]}
    rows = {"IMM of EKFs": bank.probabilities[-1], "IMM on the FMU": [weights[tau] for tau in DELAYS]}
    study.tables["Probability of each delay"] = pd.DataFrame(
        rows, [f"τ = {tau} s" for tau in DELAYS]
    ).T.round(4)


def papers_imm(study: Study) -> None:
    time, guesses = np.arange(0, 60, 0.1), [LOOP.transient(pseudo_delay=h) for h in (5, 35)]
    track = track_transient(time, noisy(guesses[0].at(time)), guesses, sigma=SIGMA)
    for name, probability in zip(("h = 5", "h = 35"), track.probabilities.T, strict=True):
        study.draw(4, name, time, probability)
    study.tables["The paper's IMM"] = pd.DataFrame(
        [track.probabilities[-1]], ["probability"], ["h = 5", "h = 35"]
    ).round(4)


def riccati(study: Study) -> None:
    """Check the theorems on the paper's Jacobian for h = 5, whole and with the three rates known."""
    x1, x2, x3, mu1, mu2, stiffness = -0.05908, 0.05908, 0.08671, 0.22491, 0.02377, 0.002267
    J = np.zeros((6, 6))
    J[:3] = [[-mu1, 0, 0, -x1, 0, 0], [0, 0, 1, 0, 0, 0], [0, -stiffness, -2 * mu2, 0, -2 * x3, -x2]]
    F, H = np.eye(6) + 0.1 * J, np.array([1, 1, 0, 0, 0, 0])
    steady = riccati_analysis(F[:3, :3], H[:3], 0.05, 0.001, 0, steps=2000).covariances[-1]
    checks = ("trend", "detectable", "stabilizable", "starts_high", "guaranteed_stable", "stable")
    rows = {}
    for name, n, P0 in (("six states", 6, np.full((6, 6), 15)), ("rates known", 3, 10 * steady)):
        analysis = riccati_analysis(F[:n, :n], H[:n], 0.05, 0.001, P0, steps=600)
        rows[name] = {check: getattr(analysis, check) for check in checks}
        study.draw(5, name, np.arange(601.0), np.trace(analysis.covariances, axis1=1, axis2=2))
    study.tables["Riccati checks"] = pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/sumathy-delay"))
    out, study = parser.parse_args().out, Study()
    modes(study)
    margin(study)
    find_delay(study, out)
    papers_imm(study)
    riccati(study)
    study.save(out)


if __name__ == "__main__":
    main()
