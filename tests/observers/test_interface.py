import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from observers.plants import park, simulate
from plantfit.errors import InputError
from plantfit.observers import hinf_observer, kalman_observer, l1_observer, unknown_input_observer

(A, B, ACE, TIE), CONTROL = park(0.2)
C, D, FEEDTHROUGH = np.vstack([ACE, [0, 0, 1]]), np.vstack([TIE, [0, 0]]), np.array([[0.3], [-0.2]])
PREDICTORS = [l1_observer, hinf_observer, kalman_observer, partial(kalman_observer, initial_covariance=1)]
DESIGNS = [*PREDICTORS, unknown_input_observer]
NOISE = np.random.default_rng(0).normal(size=(200, 3))


@pytest.mark.parametrize("design", DESIGNS)
def test_known_inputs_and_a_known_start_leave_the_error_as_it_was(design):
    w, u = NOISE[:, :2], 10 * NOISE[:, 2:]
    x, y = simulate(A, B, C, D, w)
    driven, seen = simulate(
        A, np.hstack([B, CONTROL]), C, np.hstack([D, FEEDTHROUGH]), np.hstack([w, u]), x0=2
    )
    observer = design(A, B, C, D, dt=0.2, control=CONTROL, feedthrough=FEEDTHROUGH)
    assert_allclose(driven - observer.run(seen, u, x0=[2, 2, 2]), x - design(A, B, C, D).run(y), atol=1e-9)


@pytest.mark.parametrize("design", PREDICTORS)
def test_the_estimate_uses_only_earlier_samples(design):
    observer, y = design(A, B, ACE, TIE, dt=0.2), NOISE[:, :1]
    changed = observer.run(y + (np.arange(200) >= 50)[:, None]) != observer.run(y)
    assert np.flatnonzero(changed.any(axis=1))[0] == 51


@pytest.mark.parametrize("design", PREDICTORS)
def test_a_stream_in_pieces_equals_one_run(design):
    observer, y = design(A, B, ACE, TIE), NOISE[:, 0]
    stream = observer.stream()
    pieces = [stream(y[0]), stream(y[1:1]), stream(y[1:77]), stream(list(y[77:]))]
    assert_array_equal(np.vstack(pieces), observer.run(y))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": A[:2]}, r"A has the shape \(2, 3\), and must be square"),
        ({"B": B.T}, r"B has the shape \(2, 3\), and must be \[states, disturbances\]"),
        ({"C": C.T}, r"C has the shape \(3, 2\)"),
        ({"D": TIE}, r"D has the shape \(1, 2\), and must be \[outputs, disturbances\], here \(2, 2\)"),
        ({"D": 1}, "D has the shape"),
        ({"D": None}, "D must hold real numbers"),
        ({"A": A * 1j}, "A must hold real numbers"),
        ({"B": [[1, 2], [3]]}, "B must hold real numbers"),
        ({"B": np.zeros((3, 0))}, "at least one disturbance"),
        ({"C": [[0, 0, 1], [0, np.nan, 0]]}, r"C\[1, 1\] is nan"),
        ({"dt": 0}, "dt is 0"),
        ({"dt": np.inf}, "dt is inf"),
        ({"control": [1, 2]}, "control has the shape"),
        ({"control": CONTROL, "feedthrough": np.eye(2)}, "feedthrough has the shape"),
        ({"A": np.diag([1.2, 0.5, 0.5])}, "not detectable: the mode at z = 1.2 "),
        ({"A": np.eye(3) + np.eye(3, k=1)}, "not detectable: the mode at z = 1, 1 "),
    ],
)
def test_a_bad_plant_is_refused(design, change, message):
    with pytest.raises(InputError, match=message):
        design(**{"A": A, "B": B, "C": C, "D": D} | change)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"disturbance_covariance": [[1, 2], [2, 1]]}, "negative eigenvalue -1"),
        ({"noise_covariance": [[1, 0.1], [0, 1]]}, "not symmetric"),
        ({"initial_covariance": [1, 2]}, "initial_covariance has the shape"),
    ],
)
def test_a_bad_covariance_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        kalman_observer(A, B, C, D, **settings)


def test_bad_signals_are_refused():
    plain, driven, y = l1_observer(A, B, C, D), l1_observer(A, B, C, D, control=CONTROL), NOISE[:, :2]
    for call, message in [
        (lambda: plain.run(y.T), r"y has the shape \(2, 200\), and must be \[samples, outputs\]"),
        (lambda: plain.run([[0, 0], [np.nan, 0]]), r"y\[1, 0\] is nan"),
        (lambda: plain.run(y, y), "no known inputs"),
        (lambda: driven.run(y), r"give u\[samples, 1\]"),
        (lambda: driven.run(y, y[1:, 0]), "u has the shape"),
        (lambda: plain.run(y, x0=[0, 0]), "x0 has the shape"),
        (lambda: plain.worst_disturbance(3), "from 0 to 2"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_importing_it_loads_nothing_heavy():
    code = "import sys, plantfit.observers; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy.signal", "pandas", "plantfit.fmi", "plantfit.estimate"} & set(loaded.split())
