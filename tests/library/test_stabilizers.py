"""ST2CUT and PSS2B: their block diagrams and their limits."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest

from diagrams import WAVE, Ratio, lag, lead, rate, response, s, washout
from rig import misfit, run, steps

ST2CUT = dict(ICS1=1, ICS2=3, K1=4, K2=-0.5, T1=0.05, T2=0.2, T3=2, T4=3)
ST2CUT |= dict(T5=0.3, T6=0.1, T7=0.2, T8=0.05, T9=0.1, T10=0.4)
PSS2B = dict(TW1=3, TW2=5, T6=0.1, TW3=4, TW4=0, T7=3, KS2=0.4, KS3=0.9, T8=0.5, T9=0.1, KS1=8)
PSS2B |= dict(T1=0.3, T2=0.1, T3=0.2, T4=0.05, T10=0.1, T11=0.4)


@pytest.mark.parametrize(("driven", "k"), [("dw", 1), ("pe", 2)])
@pytest.mark.parametrize("zero", ["", "T1 T2 T8 T10", "T3"])
def test_st2cut_is_its_transfer_function(driven, k, zero):
    v = ST2CUT | dict.fromkeys(zero.split(), 0)
    expected = v[f"K{k}"] * lag(v[f"T{k}"]) * (rate(v["T3"], 3) if v["T3"] else lag(3))
    expected *= lead(0.3, 0.1) * lead(0.2, v["T8"]) * lead(0.1, v["T10"])
    assert misfit(response("Stabilizers.ST2CUT", driven, "vs", v), expected.response(WAVE)) < 0.003


@pytest.mark.parametrize(("vt", "vs"), [(1.09, 0.02), (1.16, 0), (0.96, 0.02), (0.94, 0)])
def test_st2cut_is_limited_and_cut_off_by_the_change_in_voltage(vt, vs):
    inputs = dict(dw=steps((0, 0), (1, 0.1)), vt=steps((0, 1.05), (1, vt)))
    values = dict(VCU=0.1, VCL=-0.1, LSMAX=0.02)
    assert run("PlantFit.Stabilizers.ST2CUT", [0, 2], inputs, values)["vs"][-1] == vs


@pytest.mark.parametrize("driven", ["dw", "pe"])
def test_pss2b_is_its_transfer_function(driven):
    tracker = Ratio(1 + 0.5 * s, (1 + 0.1 * s) ** 5)
    sensed = {
        "dw": washout(3) * washout(5) * lag(0.1) * tracker,
        "pe": 0.4 * washout(4) * lag(3) * (0.9 * tracker + -1),
    }[driven]
    expected = 8 * sensed * lead(0.3, 0.1) * lead(0.2, 0.05) * lead(0.1, 0.4)
    assert misfit(response("Stabilizers.PSS2B", driven, "vs", PSS2B), expected.response(WAVE)) < 0.003


def test_pss2b_limits_each_input_itself_and_not_its_change():
    def vs(dw, pe, **limits):
        inputs = dict(dw=steps((0, 0), (1, dw)), pe=steps((0, 0.9), (1, pe)))
        return run("PlantFit.Stabilizers.PSS2B", np.arange(0, 5, 0.1), inputs, limits)["vs"]

    free = vs(-0.001, 0.91, VS1MAX=0, VS1MIN=0)
    assert misfit(vs(-0.01, 1.2, VS1MIN=-0.001, VS2MAX=0.91), free) < 1e-6
