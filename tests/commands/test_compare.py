import json

import numpy as np
import pytest
from scipy.signal import lfilter

from plantfit.cli import main
from plantfit.study.ranking import Alternative, conclusion, rank
from step_test import CASE, step_test, write_case

CHECK = CASE[CASE.index("[[records]]") :].replace("step.csv", "other.csv") + 'use = "check"\n'
TRUE = CASE.replace('initial = { p0 = "pm" }', "values = { p0 = 0.75 }") + CHECK
STRUCTURES = {
    "larger": TRUE.replace("Dt = 0", "Dt = { min = -0.5, max = 0.5 }").replace(
        "T1 = 0.4", "T1 = { min = 0.1, max = 2 }"
    ),
    "no lead": TRUE.replace("T2 = 2.0", "T2 = 0"),
    "true": TRUE,
    "vendor": TRUE.replace("{ min = 0.02, max = 0.1, start = 0.05 }", "0.05").replace("T3 = {", "T3 = 6 # {"),
}


def compared(tmp_path, texts, record):
    write_case(tmp_path, record=record)
    step_test(seed=1, step=0.1).to_csv(tmp_path / "other.csv", index=False)
    for name, text in texts.items():
        (tmp_path / f"{name}.toml").write_text(text)
    return main(
        ["compare", *(str(tmp_path / f"{name}.toml") for name in texts), "--out", str(tmp_path / "out")]
    )


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_structure_that_made_the_data_wins(tmp_path, memory):
    record = step_test(noise=0)
    record["MW"] += lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(2).normal(0, 0.05, 1000)
    )
    assert compared(tmp_path, STRUCTURES, record) == 0
    ranking = json.loads((tmp_path / "out" / "comparison.json").read_text())["ranking"]
    assert [each["name"] for each in ranking[:2]] == ["true", "larger"]
    assert ranking[0]["log_evidence"] > ranking[1]["log_evidence"] > ranking[2]["log_evidence"] + 10
    assert ranking[0]["held_out_error"] < 1.1 < ranking[2]["held_out_error"]
    assert (tmp_path / "out" / "no lead" / "report.html").is_file()


def test_models_that_differ_in_nothing_measured_cannot_be_told_apart(tmp_path, capsys):
    idle = TRUE.replace("Dt = 0", "Dt = 0\nVMIN = { min = 0, max = 0.3 }")
    assert compared(tmp_path, {"idle": idle, "true": TRUE}, step_test()) == 0
    assert "apart. true leads because it is simpler" in capsys.readouterr().out


def test_cases_on_different_data_are_refused(tmp_path, capsys):
    short = TRUE.replace("values =", "window = [0, 30]\nvalues =")
    assert compared(tmp_path, {"whole": TRUE, "short": short}, step_test()) == 2
    assert "do not measure the same thing" in capsys.readouterr().err


def test_held_out_errors_that_contradict_the_evidence_are_pointed_out():
    ranked = rank([Alternative("a", "", 2, 0, 1, 1.0, "pass"), Alternative("b", "", 3, 9, 1, 2.0, "pass")])
    assert conclusion(ranked).startswith("The data prefer b")
    assert "a predicts the held-out records clearly better" in conclusion(ranked)
