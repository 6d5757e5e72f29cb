"""Away from its limits each control is its block diagram, zero time constants included."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest

from diagrams import WAVE, Ratio, lag, lead, rate, response, s, washout
from rig import misfit


def tgov1(R, T1, T2, T3, Dt):
    return -1 / R * lag(T1) * lead(T2, T3) + -Dt


def type_i(R, Ts, Tc, T3, T4, T5):
    return -1 / R * lag(Ts) * lead(T3, Tc) * lead(T4, T5)


def reheat(R, Tg, Tt, Tr, Fhp, d):
    return -1 / R * lag(Tg) * lag(Tt) * (Fhp + (1 - Fhp) * lag(Tr))


def ieeeg1(K, T1, T2, T3, T4, T5, T6, T7, K1, K3, K5, K7):
    return -K * lead(T2, T1) * lag(T3) * lag(T4) * (K1 + lag(T5) * (K3 + lag(T6) * (K5 + K7 * lag(T7))))


def gast(R, T1, T2, T3, Dturb):
    return -1 / R * lag(T1) * lag(T2) + -Dturb


def ieesgo(T1, T2, T3, T4, T5, T6, K1, K2, K3):
    governor = Ratio(-K1 * (1 + T2 * s), (1 + T1 * s) * (1 + T3 * s))
    return governor * lag(T4) * (1 - K2 + K2 * lag(T5) * (1 - K3 + K3 * lag(T6)))


def hygov(R, r, Tr, Tf, Tg, TW, At, Dturb, qNL, p0):
    gate = p0 / At + qNL
    turbine = Ratio(At * (1 - (gate - qNL) * TW * s), 1 + gate * TW / 2 * s)
    order = (lag(Tf) * Ratio(1 + Tr * s, r * Tr * s)).closed_by(Ratio(R))
    return -1 * order * lag(Tg) * turbine + -Dturb * gate


def type_iii(K0, T1, T2, Te, Tr, s0, efd0):
    return (-K0 * lag(Tr) * lead(T1, T2) + s0 * efd0) * lag(Te)


def sexs(TATB, TB, K, TE):
    return -K * lead(TATB * TB, TB) * lag(TE)


def ieeet1(TR, KA, TA, KE, TE, KF, TF, SE1, SE2):
    return -1 * lag(TR) * (KA * lag(TA) * Ratio(1, KE + TE * s)).closed_by(rate(KF, TF))


def esst1a(TR, TC, TB, TC1, TB1, KA, TA, KF, TF):
    return -1 * lag(TR) * (KA * lead(TC, TB) * lead(TC1, TB1) * lag(TA)).closed_by(rate(KF, TF))


def esst1a_late(VOS, TC, TB, KA, TA, KF, TF):
    return Ratio(1).closed_by(KA * lead(TC, TB) * lag(TA) * rate(KF, TF))


def type_ii(Kw, Tw, T1, T2, T3, T4):
    return Kw * washout(Tw) * lead(T1, T2) * lead(T3, T4)


def ieeest(A1, A2, A3, A4, A5, A6, T1, T2, T3, T4, T5, T6, KS):
    notch = Ratio(1 + A5 * s + A6 * s**2, (1 + A1 * s + A2 * s**2) * (1 + A3 * s + A4 * s**2))
    last = rate(T5, T6) if T5 and T6 else lag(T6)
    return KS * (notch if A1 + A2 + A3 + A4 else 1) * lead(T1, T2) * lead(T3, T4) * last


def ramp_tracker(M, N, T8, T9):
    return Ratio((1 + T8 * s) ** N, (1 + T9 * s) ** (M * N)) if M else Ratio(1)


def pss2a_speed(M, N, TW1, TW2, T6, T8, T9, KS1, T1, T2, T3, T4):
    sensed = washout(TW1) * washout(TW2) * lag(T6)
    return KS1 * sensed * ramp_tracker(M, N, T8, T9) * lead(T1, T2) * lead(T3, T4)


def pss2a_power(M, N, TW3, TW4, T7, KS2, KS3, T8, T9, KS1, T2, T4):
    return KS1 * KS2 * washout(TW3) * washout(TW4) * lag(T7) * (KS3 * ramp_tracker(M, N, T8, T9) + -1)


# Model, input, output and formula; then the formula's arguments, and groups of them to try at zero.
DIAGRAMS = [
    ("Governors.TGOV1", "dw", "pm", tgov1, [0.04, 0.3, 1.5, 6, 2], ["T1", "T3", "T1 T3"]),
    ("Governors.TypeI", "dw", "pm", type_i, [0.05, 0.8, 0.4, 0.1, 2, 5], ["Ts", "Tc T5"]),
    ("Governors.Reheat", "df", "pm", reheat, [2, 0.1, 0.4, 7, 0.3, 0], ["Tg Tr", "Tt"]),
    ("Governors.IEEEG1", "dw", "pm", ieeeg1,
     [25, 0.3, 0.1, 0.2, 0.4, 5, 0.6, 1, 0.2, 0.3, 0.1, 0.3], ["T1 T4 T6", "T3 T5 T7"]),
    ("Governors.GAST", "dw", "pm", gast, [0.04, 0.3, 0.2, 2, 1], ["T1 T2 T3"]),
    ("Governors.IEESGO", "dw", "pm", ieesgo,
     [0.4, 0.1, 0.2, 0.3, 6, 0.5, 18, 0.7, 0.4], ["T1 T4 T6", "T3 T5"]),
    ("Governors.HYGOV", "dw", "pm", hygov,
     [0.04, 0.4, 6, 0.1, 0.3, 1.5, 1.1, 0.5, 0.07, 0.6], ["Tf", "Tg TW"]),
    ("Exciters.TypeIII", "vt", "efd", type_iii, [20, 0.5, 2, 0.1, 0.05, 1, 2], ["s0 T2", "Te Tr"]),
    ("Exciters.SEXS", "vt", "efd", sexs, [0.2, 5, 50, 0.2], ["TB", "TE"]),
    ("Exciters.IEEET1", "vt", "efd", ieeet1,
     [0.05, 40, 0.1, 0.8, 0.6, 0.05, 0.8, 0, 0], ["TR TA", "TE", "TF"]),
    ("Exciters.ESST1A", "vt", "efd", esst1a,
     [0.05, 1, 5, 0.3, 0.2, 100, 0.05, 0.02, 1], ["TA", "TR TB TB1 TA", "TF"]),
    ("Exciters.ESST1A", "vs", "efd", esst1a_late, [2, 1, 5, 100, 0.05, 0.02, 1], ["TA"]),
    ("Stabilizers.TypeII", "dw", "vs", type_ii, [10, 3, 0.3, 0.1, 0.2, 0.05], ["Tw T2", "T4"]),
    ("Stabilizers.IEEEST", "dw", "vs", ieeest,
     [0.2, 0.03, 0.3, 0.02, 0.1, 0.05, 0.3, 0.1, 0.2, 0.05, 2, 3, 5],
     ["A1 A2", "A3 A4", "A2 A4", "A2", "A4", "A2 A3 A4 A6", "A1 A2 A3 A4 T2", "T5 T4", "T6"]),
    ("Stabilizers.PSS2A", "dw", "vs", pss2a_speed,
     [4, 2, 3, 5, 0.1, 0.4, 0.1, 8, 0.3, 0.1, 0.2, 0.05], ["M", "N TW2 T6 T2"]),
    ("Stabilizers.PSS2A", "pe", "vs", pss2a_power,
     [5, 1, 3, 5, 3, 0.4, 0.9, 0.5, 0.1, 8, 0, 0], ["TW4", "T7"]),
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "driven", "output", "formula", "arguments", "zero"),
    [
        pytest.param(*row, zero, id=f"{row[3].__name__} {zero}".strip())
        for *row, zeros in DIAGRAMS
        for zero in ["", *zeros]
    ],
)
def test_a_control_is_its_transfer_function(name, driven, output, formula, arguments, zero):
    values = dict(zip(formula.__code__.co_varnames, arguments, strict=False)) | dict.fromkeys(zero.split(), 0)
    assert misfit(response(name, driven, output, values), formula(**values).response(WAVE)) < 0.003


@pytest.mark.parametrize(
    ("code", "driven", "expected"),
    [
        (1, "dw", Ratio(1)),
        (2, "angle", rate(1 / (2 * np.pi * 50), 0.02)),
        (3, "pe", Ratio(1)),
        (4, "pe", Ratio(-1)),
        (4, "pm", Ratio(1)),
        (5, "vt", Ratio(1)),
        (6, "vt", rate(1, 0.02)),
    ],
)
def test_a_stabiliser_reads_the_signal_that_its_code_names(code, driven, expected):
    values = dict(MODE=code, KS=1, T2=0, T4=0, T6=0)
    assert misfit(response("Stabilizers.IEEEST", driven, "vs", values, 0.01), expected.response(WAVE)) < 0.003


def test_tgov1_gives_mohsenis_response_for_either_order_of_its_lags():
    expected = Ratio(-20 * (1 + s), (1 + 2 * s) * (1 + 3 * s)).response(WAVE)
    for valve, reheater in [(2, 3), (3, 2)]:
        values = dict(p0=0.7, R=0.05, T1=valve, T2=1, T3=reheater)
        assert misfit(response("Governors.TGOV1", "dw", "pm", values, 0.005), expected) < 0.001
