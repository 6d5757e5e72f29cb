"""The habits of real exporters give the closed form, or a refusal by name; and never a wrong trace."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import plantfit
import rig
import vendors
from plantfit.errors import InputError, ModelError
from plantfit.fleet.dispatch import Parcel
from plantfit.fmi import Conditions, open_fmu
from plantfit.study.job import prepare
from vendors import CO_SIMULATION, MODEL_EXCHANGE, habitual

TIME = np.arange(61) * 0.05
THETA = np.random.default_rng(0).uniform([0.5, 0.3], [4, 2], (8, 2))
ONCE = (
    ' modelIdentifier="habitual"',
    ' modelIdentifier="habitual" canBeInstantiatedOnlyOncePerProcess="true"',
)
UNSTATED = ('<DefaultExperiment stepSize="0.02"/>', "")


def simulate(model, theta=THETA, start=0.0, outputs=("y",), **settings):
    inputs = {"u": rig.steps((start, 0), (start + 0.513, 1))}
    return model.simulate(
        rig.experiment(start + TIME, inputs, outputs, parameters=["K", "T"], **settings), theta
    )


def error(runs, theta=THETA):
    """Return the largest error, as a fraction of the gain."""
    assert not runs.failures
    return abs(runs.y[..., 0] / theta[:, :1] + np.expm1(-np.maximum(TIME - 0.513, 0) / theta[:, 1:])).max()


@pytest.mark.parametrize(
    ("habits", "changes"),
    [
        *((habit, []) for habit in ("per-call", "rounds-up", "rounds-down", "multiples")),
        ("multiples", [UNSTATED]),
        ("per-call global late-inputs strict-reads stop-time scratch from-zero", []),
    ],
)
def test_a_fixed_step_is_found_although_the_fmu_claims_to_take_any(habits, changes):
    assert error(simulate(open_fmu(habitual(habits, CO_SIMULATION, changes), jobs=2), start=7)) < 0.002


@pytest.mark.parametrize(
    ("habits", "kind", "changes"),
    [
        *(
            (habit, kind, [])
            for kind in (CO_SIMULATION, MODEL_EXCHANGE)
            for habit in ("global", "stop-time", "late-inputs", "from-zero")
        ),
        ("global", CO_SIMULATION, [ONCE]),
        ("global", MODEL_EXCHANGE, [ONCE]),
        *(
            (habit, CO_SIMULATION, [])
            for habit in ("one-instance", "second-crashes", "first-gain", "environment")
        ),
        *(
            (habit, CO_SIMULATION, [])
            for habit in ("strict-reads", "counts-from-zero", "no-stop-time", "short-steps")
        ),
        *(
            (habit, MODEL_EXCHANGE, [])
            for habit in ("scratch", "named-scratch", "shared-scratch", "resource-scratch")
        ),
    ],
)
def test_a_habit_gives_the_closed_form_for_a_batch_on_two_jobs(habits, kind, changes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = open_fmu(habitual(habits, kind, changes), jobs=2)
    assert error(simulate(model)) < 1e-3
    assert error(simulate(model, start=100)) < 1e-3
    assert bool(model.notes) == ("from-zero" in habits)
    assert not list(tmp_path.iterdir())


def test_a_strict_fmu_shows_a_jump_at_its_own_sample():
    model = open_fmu(habitual("strict-reads", CO_SIMULATION))
    assert_allclose(rig.run(model, TIME, {"u": rig.steps((0, 0), (1, 1))})["echo"], TIME >= 1, atol=1e-3)


def test_a_habit_is_found_although_the_first_experiment_and_the_first_rows_show_nothing():
    model = open_fmu(habitual("per-call global late-inputs fails", CO_SIMULATION), jobs=2)
    assert rig.run(model, [0], {"u": 0})["y"] == 0
    assert not rig.run(model, TIME, {"u": 0})["y"].any()
    runs = simulate(model, np.vstack([[6, 1], [0, 1], THETA]))
    assert list(runs.failures) == [0] and "the gain is too high" in runs.failures[0]
    assert error(type(runs)(runs.y[2:], {})) < 0.002


def test_values_that_fail_the_first_check_do_not_shift_a_sound_fmus_clock():
    failing = ('<Real start="1"/>', '<Real start="6"/>')  # after 0.5 s of its own clock, as a gain of 6 does
    model = open_fmu(habitual("fails", MODEL_EXCHANGE, [failing]))
    late = model.stepper(rig.experiment(7 + TIME, {"u": 1}, ["y"], parameters=["K", "T"]))
    x, _ = late.step(np.zeros((2, 1)), np.array([[6.0, 1], [1, 1]]), np.ones((2, 1)), 7, 0.1)
    assert_allclose(x[:, 0], [np.nan, -np.expm1(-0.1)], rtol=1e-5)
    assert not model.notes


def test_a_failure_at_a_set_time_is_not_hidden_by_shifting_the_clock():
    model = open_fmu(habitual("fails", CO_SIMULATION))
    window = rig.experiment([0.3, 0.4, 0.6], {"u": 1}, ["y"], parameters=["K"])  # it fails at 0.5 s
    for _ in range(2):
        assert "the gain is too high" in model.simulate(window, np.array([[6.0]])).failures[0]


def test_a_careful_run_keeps_each_sets_own_inputs_and_states():
    own = Conditions(initial_states={"y": THETA[:, 0]}, inputs={"u": [rig.steps((0, -1))] * len(THETA)})
    experiment = rig.experiment(5 + TIME, {}, ["y"], parameters=["K", "T"])
    for kind in (CO_SIMULATION, MODEL_EXCHANGE):
        y = open_fmu(habitual("global from-zero", kind)).simulate(experiment, THETA, conditions=own).y
        assert_allclose(y[..., 0], THETA[:, :1] * (2 * np.exp(-TIME / THETA[:, 1:]) - 1), atol=1e-3)


@pytest.mark.parametrize(
    ("habits", "changes", "cause"),
    [("noisy", [], "two different results"), ("per-call", [UNSTATED], "one fixed step in each call")],
)
def test_an_fmu_that_cannot_be_trusted_is_refused_by_name(habits, changes, cause):
    with pytest.raises(ModelError, match=f"Habitual cannot be trusted: .*{cause}"):
        simulate(open_fmu(habitual(habits, CO_SIMULATION, changes)))


def stepper(habits):
    experiment = rig.experiment(7 + TIME, {"u": 1}, ["y"], parameters=["K", "T"])
    return open_fmu(habitual(habits, MODEL_EXCHANGE)).stepper(experiment)


def test_a_strict_fmu_can_be_stepped_past_the_end_of_its_record():
    strict = stepper("stop-time late-inputs from-zero")
    x, _ = strict.step(strict.initial(THETA), THETA, np.ones((2, 1)), 500, 0.5)
    assert_allclose(x, -THETA[:, :1] * np.expm1(-0.5 / THETA[:, 1:]), rtol=1e-5)


@pytest.mark.parametrize("habits", ["global", "global-but-reset"])
def test_instances_that_share_their_variables_are_refused_for_the_recursive_filters(habits):
    with pytest.raises(InputError, match="each sigma point needs its own"):
        stepper(habits)


@pytest.mark.parametrize("kind", [CO_SIMULATION, MODEL_EXCHANGE])
@pytest.mark.parametrize(("habit", "words"), [("fails", "the gain is too high"), ("fatal", "all is lost")])
def test_a_silent_fmu_is_asked_for_its_words_and_left_alone_after_a_fatal_error(kind, habit, words):
    model = open_fmu(habitual(f"silent {habit}", kind), jobs=1)  # it aborts at any call after fmi2Fatal
    runs = simulate(model, np.vstack([THETA[:2], [6, 1], THETA[2:]]))
    assert runs.failures == {2: f'the FMU reported an error; it said "{words}"'}
    assert_array_equal(np.delete(runs.y, 2, axis=0), simulate(model).y)


def test_a_fatal_error_costs_a_stepper_one_parameter_set():
    fatal, theta = stepper("fatal"), np.array([[1.0, 1], [6, 1], [2, 1]])
    x, _ = fatal.step(np.zeros((3, 1)), theta, np.ones((2, 1)), 0, 1)
    assert_allclose(x[:, 0], -np.expm1(-1) * np.array([1, np.nan, 2]), rtol=1e-5)


def test_the_cause_is_quoted_with_what_follows_it():
    runs = simulate(open_fmu(habitual("table late-inputs", CO_SIMULATION)), strings={"table": "lost.txt"})
    assert runs.failures[0] == 'the FMU could not be initialised; it said "cannot read lost.txt / no start"'


def test_an_fmu_still_finds_a_file_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gain.txt").write_text("1")
    assert error(simulate(open_fmu(habitual("table", CO_SIMULATION)))) < 1e-3


def write_case(folder, parameters, habits="table", window=(0, 3)):
    u, lag = 1.0 * (TIME > 0.5), np.exp(-TIME / 0.7)
    y = -6 * vendors.lag(TIME, u, 0.7) + 0.4 * lag + np.random.default_rng(0).normal(0, 0.002, len(TIME))
    np.savetxt(folder / "record.csv", np.c_[TIME, u, y], delimiter=",", header="t,u,y", comments="")
    (folder / "tables").mkdir()
    (folder / "tables/gain.txt").write_text("3")
    (folder / "case.toml").write_text(f"""
model.fmu = '{habitual(habits, MODEL_EXCHANGE)}'
parameters = {{ {parameters} }}
[[records]]
file = "record.csv"
window = {list(window)}
inputs = {{ u = "u" }}
outputs = {{ y = "y" }}
""")
    return folder / "case.toml"


def test_a_case_sets_a_string_an_integer_and_a_boolean_and_estimates_a_start_value(tmp_path):
    fixed = "table = 'tables\\gain.txt', stages = 2, inverted = true, K = '1'"
    case = write_case(tmp_path, f"{fixed}, T = {{ min = 0.1, max = 2 }}, y = {{ min = 0, max = 1 }}")
    found = plantfit.fit(case, method="least-squares").to_dict()["parameters"]
    assert_allclose([found[name]["estimate"] for name in ("T", "y")], [0.7, 0.4], rtol=0.01)


def test_a_result_says_that_the_fmus_clock_was_shifted(tmp_path):
    warnings = plantfit.validate(write_case(tmp_path, "K = 1", "from-zero", (0.2, 3))).to_dict()["warnings"]
    assert any("can start only at time 0" in warning for warning in warnings)


def test_a_table_travels_to_a_fleets_worker(tmp_path):
    case = write_case(tmp_path, "table = 'tables/gain.txt', K = -2, T = 0.7, y = 0.4")
    parcel = Parcel.of(prepare(case), case.read_bytes(), "validate")
    (tmp_path / "tables/gain.txt").unlink()
    assert json.loads(parcel.run()["result.json"])["records"][0]["outputs"]["y"]["rmse_start"] < 0.005


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("table = '007'", "cannot read 007"),
        ("table = 7", '"table" is a String'),
        ("tables = 'a'", 'Did you mean "table"'),
        ("K = 'high'", "must be a finite number"),
        ("echo = 1", "one of its output variables"),
    ],
)
def test_a_text_stays_text_and_goes_only_to_a_string(parameters, message, tmp_path):
    with pytest.raises((InputError, ModelError), match=message):
        plantfit.validate(write_case(tmp_path, parameters))
