"""Bandwidths against their definitions."""

import numpy as np
import pytest
from scipy import stats

from plantfit.posterior.bandwidth import RULES, cross_validation, plug_in, rule_of_thumb

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(5, 2, 4000)
TWO_PEAKS = RNG.normal(np.tile([-3, 3], 300), 0.5)


def best_for_normal(sd, n):
    return sd * (4 / (3 * n)) ** 0.2


@pytest.mark.parametrize("rule", RULES.values())
def test_every_rule_is_near_the_optimum_for_normal_values(rule):
    assert rule(NORMAL, np.ones(4000)) == pytest.approx(best_for_normal(2, 4000), rel=0.2)


def test_only_the_rule_of_thumb_smooths_two_peaks_away():
    weights, best = np.ones(600), best_for_normal(0.5, 300)
    assert plug_in(TWO_PEAKS, weights) == pytest.approx(best, rel=0.35)
    assert cross_validation(TWO_PEAKS, weights) == pytest.approx(best, rel=0.35)
    assert rule_of_thumb(TWO_PEAKS, weights) > 4 * best


def test_cross_validation_minimises_the_textbooks_criterion():
    values = TWO_PEAKS[:150]
    gaps = (values[:, None] - values).ravel()

    def criterion(h):
        return (
            stats.norm.pdf(gaps, scale=np.sqrt(2) * h).mean()
            - 2 * stats.norm.pdf(gaps[gaps != 0], scale=h).mean()
        )

    best = min(np.geomspace(0.05, 1, 80), key=criterion)
    assert cross_validation(values, np.ones(150)) == pytest.approx(best, rel=0.06)


@pytest.mark.parametrize("rule", RULES.values())
def test_values_without_weight_do_not_count(rule):
    padded, weights = np.r_[TWO_PEAKS, np.zeros(600)], np.repeat([1.0, 0.0], 600)
    assert rule(padded, weights) == pytest.approx(rule(TWO_PEAKS, np.ones(600)))
