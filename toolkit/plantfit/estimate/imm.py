"""The interacting multiple-model filter: which of several candidate values holds, and when."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from plantfit.arrays import Array, positive
from plantfit.errors import InputError
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.options import FilterOptions
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Posterior
from plantfit.posterior.constraint import Constraint

MOST_CANDIDATES = 256  # each has a filter, so beyond these a range and pf are the quicker way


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
    constraints: Sequence[Constraint] = (),
) -> Estimate:
    """Weigh every combination of the candidates. Without a switching rate, one of them holds throughout."""
    from plantfit.estimate.kalman import bank, findings, passes, plan, structure  # which load Numba

    options = FilterOptions(process_noise, gate, prefilter, input_limits or {})
    options.check(records)
    rate = positive("switching_rate", switching_rate or 0.0, or_zero=True)
    (table, left_out), none = _allowed(candidates, constraints), np.zeros(0)
    even = np.full(len(table), -np.log(len(table)))
    hypotheses = bank.Hypotheses(Gaussian(none, np.zeros((0, 0))), none, none, none, table, even, rate)
    chosen = plan.plan_candidates(records, hypotheses, options, run)
    runs = passes.filter_records(records, hypotheses, chosen, gate, run)

    labels = [", ".join(f"{name} = {x:g}" for name, x in zip(candidates, row, strict=True)) for row in table]
    time, probabilities = findings.end_to_end(runs, "probability")
    series = [{"label": label, "values": probabilities[:, k].tolist()} for k, label in enumerate(labels)]
    final = runs[-1].bank.belief.log_probability
    failed = [label for label, weight in zip(labels, final, strict=True) if weight == -np.inf]
    warnings = [f"The model failed with {label}, which so has no weight." for label in failed]
    posterior = Posterior.from_candidates(list(candidates), table, np.exp(final))
    # With process noise, the user has said that the model alone falls short.
    if process_noise is None and structure.falls_short(posterior, runs, run):
        warnings.append(
            "None of the candidates explains the record down to its noise, so the weights say "
            "only which is nearest. The true value may differ or change, or the model may lack something."
        )
    return Estimate(
        posterior=posterior,
        simulations=chosen.simulations + runs[0].bank.members,
        failures=len(failed) * runs[0].bank.members // len(table),
        warnings=left_out + warnings + findings.warnings(runs),
        details={"probabilities": {"time": time, "candidates": series}} | findings.details(runs),
    )


def _allowed(
    candidates: Mapping[str, Sequence[float]], constraints: Sequence[Constraint]
) -> tuple[Array, list[str]]:
    """Return the combinations that keep the constraints, and warnings of the others."""
    table, warnings = _combinations(candidates), []
    for each in constraints:
        kept = each.holds(dict(zip(candidates, table.T, strict=True)))
        if not kept.any():
            raise InputError(f"No combination of the candidates keeps {each.text}. Change the candidates.")
        if not kept.all():
            warnings.append(
                f"Candidates that break {each.text} are left out: {np.sum(~kept)} of {len(kept)}."
            )
        table = table[kept]
    return table, warnings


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


def on_problem(problem: Problem, run: Run, **options: Any) -> Estimate:
    """Run `imm` as a method."""
    return imm(problem.stepped(), problem.candidates, run, constraints=problem.prior.constraints, **options)
