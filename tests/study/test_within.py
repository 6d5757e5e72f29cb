"""A range as a fraction of the vendor's value."""

import pytest

import plantfit
from step_test import CASE, write_case


def fitted_range(folder, line, name):
    result = plantfit.fit(write_case(folder, CASE.replace("T1 = 0.4", line)), method="least-squares")
    prior = result.posterior.prior.distributions[name]
    return prior.low, prior.high


@pytest.mark.parametrize(
    ("line", "name", "ends"),
    [
        ("T1 = { within = 0.3 }", "T1", (0.35, 0.65)),  # the model's own value is 0.5
        ("T1 = { within = 0.5, start = 0.3 }", "T1", (0.15, 0.45)),
        ("T1 = { within = 0.5, start = 0.3, min = 0.2 }", "T1", (0.2, 0.45)),
        ("VMIN = { within = 0.5, start = -0.2 }", "VMIN", (-0.3, -0.1)),
    ],
)
def test_the_range_lies_about_the_vendors_value(tmp_path, line, name, ends):
    assert fitted_range(tmp_path, line, name) == pytest.approx(ends)


def test_the_vendors_value_may_come_from_a_dyr_file(tmp_path):
    (tmp_path / "grid.dyr").write_text("1 'TGOV1' 1 0.05 0.44 1.0 0.0 2.0 6.0 0.0 /")
    case = CASE.replace("[parameters]", 'dyr = { file = "grid.dyr", bus = 1 }\n[parameters]')
    result = plantfit.fit(write_case(tmp_path, case.replace("T1 = 0.4", "T1 = { within = 0.25 }")))
    assert result.posterior.prior.distributions["T1"].high == pytest.approx(0.55)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("VMIN = { within = 0.3 }", "parameters.VMIN: within .* its value is zero"),
        ("T1 = { within = 30 }", "30 % is 0.3"),
        ("T1 = { within = -0.1 }", "within"),
    ],
)
def test_a_range_that_cannot_be_is_refused(tmp_path, line, message):
    with pytest.raises(plantfit.InputError, match=message):
        fitted_range(tmp_path, line, "")
