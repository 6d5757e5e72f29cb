"""The whole plant, from Modelica to a posterior, beside the paper's intervals."""

import runpy
from pathlib import Path

import numpy as np

import plantfit

CASES = runpy.run_path(str(Path(__file__).parents[2] / "cases/bogodorova-2017/experiments.py"))["EXPERIMENTS"]


def test_a_fault_determines_inertia_droop_and_gain_ten_times_better_than_the_paper():
    posterior = plantfit.fit(CASES[3].case()).posterior
    printed = dict(zip(CASES[3].truth, CASES[3].printed, strict=True))
    assert posterior.contains(CASES[3].truth)
    for name in ("machine.M", "governor.R", "exciter.K0"):
        assert np.ptp(posterior.interval(name)) < np.ptp(printed[name][1:]) / 10


def test_a_plant_at_rest_determines_nothing():
    parameters = plantfit.fit(CASES[2].case(particles=300)).to_dict()["parameters"]
    assert {each["identifiability"] for each in parameters.values()} == {"uninformed"}
