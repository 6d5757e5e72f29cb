import numpy as np
import pytest

from plantfit.arrays import Signal
from plantfit.validation import Limits, judge, overall

TIME = np.arange(3000) / 50
ONSET = 10.0
SINCE = np.maximum(TIME - ONSET, 0)


def lag(T=3.0, size=0.1):
    return 0.7 + size * (1 - np.exp(-SINCE / T))


def second_order(damping, frequency=1.0):
    ringing = frequency * np.sqrt(1 - damping**2)
    decay = np.exp(-damping * frequency * SINCE)
    return 1 - decay * (np.cos(ringing * SINCE) + damping * frequency / ringing * np.sin(ringing * SINCE))


def judged(measured, simulated, limits=None, quiet=ONSET, undisturbed=None):
    return judge(Signal(TIME, measured), simulated, limits or Limits(), quiet, undisturbed)


def noise(level, seed=0):
    return np.random.default_rng(seed).normal(0, level, len(TIME))


def check(judgement, name, phase=None):
    return next(c for c in judgement.checks if c.name == name and phase in (None, c.phase))


@pytest.mark.parametrize("fraction", [0, 0.002, 0.01, 0.03, 0.08])
@pytest.mark.parametrize("shape", [lag(size=1), lag(0.1, -1), second_order(0.3), second_order(0.69)])
def test_the_truth_passes_whatever_the_noise(shape, fraction):
    assert {judged(shape + noise(fraction, seed), shape).verdict for seed in range(20)} == {"pass"}


@pytest.mark.parametrize("fraction", [0, 0.01, 0.08])
@pytest.mark.parametrize("miss", [0.15, -0.15])
def test_a_miss_of_fifteen_per_cent_fails(fraction, miss):
    assert judged(lag() + noise(0.1 * fraction), lag(size=0.1 * (1 + miss))).verdict == "fail"


def test_errors_are_fractions_of_the_range():
    judgement = judged(lag(), lag() + 0.0035)
    for phase in ("before", "during", "after"):
        assert check(judgement, "largest error", phase).value == pytest.approx(0.035, rel=1e-3)
    assert {(c.name, c.phase) for c in judgement.checks if not c.passed} == {
        ("mean error", "before"),
        ("mean error", "after"),
    }


def test_step_figures_are_those_of_a_first_order_lag():
    judgement = judged(lag(3), lag(3.45))
    assert check(judgement, "rise time").note.startswith(f"Measured {3 * np.log(9):.2g}")
    assert check(judgement, "rise time").value == pytest.approx(0.15, abs=0.01)
    assert check(judgement, "settling time").value == pytest.approx(0.15, abs=0.01)
    assert all(c.passed for c in judgement.checks if c.phase != "step")
    assert judgement.verdict == "fail"


def test_overshoot_is_compared_with_the_closed_form():
    def overshoot(damping):
        return np.exp(-np.pi * damping / np.sqrt(1 - damping**2))

    found = check(judged(second_order(0.4), second_order(0.3)), "overshoot")
    assert found.value == pytest.approx(overshoot(0.3) / overshoot(0.4) - 1, abs=0.01)
    assert not found.passed


def test_a_pulse_has_no_step_figures():
    pulse = SINCE * np.exp(-SINCE)
    assert "step" not in {c.phase for c in judged(pulse, pulse).checks}


def test_a_case_sets_one_limit_and_keeps_the_others():
    limits = Limits(steady={"mean": 0.04})
    assert limits.steady.largest == 0.05
    assert judged(lag(), lag() + 0.0035, limits).verdict == "pass"


def test_a_record_without_a_response_proves_nothing():
    flat = np.full_like(TIME, 0.7)
    assert judged(flat + noise(0.001), flat, quiet=TIME[-1]).verdict == "inconclusive"
    assert judged(flat, flat, quiet=TIME[-1]).verdict == "inconclusive"
    assert judged(flat + noise(0.001), lag(), quiet=TIME[-1]).verdict == "fail"
    assert overall(["inconclusive"]) == "inconclusive"
    assert overall(["inconclusive", "pass"]) == "pass"
    assert overall(["fail", "pass"]) == "fail"


@pytest.mark.parametrize("drift", [1e-4 * TIME, 1e-6 * TIME**2, 1e-12 * np.exp(TIME / 2)])
def test_the_flat_run_fails_a_model_that_drifts(drift):
    assert not check(judged(lag(), lag(), undisturbed=0.7 + drift), "flat run").passed


def test_the_flat_run_allows_an_event_inside_the_model():
    assert check(judged(lag(), lag(), undisturbed=lag()), "flat run").passed


def test_a_model_that_cannot_run_fails():
    assert judged(lag(), np.full_like(TIME, np.nan)).verdict == "fail"


def test_a_few_outliers_are_set_aside_and_hide_no_miss():
    measured = lag() + noise(0.0002)
    measured[[0, 200, 201, 700, 2500]] += [0.1, -0.05, -0.05, 0.04, 0.2]
    assert (judged(measured, lag()).verdict, judged(measured, lag()).outliers) == ("pass", 5)
    assert judged(measured, lag(size=0.115)).verdict == "fail"


def test_a_spike_that_the_model_has_too_is_judged():
    spike = 0.1 * (np.arange(len(TIME)) == 600)
    assert judged(lag() + spike, lag() + 0.6 * spike).verdict == "fail"


@pytest.mark.parametrize(("size", "verdict"), [(1, "pass"), (0.8, "fail"), (1.2, "fail")])
def test_a_record_too_short_to_average_is_allowed_its_noise(size, verdict):
    rows = slice(None, None, 30)
    for seed in range(10):
        measured = Signal(TIME[rows], (lag(size=1) + noise(0.05, seed))[rows])
        assert judge(measured, lag(size=size)[rows], Limits(), ONSET).verdict == verdict


@pytest.mark.parametrize(
    ("offset", "error", "verdict"), [(0.04, 0.02, "pass"), (0.04, 0.001, "fail"), (0.1, 0.05, "inconclusive")]
)
def test_a_doubtful_initial_level_is_not_held_against_the_model(offset, error, verdict):
    measured, doubt = Signal(TIME, lag(size=1) + noise(0.01)), np.full_like(TIME, error)
    assert judge(measured, lag(size=1) + offset, Limits(), ONSET, doubts=[doubt]).verdict == verdict


def test_a_late_blip_is_no_slow_settling():
    blip = np.exp(-(((TIME - 40) / 0.3) ** 2))
    assert judged(lag(size=1) + 0.045 * blip, lag(size=1) + 0.055 * blip).verdict == "pass"
