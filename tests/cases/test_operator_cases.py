"""The operator's cases give what their READMEs say."""

import json
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import plantfit

CASES = Path(__file__).parents[2] / "cases"


def errors(document, record, output):
    found = document["records"][record]["outputs"][output]
    return [found["rmse_start"], found["rmse"]]


def errors_beyond_the_fitted_window(document, output):
    fitted, whole = (record["outputs"][output]["samples"] for record in document["records"])
    squares = whole * np.square(errors(document, 1, output)) - fitted * np.square(errors(document, 0, output))
    return np.sqrt(squares / (whole - fitted)).tolist()


def statuses(document):
    return {name: found["identifiability"] for name, found in document["parameters"].items()}


def run(case, out):
    done = subprocess.run(
        [sys.executable, CASES / case / "run.py", "--out", out], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def assert_near(result, truth):
    for name, value in truth.items():
        assert result.estimates[name] == pytest.approx(value, rel=0.05), name


def test_mostar_on_open_circuit(data):
    document = plantfit.fit(CASES / "mostar/case.toml").to_dict()
    assert errors(document, 0, "vt") == pytest.approx([0.0132, 0.0029], rel=0.1)
    assert errors(document, 1, "vt") == pytest.approx([0.0134, 0.0057], rel=0.1)
    assert document["parameters"]["Tpd0"]["estimate"] == pytest.approx(5.48, rel=0.05)


def test_mostar_on_line(data):
    result = plantfit.fit(CASES / "mostar-online/case.toml")
    document = result.to_dict()
    assert errors(document, 0, "vt") == pytest.approx([0.0072, 0.0011], rel=0.1)
    assert errors(document, 0, "Q") == pytest.approx([0.057, 0.0082], rel=0.1)
    assert errors(document, 1, "vt") == pytest.approx([0.0062, 0.0011], rel=0.1)
    assert errors(document, 1, "Q") == pytest.approx([0.049, 0.0085], rel=0.1)
    assert_near(result, {"machine.Tpd0": 4.19, "machine.S12": 0.219, "Xe": 0.121})
    assert document["verdict_start"] == "fail"


def test_itaipu(data):
    document = plantfit.fit(CASES / "itaipu/case.toml").to_dict()
    assert errors(document, 0, "P") == pytest.approx([0.058, 0.037], rel=0.1)
    assert errors(document, 0, "Q") == pytest.approx([0.130, 0.066], rel=0.15)
    assert errors_beyond_the_fitted_window(document, "P") == pytest.approx([0.013, 0.012], rel=0.25)
    assert errors_beyond_the_fitted_window(document, "Q") == pytest.approx([0.105, 0.070], rel=0.25)
    assert document["parameters"]["machine.H"]["estimate"] == pytest.approx(5.2, rel=0.1)
    assert statuses(document)["machine.Xpd"] != "determined"
    assert (document["verdict_start"], document["verdict"]) == ("fail", "fail")


def test_the_governor_that_made_the_data_is_ranked_first(tmp_path):
    run("governor-swap", tmp_path)
    comparison = json.loads((tmp_path / "comparison.json").read_text())
    best, *others = comparison["ranking"]
    assert (best["name"], best["verdict"], comparison["distinguishable"]) == ("dead-band", "pass", True)
    assert [other["verdict"] for other in others] == ["fail"] * 3
    truth = {"governor.R": 0.04, "governor.band": 0.0004, "governor.T2": 2.2, "governor.T3": 7.5}
    assert_near(plantfit.load(tmp_path / "dead-band"), truth)


def test_a_vendors_fmu_is_rejected_and_then_corrected(tmp_path):
    run("vendor-fmu", tmp_path)
    with ZipFile(tmp_path / "vendor.fmu") as fmu:
        assert {name.split("/")[0] for name in fmu.namelist()} == {"binaries", "modelDescription.xml"}
        assert b"plantfit" not in fmu.read("modelDescription.xml").lower()
    corrected = plantfit.load(tmp_path / "corrected")
    assert (plantfit.load(tmp_path / "delivered").verdict, corrected.verdict) == ("fail", "pass")
    assert_near(corrected, {"Kp": 12, "Ti": 2.5, "Te": 0.3})
    assert statuses(corrected.to_dict())["Vmax"] == "uninformed"
