"""The orders that a model states and the constraints that a case adds: for a prior, and in a result."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import isfinite

from plantfit.errors import InputError
from plantfit.fmi.model import Description
from plantfit.posterior import Posterior
from plantfit.posterior.constraint import Constraint, read_constraints, stated_orders
from plantfit.posterior.prior import Distribution, Prior
from plantfit.report import document as stored
from plantfit.study.study import Study
from plantfit.study.trial import Trial

LEAST_KEPT = 3e-4  # of a prior. With less, a draw takes thousands of tries, and the fraction is a guess


def constrained(
    study: Study, marginals: Mapping[str, Distribution], candidates: Mapping[str, Sequence[float]]
) -> Prior:
    """Return the prior. A model's order that the ranges cannot keep is left out, and `review` says so."""

    def is_possible(constraints: list[Constraint]) -> bool:
        names = list(dict.fromkeys(name for each in constraints for name in each.unknown))
        if candidates:
            rows = (
                dict(zip(names, row, strict=True)) for row in product(*map(candidates.__getitem__, names))
            )
            return any(all(each.holds(row) for each in constraints) for row in rows)
        return Prior({name: marginals[name] for name in names}, constraints).kept_fraction >= LEAST_KEPT

    wanted, kept = _on_unknowns(study, marginals, study.case.fixed), list[Constraint]()
    if not wanted or is_possible(wanted):
        return Prior(marginals, wanted)
    for each in wanted:
        if is_possible([*kept, each]):
            kept.append(each)
        elif _source(study, each) == "case":
            others = " and ".join(other.text for other in kept if set(other.unknown) & set(each.unknown))
            raise InputError(
                f"model.constraints: {each.text} leaves next to no room in the range of "
                f"{' and '.join(each.unknown)}{others and f', beside {others}'}. Change one of them."
            )
    return Prior(marginals, kept)


def on_suspects(study: Study, names: Collection[str]) -> list[Constraint]:
    """Return what a diagnosis keeps. A vendor's zero switches an order off, although it is a suspect."""
    return _on_unknowns(study, names, _vendors(study))


def review(study: Study, posterior: Posterior | None) -> tuple[list[stored.Constraint], list[str]]:
    """Return the constraints that bear on a result, and warnings of those that are broken or binding."""
    vendors, estimates = _vendors(study), {}
    if posterior:
        estimates = dict(zip(posterior.names, posterior.estimate.tolist(), strict=True))
    binding = {each.text for each in posterior.binding()} if posterior else set()
    entries, warnings = {}, []
    for each in _stated(study, vendors | estimates):
        text, source, names = each.text, _source(study, each), each.unknown
        before, after = ({n: x[n] for n in names if n in x} for x in (vendors, vendors | estimates))
        if len(after) < len(names):  # the model computes one of them
            continue
        is_filed = source == "model" and before.items() <= study.job.filed.items()  # and has had its warning
        if len(before) == len(names) and not (each.holds(before) or is_filed or each.is_switched_off(before)):
            warnings.append(f"The vendor's values break {text}: {_shown(each, before)}.")
        is_kept = bool(each.holds(after))
        is_estimated = not estimates.keys().isdisjoint(names)
        if is_estimated and not is_kept:
            warnings.append(f"The estimates break {text}, since their ranges leave it no room. Change those.")
        elif text in binding:
            warnings.append(
                f"The constraint {text} is binding: {_shown(each, after)}. It sets these values more than "
                "the records do. If the records pull against it, a fixed value or the model may be wrong."
            )
        if (source == "case" or is_estimated or not is_kept) and not (is_kept and text in entries):
            entries[text] = stored.Constraint(text=text, source=source, kept=is_kept, binding=text in binding)
    return list(entries.values()), list(dict.fromkeys(warnings))


def are_kept(study: Study, values: Mapping[str, float], name: str) -> bool:
    """Tell whether these values, with the fixed ones, keep all the constraints on one of them."""
    values = {**_vendors(study), **values}
    concerned = (each for each in _stated(study, values) if name in each.unknown)
    return all(each.holds(values) for each in concerned if values.keys() >= set(each.unknown))


def _on_unknowns(study: Study, names: Collection[str], held: Mapping[str, float]) -> list[Constraint]:
    known = {name: x for name, x in _vendors(study).items() if name not in names}
    given = (
        each.given({n: x for n, x in known.items() if n in each.unknown})
        for each in _stated(study, {**known, **held})
    )
    return [each for each in given if each.unknown and set(each.unknown) <= set(names)]


def _stated(study: Study, held: Mapping[str, float]) -> list[Constraint]:
    """Return the case's, and then the model's unless `held` switches them off, with each record's values."""
    orders = [each for each in _orders(study.model.description) if not each.is_switched_off(held)]
    found: list[Constraint] = []
    for each, trial in product([*_of_case(study), *orders], study.trials):
        if not _ranged(trial, each) and (given := each.given(trial.own_values)) not in found:
            found.append(given)
    return found


def on_own_values(study: Study, record: int, held: Mapping[str, float]) -> Iterator[Constraint]:
    """Yield those on a record's ranges in `values`. `held` has the plant's unknowns, if they are held."""
    trial, known = study.trials[record], {k: x for k, x in _vendors(study).items() if k not in study.names}
    orders = (each for each in _orders(study.model.description) if not each.is_switched_off(known))
    for each in (*_of_case(study), *orders) if trial.unknowns else ():
        aliases = {name: f"records[{record}].values.{name}" for name in _ranged(trial, each)}
        values = {k: x for k, x in {**known, **held, **trial.own_values}.items() if k not in aliases}
        if aliases and set(each.names) <= {*values, *aliases, *study.names}:
            yield replace(each.given(values), aliases=aliases)


def _ranged(trial: Trial, constraint: Constraint) -> list[str]:
    return [name for name in constraint.names if any(x.name == f"values.{name}" for x in trial.unknowns)]


def _of_case(study: Study) -> list[Constraint]:
    return [each for text in study.case.model.constraints for each in read_constraints(text)]


def _orders(model: Description) -> Iterator[Constraint]:
    for name, variable in model.having("parameter").items():
        with suppress(InputError):  # somebody's own words, as in "(order: 2nd)"
            for each in stated_orders(variable.description):
                yield each.prefixed("".join(name.rpartition(".")[:2]))


def _source(study: Study, constraint: Constraint) -> stored.Source:
    return "case" if any(each.text == constraint.text for each in _of_case(study)) else "model"


def _vendors(study: Study) -> dict[str, float]:
    own = {name: each.start for name, each in study.model.description.having("parameter").items()}
    values = own | study.case.fixed | dict(zip(study.names, study.start.tolist(), strict=True))
    return {name: x for name, x in values.items() if x is not None and isfinite(x)}


def _shown(constraint: Constraint, values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {({**values, **constraint.known})[name]:.5g}" for name in constraint.names)
