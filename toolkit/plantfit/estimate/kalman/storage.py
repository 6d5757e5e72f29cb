"""The keys of a filter in checkpoints and saved filters. They stay, whatever the fields are called."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plantfit.errors import InputError
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.bank import FilterNoise
from plantfit.estimate.kalman.filter_run import FilterPlan, FilterRun, Treatment
from plantfit.estimate.kalman.history import History
from plantfit.estimate.kalman.loop import Belief
from plantfit.estimate.kalman.prefilter import Cleaning

State = dict[str, Any]

_KEYS: Mapping[type, str] = {  # each is "key", or "key:field" where the two differ
    Gaussian: "mean covariance",
    Cleaning: "limit noise window",
    FilterNoise: "sigma persistence:autocorrelation_time offset jump material process initial after_gap "
    "settling gap",
    Belief: "mean covariance log_probability cusum unrest:bias_noise last heard:measured_at failures",
    History: "rows time mean covariance probability offset sums recent products spikes rejected alarms",
}


def plan_state(plan: FilterPlan) -> State:
    """Return the plan's arrays by key."""
    counts = np.array([plan.simulations, plan.failures, plan.passes])
    state = _packed("plan", plan.start) | {"plan.systematic": plan.systematic, "plan.counts": counts}
    for index, (cleaning, noise) in enumerate(plan.treatments):
        state |= _packed(f"plan.record{index}", cleaning) | _packed(f"plan.record{index}", noise)
    return state


def read_plan(state: Mapping[str, Any], records: int) -> FilterPlan | None:
    """Undo `plan_state`, if the state holds a plan."""
    if "plan.counts" not in state:
        return None
    treatments = [
        Treatment(*(_unpacked(f"plan.record{index}", kind, state) for kind in (Cleaning, FilterNoise)))
        for index in range(records)
    ]
    start, counts = _unpacked("plan", Gaussian, state), map(int, state["plan.counts"])
    return FilterPlan(start, treatments, np.array(state["plan.systematic"]), *counts)


def run_state(prefix: str, run: FilterRun) -> State:
    """Return what `restore` needs, or raise InputError if the model hides part of it."""
    try:
        memory = run.record.stepper.memory()
    except InputError:
        if run.record.stepper.hidden_memory:
            raise
        memory = b""
    state = _packed(f"{prefix}.bank", run.bank.belief) | _packed(f"{prefix}.history", run.history)
    return state | {f"{prefix}.bank.memory": np.frombuffer(memory, np.uint8)}


def restore(prefix: str, run: FilterRun, state: Mapping[str, Any]) -> None:
    """Let a run go on from where one with the same start was, if the state holds that."""
    if f"{prefix}.bank.memory" in state:
        run.bank.belief = _unpacked(f"{prefix}.bank", Belief, state)
        run.history = _unpacked(f"{prefix}.history", History, state)
        if memory := np.asarray(state[f"{prefix}.bank.memory"], np.uint8).tobytes():
            run.record.stepper.restore(memory)


def _fields(prefix: str, kind: type) -> dict[str, str]:
    return {f"{prefix}.{entry.split(':')[0]}": entry.split(":")[-1] for entry in _KEYS[kind].split()}


def _packed(prefix: str, value: object) -> State:
    return {key: np.array(getattr(value, field)) for key, field in _fields(prefix, type(value)).items()}


def _unpacked(prefix: str, kind: type, state: Mapping[str, Any]) -> Any:
    return kind(**{field: np.array(state[key], order="C") for key, field in _fields(prefix, kind).items()})
