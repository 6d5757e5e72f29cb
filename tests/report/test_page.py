import numpy as np

import plantfit
from browser import opened
from plantfit.report.result import drawn_rows
from step_test import CASE, step_test, write_case

MARKUP = "<img src=x onerror=window.broken=1></script><b>x"


def test_the_report_leads_with_the_verdicts_and_draws_every_figure(tmp_path):
    result = plantfit.fit(write_case(tmp_path))
    result.save(tmp_path)
    with opened(tmp_path / "report.html") as page:
        cards = page.locator(".card")
        assert [text.split()[0] for text in cards.all_inner_texts()] == ["FAIL", "PASS"]
        assert cards.last.bounding_box()["y"] < 200
        assert page.locator("#responses .legendtext").all_text_contents() == [
            "measured",
            "vendor's values",
            "95 % predictive band",
            "fitted values",
        ]
        assert page.locator(".plot").count() == page.locator(".plot .cartesianlayer").count() == 5
        assert f"{result.estimates['R']:.3g}"[:4] in page.locator("#values").inner_text()
        traces = page.evaluate("document.querySelector('.plot').data.map(trace => trace.y)")
    measured, _, low, high, *_ = map(np.array, traces)
    assert 0.93 < np.mean((low <= measured) & (measured <= high)) < 0.98


def test_users_text_stays_text(tmp_path):
    (tmp_path / "M.mo").write_text(f"""
        model M
          parameter Real k = 1 "{MARKUP}";
          input Real dw;
          output Real '<a href=x>pm</a>';
        equation
          '<a href=x>pm</a>' = 0.75 - k*dw;
        end M;""")
    step_test().to_csv(tmp_path / "<img src=x onerror=window.broken=1>.csv", index=False)
    text = '[model]\nname = "M"\nsources = ["M.mo"]\n[parameters]\nk = { min = 0, max = 50 }\n'
    records = CASE[CASE.index("[[records]]") : CASE.index("initial")].replace("pm", "\"'<a href=x>pm</a>'\"")
    case = write_case(tmp_path, text + records.replace("step", "<img src=x onerror=window.broken=1>"))
    plantfit.fit(case).save(tmp_path)
    with opened(tmp_path / "report.html") as page:
        assert MARKUP in page.locator("#values").inner_text()
        assert "<a href=x>pm</a>" in page.locator("#responses .ytitle").text_content()
        assert page.locator("main img, .plot .infolayer a").count() == 0
        assert page.evaluate("window.broken") is None


def test_thinning_a_long_curve_keeps_its_spikes():
    values = np.random.default_rng(0).normal(size=1_000_003)
    values[[17, 654_321]] = -50, 50
    rows = drawn_rows(values)
    assert len(rows) < 6000
    assert {0, 17, 654_321, 1_000_002} <= set(rows)
