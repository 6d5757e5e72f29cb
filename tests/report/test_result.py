import json
from pathlib import Path

import jsonschema
import pytest

import plantfit
from browser import opened
from step_test import CASE, TRUE, write_case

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
    assert list(saved) == SCHEMA["required"]
    assert plantfit.load(tmp_path).to_dict() == result.to_dict()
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
        ('{"format": 2, "parameters": {}, "posterior": null, "verdict": null}', "Upgrade"),
    ],
)
def test_another_file_is_not_loaded(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(plantfit.InputError, match=message):
        plantfit.load(tmp_path)
