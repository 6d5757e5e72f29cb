"""Priors against SciPy's distributions."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from plantfit.errors import InputError
from plantfit.posterior import LogUniform, Normal, Prior, Uniform

PAIRS = [
    (Uniform(-1, 3), stats.uniform(-1, 4)),
    (LogUniform(1e-3, 1e4), stats.loguniform(1e-3, 1e4)),
    (Normal(2, 3), stats.norm(2, 3)),
    (Normal(2, 3, low=0), stats.truncnorm(-2 / 3, np.inf, 2, 3)),
    (Normal(0, 1, 10, 11), stats.truncnorm(10, 11)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_a_prior_is_scipys_distribution(ours, theirs):
    prior = Prior.from_dict(json.loads(json.dumps(Prior({"x": ours}).to_dict(), allow_nan=False)))
    shares = np.linspace(0.01, 0.99, 9)[:, None]
    assert_allclose(prior.from_unit(shares), theirs.ppf(shares), atol=1e-12)
    assert_allclose(prior.to_unit(theirs.ppf(shares)), shares)
    assert_allclose(prior.log_density(theirs.ppf(shares)), theirs.logpdf(theirs.ppf(shares[:, 0])))
    assert stats.kstest(prior.sample(2000)[:, 0], theirs.cdf).pvalue > 0.01


def test_there_is_no_density_outside_the_bounds():
    prior = Prior({"a": Uniform(0, 1), "b": LogUniform(1, 2)})
    assert np.isneginf(prior.log_density([[2, 1], [0.5, -1], [np.nan, 1]])).all()


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Uniform, (1, 1)),
        (Uniform, (0, np.inf)),
        (LogUniform, (0, 1)),
        (Normal, (0, 0)),
        (Normal, (0, 1, 50, 60)),
    ],
)
def test_impossible_priors_are_refused(kind, values):
    with pytest.raises(InputError):
        kind(*values)
