"""What the warnings say of an estimate."""

import numpy as np

from plantfit.estimate.core.adequacy import of_estimates
from plantfit.posterior import Posterior, Prior, Uniform


def test_a_peak_in_the_corner_of_a_ridge_is_reported():
    rng = np.random.default_rng(0)
    a = rng.beta(3, 3, 2000)
    particles = np.column_stack([a, a + rng.normal(0, 1e-3, 2000)])
    prior = Prior({"a": Uniform(0, 1), "b": Uniform(-1, 2)})
    posterior = Posterior.from_particles(prior, particles, climb=lambda modes: np.zeros((1, 2)))
    warnings = " ".join(each.sentence for each in of_estimates(posterior))
    assert posterior.summary("a").identifiability == "tied"
    assert "a sits at its lower bound" in warnings and "b = 0, outside its 95 % interval" in warnings
