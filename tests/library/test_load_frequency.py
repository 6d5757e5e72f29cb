"""The load-frequency systems against the papers' equations."""

import numpy as np
import pytest
from scipy.signal import find_peaks, lsim

from rig import misfit, run, steps


@pytest.mark.parametrize(("tau", "low", "high"), [(38, 0, 0.99), (38.43, 0.998, 1.002), (39, 1.01, 2)])
def test_the_single_area_has_a_delay_margin_of_38_43_seconds(tau, low, high):
    time = np.arange(0, 1500, 0.5)
    df = run("PlantFit.LoadFrequency.SingleArea", time, {"load": steps((0, 0), (1, 0.01))}, {"tau": tau})[
        "df"
    ]
    peaks = find_peaks(df)[0][2:]
    assert low < df[peaks[-1]] / df[peaks[-2]] < high
    assert 2 * np.pi / np.diff(time[peaks]).mean() == pytest.approx(0.03138, rel=0.015)


def test_the_three_areas_follow_parks_state_equations():
    area = np.array(
        [
            [-1 / 0.83, 0, -1 / (2.4 * 0.83), 0, 1 / 0.83],
            [1 / 0.3, -1 / 0.3, 0, 0, 0],
            [0, 0.1 / 0.1667, -0.0083 / 0.1667, -0.1 / 0.1667, 0],
            [0, 0, 0, 0, 0],
            [0, 0, -0.05 * 0.425, -0.05, 0],
        ]
    )  # valve, turbine, frequency, tie flow, AGC
    a = np.kron(np.eye(3), area)
    a[3::5, 2::5] = 0.1634 * (3 * np.eye(3) - 1)
    b = np.zeros((15, 1))
    b[7] = -0.1 / 0.1667
    time = np.linspace(0, 60, 601)
    load = np.clip(time - 1, 0, 1) * 0.02
    states = lsim((a, b, np.eye(15), np.zeros((15, 1))), load, time)[1].reshape(-1, 3, 5)
    found = run("PlantFit.LoadFrequency.ThreeAreas", time, {"load[2]": load})
    for i in range(3):
        for k, name in enumerate(["pv", "pm", "df", "ptie", "pref"]):
            assert misfit(found[f"{name}[{i + 1}]"], states[:, i, k]) < 0.002


def test_agc_hands_a_load_to_its_own_area_after_the_delay():
    time = np.arange(0, 300, 0.1)
    values = {f"area[{i}].governor.d": 0 for i in (1, 2)}
    found = run("PlantFit.LoadFrequency.TwoAreas", time, {"load[1]": steps((0, 0), (1, 0.01))}, values)
    assert not found["pref[1]"][time < 5.95].any()
    assert found["pref[1]"][time > 6.25].all()
    final = [found[name][-1] for name in ("pm[1]", "pm[2]", "df[1]", "ptie[1]")]
    assert final == pytest.approx([0.01, 0, 0, 0], abs=1e-5)


def test_any_number_of_areas_shares_a_load_by_droop():
    four = """model Four
      extends PlantFit.LoadFrequency.System(n = 4, area(each ki = 0, governor(each d = 0)));
    end Four;"""
    found = run(four, np.arange(200), {"load[4]": steps((0, 0), (1, 0.01))})
    assert [found[f"df[{i}]"][-1] for i in (1, 2, 3, 4)] == pytest.approx([-0.01 / (4 * 0.425)] * 4, rel=1e-3)
    assert found["ptie[4]"][-1] == pytest.approx(-0.0075, rel=1e-3)
