import numpy as np
import pytest

import plantfit
from step_test import TRUE, step_test, write_case


def feed(tracker, rows):
    tracker.feed(rows["time"], {"dw": rows["Hz"] / 50 - 1}, {"pm": rows["MW"] / 200})


def test_a_cases_filter_is_fed_saved_and_resumed(tmp_path):
    case, record = write_case(tmp_path), step_test(seed=5)
    whole, first = plantfit.online(case), plantfit.online(case)
    feed(whole, record)
    feed(first, record[:300])
    first.save(tmp_path / "filter.npz")
    resumed = plantfit.online(case).resume(tmp_path / "filter.npz")
    feed(resumed, record[300:])
    assert resumed.values() == whole.values() == pytest.approx({"R": TRUE["R"], "T3": TRUE["T3"]}, rel=0.02)


def test_a_cases_model_is_linearised_to_its_time_constants(tmp_path):
    linear = plantfit.linearize(write_case(tmp_path), ["dw"], dt=0.1)
    assert sorted(np.linalg.eigvals(linear.A)) == pytest.approx(np.exp([-0.1 / 0.4, -0.1 / 6]), rel=1e-5)
