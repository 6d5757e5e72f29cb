"""How far the data determine each parameter, in a word and in a sentence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plantfit.arrays import Array, Indices, Mask
from plantfit.posterior.marginal import Marginal
from plantfit.posterior.prior import Distribution, Normal, Prior
from plantfit.posterior.transform import Transform

Identifiability = Literal["determined", "one-sided", "tied", "multimodal", "uninformed"]
Verdict = tuple[Identifiability, str]

LEAST_MODE = 0.025  # a lighter mode lies outside the 95 % region
REACH = 0.065  # of the posterior's span: a bound this near cuts a Gaussian at about two sd
TAIL = 0.015  # the probability beyond each end of that span
TIE = 0.4  # the share of its spread that a tied parameter keeps once its partners are known


@dataclass(frozen=True)
class Summary:
    """What the posterior says of one parameter."""

    estimate: float
    mean: float
    sd: float
    interval95: tuple[float, float]
    identifiability: Identifiability
    explanation: str


def judge(
    prior: Prior, marginals: Sequence[Marginal], theta: Array, labels: Indices, warp: Transform
) -> list[Verdict]:
    """Judge every parameter from its marginal, and from joint draws that are labelled by mode."""
    shares = np.bincount(labels) / len(labels)
    heavy = [k for k in np.argsort(-shares, kind="stable") if shares[k] >= min(LEAST_MODE, shares.max())]
    main = theta[labels == heavy[0]]
    low, middle, high = np.quantile(main, [0.025, 0.5, 0.975], axis=0)
    covered = prior.to_unit(high) - prior.to_unit(low)
    reached = np.array([_reach(*pair) for pair in zip(prior.distributions.values(), marginals, strict=True)])
    reached |= _meets_constraints(prior, theta)
    vague = (high - low > 0.7 * np.abs(middle)) & (low * high > 0)
    loose = (covered > 0.5) | vague | (np.any(reached, axis=1) & (covered > 0.1))
    verdicts: list[Verdict] = []
    for column, name in enumerate(prior.names):
        if len(places := _separate_values([theta[labels == k, column] for k in heavy])) > 1:
            listed = _listed([f"{place:.4g}" for place in places], "or")
            verdicts.append(("multimodal", f"The data allow separate answers: {name} is near {listed}."))
        elif partners := _partners(warp.forward(main), column, np.flatnonzero(loose | loose[column])):
            others = _listed([prior.names[k] for k in partners], "and")
            remedy = "Fix one of them, or record a test that tells them apart."
            verdicts.append(("tied", f"The data determine {name} only together with {others}. {remedy}"))
        else:
            verdicts.append(_alone(name, marginals[column], *reached[column]))
    return verdicts


def judge_candidates(names: Sequence[str], marginals: Sequence[Marginal]) -> list[Verdict]:
    """Judge parameters that can take only a few values."""
    verdicts: list[Verdict] = []
    for name, marginal in zip(names, marginals, strict=True):
        values, which = np.unique(marginal.values[::2], return_inverse=True)
        shares = np.bincount(which, np.diff(marginal.levels)[::2])
        if shares.max() >= 0.95:
            chosen = values[shares.argmax()]
            verdicts.append(("determined", f"Of the candidates, the data choose {name} = {chosen:.4g}."))
        elif shares.max() < 1.25 * shares.min():
            verdicts.append(("uninformed", f"The data do not tell the likely candidates for {name} apart."))
        else:
            likely = values[shares >= min(LEAST_MODE, shares.max())]
            listed = _listed([f"{value:.4g}" for value in likely], "or")
            verdicts.append(("multimodal", f"The data allow several candidates: {name} may be {listed}."))
    return verdicts


def _alone(name: str, marginal: Marginal, reaches_low: bool, reaches_high: bool) -> Verdict:
    if reaches_low and reaches_high:
        return "uninformed", f"The data say little or nothing about {name}: its interval is the prior's."
    if reaches_low or reaches_high:
        side, level, end = ("below", 0.95, "lower") if reaches_low else ("above", 0.05, "upper")
        limit = _told_apart(float(marginal.quantile(level)), marginal.sd)
        return "one-sided", f"The data only show that {name} is {side} {limit}: the prior sets its {end} end."
    low, high = (_told_apart(end, marginal.sd) for end in marginal.shortest(0.95))
    return "determined", f"The data determine {name}: it lies between {low} and {high}."


def _reach(distribution: Distribution, marginal: Marginal) -> tuple[bool, bool]:
    """Return whether the posterior runs into the prior's lower end, and into its upper end."""
    values = marginal.quantile(np.array([TAIL, 1 - TAIL]))
    if isinstance(distribution, Normal):
        prior_values = distribution.from_unit(np.array([TAIL, 1 - TAIL]))
        if np.ptp(values) < 0.4 * np.ptp(prior_values):  # a narrow peak far out in a tail is not cut off
            margin = REACH * np.ptp(values)
            return values[0] - distribution.low < margin, distribution.high - values[1] < margin
    low, high = distribution.to_unit(values)
    return bool(low < REACH * (high - low)), bool(1 - high < REACH * (high - low))


def _meets_constraints(prior: Prior, theta: Array) -> Mask:
    """Return whether the draws run into a constraint, below and above each parameter, as [p, 2]."""
    met = np.zeros((len(prior), 2), bool)
    moves = np.diag(REACH * np.ptp(np.quantile(theta, [TAIL, 1 - TAIL], axis=0), axis=0))
    for column in {prior.index(name) for each in prior.constraints for name in each.unknown}:
        met[column] = [np.mean(~prior.support.keeps(theta + side * moves[column])) > TAIL for side in (-1, 1)]
    return met


def _separate_values(by_mode: list[Array]) -> list[float]:
    """Return one value for each mode in which the parameter differs clearly from the heavier modes."""
    kept: list[Array] = []
    for values in by_mode:
        if all(abs(values.mean() - other.mean()) > 1.5 * (values.std() + other.std()) for other in kept):
            kept.append(values)
    return sorted(float(np.median(values)) for values in kept)


def _partners(points: Array, column: int, suspects: Indices) -> list[int]:
    """Return the fewest suspects whose values all but fix this column, or none."""
    standard = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    # Squares and cubes follow a ridge that the warp has left curved.
    terms = np.hstack([standard, standard**2 - 1, standard**3 - (standard**3).mean(axis=0)])
    gram, p = terms.T @ terms / len(terms), points.shape[1]

    def left(given: list[int]) -> float:
        used = [k + power * p for k in given for power in range(3)]
        targets = [column, column + p]  # on a ring, the others fix only its square
        regularised = gram[np.ix_(used, used)] + 1e-10 * np.eye(len(used))
        slopes = np.linalg.solve(regularised, gram[np.ix_(used, targets)])
        explained = np.diag(gram[np.ix_(targets, used)] @ slopes) / (np.diag(gram)[targets] + 1e-100)
        return float(np.sqrt(max(1 - explained.max(), 1e-8)))

    partners = [int(k) for k in suspects if k != column]
    if not partners or (least := left(partners)) > TIE:
        return []
    enough = min(TIE, max(2 * least, 0.15))
    while len(partners) > 1:
        fewer = min(([k for k in partners if k != dropped] for dropped in partners), key=left)
        if left(fewer) > enough:
            break
        partners = fewer
    return partners


def _told_apart(value: float, sd: float) -> str:
    """Write a value with as many digits as its uncertainty calls for."""
    digits = np.ceil(np.log10(max(abs(value), 1e-300) / max(sd, 1e-300))) + 1
    return f"{value:.{int(np.clip(digits, 3, 10))}g}"


def _listed(words: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
