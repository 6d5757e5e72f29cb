"""The marginal likelihood, on a footing that all models of the same records can share."""

from collections.abc import Sequence
from dataclasses import replace

from plantfit.estimate.core.fit import Fit, settle
from plantfit.estimate.core.laplace import log_mass
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.core.objective import Objective, Quadratic
from plantfit.estimate.smc.importance import Sample

HOPELESS = 1000.0  # in cost, beyond what noise explains: no evidence recovers from this


def under_given_noise(objective: Objective, noise: NoiseModel, optima: Sequence[Quadratic]) -> Fit:
    """Settle under the noise of another model's fit, flattened if this model is hopeless under it.

    Its likelihood would then be so steep that the integrator's errors made it rough.
    """
    series, (residuals, _) = objective.problem.series, objective.linearise(optima[0].theta, optima[0].steps)

    excess = max(float(noise.cost(residuals[None])[0]) / (noise.freedom + HOPELESS), 1)
    levels = [replace(level, inflation=level.inflation * excess) for level in noise.levels]
    return settle(objective, NoiseModel.of(series, levels), optima, residuals)


def log_evidence(fit: Fit, sample: Sample, common: NoiseModel) -> float:
    """Carry the particles' own figure over to the `common` noise, by the change in Laplace's approximation.

    The noise levels are common to all models, and a fit's rescaling of single directions is not.
    """
    best, unknowns = fit.optima[0], fit.objective.unknowns
    own, other = (
        log_mass(unknowns, replace(fit.objective, noise=noise).expand(best.theta[None], best.steps[None])[0])
        for noise in (fit.noise, common)
    )
    return sample.log_mass + other - own + common.log_constant
