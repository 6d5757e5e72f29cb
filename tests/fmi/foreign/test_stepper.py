"""Stepping other exporters' FMUs from states that the caller chooses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import rig
import vendors
from plantfit.errors import InputError
from plantfit.fmi import open_fmu

ONE = np.ones((2, 1))


def lag(mood="calm", **changes):
    values = {"mood": vendors.MOODS.index(mood)}
    experiment = rig.experiment([0, 10], {"u": 1}, ["x"], parameters=["K", "T"], values=values)
    return open_fmu(vendors.moody(**changes)).stepper(experiment)


def exact(x, theta, dt):
    return theta[:, :1] + (x - theta[:, :1]) * np.exp(-dt / theta[:, 1:])


def test_openmodelica_steps_from_any_state_with_any_parameters():
    experiment = rig.experiment([0, 1], {"f": 0}, ["y"], parameters=["spring.c", "damper.d"])
    stepper, random = open_fmu(vendors.fmu("Mass_Damper")).stepper(experiment), np.random.default_rng(0)
    rest = stepper.initial(np.tile([1e4, 10], (3, 1))) + np.array(
        [0.5, 0]
    )  # it starts half a metre from rest
    assert not stepper.hidden_memory
    for k in range(4):
        theta, away = random.uniform([1000, 1], [20000, 50], (3, 2)), random.normal(size=(3, 2)) * [0.01, 1]
        x, y = stepper.step(rest + away, theta, 0 * ONE, k * 0.01, 0.01)
        expected = np.array(
            [expm(0.01 * np.array([[0, 1], -row])) @ a for row, a in zip(theta, away, strict=True)]
        )
        assert_allclose(x - rest, expected, atol=1e-5)
        assert_allclose(abs(y[:, 0] + 0.5), abs(expected[:, 0]), atol=1e-6)


def test_what_initialisation_derives_from_a_parameter_follows_it():
    stepper, theta = lag(), np.array([[1.0, 0.2], [2.0, 1e-5]])
    x = stepper.initial(theta)
    for t, scale in enumerate([1, 1, 3]):
        found, _ = stepper.step(x, scale * theta, ONE, t, 0.1)
        assert_allclose(found, exact(x, scale * theta, 0.1), rtol=1e-5)


@pytest.mark.parametrize("mood", ["crash", "sleep", "error"])
def test_a_fault_costs_one_member_one_step(mood, monkeypatch):
    monkeypatch.setenv("PLANTFIT_FMU_TIMEOUT", "0.2")
    stepper, theta = lag(mood), np.array([[1.0, 0.2], [6.0, 0.2], [2.0, 0.2]])
    x = stepper.initial(theta)
    expected = exact(x, theta, 0.1) * [[1], [np.nan], [1]]
    assert_allclose(stepper.step(x, theta, ONE, 1, 0.1), [expected, expected], rtol=1e-5)
    assert_allclose(stepper.step(x, theta / 2, ONE, 1.1, 0.1)[0], exact(x, theta / 2, 0.1), rtol=1e-5)


def test_neither_recycling_nor_resuming_changes_a_result():
    calm, leaking, resumed = lag(), lag("leak"), lag()
    theta = np.array([[1.0, 0.2], [2.0, 0.01]])
    x = calm.initial(theta)
    leaking.initial(theta)
    for k in range(50):
        arguments = x, theta * (1 + k / 100), ONE * k, k / 10, 0.1
        resumed.restore(calm.memory())
        x, _ = calm.step(*arguments)
        assert_array_equal(leaking.step(*arguments)[0], x)
        assert_array_equal(resumed.step(*arguments)[0], x)
    with pytest.raises(InputError, match="damaged"):
        resumed.restore(calm.memory()[:-8])


def test_discrete_variables_stay_with_their_member_and_cannot_be_saved():
    stepper = open_fmu(vendors.fmu("fmi3/Stair")).stepper(rig.experiment([0, 5], outputs=["counter"]))
    nothing = np.empty((2, 0))
    counts = [stepper.step(nothing, nothing, nothing, k / 2, 0.5)[1][1, 0] for k in range(6)]
    assert counts == [1, 2, 2, 3, 3, 4]
    with pytest.raises(InputError, match="the discrete variable counter"):
        stepper.memory()


@pytest.mark.parametrize(
    ("mood", "without", "cause"),
    [("deaf", [], 'ignores the value that its state "x"'), ("calm", ["ModelExchange"], "only co-simulation")],
)
def test_an_fmu_whose_states_cannot_be_set_names_the_methods_that_work(mood, without, cause):
    with pytest.raises(InputError, match=f"{cause}.*pf, rapid or batch-ukf"):
        lag(mood, without=without)
