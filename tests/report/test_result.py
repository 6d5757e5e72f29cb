import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import plantfit
from browser import opened
from plantfit import terminal
from plantfit.estimate.methods import METHODS
from step_test import CASE, TRUE, power, step_test, write_case

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "result.schema.json").read_text())
CANDIDATES = CASE.replace("{ min = 0.02, max = 0.1, start = 0.05 }", "0.04").replace(
    "min = 2, max = 15,", "candidates = [3, 6, 9],"
)


@pytest.mark.parametrize(
    ("method", "sections"),
    [
        (None, []),
        ("pf", ["posterior"]),
        ("rapid", ["posterior"]),
        ("batch-ukf", ["posterior"]),
        ("ukf", ["convergence", "innovations", "rejected", "posterior"]),
        ("imm", ["probabilities"]),
    ],
)
def test_every_method_saves_a_result_that_follows_the_schema_and_a_report_that_draws(
    tmp_path, method, sections
):
    case = write_case(tmp_path, CANDIDATES if method == "imm" else CASE)
    result = plantfit.fit(case, method=method) if method else plantfit.validate(case)
    result.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    jsonschema.validate(saved, SCHEMA)
    assert list(saved) == list(SCHEMA["properties"])
    assert plantfit.load(tmp_path).to_dict() == result.to_dict()
    assert plantfit.load(tmp_path).files() == result.files()
    if method not in (None, "rapid"):
        assert result.estimates["T3"] == pytest.approx(TRUE["T3"], rel=0.02)
    with opened(tmp_path / "report.html") as page:
        assert set(sections) <= set(page.locator("section").evaluate_all("all => all.map(each => each.id)"))
        assert page.locator(".plot").count() == page.locator(".plot .cartesianlayer").count() > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "not the result"),
        ('{"format": 2, "parameters": {}, "posterior": null, "verdict": null}', "Update plantfit"),
        ('{"format": 1, "ranking": []}', "result.json: .* not that of a fit .* method: Field required"),
    ],
)
def test_another_file_is_not_loaded(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(plantfit.InputError, match=message):
        plantfit.load(tmp_path)


def test_the_schema_is_the_generated_one():
    printed = subprocess.check_output([sys.executable, "-m", "plantfit.study.document"])
    assert json.loads(printed) == SCHEMA, "Run: python -m plantfit.study.document > docs/result.schema.json"
    assert SCHEMA["properties"]["method"]["enum"] == [*METHODS, "diagnose", None]


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return plantfit.fit(write_case(tmp_path_factory.mktemp("fit")))


def test_a_loaded_result_has_its_curves(fit, tmp_path):
    fit.save(tmp_path)
    curves, record = plantfit.load(tmp_path).curves("pm"), step_test()
    time, dw = record["time"], record["Hz"] / 50 - 1
    assert list(curves) == ["time", "measured", "start", "fitted", "band"]
    assert np.allclose(curves[["time", "measured"]], np.column_stack([time, record["MW"] / 200]))
    assert np.allclose(curves["start"], power(time, dw, **TRUE | {"R": 0.05}), rtol=0, atol=2e-4)
    assert np.allclose(curves["fitted"], power(time, dw, **TRUE), rtol=0, atol=2e-4)
    assert curves["band"].mean() == pytest.approx(1.96 * 0.1 / 200, rel=0.1)
    with pytest.raises(plantfit.InputError, match='Kept: "pm" in record 0'):
        fit.curves("pm", 1)


def test_a_long_record_leaves_a_small_file_that_keeps_its_spike(tmp_path):
    time = np.arange(200_000) / 1000
    megawatts = np.random.default_rng(0).normal(150, 0.1, len(time))
    megawatts[123_457] = 160
    record = pd.DataFrame({"time": time, "Hz": 50 - 0.01 * (time > 50), "MW": megawatts})
    plantfit.validate(write_case(tmp_path, record=record)).save(tmp_path)
    assert (tmp_path / "result.json").stat().st_size < 500_000
    curves = plantfit.load(tmp_path).curves("pm")
    assert list(curves) == ["time", "measured", "start"]
    assert curves.loc[curves["measured"].idxmax(), "time"] == pytest.approx(123.457)


def test_what_a_later_release_adds_is_kept(fit):
    document = fit.to_dict() | {"method": "annealing", "later": {"a": [1]}}
    document["parameters"]["R"]["later"] = "b"
    document["records"][0]["outputs"]["pm"]["validation"]["checks"][0]["later"] = None
    assert json.loads(plantfit.Result(document).files()["result.json"]) == document


def test_a_file_name_that_is_not_unicode_is_saved(fit):
    document = fit.to_dict()
    document["records"][0]["file"] = "caf\udce9.csv"
    assert json.loads(plantfit.Result(document).files()["result.json"]) == document


def test_a_records_own_unknowns_are_shown(fit, capsys):
    document = fit.to_dict()
    assert document["records"][0]["estimated"] == {}
    assert b'id="estimated"' not in fit.files()["report.html"]
    document["records"][0]["estimated"] = {"outputs.pm.shift": {"estimate": 0.02, "interval95": [0.01, 0.03]}}
    jsonschema.validate(document, SCHEMA)
    result = plantfit.Result(document)
    terminal.show_result(result.document, [])
    for shown in (capsys.readouterr().out, result.files()["report.html"].decode()):
        assert "outputs.pm.shift" in shown and "0.01 to 0.03" in shown


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda d: d["records"][0]["outputs"]["pm"].update(rmse="1"),
            r"records\[0\].outputs.pm.rmse: .*number",
        ),
        (lambda d: d["parameters"]["R"].pop("unit"), "parameters.R.unit: Field required"),
        (lambda d: d["curves"][0]["start"].pop(), r"curves\[0\] needs one value for each time"),
        (lambda d: d["curves"][0].update(record=1), r"curves\[0\] belongs to no output"),
        (lambda d: d["posterior"].pop("joint"), "posterior is damaged: it lacks the key 'joint'"),
    ],
)
def test_damage_is_named_by_its_place(fit, tmp_path, damage, message):
    document = fit.to_dict()
    damage(document)
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(plantfit.InputError, match=f"result.json: .*{message}"):
        plantfit.load(tmp_path)
