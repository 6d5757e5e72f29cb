import numpy as np
import pytest

import plantfit

CHAIN = """
model Chain
  parameter Real start = 1;
  input Real u(start = 1);
  output Real y;
  Real sensor(start = 1, fixed = true);
  Real valve;
  Real turbine;
initial equation
  valve = start;
  turbine = start;
equation
  0.1*der(sensor) = u - sensor;
  der(valve) = sensor - valve;
  0.2*der(turbine) = valve - turbine;
  y = turbine;
end Chain;
"""


@pytest.mark.parametrize("step", [0, 0.1])
def test_a_start_that_drifts_names_the_state_that_moves_first(tmp_path, step):
    (tmp_path / "Chain.mo").write_text(CHAIN)
    time = np.arange(0, 20, 0.1)
    table = np.column_stack(
        [time, 1 + step * (time > 10), 1 + step * (1 - np.exp(-np.maximum(time - 10, 0)))]
    )
    np.savetxt(tmp_path / "step.csv", table, delimiter=",", header="time,u,y", comments="")
    record = {"file": tmp_path / "step.csv", "inputs": {"u": "u"}, "outputs": {"y": "y"}}
    case = {"model": {"name": "Chain", "sources": tmp_path / "Chain.mo"}, "records": record}

    (warning,) = plantfit.validate(case | {"parameters": {"start": 0.8}}).to_dict()["warnings"]
    assert warning.endswith("valve starts at 0.8, and moves by 0.2 a second.")
    assert plantfit.validate(case).to_dict()["warnings"] == []
