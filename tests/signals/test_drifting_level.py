import numpy as np
import pytest

from plantfit.arrays import Signal
from plantfit.records import quiet_level

TIME = np.arange(250) / 50


@pytest.mark.parametrize("outlier", [0, 3])
def test_a_clean_curved_drift_is_taken_where_it_begins(outlier):
    values = TIME**2
    values[0] += outlier
    level = quiet_level(Signal(TIME, values), TIME[-1])
    assert level.drifts and level.value == pytest.approx(0, abs=0.01)
