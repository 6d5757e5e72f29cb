"""The particle filter on the kinds of problem that defeat simple samplers."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curves import TIME, lag, problem, two_lags
from plantfit.errors import InputError, ModelError
from plantfit.estimate.core.multistart import Effort, multi_start
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.particle import particle_filter
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.posterior import LogUniform, Normal, Prior, Uniform

GAIN_AND_LAG = {"K": (0.5, 2), "T": (0.1, 5)}


def gain_and_lag(K, T):
    return K * lag(T)


def verdicts(found):
    return [found.posterior.summary(name).identifiability for name in found.posterior.names]


def test_exchangeable_constants_give_two_equal_modes_and_an_estimate_on_one():
    found = particle_filter(problem(two_lags, {"a": (0.1, 5), "b": (0.1, 5)}, two_lags(0.5, 2)))
    assert_allclose([mode.weight for mode in found.posterior.modes], 0.5, atol=0.05)
    assert_allclose(sorted(found.posterior.estimate), [0.5, 2], rtol=0.05)
    assert verdicts(found) == ["multimodal"] * 2


def test_three_exchangeable_constants_give_six_modes():
    ranges = dict.fromkeys("abc", (0.05, 8))
    found = particle_filter(problem(lambda *T: sum(map(lag, T)), ranges, lag(0.2) + lag(1) + lag(4), 0.003))
    assert_allclose([mode.weight for mode in found.posterior.modes], np.full(6, 1 / 6), atol=0.04)


@pytest.mark.parametrize("noise", [0.003, 0])
def test_a_product_is_one_tied_mode_that_spans_its_ridge(noise):
    ranges = {"a": (0.1, 10), "b": (0.1, 10), "T": (0.1, 5)}
    found = particle_filter(problem(lambda a, b, T: a * b * lag(T), ranges, 2 * lag(1), noise))
    a, b, _ = found.posterior.sample(4000).T
    assert verdicts(found) == ["tied", "tied", "determined"]
    assert "together with b" in found.posterior.summary("a").explanation
    assert len(found.posterior.modes) == 1
    assert_allclose(a * b, 2, rtol=2e-3)
    # Along the ridge, a is log-uniform between 0.2 and 10.
    assert_allclose(np.quantile(a, [0.25, 0.5, 0.75]), 0.2 * 50 ** np.array([0.25, 0.5, 0.75]), rtol=0.15)


def test_a_ridge_that_no_logarithm_straightens_is_covered():
    ranges = {"a": (0.1, 4), "b": (0.1, 4), "c": (0, 2)}
    found = particle_filter(problem(lambda a, b, c: (a * b + c) * lag(1), ranges, 2.5 * lag(1), 0.003))
    a, b = np.random.default_rng(0).uniform(0.1, 4, (2, 100_000))
    on_ridge = (a * b > 0.5) & (a * b < 2.5)
    assert found.details["converged"] and found.details["stages"] > 0
    assert found.posterior.summary("a").mean == pytest.approx(a[on_ridge].mean(), abs=0.12)
    assert found.posterior.summary("c").mean == pytest.approx(2.5 - (a * b)[on_ridge].mean(), abs=0.08)


def test_parameters_without_effect_keep_their_prior_and_their_start():
    ranges = {"T": (0.1, 5), "x": (0, 1), "y": LogUniform(0.1, 100), "z": Normal(3, 2)}
    idle = replace(problem(lambda T, *_: lag(T), ranges, lag(1)), start=np.array([2, 0.3, 1000, 3]))
    found = particle_filter(idle)
    assert verdicts(found) == ["determined"] + ["uninformed"] * 3
    assert_allclose(found.posterior.estimate[1:], [0.3, np.sqrt(10), 3], rtol=1e-3)
    assert_allclose(found.posterior.interval("x"), [0.025, 0.975], atol=0.03)
    assert found.posterior.summary("z").sd == pytest.approx(2, rel=0.08)
    assert sum("uninformed" in warning for warning in found.warnings) == 3


def test_a_limit_that_is_never_reached_is_one_sided():
    ranges = {"T": (0.1, 5), "limit": (0.5, 3)}
    found = particle_filter(problem(lambda T, limit: np.minimum(lag(T), limit), ranges, lag(1)))
    limit = found.posterior.summary("limit")
    assert limit.identifiability == "one-sided"
    # Uniform from 1 to 3, so 5 % lies below 1.1; a thousand particles place that within two sd of 0.014.
    assert float(limit.explanation.split("above ")[1].split(":")[0]) == pytest.approx(1.1, abs=0.028)
    assert limit.interval95[0] < limit.estimate < limit.interval95[1]
    assert limit.mean == pytest.approx(2, abs=0.06)


def test_an_optimum_at_a_bound_is_on_it_and_is_reported():
    found = particle_filter(problem(gain_and_lag, {"K": (0.5, 2), "T": (1.01, 5)}, lag(1)))
    assert found.posterior.estimate[1] == found.posterior.interval("T")[0] == 1.01
    assert found.posterior.contains(found.posterior.estimate)
    assert any("T sits at its lower bound" in warning for warning in found.warnings)


def test_ranges_may_span_decades():
    ranges = {"K": LogUniform(1e-6, 1e6), "T": (1e-3, 1e3), "c": (-100, 100)}
    found = particle_filter(problem(lambda K, T, c: K * lag(T) + c, ranges, 0.02 * lag(0.3) + 1, 1e-5))
    assert_allclose(found.posterior.estimate, [0.02, 0.3, 1], rtol=0.005)


def test_the_right_valley_of_an_oscillation_is_found():
    def ringing(w, decay, size, phase):
        return size * np.exp(-decay * TIME) * np.sin(w * TIME + phase)

    ranges = {"w": (1, 100), "decay": (0, 1), "size": (0, 3), "phase": (-3.2, 3.2)}
    found = particle_filter(problem(ringing, ranges, ringing(37, 0.1, 1, 1), 0.05))
    assert_allclose(found.posterior.estimate, [37, 0.1, 1, 1], rtol=0.05)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_is_found_although_the_others_can_make_up_for_it(seed):
    def limited(K, limit):
        return np.hstack([np.minimum(100 + K * size * lag(1), limit) for size in (0.4, 1)])

    task = problem(limited, {"K": (0.1, 5), "limit": (100, 2000)}, limited(1.5, 101.2), 0.002)
    found = particle_filter(task, Run(seed), particles=100)
    assert_allclose(found.posterior.estimate, [1.5, 101.2], atol=0.01)


def test_an_optimum_that_the_search_missed_is_found_under_the_noise_that_it_inflated(monkeypatch):
    def two_valleys(a):
        return (a**2 - 1) * lag(1) + 0.02 * a * TIME

    def misled_at_first(objective, effort, rng, hints, solve):
        optima = multi_start(objective, effort, rng, hints, solve)
        return optima if len(hints) else [each for each in optima if each.theta[0] < 0]

    monkeypatch.setattr("plantfit.estimate.particle.multi_start", misled_at_first)
    found = particle_filter(problem(two_valleys, {"a": (-2, 2)}, two_valleys(1), 1e-4))
    assert_allclose(found.posterior.interval("a"), 1, atol=0.001)


def test_a_misfit_that_no_values_mend_does_not_prolong_the_screening():
    task = problem(gain_and_lag, GAIN_AND_LAG, lag(1) + 0.1 * np.sin(3 * TIME))
    objective = Objective.of(task, Run())
    multi_start(objective, Effort(screened=256, starts=10, scanned=24, rounds=6), np.random.default_rng(0))
    assert objective.simulator.simulations < 2500


def test_data_without_noise_give_the_true_values():
    found = particle_filter(problem(gain_and_lag, GAIN_AND_LAG, 1.3 * lag(0.7), noise=0))
    assert_allclose(found.posterior.estimate, [1.3, 0.7], rtol=1e-6)
    assert found.posterior.contains([1.3, 0.7])
    assert found.details["noise"][0]["kind"] == "exact" and not found.warnings


def test_failed_members_are_counted_and_hold_no_probability():
    failed = []

    def fragile(K, T):
        failed.append(np.sum(T > 1))
        return np.where(T > 1, np.nan, K * lag(T))

    found = particle_filter(problem(fragile, GAIN_AND_LAG, lag(1)))
    assert found.failures == sum(failed) > 0
    assert found.posterior.interval("T")[1] < 1.0005


def test_a_model_that_always_fails_is_an_error():
    with pytest.raises(ModelError, match="failed for every one"):
        particle_filter(problem(lambda K, T: K * np.nan, GAIN_AND_LAG, lag(1)))


def test_each_series_gets_its_own_noise_level():
    rng, uneven = np.random.default_rng(0), np.sort(np.r_[np.linspace(0, 2, 200), np.geomspace(6, 9, 100)])
    series = [
        Series("fine", TIME, lag(1) + 0.001 * rng.normal(size=400)),
        Series("coarse", uneven, 1000 * lag(1, uneven) + 50 * rng.normal(size=300)),
        Series("known", TIME[:30], lag(1, TIME[:30]) + 0.02 * rng.normal(size=30), sigma=0.02),
    ]

    def simulate(T):
        return np.hstack([lag(T), 1000 * lag(T, uneven), lag(T, TIME[:30])])

    found = particle_filter(Problem(Prior({"T": Uniform(0.1, 5)}), series, simulate))
    assert_allclose([level["sigma"] for level in found.details["noise"]], [0.001, 50, 0.02], rtol=0.1)
    slope = TIME * np.exp(-TIME)
    assert found.posterior.summary("T").sd == pytest.approx(0.001 / np.linalg.norm(slope), rel=0.12)


def test_a_long_record_is_simulated_a_few_members_at_a_time():
    time, members = np.linspace(0, 10, 100_000), []

    def response(T):
        members.append(len(T))
        return lag(T, time)

    found = particle_filter(problem(response, {"T": (0.1, 5)}, lag(1, time)), particles=100)
    assert max(members) <= 16 and sum(members) == found.simulations
    assert found.posterior.estimate[0] == pytest.approx(1, rel=1e-3)


def test_the_seed_fixes_the_numbers_but_hardly_moves_the_estimate():
    task = problem(gain_and_lag, GAIN_AND_LAG, lag(1))
    first, again, other = (particle_filter(task, Run(seed)).posterior for seed in (0, 0, 1))
    assert first.to_dict() == again.to_dict() != other.to_dict()
    assert_allclose(first.estimate, other.estimate, rtol=1e-5)


class Memory:
    state = None

    def load(self):
        return self.state

    def save(self, state):
        self.state = {name: value.copy() for name, value in state.items()}


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_an_interrupted_run_resumes_to_the_same_result(share):
    task = problem(
        lambda a, b: np.where(a > 4, np.nan, two_lags(a, b)), dict.fromkeys("ab", (0.1, 5)), two_lags(0.5, 2)
    )
    whole, checkpoint, done = particle_filter(task), Memory(), []

    def counted(theta, limit=np.inf):
        if sum(done) > limit:
            raise KeyboardInterrupt
        done.append(len(theta))
        return task.simulate(theta)

    interrupted = replace(task, simulate=lambda theta: counted(theta, share * whole.simulations))
    with pytest.raises(KeyboardInterrupt):
        particle_filter(interrupted, Run(checkpoint=checkpoint))
    resumed = particle_filter(replace(task, simulate=counted), Run(checkpoint=checkpoint))
    assert resumed.posterior.to_dict() == whole.posterior.to_dict()
    assert replace(resumed, posterior=None) == replace(whole, posterior=None)
    assert sum(done) < whole.simulations + 20


def test_progress_is_reported_and_the_details_are_json():
    seen = []
    found = particle_filter(problem(lag, {"T": (0.1, 5)}, lag(1)), Run(progress=lambda *x: seen.append(x)))
    assert len({stage for stage, _ in seen}) == 4 and all(0 <= share <= 1 for _, share in seen)
    assert json.loads(json.dumps(found.details, allow_nan=False)) == found.details


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "whit"}, 'Did you mean "white"'),
        ({"noise": []}, "is for 0 series"),
        ({"noise": [{"sigma": -1}]}, "must be positive"),
        ({"bandwidth": "plugin"}, 'Did you mean "plug-in"'),
        ({"particles": 0}, "too few"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        particle_filter(problem(lag, {"T": (0.1, 5)}, lag(1)), **options)


def test_bad_problems_are_refused():
    task = problem(lag, {"T": (0.1, 5)}, lag(1))
    with pytest.raises(InputError, match="shape"):
        particle_filter(replace(task, simulate=lambda theta: lag(theta).T))
    with pytest.raises(InputError, match="Give its sigma"):
        particle_filter(replace(task, series=[Series("y", TIME[:1], TIME[:1])]))
    with pytest.raises(InputError, match="not finite"):
        particle_filter(replace(task, series=[Series("y", TIME, TIME * np.nan)]))


def test_a_fit_needs_nothing_heavier_than_numpy():
    script = """
import sys, numpy as np
from plantfit.estimate.particle import particle_filter
from plantfit.estimate.problem import Problem, Series
from plantfit.posterior import Prior, Uniform
t = np.arange(50.0)
series = [Series("y", t, t + np.sin(t))]
found = particle_filter(Problem(Prior({"a": Uniform(0, 2)}), series, lambda a: a * t))
found.posterior.marginal("a")
assert not {"scipy", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
