"""The real cases against a second calculation, which shares no code with plantfit.

It reads the files with pandas or SciPy, integrates the textbook's equations by Runge-Kutta, and fits them by
SciPy's least squares. Least squares takes the residuals as independent, and plantfit does not. So the two
must agree on the error of any given values, but on the best values only within plantfit's intervals.
"""

from cmath import exp, phase
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from scipy.optimize import least_squares
from scipy.signal import decimate
from scipy.stats import gmean

import plantfit

CASES = Path(__file__).parents[2] / "cases"
MOSTAR_DATA_SHEET = {"Xd": 1.183, "Xq": 0.62, "Xpd": 0.371, "Xppd": 0.215, "Xppq": 0.241, "Xl": 0.1}
MOSTAR_DATA_SHEET |= {"Tpd0": 3.77, "Tppd0": 0.0552, "Tppq0": 0.0823, "H": 2.137, "fn": 50}
ITAIPU_FIXED = {"Xd": 1, "Xppd": 0.2, "Xppq": 0.2, "Xl": 0.13, "Tpd0": 8, "Tppd0": 0.06, "S12": 0.4, "fn": 60}


def integrate(equations, state, time, inputs, substeps):
    """Return the outputs at each time. `equations(state, inputs)` gives the rates and the outputs."""
    fine = np.interp(np.arange(2 * substeps * (len(time) - 1) + 1) / (2 * substeps), range(len(time)), time)
    u = np.transpose([np.interp(fine, time, values) for values in inputs]).tolist()
    state, outputs = np.array(state, float), []
    for k in range(0, len(fine) - 1, 2):
        step = fine[k + 2] - fine[k]
        k1, output = equations(state.tolist(), u[k])
        k2 = equations((state + step / 2 * k1).tolist(), u[k + 1])[0]
        k3 = equations((state + step / 2 * k2).tolist(), u[k + 1])[0]
        k4 = equations((state + step * k3).tolist(), u[k + 2])[0]
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        outputs.append(output)
    return np.array([*outputs, equations(state.tolist(), u[-1])[1]])[::substeps]


def saturation(flux, S12, S10=0.1):
    """B (flux - A)², through S(1.0) and S(1.2)."""
    ratio = (1.2 * S12 / S10) ** 0.5
    A = (1.2 - ratio) / (1 - ratio)
    return S10 * (max(flux - A, 0) / (1 - A)) ** 2


class SalientPole:
    """GENSAL behind the reactance Xe, at rest with this terminal voltage, power and speed deviation."""

    def __init__(self, voltage, power, speed=0.0, Xe=0.0, **values):
        vars(self).update(values, Xe=Xe)
        current = (power / voltage).conjugate()
        delta = phase(voltage + 1j * self.Xq * current)
        v, i = (phasor * 1j * exp(-1j * delta) for phasor in (voltage, current))  # as d + jq
        epq = v.imag + self.Xpd * i.real
        self.bus, self.pm = voltage - 1j * Xe * current, power.real * (1 + speed)
        self.efd = epq + (self.Xd - self.Xpd) * i.real + saturation(epq, self.S12)
        self.rest = [delta, speed, epq, epq - (self.Xpd - self.Xl) * i.real, (self.Xq - self.Xppq) * i.imag]

    def rates(self, state, bus, efd):
        """Return the rates, the terminal voltage's magnitude and the complex power."""
        delta, speed, epq, damper, eppd = state
        leak = self.Xpd - self.Xl
        eppq = (epq * (self.Xppd - self.Xl) + damper * (self.Xpd - self.Xppd)) / leak
        bus *= 1j * exp(-1j * delta)
        i = complex((eppq - bus.imag) / (self.Xppd + self.Xe), (bus.real - eppd) / (self.Xppq + self.Xe))
        v = bus + 1j * self.Xe * i
        power, drive = v * i.conjugate(), epq - damper - leak * i.real
        ifd = epq + (self.Xd - self.Xpd) * (i.real + (self.Xpd - self.Xppd) / leak**2 * drive)
        rates = [
            2 * np.pi * self.fn * speed,
            (self.pm / (1 + speed) - power.real) / (2 * self.H),
            (efd - ifd - saturation(epq, self.S12)) / self.Tpd0,
            drive / self.Tppd0,
            ((self.Xq - self.Xppq) * i.imag - eppd) / self.Tppq0,
        ]
        return rates, abs(v), power


def mostar(data, test, start, end):
    """Return a window of a test, on an even grid of 200 samples a second."""
    (path,) = (data / "mostar").glob(f"{test}*")
    frame = pd.read_csv(path)
    moments = pd.to_datetime(frame["date"] + " " + frame["time"], format="%d.%m.%Y %H:%M:%S.%f")
    seconds, time = (moments - moments[0]).dt.total_seconds(), np.arange(200 * start, 200 * end + 1) / 200
    frame = frame.filter(like="SFS_Meas_").rename(columns=lambda name: name.split("_")[2].removesuffix("Rel"))
    return pd.DataFrame({name: np.interp(time, seconds, values) for name, values in frame.items()}, time)


def open_circuit_errors(record, Tpd0, S12):
    rest = record.loc[: record.index[0] + 2.5].mean()
    gain = (rest.Ug + saturation(rest.Ug, S12)) / rest.Uf

    def equations(state, inputs):
        return np.array([gain * inputs[0] - state[0] - saturation(state[0], S12)]) / Tpd0, state

    return integrate(equations, [rest.Ug], record.index, [record.Uf], substeps=1) - record[["Ug"]].to_numpy()


def on_line_errors(record, **values):
    rest = record.loc[: record.index[0] + 5].mean()
    machine = SalientPole(complex(rest.Ug), complex(rest.P, rest.Q), **MOSTAR_DATA_SHEET | values)
    gain, bus = float(machine.efd / rest.Uf), machine.bus

    def equations(state, inputs):
        rates, voltage, power = machine.rates(state, bus, gain * inputs[0])
        return np.array(rates), (voltage, power.imag)

    field, *measured = decimate((record - rest)[["Uf", "Ug", "Q"]].to_numpy().T, 8, ftype="fir")
    simulated = integrate(equations, machine.rest, record.index[::8], [rest.Uf + field], substeps=2)
    return simulated - [rest.Ug, rest.Q] - np.transpose(measured)


def itaipu_errors(data, seconds, K, KS, **values):
    """Play the voltage into a machine with a first-order exciter, and a lag and a washout on its power."""
    rows, before = slice(round(60 * seconds) + 1), slice(55)
    voltage = loadmat(data / "itaipu/dataIn.mat")["signal_in"] @ [1j, 1]
    measured = loadmat(data / "itaipu/dataMeasuredO.mat")["signal"][rows] / 0.737
    size, slip = abs(voltage)[rows], 60 * np.gradient(np.unwrap(np.angle(voltage)))[rows]
    v0, power0 = size[before].mean(), complex(*measured[before].mean(axis=0))
    machine = SalientPole(complex(v0), power0, slip[before].mean() / (120 * np.pi), **ITAIPU_FIXED | values)

    def equations(state, inputs):
        *own, angle, efd, lagged, slow = state
        rates, vt, power = machine.rates(own, inputs[0] * exp(1j * angle), min(max(efd, -5), 6))
        order = machine.efd + K * (v0 - vt + min(max(KS * (lagged - slow), -0.4), 0.4))
        held = (efd >= 6 and order > efd) or (efd <= -5 and order < efd)
        rates += [inputs[1], 0 if held else (order - efd) / 0.05, (power.real - lagged) / 0.05, lagged - slow]
        return np.array(rates), (power.real, power.imag)

    start = [*machine.rest, 0, machine.efd, power0.real, power0.real]
    return integrate(equations, start, np.arange(len(size)) / 60, [size, slip], substeps=3) - measured


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


def short(values):
    return {name.rpartition(".")[2]: value for name, value in values.items()}


def assert_same_errors(result, record, errors, start, rel):
    """The RMSEs that plantfit reports are those of the start values and of its estimates."""
    outputs = result.to_dict()["records"][record]["outputs"].values()
    for key, values in (("rmse_start", start), ("rmse", short(result.estimates))):
        assert [output[key] for output in outputs] == pytest.approx(rms(errors(**values)), rel=rel), key


def best_values(errors, start, bounds=(-np.inf, np.inf)):
    """Fit by least squares, with each output weighed by the error that a first fit leaves in it."""
    x, scale = list(start.values()), 1
    for _ in range(2):
        x = least_squares(
            lambda x, scale: (errors(**dict(zip(start, x.tolist(), strict=True))) / scale).ravel(),
            x,
            bounds=bounds,
            x_scale="jac",
            ftol=1e-3,
            args=[scale],
        ).x
        best = dict(zip(start, x.tolist(), strict=True))
        scale = rms(errors(**best))
    return best


def assert_as_good(result, errors, best, names, rel):
    """plantfit's estimates fit nearly as well as the best values, and its intervals hold those."""
    estimates, parameters = short(result.estimates), short(result.to_dict()["parameters"])
    assert gmean(rms(errors(**estimates))) < (1 + rel) * gmean(rms(errors(**best)))
    for name in names:
        low, high = parameters[name]["interval95"]
        assert low < best[name] < high, name
        assert estimates[name] == pytest.approx(best[name], rel=rel), name


def test_mostar_on_open_circuit(data):
    result, start = plantfit.fit(CASES / "mostar/case.toml"), {"Tpd0": 3.77, "S12": 0.4}
    fitted = partial(open_circuit_errors, mostar(data, "AVR_PH_Step10", 10, 28))
    held_out = partial(open_circuit_errors, mostar(data, "RR_PH_Step10", 14, 33))
    assert_same_errors(result, 0, fitted, start, rel=0.05)
    assert_same_errors(result, 1, held_out, start, rel=0.05)
    assert_as_good(result, fitted, best_values(fitted, start), start, rel=0.05)
    assert result.posterior.interval("Tpd0")[0] > MOSTAR_DATA_SHEET["Tpd0"]


def test_mostar_on_line(data):
    result = plantfit.fit(CASES / "mostar-online/case.toml")
    start = {"Tpd0": 3.77, "S12": 0.4, "Xe": 0.1169}
    fitted = partial(on_line_errors, mostar(data, "AVR_MR_PSS_OFF", 112, 134))
    held_out = partial(on_line_errors, mostar(data, "AVR_MR_Step5", 81, 103))
    # Q drifts before the step. plantfit starts from where that drift begins, and this test from its mean.
    assert_same_errors(result, 0, fitted, start, rel=0.1)
    assert_same_errors(result, 1, held_out, start, rel=0.1)
    assert_as_good(result, fitted, best_values(fitted, start), start, rel=0.05)
    assert result.estimates["Xe"] == pytest.approx(0.1169, rel=0.1)  # the data sheet's line
    assert result.to_dict()["verdict_start"] == "fail"


def test_itaipu(data):
    result = plantfit.fit(CASES / "itaipu/case.toml")
    start = {"H": 4, "Xq": 0.65, "Xpd": 0.3, "Tppq0": 0.06, "K": 20, "KS": -1}
    bounds = [2, 0.4, 0.25, 0.02, 2, -10], [10, 1, 0.7, 0.5, 200, 0]
    fitted, longer = (partial(itaipu_errors, data, seconds) for seconds in (3, 4.25))
    assert_same_errors(result, 0, fitted, start, rel=0.03)
    assert_same_errors(result, 1, longer, start, rel=0.03)
    assert_as_good(result, fitted, best_values(fitted, start, bounds), ["H"], rel=0.1)
    # The fit must carry over to the 1.25 s that it has not seen.
    before, after = (rms(longer(**values)[181:]) for values in (start, short(result.estimates)))
    assert all(after < before)
    document = result.to_dict()
    assert document["parameters"]["machine.Xpd"]["identifiability"] != "determined"
    assert (document["verdict_start"], document["verdict"]) == ("fail", "fail")
