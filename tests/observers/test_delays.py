import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rig
from plantfit.errors import InputError
from plantfit.observers import DelayLoop, single_area_loop, track_transient

LOOP = single_area_loop()
TABLE = {
    5: (0.22491, 0.023771, 0.041262, -0.05908),
    10: (0.14900, 0.011723, 0.039673, -0.47996),
    15: (0.12902, 0.005047, 0.035946, -1.12272),
    20: (0.12023, 0.001110, 0.032546, -1.84226),
    35: (0.11007, -0.004525, 0.025326, -4.14191),
}
GUESSES = [LOOP.transient(pseudo_delay=h) for h in TABLE]
TIME = np.arange(0, 300, 0.5)


def noisy(signal):
    return signal + 1e-4 * np.random.default_rng(0).normal(size=len(signal))


@pytest.mark.parametrize("h", TABLE)
def test_sumathys_table(h):
    modes = LOOP.transient(pseudo_delay=h)
    papers_scale = 2 * 20 * h
    found = modes.mu1, modes.mu2, modes.omega, papers_scale * modes.amplitudes[0]
    assert tuple(map(round, found, (5, 6, 6, 5))) == TABLE[h]


def test_sumathys_margin():
    assert_allclose(LOOP.margin(), (38.43, 0.03138, 21.94), rtol=1e-4)


def test_the_margin_of_a_delayed_integrator_is_a_quarter_period():
    assert_allclose(DelayLoop([1, 0], [2]).margin(), (np.pi / 4, 2, 0.5))


def test_a_loop_whose_gain_stays_below_one_stands_any_delay():
    assert DelayLoop([1, 2], [1]).margin().delay == np.inf


def test_a_turbines_lags_give_the_phase_margin_over_the_crossover():
    s = control.tf("s")
    unit = 1 / (0.08 * s + 1) / (0.3 * s + 1) * 120 / (20 * s + 1)
    _, phase, _, crossover = control.margin(0.425 * (0.2 + 0.4 / s) * control.feedback(unit, 1 / 2.4))
    margin = single_area_loop(R=2.4, Kp=120, B=0.425, kp=0.2, ki=0.4, Tg=0.08, Tt=0.3).margin()
    assert_allclose(margin[:2], (np.radians(phase) / crossover, crossover), rtol=1e-6)


@pytest.mark.parametrize(
    "loop", [LOOP, DelayLoop([1, 0.1, 1], [0.5]), DelayLoop([1, 0.1, 1], [-0.5]), DelayLoop([1, -1], [2])]
)
def test_roots_first_cross_the_axis_at_the_margin(loop):
    margin = loop.margin()
    assert all(loop.transient(delay=share * margin.delay).poles[0].real < 0 for share in (0, 0.3, 0.7, 0.999))
    assert loop.transient(delay=1.001 * margin.delay).poles[0].real > 0
    for modes in (loop.transient(delay=margin.delay), loop.transient(pseudo_delay=margin.pseudo_delay)):
        assert_allclose((modes.mu2, modes.omega), (0, margin.frequency), atol=1e-9)


@pytest.mark.parametrize("tau", [38.3, 38.55])
def test_the_fmu_is_stable_just_below_the_margin_and_unstable_just_above(tau):
    time = np.arange(0, 3000, 0.5)
    df = rig.run(
        "PlantFit.LoadFrequency.SingleArea", time, {"load": rig.steps((0, 0), (1, -0.01))}, {"tau": tau}
    )["df"]
    growth = np.ptp(df[-500:]) / np.ptp(df[500:1000])
    assert (growth > 1) == (tau > LOOP.margin().delay)
    assert abs(growth - 1) > 0.05
    late = time > 2 * tau
    assert rig.misfit(df[late], LOOP.transient(delay=tau).at(time - 1)[late]) < 0.005


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DelayLoop([1, -3], [1]).margin(), "not stable even without a delay"),
        (lambda: DelayLoop([1, 1], [2, 1]), "higher degree"),
        (lambda: DelayLoop([1, np.nan], [1]), r"prompt\[1\] is nan"),
        (lambda: LOOP.transient(), "either delay"),
        (lambda: LOOP.transient(delay=1, pseudo_delay=1), "either delay"),
        (lambda: LOOP.transient(delay=-1), "delay is -1"),
        (lambda: LOOP.transient(delay=1e6), "Give a shorter one"),
        (lambda: single_area_loop(R=0), "R is 0"),
        (lambda: track_transient([0, 2, 1], [0, 0, 0], GUESSES, sigma=1), "time must increase"),
        (lambda: track_transient([0, 1], [0], GUESSES, sigma=1), "measured has the shape"),
        (lambda: track_transient([0, 1], [0, 0], [5, 35], sigma=1), "what DelayLoop.transient returns"),
        (lambda: track_transient([0, 1], [0, 0], LOOP.transient(delay=0), sigma=1), "lacks a real mode"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_ekf_finds_the_rates_from_a_wrong_guess_on_uneven_samples():
    time, truth = np.cumsum(np.random.default_rng(1).uniform(0.1, 0.5, 1000)), GUESSES[1]
    track = track_transient(time, noisy(truth.at(time)), GUESSES[2], sigma=1e-4)
    assert track.mu1[-1] == pytest.approx(truth.mu1, rel=0.1)
    assert abs(track.mu2[-1] - truth.mu2) < 3 * track.covariances[-1, 4, 4] ** 0.5 < 0.02 * truth.mu2
    assert track.omega[-1] == pytest.approx(truth.omega, rel=0.003)
    assert np.std(track.fitted - truth.at(time)) < 2e-5


@pytest.mark.parametrize("right", range(5))
def test_the_imm_picks_the_right_candidate(right):
    track = track_transient(TIME, noisy(GUESSES[right].at(TIME)), GUESSES, sigma=1e-4)
    assert track.probabilities[-1, right] > 0.9
    assert track.mu2[-1] == pytest.approx(GUESSES[right].mu2, rel=0.03)


def test_with_a_switching_rate_the_imm_follows_a_change():
    first, second = GUESSES[4], GUESSES[2]
    value, slope = first.at(300), (first.at(300.001) - first.at(299.999)) / 0.002
    swing = value * np.cos(second.omega * TIME) + (slope + second.mu2 * value) / second.omega * np.sin(
        second.omega * TIME
    )
    signal = np.r_[first.at(TIME), np.exp(-second.mu2 * TIME) * swing]
    track = track_transient(
        np.r_[TIME, 300 + TIME], noisy(signal), [first, second], sigma=1e-4, switching_rate=1e-3
    )
    assert track.probabilities[599, 0] > 0.9
    assert track.probabilities[-1, 1] > 0.9


def test_a_record_that_the_filter_cannot_follow_is_reported():
    with pytest.warns(UserWarning, match="less sure than"):
        track_transient(TIME, noisy(GUESSES[4].at(TIME)), GUESSES[0], sigma=1e-4)
