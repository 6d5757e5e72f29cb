"""What a report must give to be signed, on the screen and on paper."""

import hashlib

import numpy as np
import pandas as pd
import pytest

import plantfit
from browser import opened
from plantfit import terminal
from plantfit.cli import main
from step_test import CASE, TRUE, power, step_test, write_case

TEXT = (
    CASE.replace("[parameters]", 'dyr = { file = "grid.dyr", bus = 102 }\n[parameters]')
    + 'exclude = [[20, 21]]\n[report]\nplant = "North <b>2"\ntest = "Governor step test"\n'
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, record = tmp_path_factory.mktemp("signing"), step_test()
    record["time"] = pd.Timestamp("2025-05-04 10:00") + pd.to_timedelta(record["time"], "s")
    (folder / "grid.dyr").write_text("102 'TGOV1' 1 0.05 0.5 1.0625 0 2 6 0 /\n")
    plantfit.fit(write_case(folder, TEXT, record), method="least-squares").save(folder / "out")
    return folder / "out"


def test_the_report_says_what_was_tested_and_loses_nothing_on_paper(out):
    with opened(out / "report.html", width=1400) as page:
        assert page.locator("h1").inner_text() == "North <b>2"
        head = page.locator("#verdict").inner_text()
        assert "grid.fitted.dyr passes" in head and "from 20 to 21 s" in head
        assert "VMAX" in page.locator("#verdict #untested").inner_text()
        text = page.locator("main").inner_text()
        hashes = [
            hashlib.sha256((out / name).read_bytes()).hexdigest() for name in ("../grid.dyr", "result.json")
        ]
        for fact in (
            "Governor step test, 2025-05-04",
            "grid.dyr, bus 102",
            "PlantFit, version",
            "1.0625",
            *hashes,
        ):
            assert fact in text
        assert "largest 10.0 %" in page.locator("#limits").inner_text() and "Approved by" in text
        played = page.evaluate("document.querySelector('#inputs .plot').data[0]")
        assert np.interp([7, 9], played["x"], played["y"]) == pytest.approx([0, -0.003])

        width = page.locator("#responses .main-svg").first.bounding_box()["width"]
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        assert page.locator("details:not([open])").count() == 0
        edges = page.locator("main table, .main-svg").evaluate_all(
            "all => all.map(each => each.getBoundingClientRect().right)"
        )
        paper = page.locator("main").bounding_box()
        assert paper["width"] < 182 / 25.4 * 96 and max(edges) <= paper["x"] + paper["width"] + 1
        page.emulate_media(media="screen")
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.locator("#responses .main-svg").first.bounding_box()["width"] == width


def test_the_report_is_drawn_again_from_the_result_alone(out, tmp_path):
    (tmp_path / "result.json").write_bytes((out / "result.json").read_bytes())
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_bytes() == (out / "report.html").read_bytes()
    assert main(["report", str(tmp_path / "none")]) == 2


def test_caveats_flaws_and_varying_values_are_shown(out, capsys):
    document = plantfit.load(out).to_dict()
    document["parameters"]["R"]["caveats"] = ["It assumes no dead band."]
    document["varies"] = [{"name": "R", "records": [{"estimate": 0.0777, "interval95": [0.07, 0.08]}]}]
    flaw = {"key": "outputs.pm.lag", "sentence": "It lags.", "estimate": 0.0444, "interval95": [0.04, 0.05]}
    document["records"][0]["flaws"] = [flaw]
    document["records"][0]["outputs"]["pm"]["judged"] = False
    result = plantfit.Result(document)
    terminal.show_result(result.document, [])
    page = result.files()["report.html"].decode()
    for shown in (capsys.readouterr().out, page):
        assert "It assumes no dead band." in shown and "0.0777" in shown and "has judge = false" in shown
    assert "outputs.pm.lag" in page and "0.0444" in page


def test_a_results_values_run_another_record_beside_its_measurements(out, tmp_path):
    record = step_test(step=0.1, p0=0.6, seed=1)
    record.loc[500:509, "MW"] = np.nan
    text = (
        '[model]\nname = "PlantFit.Governors.TGOV1"\n[parameters]\nR = 0.09\n' + CASE[CASE.index("[[rec") :]
    )
    case = write_case(tmp_path, text, record)
    assert main(["simulate", str(case), "--values", str(out), "--out", str(tmp_path / "y.csv")]) == 0
    table = pd.read_csv(tmp_path / "y.csv")
    assert list(table) == ["time", "pm", "pm_measured"]
    assert np.allclose(table["pm_measured"], record["MW"] / 200, equal_nan=True)
    assert np.allclose(table["pm"], power(record["time"], record["Hz"] / 50 - 1, p0=0.6, **TRUE), atol=3e-4)
    assert np.allclose(plantfit.simulate(case, plantfit.load(out))["pm"][0], table["pm"])


def test_a_step_whose_time_is_estimated_is_played_in_at_that_time(tmp_path):
    steps = "{ steps = [[{ min = 7, max = 10 }, -0.003]] }"
    case = write_case(tmp_path, CASE.replace('{ column = "Hz", offset = 50, base = 50 }', steps))
    result = plantfit.fit(case, method="least-squares")
    assert result.document.inputs[0].time[1] == pytest.approx(7.975, abs=0.01)  # SciPy ramps between samples
    assert np.abs(plantfit.simulate(case, result)["pm"][0] - step_test(noise=0)["MW"] / 200).max() < 3e-4
