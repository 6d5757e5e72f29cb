"""What the data say of the parameters, whichever method found it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, as_numbers, by_name, finite
from plantfit.errors import InputError, at_most
from plantfit.posterior.clusters import find_modes
from plantfit.posterior.constraint import Constraint, read_constraints
from plantfit.posterior.identifiability import Summary, Verdict, judge, judge_candidates
from plantfit.posterior.marginal import Curve, Marginal, Surface, curve, stepped, surface
from plantfit.posterior.mixture import Candidates, Kernels, Mixture, joint_from_dict
from plantfit.posterior.prior import Prior, Uniform
from plantfit.posterior.reconstruction import marginalise, reconstruct
from plantfit.posterior.support import TOUCHING
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import distinct, quantile, triangular, whiten
from plantfit.seeds import Seed, generator
from plantfit.stored import Migration, upgraded

MOST_DRAWS = 100_000_000  # our own: 800 MB for each parameter
FORMAT = 1
MIGRATIONS: dict[int, Migration] = {}
REGIONS = (0.5, 0.95)
AT_BOUND = 0.02  # standard deviations from a bound or a constraint: a solver's tolerance
_LEADING_DRAWS = 3000  # as many as the particle filter draws at most
Point = ArrayLike | Mapping[str, float]


@dataclass(frozen=True)
class Mode:
    """One answer that the data allow: its probability, and its peak."""

    weight: float
    parameters: dict[str, float]


class Posterior:
    """A distribution over the parameters, with no mass outside their bounds and constraints.

    Make one with a `from_` method. Wherever θ is asked for, give one vector in the order of `names`,
    an array of them, or by name a mapping, a pandas Series or a DataFrame.
    """

    def __init__(
        self, prior: Prior, joint: Mixture | Candidates, marginals: Sequence[Marginal], modes: Sequence[Mode]
    ) -> None:
        self.prior, self.names, self.modes = prior, prior.names, list(modes)
        self.estimate = _points(max(modes, key=lambda mode: mode.weight).parameters, self.names)
        self._joint, self._marginals = joint, tuple(marginals)

    @classmethod
    def from_particles(
        cls,
        prior: Prior,
        particles: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        bandwidth: str = "auto",
        climb: Callable[[list[Array]], Array] | None = None,
    ) -> "Posterior":
        """Reconstruct the distribution of weighted particles [N, p], in one of the `BANDWIDTHS`.

        `climb` maps the particles of each mode to the peaks [modes, p]. Without it, a mode's peak is its
        particle of the highest density.
        """
        theta, shares = distinct(*_checked(particles, weights, prior.names))
        if not np.isfinite(prior.log_density(theta)).all():
            raise InputError("Some particles lie outside the prior's bounds. Give those a weight of zero.")
        members = find_modes(Transform.natural(prior).forward(theta), shares)
        joint, marginals = reconstruct(prior, theta, shares, members, bandwidth)
        groups = [theta[each] for each in members]
        peaks = climb(groups) if climb else [each[np.argmax(joint.log_density(each))] for each in groups]
        masses = [shares[each].sum() for each in members]
        modes = [_mode(prior.names, mass, peak) for mass, peak in zip(masses, peaks, strict=True)]
        return cls(prior, joint, marginals, modes)

    @classmethod
    def from_gaussian(cls, prior: Prior, mean: ArrayLike, covariance: ArrayLike) -> "Posterior":
        """Cut a Gaussian off at the prior's bounds. A mean that lies outside is moved onto them."""
        if hasattr(covariance, "columns"):
            covariance = covariance.reindex(index=prior.names, columns=prior.names)  # type: ignore[union-attr]
        centre, spread = _points(mean, prior.names), finite("The covariance", covariance)
        if centre.shape != (len(prior),) or spread.shape != (len(prior),) * 2:
            raise InputError(f"The mean and the covariance must be those of the {len(prior)} parameters.")
        if not (np.isfinite(centre).all() and (np.diag(spread) >= 0).all()):
            raise InputError("The mean must be finite, and no variance negative.")
        centre = prior.support.nearest(centre)
        kernel = Kernels.single(centre, _factor(spread, centre, prior.high - prior.low))
        joint = Mixture(prior, Transform(prior, ("plain",) * len(prior)), [kernel])
        return cls(prior, joint, marginalise(joint), [_mode(prior.names, 1.0, centre)])

    @classmethod
    def from_candidates(cls, names: Sequence[str], candidates: ArrayLike, weights: ArrayLike) -> "Posterior":
        """Put all the probability on candidates [K, p]. Each is a mode, in the order given."""
        points, shares = _checked(candidates, weights, names)
        low, high = points.min(axis=0), points.max(axis=0)
        high = np.where(high > low, high, low + 1e-9 * np.maximum(np.abs(low), 1))
        bounds = zip(names, low.tolist(), high.tolist(), strict=True)
        prior = Prior({name: Uniform(a, b) for name, a, b in bounds})
        modes = [_mode(names, share, point) for share, point in zip(shares, points, strict=True)]
        return cls(prior, Candidates(points, shares), [stepped(values, shares) for values in points.T], modes)

    def summary(self, name: str) -> Summary:
        """Return one parameter's estimate, moments, interval and identifiability."""
        column = self.prior.index(name)
        marginal, estimate = self._marginals[column], float(self.estimate[column])
        return Summary(estimate, marginal.mean, marginal.sd, self.interval(name), *self._verdicts[column])

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the shortest interval that holds this fraction of a parameter's probability."""
        return self._marginals[self.prior.index(name)].shortest(_level(level))

    def binding(self) -> list[Constraint]:
        """Return the constraints at which the estimate sits."""
        support = self.prior.support
        if not support.constraints:
            return []
        spreads = support.rooms(self.sample(400)).std(axis=0)
        is_at = support.rooms(self.estimate, TOUCHING) < AT_BOUND * spreads
        return list(compress(support.constraints, is_at))

    def sample(self, n: int, seed: Seed = 0) -> Array:
        """Draw θ[n, p]."""
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"The number of draws must be a whole number, 0 or more, not {n!r}.")
        at_most("The number of draws", n, MOST_DRAWS)
        return self._joint.draw(n, generator(seed))[0]

    def density(self, theta: Point) -> Any:
        """Return the probability density at θ; for candidates, the probability."""
        return np.exp(self._at(self._joint.log_density, theta))[()]

    def threshold(self, level: float = 0.95) -> float:
        """Return the density that bounds the highest-density region of this level."""
        return quantile(self._densities, np.ones(len(self._densities)), 1 - _level(level))

    def contains(self, theta: Point, level: float = 0.95, region: str = "highest-density") -> Any:
        """Return whether θ lies in the "highest-density" region, or in the union of "ellipsoids".

        The union takes from each Gaussian the ellipsoid that holds `level`, and so holds at least that.
        """
        if region == "highest-density":
            inside = np.asarray(self.density(theta) >= self.threshold(level))
        elif region == "ellipsoids":
            from scipy.special import chdtri

            distances = self._at(self._joint.nearest, theta)
            inside = np.asarray(distances <= chdtri(len(self.names), 1 - _level(level)))
        else:
            raise InputError(f'There is no region "{region}". Choose "highest-density" or "ellipsoids".')
        return inside if inside.ndim else bool(inside)

    def marginal(self, name: str, points: int = 200, levels: Sequence[float] = REGIONS) -> Curve:
        """Return one parameter's density on a grid, which is uneven where narrow peaks need that."""
        return curve(self._marginals[self.prior.index(name)], points, [_level(level) for level in levels])

    def pair(self, x: str, y: str, points: int = 48, levels: Sequence[float] = REGIONS) -> Surface:
        """Return two parameters' density on a grid."""
        columns = [self.prior.index(x), self.prior.index(y)]
        marginals = [self._marginals[column] for column in columns]
        return surface(marginals, self._draws[:, columns], points, [_level(level) for level in levels])

    def to_arviz(self, draws: int = 4000, seed: Seed = 0) -> Any:
        """Return independent draws as ArviZ's inference data, in one chain."""
        try:
            import arviz
        except ImportError as error:
            raise InputError(
                'Exporting needs ArviZ. Install it with: pip install "plantfit[arviz]"'
            ) from error
        columns = dict(zip(self.names, self.sample(draws, seed).T[:, None], strict=True))
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=columns)
        return arviz.from_dict({"posterior": columns})

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values from which `from_dict` makes the same posterior."""
        constraints = [{"text": each.text, "known": dict(each.known)} for each in self.prior.constraints]
        return {
            "format": FORMAT,
            "names": list(self.names),
            "prior": self.prior.to_dict(),
            **({"constraints": constraints} if constraints else {}),
            "modes": [{"weight": mode.weight, "parameters": dict(mode.parameters)} for mode in self.modes],
            "joint": self._joint.to_dict(),
            "marginals": [
                {"levels": m.levels.tolist(), "values": m.values.tolist(), "mean": m.mean, "sd": m.sd}
                for m in self._marginals
            ],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Posterior":
        """Undo `to_dict`."""
        stored = upgraded(stored, "the posterior", FORMAT, MIGRATIONS)
        try:
            constraints = [
                constraint.given(each["known"])
                for each in stored.get("constraints", ())
                for constraint in read_constraints(each["text"])
            ]
            prior = Prior.from_dict({name: stored["prior"][name] for name in stored["names"]}, constraints)
            joint = joint_from_dict(prior, stored["joint"])
            marginals = [
                Marginal(np.array(m["levels"], float), np.array(m["values"], float), m["mean"], m["sd"])
                for m in stored["marginals"]
            ]
            return cls(prior, joint, marginals, [Mode(m["weight"], m["parameters"]) for m in stored["modes"]])
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
            raise InputError(f"the posterior is damaged: {cause}.") from None

    def _at(self, function: Callable[[Array], Array], theta: Point) -> Array:
        """Apply a function of θ[N, p] to points in an array of any shape."""
        points = _points(theta, self.names)
        return function(points.reshape(-1, len(self.names))).reshape(points.shape[:-1])

    @cached_property
    def _draws(self) -> Array:
        return self.sample(40_000)

    @cached_property
    def _densities(self) -> Array:
        return np.asarray(self.density(self.sample(20_000)))

    @cached_property
    def _verdicts(self) -> list[Verdict]:
        if isinstance(self._joint, Candidates):
            return judge_candidates(self.names, self._marginals)
        theta, labels = self._joint.draw(4000, np.random.default_rng(0))
        return judge(self.prior, self._marginals, theta, labels, self._joint.warp)


def _mode(names: Sequence[str], weight: float, peak: Array) -> Mode:
    return Mode(min(float(weight), 1.0), dict(zip(names, peak.tolist(), strict=True)))


def _level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"A level is a fraction between 0 and 1, such as 0.95, not {level!r}.")
    return level


def _points(theta: Any, names: Sequence[str]) -> Array:
    """Return θ[..., p]. What has keys, as a mapping, a Series and a DataFrame do, is read by name."""
    if hasattr(theta, "keys"):
        if missing := [name for name in names if name not in theta]:
            raise InputError(f"θ has no value for {', '.join(missing)}. Give every parameter by name.")
        return by_name(theta, names)
    points = np.atleast_1d(as_numbers("θ", theta))
    if points.shape[-1] != len(names):
        raise InputError(f"θ has {points.shape[-1]} values where it needs {', '.join(names)}.")
    return points


def _checked(points: ArrayLike, weights: ArrayLike | None, names: Sequence[str]) -> tuple[Array, Array]:
    theta = _points(points, names)
    if theta.ndim != 2 or not len(theta) or not np.isfinite(theta).all():
        raise InputError(f"The points must be finite, in an array [N, {len(names)}], not {theta.shape}.")
    shares = np.ones(len(theta)) if weights is None else as_numbers("The weights", weights)
    if shares.shape != (len(theta),) or not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
        raise InputError("There must be one finite weight for each point, none negative and not all zero.")
    return theta, shares / shares.sum()


def _factor(covariance: Array, mean: Array, widths: Array) -> Array:
    """Return a Cholesky factor, even where the covariance is singular or dwarfs the bounds."""
    sd = np.maximum(np.sqrt(np.diag(covariance)), 1e-12 * np.abs(mean) + 1e-100)
    variances, axes = np.linalg.eigh((covariance + covariance.T) / (2 * np.outer(sd, sd)))
    factor = triangular((axes * np.sqrt(np.maximum(variances, 1e-14))).T * sd)
    if (sd <= widths).all():
        return factor
    # Hardly a draw would fall inside. A Gaussian as wide as the bounds is nearly as flat between them.
    root = triangular(np.vstack([whiten(np.eye(len(sd)), factor).T, np.diag((sd > widths) / widths)]))
    return triangular(whiten(np.eye(len(sd)), root).T)


def leading(whole: Posterior, prior: Prior) -> Posterior:
    """Return the distribution of the first few parameters, which have this prior, whatever the others are."""
    p, heaviest_first = len(prior), sorted(whole.modes, key=lambda mode: -mode.weight)
    theta = whole.sample(_LEADING_DRAWS)[:, :p]
    peaks = np.array([_points(mode.parameters, prior.names) for mode in heaviest_first])

    def climb(groups: list[Array]) -> Array:
        distances = [
            np.linalg.norm((x[:, None] - peaks) / theta.std(axis=0), axis=2).min(axis=0) for x in groups
        ]
        owned = np.argmin(distances, axis=0)
        return np.array([next(iter(peaks[owned == k]), group[0]) for k, group in enumerate(groups)])

    found = Posterior.from_particles(prior, theta, climb=climb)
    modes = found.modes if len(whole.modes) > 1 else [_mode(prior.names, 1.0, peaks[0])]
    return Posterior(prior, found._joint, whole._marginals[:p], modes)
