import threading

import numpy as np
import pytest

import plantfit
from step_test import write_case


def test_a_cancelled_fit_ends_with_its_own_error(tmp_path):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(plantfit.Cancelled):
        plantfit.fit(write_case(tmp_path), cancel=cancel)


def test_a_generator_as_the_seed_gives_a_result_that_its_stored_seed_repeats(tmp_path):
    case = write_case(tmp_path)
    first = plantfit.fit(case, seed=np.random.default_rng(5))
    again, other = (plantfit.fit(case, seed=seed) for seed in (first.document.seed, np.random.default_rng(6)))
    assert first.posterior.interval("R") == again.posterior.interval("R") != other.posterior.interval("R")
