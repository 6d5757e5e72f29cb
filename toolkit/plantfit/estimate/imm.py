"""The interacting multiple-model filter: which of several candidate values holds, and when."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.estimate.kalman.options import Options, check_amount
from plantfit.estimate.problem import Estimate, Run
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Posterior

if TYPE_CHECKING:
    from plantfit.estimate.kalman.bank import Unknowns
    from plantfit.estimate.kalman.sweep import Leg, State, Treatment

MOST_CANDIDATES = 256


def imm(
    records: Sequence[Tracking],
    candidates: Mapping[str, Sequence[float]],
    run: Run = Run(),  # noqa: B008
    *,
    switching_rate: float | None = None,
    process_noise: float | Mapping[str, float] | None = None,
    gate: float = 3.0,
    prefilter: bool = True,
    input_limits: Mapping[str, float] | None = None,
) -> Estimate:
    """Weigh every combination of the candidates. Without a switching rate, one of them holds throughout."""
    from plantfit.estimate.kalman import findings
    from plantfit.estimate.kalman.bank import Gaussian, Unknowns
    from plantfit.estimate.kalman.sweep import sweep

    options = Options(process_noise, gate, prefilter, input_limits or {})
    options.check(records)
    check_amount("switching_rate", switching_rate or 0.0)
    table, none = _combinations(candidates), np.zeros(0)
    even = np.full(len(table), -np.log(len(table)))
    unknowns = Unknowns(
        Gaussian(none, np.zeros((0, 0))), none, none, none, table, even, switching_rate or 0.0
    )
    treatments, plan = _plan(records, unknowns, options, run)
    legs = sweep(records, unknowns, treatments, gate, run, plan)

    labels = [", ".join(f"{name} = {x:g}" for name, x in zip(candidates, row, strict=True)) for row in table]
    time, probabilities = findings.end_to_end(legs, "probability")
    series = [{"label": label, "values": probabilities[:, k].tolist()} for k, label in enumerate(labels)]
    final = legs[-1].bank.belief.log_probability
    failed = [label for label, weight in zip(labels, final, strict=True) if weight == -np.inf]
    warnings = [f"The model failed with {label}, which so has no weight." for label in failed]
    if any(_is_misfit(leg, options) for leg in legs):
        warnings.append(
            "None of the candidates explains the record down to white sensor noise, so the weights say "
            "only which is nearest. The true value may differ or change, or the model may lack something."
        )
    return Estimate(
        posterior=Posterior.from_candidates(list(candidates), table, np.exp(final)),
        simulations=int(plan["plan.simulations"]) + legs[0].bank.members,
        failures=len(failed) * legs[0].bank.members // len(table),
        warnings=warnings + findings.warnings(legs),
        details={"probabilities": {"time": time, "candidates": series}} | findings.details(legs),
    )


def _is_misfit(leg: "Leg", options: Options) -> bool:
    noise = leg.treatment.noise
    needed_process_noise = options.process_noise is None and noise.process.any()
    return bool(needed_process_noise or (noise.persistence > 2).any() or len(leg.history.alarms) > 2)


def _combinations(candidates: Mapping[str, Sequence[float]]) -> Array:
    for name, values in candidates.items():
        if not len(values) or not np.isfinite(values).all() or len(set(values)) < len(values):
            raise InputError(f"The candidates of {name} are {list(values)}. Give finite values, each once.")
    count = int(np.prod([len(values) for values in candidates.values()], dtype=float))
    if not 2 <= count <= MOST_CANDIDATES:
        raise InputError(
            f"The IMM filter weighs 2 to {MOST_CANDIDATES} combinations of candidates, not {count}. "
            "Change the lists, or give ranges and use the method pf."
        )
    return np.array(list(product(*candidates.values())), float)


def _plan(
    records: Sequence[Tracking], unknowns: "Unknowns", options: Options, run: Run
) -> tuple[list["Treatment"], "State"]:
    """Choose each record's prefilter and noise levels, or take them from the checkpoint."""
    from plantfit.estimate.kalman.stretch import take_stretch
    from plantfit.estimate.kalman.sweep import Treatment, cleanings, nested, part
    from plantfit.estimate.kalman.tuning import Tuner

    plan = part("plan", (run.checkpoint and run.checkpoint.load()) or {})
    if not plan:
        plan = {"simulations": 0}
        for index, (record, cleaning) in enumerate(zip(records, cleanings(records, options), strict=True)):
            run.progress("choosing the noise levels", index / len(records))
            tuner = Tuner(take_stretch(record, cleaning), unknowns, options)
            plan |= nested(f"record{index}", Treatment(cleaning, tuner.choose()).state())
            plan["simulations"] += tuner.simulations
    return [Treatment.from_state(part(f"record{i}", plan)) for i in range(len(records))], nested("plan", plan)
