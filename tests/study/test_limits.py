import numpy as np
import pytest

import plantfit
import rig
import vendors
from plantfit.fmi import Conditions
from plantfit.study.limits import Widened, needed_moves

# The start is x = 2 p + u. Its upper limit is 3 HIGH, and `other` has limits of the same names.
TWO_LIMITS = """
model Part
  parameter Real LOW = 0;
  parameter Real HIGH = 1;
  input Real x;
  output Real y = min(max(x, LOW), 3*HIGH);
end Part;
model TwoLimits
  parameter Real p = 1;
  parameter Real CAP = 4;
  input Real u(start = 0);
  output Real y;
  Real z(start = 0, fixed = true);
  Part other(x = 0.5);
  Part part(x = 2*p + u);
protected
  parameter Real x0(fixed = false);
initial equation
  x0 = 2*p + u;
equation
  assert(x0 >= part.LOW and x0 <= 3*part.HIGH, "Part cannot start at rest: x is outside LOW to HIGH");
  assert(x0 <= CAP, "TwoLimits cannot start at rest: x is above CAP");
  assert(p < 50, "p is absurd");
  der(z) = other.y;
  y = min(part.y, CAP);
end TwoLimits;
"""
TIME = np.linspace(0, 1, 5)


@pytest.mark.parametrize("compiler", ["embedded", pytest.param("openmodelica", marks=vendors.needs_omc)])
@pytest.mark.parametrize(
    ("p", "expected"),
    [(1, {}), (1.8, {"part.HIGH": 1.2}), (-0.2, {"part.LOW": -0.4}), (3, {"part.HIGH": 2, "CAP": 6})],
)
def test_exactly_the_limits_in_the_way_are_found(compiler, p, expected):
    moves = needed_moves(
        rig.model(TWO_LIMITS, compiler), rig.experiment(TIME, {"u": 0}, ["y"], values={"p": p})
    )
    assert {move.name: move.new for move in moves} == pytest.approx(expected, abs=1e-6)


def test_each_parameter_set_moves_its_own_limits():
    model = Widened(rig.model(TWO_LIMITS), {})
    rising = rig.experiment(TIME, {"u": 9 * TIME}, ["y"], parameters=["p"])
    runs = model.simulate(rising, np.array([[1], [1.8], [60], [3]]))
    assert runs.y[[0, 1, 3], -1, 0] == pytest.approx([3, 3.6, 6], abs=1e-5)
    assert list(runs.failures) == [2]

    own = Conditions(inputs={"u": [rig.steps((0, u), (1, u)) for u in (0, 5)]})
    assert model.simulate(rising, np.ones((2, 1)), conditions=own).y[:, -1, 0] == pytest.approx([2, 7])


def test_a_stepper_starts_within_the_moved_limits():
    experiment = rig.experiment(TIME, {"u": 0}, ["y"], parameters=["p"])
    stepper, theta = Widened(rig.model(TWO_LIMITS), {"p": 3}).stepper(experiment), np.array([[3.0]])
    _, y = stepper.step(stepper.initial(theta), theta, np.zeros((2, 1)), 0, 0.1)
    assert y[0, 0] == pytest.approx(6)


def test_a_case_says_by_how_much_and_widens_on_request(tmp_path):
    (tmp_path / "grid.dyr").write_text("1 'TGOV1' 1 0.05 0.5 0.9 0 2.1 7 0 /")
    (tmp_path / "rest.csv").write_text("time,dw,pm\n" + "".join(f"{t},0,0.95\n" for t in range(30)))
    dyr = {"file": tmp_path / "grid.dyr", "bus": 1}
    record = {"file": tmp_path / "rest.csv", "inputs": {"dw": "dw"}, "outputs": {"pm": "pm"}}
    case = {
        "model": {"name": "PlantFit.Governors.TGOV1", "dyr": dyr},
        "parameters": {"p0": 0.95},
        "records": record,
    }
    with pytest.raises(
        plantfit.ModelError, match=r'lies 0.05 above the limit VMAX = 0.9. Add limits = "widen"'
    ):
        plantfit.validate(case)
    dyr["limits"] = "widen"
    result = plantfit.validate(case).to_dict()
    assert result["records"][0]["outputs"]["pm"]["rmse_start"] < 1e-9
    assert (
        "The start of rest.csv lies 0.05 above the limit VMAX = 0.9. The limit is moved to 0.95."
        in result["warnings"]
    )
