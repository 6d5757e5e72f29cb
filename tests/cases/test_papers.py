"""Each paper's script from end to end, against the simulated truth, the printed figures and closed forms."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, newton

import plantfit


def tables(folder):
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    return {title: pd.DataFrame(rows).T for title, rows in results.items() if isinstance(rows, dict)}


def test_bhui_finds_droop_and_dead_band_in_ambient_data(run, tmp_path):
    printed = run("bhui-2018", "--short")
    noisy = [f"{percent}-speed-noise" for percent in (1, 5, 10)]
    for study in ("ambient-hour", *noisy, "rate-limit", "outliers", "bias-in-df", "bias-in-pm"):
        # The paper's error in droop is 1.3 %, and it loses its estimates under a bias.
        found = plantfit.load(tmp_path / study).estimates
        assert found == pytest.approx({"R": 2.4, "d": 0.015}, rel=0.013), study
    without = plantfit.load(tmp_path / "no-dead-band").estimates
    assert without["R"] == pytest.approx(3, rel=0.013)
    assert without["d"] < 0.015 / 100

    (bias,) = plantfit.load(tmp_path / "bias-in-pm").to_dict()["details"]["biases"]
    assert (bias["size"], bias["start"]) == pytest.approx((0.01, 320), rel=0.05)
    # A bias in frequency shows in the power, over the droop, once the backlash has passed it on.
    biases = plantfit.load(tmp_path / "bias-in-df").to_dict()["details"]["biases"]
    assert biases[-1]["size"] == pytest.approx(0.01 / 2.4, rel=0.05)
    assert biases[0]["start"] > 0.95 * 320

    errors = {title: float(error) for title, error in re.findall(r"(\w+, dead-band) +([\d.]+) %", printed)}
    assert errors["UKF, dead-band"] < 3.7 < 41 < errors["RLS, dead-band"]  # the paper's, in per cent
    reserve = float(re.search(r"per 0.1 Hz: (\d+) MW", printed)[1])
    assert reserve == pytest.approx(23_630 * 2.4 * 0.015, rel=0.01)


def test_bogodorovas_filter_is_reproduced_and_ours_is_far_narrower(run, tmp_path):
    run("bogodorova-2017", "--short")
    for case, determined in ((1, ["R", "Ts"]), (3, ["machine.M", "governor.R", "exciter.K0"])):
        table = pd.read_csv(tmp_path / f"case{case}.csv", index_col="parameter")
        table["width"] = table["high"] - table["low"]
        paper, rapid, pf = (table[table["method"] == method] for method in ("paper", "rapid", "pf"))
        # The paper's kernels spill over the ranges, and ours end there.
        assert (rapid["width"] / paper["width"]).between(0.4, 1.2).all()
        assert (pf["width"] < paper["width"] / 10)[determined].all()
        assert ((pf["estimate"] - pf["true"]).abs() < pf["width"]).all()
        assert plantfit.load(tmp_path / f"case{case}-pf").posterior.contains(pf["true"].to_dict())

    counts = pd.read_csv(tmp_path / "particles.csv", index_col=["method", "particles"])
    assert counts["area 95%"]["rapid", 5] < counts["area 95%"]["rapid", 100]  # as in the paper
    assert counts["rmse"]["pf", 300] == pytest.approx(0.001, rel=0.07)  # the noise, in 1,001 samples
    # A Gaussian's region of probability p has an area in proportion to -ln(1 - p).
    ratio = (counts["area 95%"] / counts["area 65%"])["pf", 300]
    assert ratio == pytest.approx(np.log(0.05) / np.log(0.35), rel=0.15)
    means = pd.read_csv(tmp_path / "bandwidths.csv", index_col="method").loc["pf", ["R mean", "Ts mean"]]
    assert means.to_numpy() == pytest.approx(np.tile([0.06, 1], (len(means), 1)), rel=0.01)


def test_mohsenis_tgov1_comes_back_by_every_method(run, tmp_path):
    run("mohseni-2024")
    table = pd.read_csv(tmp_path / "estimates.csv", index_col=0)
    ours = table[~table.index.str.contains("true|the paper")]
    assert len(ours) == 6
    for title, fit in ours.iterrows():
        # The transfer function to the power is the same with its two lags exchanged.
        lags = [fit["Tg"], fit["Tb"]] if "valve" in title else sorted(fit[["Tg", "Tb"]])
        assert [fit["R"], fit["Ta"], *lags] == pytest.approx([0.05, 1, 2, 3], rel=0.0147), title  # its best
    answers = ours[ours.index.str.startswith("particle filter")]
    assert sorted(answers["Tg"]) == pytest.approx([2, 3], rel=0.0147)
    assert list(answers["weight"]) == pytest.approx([0.5, 0.5], abs=0.15)


def test_parks_observers_are_each_best_by_their_own_measure(run, tmp_path):
    assert "No unknown-input observer exists" in run("park-2022", "--short")
    found = tables(tmp_path)
    gains = found["Peak gains"]
    for state in ("pv", "pm", "df"):
        assert list(gains[f"on the FMU {state}"]) == pytest.approx(list(gains[f"stated {state}"]), rel=1e-3)
        assert gains[f"stated {state}"].idxmin() == "l1"
    assert gains["H-infinity norm"].idxmin() == "H-infinity"
    # ACE = ptie + B df, so a lasting flow is mistaken for a frequency of 1 / B, with B = 0.425.
    assert gains["stated df"]["l1"] == pytest.approx(1 / 0.425, rel=0.01)
    # The paper's ranking of these two.
    together = found["Loads that move together"]
    assert (together.loc["l1"] < together.loc["H-infinity"]).all()
    assert together["RMS df"]["l1"] < together["RMS df"]["H-infinity"] / 5
    for errors in (together, found["Independent loads"]):
        assert errors["RMS df"]["Kalman, load states"] < errors["RMS df"]["Kalman, untuned"]


def delayed_loop(s):
    """Return the gain round the paper's controller and area, but for the delay."""
    return 0.51 * (0.1 + 0.1 / s) / (20 * s + 1 + 1 / 2)  # B (kp + ki / s) / (Tp s + 1 + 1 / R)


def test_sumathys_modes_margin_and_delay(run, tmp_path):
    run("sumathy-delay")
    found = tables(tmp_path)
    modes = found["Modes"].drop("h = 10")  # which the paper prints 1 % off its own equation
    for name, digit in (("μ1", 1e-5), ("μ2", 1e-5), ("ω", 1e-5), ("a1", 3e-4)):
        assert list(modes[name]) == pytest.approx(list(modes[f"paper's {name}"]), abs=digit)

    # At the margin the loop's gain is 1, and the delay takes up all of its phase margin.
    omega = brentq(lambda omega: abs(delayed_loop(1j * omega)) - 1, 0.001, 1)
    delay = np.angle(-delayed_loop(1j * omega)) / omega
    rekasius = np.tan(omega * delay / 2) / omega
    assert list(found["Delay margin"].iloc[0]) == pytest.approx([delay, omega, rekasius], rel=1e-5)

    def root(delay):
        return newton(lambda s: 1 + delayed_loop(s) * np.exp(-s * delay), 1j * omega)

    decays = [-root(round(delay, 2) + change).real for change in (-0.1, 0.1)]
    assert list(found["Around the margin"]["μ2 of the FMU"]) == pytest.approx(decays, rel=0.01)
    assert list(found["The EKF"].loc["tracked"]) == pytest.approx([-root(22).real, root(22).imag], rel=0.01)
    assert (found["Probability of each delay"]["τ = 22 s"] > 0.99).all()
    assert found["The paper's IMM"]["h = 5"].item() > 0.99
    # One output cannot tell three modes at z = 1 apart.
    assert found["Riccati checks"]["detectable"].to_dict() == {"six states": False, "rates known": True}
