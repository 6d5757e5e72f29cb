import numpy as np
import pytest
from scipy.signal import lfilter

from plantfit.arrays import Signal
from plantfit.records import quiet_level, quiet_until

TIME = np.linspace(0, 30, 1501)
SINCE = np.maximum(TIME - 5, 0)
EVENTS = {
    "step": 1.0 * (SINCE > 0),
    "lag": 1 - np.exp(-SINCE / 5),
    "two lags": 1 - np.exp(-SINCE / 3) * (1 + SINCE / 3),
    "ramp": SINCE / 25,
    "sine": np.sin(2 * SINCE),
    "pulse": 1.0 * ((SINCE > 0) & (SINCE < 0.2)),
    "square wave": np.ceil(SINCE) % 2,
    "small step first": 0.1 * (SINCE > 0) + (TIME > 15),
}
NOISES = {
    "white": lambda random: random.normal(size=1501),
    "coloured": lambda random: lfilter([0.8], [1, -0.5], random.normal(size=1501)),
    "outliers": lambda random: random.normal(size=1501) + 300 * (random.random(1501) < 0.01),
    "coarse": lambda random: random.normal(0, 0.4, 1501).round(),
}


def quiet(*columns):
    return quiet_until([Signal(TIME, values) for values in columns])


@pytest.mark.parametrize("event", EVENTS)
def test_without_noise_the_interval_is_exactly_level(event):
    values = 0.75 + EVENTS[event]
    assert 4.5 < quiet(values) < 5
    assert set(values[quiet(values) >= TIME]) == {0.75}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("event", EVENTS)
def test_with_noise_the_interval_ends_before_the_onset(event, noise):
    for seed in range(4):
        assert 2 < quiet(50 + EVENTS[event] + 0.01 * NOISES[noise](np.random.default_rng(seed))) < 5


@pytest.mark.parametrize("noise", NOISES)
def test_if_nothing_happens_it_lasts_to_the_end(noise):
    assert quiet(NOISES[noise](np.random.default_rng(0)), np.ones(1501)) == 30


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("values", [np.sin(TIME), np.cos(TIME / 2), np.sin(30 * TIME), 1 - np.exp(-TIME)])
def test_a_signal_that_moves_from_the_start_has_none(values, noise):
    assert quiet(values + noise * NOISES["white"](np.random.default_rng(0)), EVENTS["step"]) is None


def test_ambient_data_has_at_most_a_lull():
    walks = np.random.default_rng(0).normal(size=(20, 1501)).cumsum(axis=1)
    ends = [quiet(walk) for walk in walks]
    assert ends.count(None) >= 18
    assert all(end is None or end < 1 for end in ends)


def test_the_earliest_signal_decides():
    assert 1.9 < quiet(EVENTS["lag"], 1.0 * (TIME > 2)) < 2


def test_steps_given_by_their_corners():
    assert 9 < quiet_until([Signal(np.array([0.0, 10, 10, 20]), np.array([1.0, 1, 2, 2]))]) < 10


@pytest.mark.parametrize("noise", [0, 0.02, 0.08])
@pytest.mark.parametrize("before", [2, 3, 5, 50])
@pytest.mark.parametrize("drift", [0, 0.03])
def test_a_sharp_input_settles_the_event_however_slowly_the_output_follows(noise, before, drift):
    since = np.maximum(TIME - TIME[before - 1], 0)
    for random in map(np.random.default_rng, range(3)):
        step = (since > 0) + random.normal(0, noise, 1501)
        slow = 1 - np.exp(-since / 3) * (1 + since / 3) + drift * np.sin(TIME) + random.normal(0, 0.03, 1501)
        assert 0.5 * TIME[before - 1] <= quiet(step, slow) < TIME[before]


def test_a_step_after_the_first_sample_is_no_outlier():
    assert quiet(1.0 * (TIME > 0)) == 0


def test_an_outlier_in_the_first_sample_is_no_step():
    values = EVENTS["step"] + 0.01 * NOISES["white"](np.random.default_rng(0))
    values[0] = 0.8
    assert 4.5 < quiet(values) < 5


def test_a_known_event_ends_the_interval_unless_a_signal_moves_before_it():
    noise = 0.02 * NOISES["white"](np.random.default_rng(0))
    assert quiet_until([Signal(TIME, EVENTS["two lags"] + noise)], event=5) == pytest.approx(5)
    assert quiet_until([Signal(TIME, EVENTS["lag"] + noise)], event=20) < 5
    assert quiet_until([Signal(TIME, np.sin(TIME) + noise)], event=5) is None


@pytest.mark.parametrize("samples_per_time_constant", [1, 3, 9])
def test_a_coarsely_sampled_decay_has_no_such_interval(samples_per_time_constant):
    time = np.arange(40.0)
    values = np.exp(-time / samples_per_time_constant) + np.random.default_rng(0).normal(0, 0.003, 40)
    assert quiet_until([Signal(time, values)]) is None


@pytest.mark.parametrize("samples", [6, 200])
def test_a_level_ignores_an_outlier_and_knows_its_standard_error(samples):
    values = np.random.default_rng(0).normal(3, 0.01, (200, 1501))
    values[:, 2] = 4
    levels, errors, _ = np.transpose([quiet_level(Signal(TIME, row), TIME[samples]) for row in values])
    assert np.sqrt(np.mean((levels - 3) ** 2)) == pytest.approx(0.01 / np.sqrt(samples), rel=0.15)
    assert errors.mean() == pytest.approx(0.01 / np.sqrt(samples), rel=0.15)


@pytest.mark.parametrize("samples", [12, 30])
@pytest.mark.parametrize("phase", range(6))
def test_a_short_sine_is_neither_noise_nor_a_jump(samples, phase):
    time = np.arange(samples, dtype=float)
    assert quiet_until([Signal(time, np.sin(0.5 * time + phase))]) is None
