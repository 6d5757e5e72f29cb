"""The Gaussian that stands for the posterior near an optimum, by Laplace's approximation."""

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.objective import Quadratic
from plantfit.estimate.core.unknowns import FLAT_PRECISION, Unknowns
from plantfit.posterior.mixture import Kernels, Mixture
from plantfit.posterior.posterior import Mode, Posterior
from plantfit.posterior.reconstruction import marginalise
from plantfit.posterior.shape import Shape
from plantfit.posterior.support import TOUCHING
from plantfit.posterior.transform import Transform
from plantfit.posterior.weighted import Mask, log_volume, triangular

# Curvatures across a prior's whole width. The first changes the cost by less than any solver's tolerance.
# Under the second, no value in the range is as much as two standard deviations from the middle.
INSENSITIVE, UNINFORMED = 1e-3, 6.0
AT_BOUND = 1e-9  # of the scale: rounding, in a step that ends at a bound
Z95 = 1.96  # standard deviations that hold 95 %
EXPONENTIAL_SD = 3 / Z95  # of the half-Gaussian whose 95 % end where those of exp(−x) do
LOGISTIC_SD = 1.7  # of the Gaussian that is nearest to the logit of a uniform value
WIDEST_LOG = 3.0  # as a logarithm's sd: a value that is near zero would else be spread over endless decades


def inverse(matrix: Array) -> Array:
    """Invert covariances or precisions in the unknowns' own scales, which may lie many decades apart."""
    sd = np.sqrt(np.maximum(np.diagonal(matrix, axis1=-2, axis2=-1), 1e-200))
    scale = sd[..., :, None] * sd[..., None, :]
    return np.asarray(np.linalg.inv(matrix / scale + 1e-14 * np.eye(sd.shape[-1])) / scale)


def insensitive(unknowns: Unknowns, point: Quadratic) -> Mask:
    """Return which unknowns neither the data nor their prior pull on, at this point."""
    return np.asarray(np.diag(point.hessian) * unknowns.widths(point.theta) ** 2 < INSENSITIVE)


def curvature(unknowns: Unknowns, point: Quadratic) -> Array:
    """Return the Hessian, with what confines a point that is pressed against a bound or a constraint."""
    room = np.where(point.gradient > 0, point.theta - unknowns.low, unknowns.high - point.theta)
    pressed = np.where(room < AT_BOUND * point.scale, point.gradient, 0)
    forces, support = np.diag(pressed), unknowns.support
    if (touched := support.rooms(point.theta, TOUCHING) < 0).any():
        from scipy.optimize import nnls

        normals = np.vstack([support.normals(point.theta)[touched], np.sign(forces[pressed != 0])])
        forces = normals * nnls((normals * point.scale).T, point.gradient * point.scale)[0][:, None]
    return np.asarray(point.hessian + (forces / EXPONENTIAL_SD).T @ (forces / EXPONENTIAL_SD))


def laplace(unknowns: Unknowns, theta: Array, precision: Array) -> Array:
    """Return the Cholesky factor of the covariance, which in no direction is wider than the prior."""
    sd = unknowns.widths(theta) / np.sqrt(FLAT_PRECISION)
    relative = precision * np.outer(sd, sd)
    # The weak directions are taken from this inverse, where the strong ones cannot drown them in rounding.
    weakness, axes = np.linalg.eigh(inverse(relative + np.eye(len(sd))))
    relative += (axes * np.clip(2 - 1 / np.maximum(weakness, 0.5), 0, 1)) @ axes.T
    sizes = np.sqrt(np.diag(relative))
    curvatures, axes = np.linalg.eigh(relative / np.outer(sizes, sizes))
    return triangular((axes / np.sqrt(np.maximum(curvatures, 1 / sizes.max() ** 2))).T * sd / sizes)


def log_mass(unknowns: Unknowns, point: Quadratic) -> float:
    """Return the log of the probability around an optimum, but for a constant."""
    factor = laplace(unknowns, point.theta, curvature(unknowns, point))
    return log_volume(factor / unknowns.widths(point.theta)[:, None]) - point.cost


def transformed(
    unknowns: Unknowns, theta: Array, precision: Array, logarithmic: bool = False
) -> tuple[Transform, Shape]:
    """Return the Gaussian over natural transforms, or logarithms. The uninformed fill their range."""
    factor, natural = laplace(unknowns, theta, precision), np.array(unknowns.transform.kinds)
    uninformed = np.diag(precision) * unknowns.widths(theta) ** 2 < UNINFORMED
    kinds = np.where(logarithmic & (unknowns.low >= 0) & (theta > 0), "log", natural)
    transform = Transform(unknowns.prior, tuple(np.where(uninformed, "logit", kinds).tolist()))
    centre, sd = np.where(uninformed, unknowns.median, theta), np.linalg.norm(factor, axis=1)
    stretched = np.where(uninformed, LOGISTIC_SD, sd * np.exp(transform.log_slopes(centre)))
    stretched = np.where(kinds != natural, np.minimum(stretched, WIDEST_LOG), stretched)
    return transform, Shape(transform.forward(centre), factor * (stretched / sd)[:, None])


def gaussian_posterior(unknowns: Unknowns, theta: Array, precision: Array) -> Posterior:
    """Return the posterior with this peak and precision, which includes that of the priors."""
    prior, (transform, shape) = unknowns.prior, transformed(unknowns, theta, precision)
    joint = Mixture(prior, transform, [Kernels.single(shape.centre, shape.factor)])
    peak = Mode(1.0, dict(zip(prior.names, theta.tolist(), strict=True)))
    return Posterior(prior, joint, marginalise(joint), [peak])
