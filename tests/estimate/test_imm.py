import numpy as np
import pytest

import rig
from plantfit.errors import InputError
from plantfit.estimate.imm import imm
from plantfit.estimate.problem import Run
from steppers import FunctionStepper, Keeper, on_fmu, spoiled, tracking

AREA, DELAYS = "PlantFit.LoadFrequency.SingleArea", [3, 8, 14, 22]
OWN_AREA = """
model Grid
  parameter Real tau = 5;
  parameter Real later = -1 "The delay from 600 s on";
  input Real load(start = 0);
  output Real df(start = 0, fixed = true);
  Real sent(start = 0, fixed = true), late, lag, z(start = 0, fixed = true);
equation
  lag = if later > 0 and time > 600 then later else tau;
  der(sent) = -0.051*df;
  lag/2*der(z) = sent - z;
  late = {channel};
  20*der(df) = late - 1.5*df - load;
end Grid;
"""
MODELS = {
    "library": AREA,
    "delay": OWN_AREA.format(channel="delay(sent, lag, 50.0)"),
    "pade": OWN_AREA.format(channel="2*z - sent"),
}


def response(source, tau, seed=0, seconds=400, **truth):
    time = np.arange(seconds * 5 + 1) / 5
    load = {"load": 0.01 * ((time + 140) // 150 % 2 if seconds > 400 else time >= 10)}
    df = rig.run(source, time, load, {"tau": tau, **truth})["df"]
    noisy = spoiled(np.random.default_rng(seed), df, 0.05 * np.abs(df).max(), spike=0.005)
    return on_fmu(source, ["tau"], time, load, {"df": noisy})


def weights(estimate):
    return [mode.weight for mode in estimate.posterior.modes]


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("right", range(4))
def test_the_right_one_of_four_delays_wins(kind, right):
    estimate = imm([response(MODELS[kind], DELAYS[right], seed=right)], {"tau": DELAYS})
    assert weights(estimate)[right] > 0.99
    assert not estimate.details["biases"]


@pytest.mark.parametrize("kind", ["delay", "pade"])
def test_with_a_switching_rate_it_follows_a_delay_that_changes(kind):
    record = response(MODELS[kind], 3, seconds=1200, later=22)
    found = imm([record], {"tau": DELAYS}, switching_rate=1e-3).details["probabilities"]
    time, (first, *_, last) = np.array(found["time"]), found["candidates"]
    assert (first["label"], last["label"]) == ("tau = 3", "tau = 22")
    assert np.mean(first["values"], where=(time > 60) & (time < 600)) > 0.8
    assert np.mean(last["values"], where=time > 680) > 0.8


def test_it_warns_when_no_candidate_fits():
    estimate = imm([response(AREA, 33)], {"tau": [1, 3]})
    assert any("none of the candidates" in warning.lower() for warning in estimate.warnings)


def levels(move):
    time = np.arange(60.0)
    noisy = spoiled(np.random.default_rng(1), 6 + 0 * time, 3.0)
    return tracking(FunctionStepper([], lambda x, *_: x, move), time, {}, {"y": noisy}, sigma=[3.0])


def test_the_weights_of_all_combinations_are_bayes_rule():
    record = levels(lambda _, theta: theta[:, :1] + theta[:, 1:])
    estimate = imm([record], {"a": [5, 6], "b": [0, 0.5]}, process_noise=0, gate=np.inf)
    likelihood = np.exp(-((record.measured - [5, 5.5, 6, 6.5]) ** 2).sum(axis=0) / 18)
    assert weights(estimate) == pytest.approx(likelihood / likelihood.sum())


def test_a_candidate_that_cannot_be_run_gets_no_weight():
    estimate = imm([levels(lambda _, theta: np.where(theta > 0, theta, np.nan))], {"a": [-1, 6, 9]})
    assert weights(estimate) == pytest.approx([0, 1, 0], abs=1e-6)
    assert "failed with a = -1" in estimate.warnings[0]


def test_an_interrupted_run_resumes_with_its_delay_lines():
    record, keeper = response(AREA, 8, seconds=2000), Keeper(interrupt_at=1)
    with pytest.raises(KeyboardInterrupt):
        imm([record], {"tau": DELAYS}, Run(checkpoint=keeper), switching_rate=0.01)
    resumed = imm([record], {"tau": DELAYS}, Run(checkpoint=keeper), switching_rate=0.01)
    assert resumed.details == imm([record], {"tau": DELAYS}, switching_rate=0.01).details


@pytest.mark.parametrize("candidates", [{}, {"a": [1]}, {"a": [1, 1]}, {"a": [1, np.nan]}, {"a": range(300)}])
def test_senseless_candidates_are_refused(candidates):
    with pytest.raises(InputError, match="candidates"):
        imm([levels(lambda _, theta: theta)], candidates)
