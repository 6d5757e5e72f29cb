"""The operator's simulated cases find the values that made their records."""

import json
from zipfile import ZipFile

import pytest

import plantfit


def statuses(document):
    return {name: found["identifiability"] for name, found in document["parameters"].items()}


def assert_near(result, truth):
    for name, value in truth.items():
        assert result.estimates[name] == pytest.approx(value, rel=0.05), name


def test_the_governor_that_made_the_data_is_ranked_first(run, tmp_path):
    run("governor-swap")
    comparison = json.loads((tmp_path / "comparison.json").read_text())
    best, *others = comparison["ranking"]
    assert (best["name"], best["verdict"], comparison["distinguishable"]) == ("dead-band", "pass", True)
    assert [other["verdict"] for other in others] == ["fail"] * 3
    truth = {"governor.R": 0.04, "governor.band": 0.0004, "governor.T2": 2.2, "governor.T3": 7.5}
    assert_near(plantfit.load(tmp_path / "dead-band"), truth)


def test_a_vendors_fmu_is_rejected_and_then_corrected(run, tmp_path):
    run("vendor-fmu")
    with ZipFile(tmp_path / "vendor.fmu") as fmu:
        assert {name.split("/")[0] for name in fmu.namelist()} == {"binaries", "modelDescription.xml"}
        assert b"plantfit" not in fmu.read("modelDescription.xml").lower()
    corrected = plantfit.load(tmp_path / "corrected")
    assert (plantfit.load(tmp_path / "delivered").verdict, corrected.verdict) == ("fail", "pass")
    assert_near(corrected, {"Kp": 12, "Ti": 2.5, "Te": 0.3})
    assert statuses(corrected.to_dict())["Vmax"] == "uninformed"
