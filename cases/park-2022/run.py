"""Park and Kim's three areas at 1 kHz, each watched by observers that see only its own ACE and setpoint."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.linalg import block_diag
from scipy.optimize import minimize

from plantfit import observers
from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.fmi import Experiment, Model, open_fmu
from plantfit.observers import Linearization, Observer

DT, DURATION, BOUND = 0.001, 30.0, 0.02
TIME = np.arange(0, DURATION, DT)
AREAS = (1, 2, 3)
STATES = {"pv": "governor.valve.x", "pm": "governor.turbine.x", "df": "df"}
SCENARIOS = {"Independent loads": 0.0, "Loads that move together": 0.98}  # the fraction that is common
SEEDS = range(100, 104), range(10)  # of the runs for tuning, and of those for the scores
SHORT_SEEDS = range(100, 101), range(2)
# Tables 1 and 2 of the paper, over its three areas: the mean RMS and the largest error of pv, pm and df.
PAPER = {
    "l1": (1.55e-4, 1.45e-4, 3.65e-4, 4.21e-4, 3.55e-4, 9.50e-4),
    "Kalman": (2.27e-4, 2.39e-4, 8.65e-4, 6.04e-4, 5.71e-4, 1.84e-3),
    "H-infinity": (3.78e-3, 2.69e-3, 9.78e-3, 5.67e-3, 4.12e-3, 1.49e-2),
}
COLUMNS = [f"{measure} {state}" for measure in ("RMS", "largest") for state in STATES]


@dataclass(frozen=True)
class Recording:
    """What one area did, simulated."""

    ace: Array
    setpoint: Array
    tie: Array
    states: Array

    def errors(self, observer: Observer) -> Array:
        return self.states - observer.run(self.ace, self.setpoint)[:, : len(STATES)]


def held(times: Array, levels: Array) -> Signal:
    """Return the signal that starts at 0, and jumps to each level at its time."""
    return Signal(np.repeat(times, 2), np.repeat(np.r_[0, levels], 2)[1:-1])


def simulate(model: Model, experiment: Experiment) -> Array:
    runs = model.simulate(experiment, np.empty((1, 0)))
    if runs.failures:
        raise SystemExit(f"{model.description.name} failed: {runs.failures[0]}")
    return runs.y[0]


def record(system: Model, seed: int, shared: float) -> list[Recording]:
    """Run the three areas. Each load is a mix of a common profile and its own, which jump four times each."""
    rng = np.random.default_rng(seed)
    common, *own = (
        held(np.sort(rng.uniform(1, DURATION - 2, 4)), rng.uniform(-BOUND, BOUND, 4)) for _ in range(4)
    )
    loads = {}
    for i, profile in zip(AREAS, own, strict=True):
        times = np.union1d(common.time, profile.time)
        loads[f"load[{i}]"] = held(times, shared * common.at(times) + (1 - shared) * profile.at(times))
    outputs = [f"{name}[{i}]" for i in AREAS for name in ("ace", "pref", "ptie", *STATES)]
    y = simulate(system, Experiment(TIME, loads, outputs))
    return [Recording(area[:, 0], area[:, 1], area[:, 2], area[:, 3:]) for area in np.hsplit(y, len(AREAS))]


def lone_values(system: Model) -> dict[str, float]:
    """Return an area's values in the three-area model, with its controller off: the setpoint is known."""
    variables = system.description.variables
    names = ("Kp", "Tp", "B", "tau", *(f"governor.{name}" for name in ("R", "d", "Tg", "Tt", "Tr")))
    return {name: variables[f"area[1].{name}"].start or 0.0 for name in names} | {"ki": 0.0}


def linearize(area: Model, values: dict[str, float]) -> Linearization:
    levels = dict.fromkeys(("load", "ptie", "pset"), 0.0)
    inputs = {name: Signal(np.zeros(1), np.zeros(1)) for name in levels}
    stepper = area.stepper(Experiment(np.array([0, 1000.0]), inputs, ["ace"], values=values))
    return observers.linearize(stepper, levels, ["load", "ptie"], dt=DT, states=list(STATES.values()))


def white_kalman(plant: Linearization, logs: Array) -> Observer:
    """Take the load and the tie line's flow as white, with a ratio of sizes and a correlation."""
    ratio, correlation = np.exp(logs[0]), np.tanh(logs[1])
    covariance = [[ratio**2, ratio * correlation], [ratio * correlation, 1]]
    return plant.observer(observers.kalman_observer, disturbance_covariance=covariance)


def coloured_kalman(plant: Linearization, logs: Array) -> Observer:
    """Take them as two more states that wander, with a ratio of sizes and a correlation time each."""
    ratio, times = np.exp(logs[0]), np.exp(logs[1:])
    A = block_diag(plant.A, np.diag(np.exp(-DT / times)))
    A[:-2, -2:] = plant.B
    B = np.vstack([np.zeros_like(plant.B), np.diag([ratio, 1])])
    control = np.vstack([plant.control, np.zeros((2, 1))])
    return observers.kalman_observer(A, B, np.hstack([plant.C, plant.D]), 0, DT, control=control)


def tuned(design: Callable[[Array], Observer], settings: int, training: list[Recording]) -> Observer:
    """Return the design with the settings that give the least RMS errors on the training loads."""

    def loss(logs: Array) -> float:
        return float(np.log(score(design(logs), training)[: len(STATES)]).mean())

    simplex = np.vstack([np.zeros(settings), np.eye(settings)])
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.002}
    return design(
        minimize(loss, simplex[0], method="Nelder-Mead", bounds=[(-6, 6)] * settings, options=options).x
    )


def score(observer: Observer, recordings: list[Recording]) -> Array:
    """Return each state's RMS error, and then each one's largest."""
    errors = np.hstack([recording.errors(observer).T for recording in recordings])
    return np.r_[np.sqrt(np.mean(errors**2, axis=1)), np.abs(errors).max(axis=1)]


def drive(area: Model, values: dict[str, float], w: Array) -> Recording:
    """Run one area alone, with its load and its tie line's flow held at w between samples."""
    time = DT * np.arange(len(w) + 1)
    inputs = {name: held(time[1:], w[:, column]) for column, name in enumerate(("load", "ptie"))}
    y = simulate(area, Experiment(time, inputs, ["ace", *STATES], values=values))
    return Recording(y[:, 0], np.zeros(len(y)), inputs["ptie"].at(time), y[:, 1:])


def worst_cases(area: Model, values: dict[str, float], designs: dict[str, Observer]) -> pd.DataFrame:
    """Return the peak gains that the observers state, and those that their worst disturbances reach."""
    rows = {}
    for name, observer in designs.items():
        reached = [
            drive(area, values, BOUND * observer.worst_disturbance(state)).errors(observer)[-1, state] / BOUND
            for state in range(len(STATES))
        ]
        rows[name] = [*observer.peak_gain, *reached, observer.energy_gain()]
    columns = [f"{kind} {state}" for kind in ("stated", "on the FMU") for state in STATES]
    return pd.DataFrame(rows, [*columns, "H-infinity norm"]).T


def refusal(plant: Linearization) -> str:
    try:
        plant.observer(observers.unknown_input_observer)
    except InputError as error:
        return str(error)
    return "It exists."


def plot(recordings: list[Recording], designs: dict[str, Observer]) -> go.Figure:
    figure = make_subplots(
        3, 3, shared_xaxes=True, column_titles=[f"area {i}" for i in AREAS], vertical_spacing=0.04
    )
    colours = ["black", "#0b63ce", "#c62828", "#9aa5b1", "#2e8b57", "#e07b00", "#8e44ad"]
    for column, recording in enumerate(recordings, 1):
        estimates = {name: recording.states - recording.errors(each) for name, each in designs.items()}
        for (name, states), colour in zip(
            {"simulated": recording.states, **estimates}.items(), colours, strict=True
        ):
            for row, values in enumerate(states.T, 1):
                line = {"color": colour, "width": 3 if name == "simulated" else 1.3}
                line["dash"] = "dash" if name == "l1, tuned" else "solid"
                curve = go.Scatter(x=TIME[::40], y=values[::40], name=name, legendgroup=name, line=line)
                figure.add_trace(curve.update(showlegend=row == column == 1), row, column)
    for row, title in enumerate(("valve pv (pu)", "power pm (pu)", "frequency df (Hz)"), 1):
        figure.update_yaxes(title=title, row=row, col=1)
    figure.update_xaxes(title="time (s)", row=3).update_yaxes(exponentformat="none")
    return figure.update_layout(height=760, template="plotly_white", legend={"orientation": "h", "y": 1.1})


def compare(
    system: Model,
    plant: Linearization,
    untuned: dict[str, Observer],
    shared: float,
    runs: tuple[range, range],
) -> tuple[pd.DataFrame, go.Figure]:
    """Tune what can be tuned on some loads of a scenario, and score all observers on others."""
    training, test = ([each for seed in seeds for each in record(system, seed, shared)] for seeds in runs)
    bounds = np.array([BOUND, max(np.abs(each.tie).max() for each in training)])
    designs = untuned | {
        "Kalman, tuned": tuned(partial(white_kalman, plant), 2, training),
        "Kalman, load states": tuned(partial(coloured_kalman, plant), 3, training),
        "l1, tuned": replace(plant, B=plant.B * bounds, D=plant.D * bounds).observer(observers.l1_observer),
    }
    errors = pd.DataFrame({name: score(each, test) for name, each in designs.items()}, COLUMNS).T
    return errors.sort_values("RMS df"), plot(test[: len(AREAS)], designs)


def save(out: Path, tables: dict[str, pd.DataFrame], figures: dict[str, go.Figure], refused: str) -> None:
    page = '<!doctype html><meta charset="utf-8"><title>Park 2022</title>'
    page += "<style>body {font-family: sans-serif} td, th {padding: 2px 12px; text-align: right}</style>"
    page += f"<h1>Three areas, simulated</h1><p>Errors are in pu and Hz.</p><p>{refused}</p>"
    for place, (title, table) in enumerate(tables.items()):
        print(f"{title}\n{table.to_string(float_format='{:.4g}'.format)}\n")
        page += f"<h2>{title}</h2>{table.to_html(float_format='{:.4g}'.format, border=0)}"
        if title in figures:
            page += figures[title].to_html(full_html=False, include_plotlyjs=place == 0)
    results = {title: table.to_dict("index") for title, table in tables.items()} | {"Unknown-input": refused}
    write_whole({out / "results.json": json.dumps(results, indent=2), out / "park-2022.html": page})
    print(f"{refused}\n\nWrote {out / 'park-2022.html'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/park-2022"))
    parser.add_argument("--short", action="store_true", help="tune on one run, and score on two")
    options = parser.parse_args()
    runs = SHORT_SEEDS if options.short else SEEDS
    system, area = (
        open_fmu(build_fmu(f"PlantFit.LoadFrequency.{name}").path) for name in ("ThreeAreas", "Area")
    )
    values = lone_values(system)
    plant = linearize(area, values)
    untuned = {
        "l1": plant.observer(observers.l1_observer),
        "H-infinity": plant.observer(observers.hinf_observer),
        "Kalman, untuned": plant.observer(observers.kalman_observer),
    }
    tables, figures = {}, {}
    for title, shared in SCENARIOS.items():
        tables[title], figures[title] = compare(system, plant, untuned, shared, runs)
    tables["The paper's errors, under its own loads"] = pd.DataFrame(PAPER, COLUMNS).T
    tables["Peak gains"] = worst_cases(area, values, untuned)
    save(options.out, tables, figures, refusal(plant))


if __name__ == "__main__":
    main()
