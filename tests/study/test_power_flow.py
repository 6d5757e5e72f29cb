import pytest

import plantfit
from plantfit.fleet.dispatch import Parcel
from plantfit.study.job import prepare
from plantfit.study.study import open_study

DYR = """\
1 'GENROU' 1 7 0.03 0.7 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.15 0.1 0.4 /
1 'SEXS' 1 0.1 10 100 0.1 0 5 /
1 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /
"""
CONVERTER = "1 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7 /\n"
RAW = """\
0, 100.0, 33, 0, 0, 50.0


1,'A', 20.0, 2, 1, 1, 1, 1.0, 0.0
0
0
0
1,'1', 160.0, 20.0, 99, -99, 1.0, 0, 200.0, 0.004, 0.25, 0, 0.12, 1.0, 1
0
"""
CASE = """\
model.dyr = { file = "grid.dyr", raw = "grid.raw", bus = 1 }
records = [{ file = "rest.csv", inputs.V = "V" }]
"""


@pytest.fixture
def write(tmp_path):
    def write(case=CASE, raw=RAW, dyr=DYR):
        texts = {"case.toml": case, "grid.raw": raw, "grid.dyr": dyr, "rest.csv": "time,V\n0,1\n1,1\n2,1\n"}
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        return tmp_path / "case.toml"

    return write


def test_a_bus_and_the_two_files_give_a_running_unit(write):
    outputs = plantfit.simulate(write())
    terminal = 1 + 0.12j * (0.8 - 0.1j)
    expected = {"P": 0.8, "Q": 0.1, "vt": abs(terminal), "pm": 0.8 + 0.004 * (0.8**2 + 0.1**2)}
    for name, value in expected.items():
        assert outputs[name] == pytest.approx(value, abs=1e-8)
    assert prepare(write()).case.fixed["machine.fn"] == 50


@pytest.mark.parametrize("inverter", [False, True])
def test_the_transformer_has_its_losses_and_its_ratio(write, inverter):
    impedance = 0.12j if inverter else 0.01 + 0.12j
    raw = RAW.replace("0, 0.12, 1.0,", f"{impedance.real}, 0.12, 1.05,")
    outputs = plantfit.simulate(write(raw=raw, dyr=f"1 'REGCA1' 1 {CONVERTER}" if inverter else DYR))
    current = (0.8 - 0.1j) * 1.05
    expected = {"P": 0.8, "Q": 0.1, "it": abs(current), "vt": abs(1 / 1.05 + impedance * current)}
    for name, value in expected.items():
        assert outputs[name] == pytest.approx(value, abs=1e-8)
    assert plantfit.simulate(write(f"{CASE}parameters.Xt = 0", raw))["vt"] == pytest.approx(1)


def test_what_the_case_gives_comes_first(write):
    own = CASE.replace("bus = 1", "bus = 1, frequency = 60, rating = 400")
    case = prepare(write(f"{own}parameters = {{ Xt = 0, Q0 = {{ min = -1, max = 1 }} }}")).case
    assert {"machine.fn": 60, "P0": 0.4, "Xt": 0}.items() <= case.fixed.items()
    assert case.unknown["Q0"].start == 0.05


def test_the_frequency_does_without_a_power_flow(write):
    assert prepare(write(CASE.replace('raw = "grid.raw"', "frequency = 60"))).case.fixed["machine.fn"] == 60


@pytest.mark.parametrize(
    ("right", "odd", "message"),
    [
        ("1.0, 1\n", "1.0, 0\n", "line 8 is out of service"),
        ("160.0", "210.0", "210 MW, which is above its rating of 200 MVA"),
        (", 50.0", "", "no rated frequency, so it is taken as 60 Hz"),
    ],
)
def test_what_is_odd_in_the_power_flow_gets_a_warning(write, right, odd, message):
    (warning,) = prepare(write(raw=RAW.replace(right, odd))).warnings
    assert message in warning


def test_the_power_flow_counts_in_digests_and_travels_to_workers(write):
    digests = []
    for raw in (RAW, RAW.replace("0.004", "0.005")):
        case = write(CASE.replace('"V" }', '"V", outputs.vt = "V" }'), raw)
        parcel = Parcel.of(prepare(case), case.read_bytes(), "validate")
        with open_study(prepare(case)) as study:
            digests += [study.fingerprint(), parcel.fingerprint()]
    assert len(set(digests)) == 4
    (case.parent / "grid.raw").unlink()
    assert "result.json" in parcel.run()


def test_a_classical_machine_and_a_rated_turbine_take_their_values(write):
    turbine = (
        "1 1 .04 1 .05 -.05 10 2 0 1 1 .15 .5 1.5 .2 .5 0 0 3 1 1 1 0 .1 -.1 0 .01 10 .1 180 0 4 5 99 -99"
    )
    dyr = f"1 'GENCLS' 1 4 0 /\n1 'GGOV1' 1 {turbine} /\n"
    job = prepare(write(dyr=dyr))
    assert {
        "machine.Xpd": 0.25,
        "governor.Mbase": 200,
        "governor.Trate": 180,
    }.items() <= job.case.fixed.items()
    assert not job.warnings
    without = prepare(write(CASE.replace('raw = "grid.raw"', "frequency = 50"), dyr=dyr))
    assert [warning.split()[4] for warning in without.warnings] == ["machine.Xpd,", "governor.Mbase,"]


@pytest.mark.parametrize("head", ["'REGCA1' 1", "'REGCAU1' 1", "'USRMDL' '1 ' 'REGCAU1' 101 1 1 14 3 4\n"])
def test_a_converter_runs_in_its_own_plant(write, head):
    case = write(dyr=f"1 {head} {CONVERTER}")
    job = prepare(case)
    assert job.case.model.name == "PlantFit.Plants.InverterPlayback"
    assert {"fn": 50, "converter.Rrpwr": 10, "converter.Iqrmin": -99}.items() <= job.case.fixed.items()
    assert plantfit.simulate(case)["Q"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ('model.name = "PlantFit.Plants.Playback"\n', "", "Leave out name"),
        ("", DYR.splitlines()[1], r"SEXS \(line 2\) cannot control REGCA1"),
    ],
)
def test_a_converter_among_a_machines_parts_is_refused(write, name, more, message):
    with pytest.raises(plantfit.InputError, match=message):
        prepare(write(name + CASE, dyr=f"1 'REGCA1' 1 {CONVERTER}{more}"))


def test_a_converter_under_slots_stands_in_for_one_that_is_ignored(write):
    own = 'model.slots.converter = "PlantFit.Inverters.REGCA1"\n' + CASE.replace(
        "bus = 1", 'bus = 1, ignore = "own"'
    )
    job = prepare(write(own, dyr="1 'USRMDL' 1 'OWN' 101 1 0 1 0 0 0.5 /"))
    assert job.case.model.name == "PlantFit.Plants.InverterPlayback"
    assert job.warnings == ("The unit's OWN (USRMDL) is ignored.",)
