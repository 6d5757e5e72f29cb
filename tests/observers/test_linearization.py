import numpy as np
import pytest
from numpy.testing import assert_allclose

import rig
from observers.plants import park, sampled
from plantfit.errors import InputError, ModelError
from plantfit.observers import kalman_observer, l1_observer, linearize


class Tank:
    """der(level) = inflow − leak − √level, and a stiff sensor, stepped by Heun's rule."""

    states, hidden_memory = ("level", "sensor", "idle"), ()

    def __init__(self, outflow=np.sqrt):
        self.outflow = outflow

    def initial(self, theta):
        return np.array([[4.0, 4.0, 7.0]])

    def step(self, x, theta, u, t, dt):
        def rates(x):
            return np.array([u[0, 0] - u[0, 1] - self.outflow(x[0]), 500 * (x[0] - x[1]), 0])

        reached = x[0] + dt * rates(x[0] + dt / 2 * rates(x[0]))
        return reached[None], np.array([[reached[1] ** 2 + u[1, 1]]])


LEVELS = {"inflow": 3.0, "leak": 1.0}
AREA = {"Kp": 0.1 / 0.0083, "Tp": 0.1667 / 0.0083, "ki": 0, "tau": 0}
AREA |= {"governor.d": 0, "governor.Tg": 0.83, "governor.Tr": 0}
INPUTS = {"load": 0.0, "ptie": 0.0, "pset": 0.0}


def area(**changes):
    experiment = rig.experiment([0, 1000], INPUTS, ["ace"], values=AREA | changes)
    return rig.model("PlantFit.LoadFrequency.Area").stepper(experiment)


def test_a_stiff_nonlinear_model_gives_its_sampled_jacobian():
    plant = linearize(Tank(), LEVELS, ["leak"], dt=0.5)
    A, B = sampled([[-0.25, 0], [500, -500]], [[1], [0]], 0.5)
    assert plant.states == ("level", "sensor")
    assert_allclose(np.hstack([plant.A, plant.B, plant.control]), np.hstack([A, -B, B]), atol=1e-6)
    assert_allclose(np.hstack([plant.C, plant.D, plant.feedthrough]), [[0, 8, 1, 0]], atol=1e-8)


def test_named_states_come_first_and_bring_what_they_need():
    assert linearize(Tank(), LEVELS, "leak", dt=0.5, states=["sensor"]).states == ("sensor", "level")
    names = ("governor.valve.x", "governor.turbine.x", "df")
    plant = linearize(area(), INPUTS, ["load", "ptie"], dt=0.2, states=names)
    assert plant.states == names
    assert_allclose(plant.A, park(0.2)[0][0], atol=1e-7)


def test_its_observer_works_in_absolute_values():
    observer = linearize(Tank(), LEVELS, ["leak"], dt=0.5).observer(kalman_observer, noise_covariance=0.1)
    assert_allclose(observer.run(np.full(5, 17), np.full(5, 3)), np.full((5, 2), 4))
    estimates = observer.run(np.full(99, 17.32), np.full(99, 3.01), x0=[5, 5])
    assert_allclose(estimates[[0, -1]], [[5, 5], [4.04, 4.04]], atol=1e-5)


@pytest.mark.parametrize(
    ("model", "levels", "disturbances", "message"),
    [
        (Tank(), LEVELS, ["leek"], 'Did you mean "leak"'),
        (Tank(), LEVELS, [], "must name an input"),
        (Tank(), {"inflow": 3, "leak": 0}, ["leak"], 'not start at rest: "level" moves by 1 a second'),
        (Tank(lambda level: max(level, 4) / 2), LEVELS, ["leak"], 'a rise of "level" otherwise than a fall'),
    ],
)
def test_refusals(model, levels, disturbances, message):
    with pytest.raises(InputError, match=message):
        linearize(model, levels, disturbances, dt=0.5)


def test_a_model_that_fails_is_the_models_fault():
    with pytest.raises(ModelError, match="fails at or near"):
        linearize(Tank(lambda level: np.nan), LEVELS, ["leak"], dt=0.5)


@pytest.mark.parametrize("dt", [0.2, 0.001])
def test_the_librarys_area_gives_parks_transfer_functions(dt):
    plant = linearize(area(), INPUTS, ["load", "ptie"], dt=dt)
    (A, B, C, D), control = park(dt)
    for z in np.exp(1j * dt * np.array([0, 0.3, 3])):
        found = plant.C @ np.linalg.solve(
            z * np.eye(len(plant.A)) - plant.A, np.hstack([plant.B, plant.control])
        )
        # In the paper a rise in load raises the frequency.
        assert_allclose(
            found, C @ np.linalg.solve(z * np.eye(3) - A, np.hstack([B * [-1, 1], control])), rtol=1e-4
        )
    assert_allclose(plant.D, D, atol=1e-9)


def test_the_fmu_attains_the_peak_gain_of_its_observer():
    plant = linearize(area(), INPUTS, ["load", "ptie"], dt=0.2)
    observer, df = plant.observer(l1_observer), plant.states.index("df")
    w = 0.02 * np.vstack([[0, 0], observer.worst_disturbance(df)])
    time = 0.2 * np.arange(len(w))
    inputs = {name: rig.steps(*zip(time, w[:, i], strict=True)) for i, name in enumerate(["load", "ptie"])}
    run = rig.run("PlantFit.LoadFrequency.Area", time, inputs, AREA)
    errors = run["df"] - observer.run(run["ace"], np.zeros(len(w)))[:, df]
    assert errors[-1] == pytest.approx(0.02 * observer.peak_gain[df], rel=2e-3)


@pytest.mark.parametrize("tau", [0.5, 20, 150])
def test_a_delay_that_acts_is_refused(tau):
    with pytest.raises(InputError, match="memory outside its states"):
        linearize(area(ki=0.05, tau=tau), INPUTS, ["load"], dt=0.2)
