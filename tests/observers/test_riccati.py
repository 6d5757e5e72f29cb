import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

from plantfit.errors import InputError
from plantfit.observers import riccati_analysis

F, H, Q, R = np.array([[1.1, 1], [0, 0.7]]), np.array([[1.0, 0]]), np.diag([0.0, 1]), 2.0
STEADY = solve_discrete_are(F.T, H.T, Q, R)


@pytest.mark.parametrize(
    ("start", "trend"),
    [(3 * STEADY, "non-increasing"), (0, "non-decreasing"), (STEADY, "constant"), ([100, 0], "neither")],
)
def test_the_trend_and_the_limit(start, trend):
    analysis = riccati_analysis(F, H, Q, R, start)
    assert (analysis.trend, analysis.monotone) == (trend, trend != "neither")
    assert_allclose(analysis.covariances[-1], STEADY, rtol=1e-9)


def test_a_high_start_makes_every_frozen_filter_stable_and_a_low_one_need_not():
    high, low = riccati_analysis(F, H, Q, R, 3 * STEADY), riccati_analysis(F, H, Q, R, 0)
    assert (high.detectable, high.stabilizable, high.guaranteed_stable, high.stable) == (True,) * 4
    assert (low.starts_high, low.guaranteed_stable, low.stable) == (False,) * 3
    assert low.spectral_radii[0] == pytest.approx(1.1)


def test_a_constant_without_process_noise_is_stabilised_from_its_start_alone():
    analysis = riccati_analysis(1, 1, 0, 1, 1, steps=50)
    assert_allclose(analysis.covariances[:, 0, 0], 1 / np.arange(1, 52))
    assert not analysis.stabilizable
    assert analysis.stabilizable_from_start
    assert analysis.guaranteed_stable


def test_the_difference_of_two_solutions_solves_a_riccati_equation():
    first, second = (riccati_analysis(F, H, Q, R, start, steps=9).covariances for start in (1, 4))
    for P, gap, following in zip(first[:-1], (second - first)[:-1], (second - first)[1:], strict=True):
        innovation = H @ P @ H.T + R
        closed = F - F @ P @ H.T @ H / innovation
        assert_allclose(
            riccati_analysis(closed, H, 0, innovation, gap, 1).covariances[1], following, atol=1e-11
        )


@pytest.mark.parametrize(("sensor", "hidden"), [([1, 0, 0], 0), ([0, 1, 0], 1), ([0, 0, 1], 2)])
@pytest.mark.parametrize("dt", [1, 1e-3])
def test_detectability_of_a_chain_of_integrators_in_any_coordinates(sensor, hidden, dt):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    analysis = riccati_analysis(turn @ (np.eye(3) + dt * np.eye(3, k=1)) @ turn.T, turn @ sensor, 1, 1, 1, 5)
    assert analysis.detectable == (hidden == 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": 0}, "R is singular"),
        ({"P0": -1}, "negative eigenvalue"),
        ({"H": [1, 2, 3]}, "H has the shape"),
        ({"steps": 0}, "steps is 0"),
        ({"F": 10 * np.eye(2)}, "not detectable"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        riccati_analysis(**{"F": F, "H": H, "Q": Q, "R": R, "P0": 1} | change)
