"""The blocks that are there for users' components, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams import TIME, WAVE, Ratio, rate, s
from rig import misfit, run, steps

BLOCKS = """
model Several
  input Real u;
  PlantFit.Blocks.DeadBand band(u = u, low = -0.1, high = 0.3);
  PlantFit.Blocks.Table table(u = u, n = 5, us = {0, 0.4, 1, 0, 0}, ys = {0.1, 0.8, 1, 0, 0});
  PlantFit.Blocks.InverseTable inverse(u = table.y, n = 5, us = table.us, ys = table.ys);
  PlantFit.Blocks.PID pid(u = u, Kp = 2, Ki = 0.5, Kd = 0.3, Td = 0.1);
end Several;
"""


def test_the_dead_band_the_table_and_its_inverse_are_their_straight_lines():
    u = np.linspace(-0.5, 1.5, 41)
    y = run(BLOCKS, np.arange(41), {"u": u}, outputs=["band.y", "table.y", "inverse.y"])
    assert_allclose(y["band.y"], np.interp(u, [-1.1, -0.1, 0.3, 2.3], [-1, 0, 0, 2]), atol=1e-12)
    assert_allclose(y["table.y"], np.interp(u, [0, 0.4, 1], [0.1, 0.8, 1]))
    assert_allclose(y["inverse.y"], np.clip(u, 0, 1), atol=1e-12)


def test_the_pid_is_its_transfer_function():
    found = run(BLOCKS, TIME, {"u": WAVE}, outputs=["pid.y"])["pid.y"]
    assert misfit(found, (2 + Ratio(0.5, s) + rate(0.3, 0.1)).response(WAVE)) < 0.001


def test_the_pid_does_not_wind_up():
    u, values = steps((0, 0), (1, 1), (20, -0.1)), {"pid.high": 1, "pid.Kd": 0}
    found = run(BLOCKS, [0, 19, 22], {"u": u}, values, ["pid.y"])["pid.y"]
    assert found == pytest.approx([0, 1, 1 - 0.1 * (2 + 0.5 * 2)], abs=1e-4)
