"""What the embedded compiler cannot do or must not accept, it names, with the file and the line."""

import pytest

from plantfit.compile import UnsupportedError, build_fmu, library_models
from plantfit.errors import InputError

# The fault stands on the line that is marked with "!".
UNSUPPORTED = {
    "Modelica.Blocks.Continuous.PI": "!Modelica.Blocks.Continuous.PI pi;",
    "Modelica.Math.Vectors.norm": "Real x; equation\n!x = Modelica.Math.Vectors.norm({1, 2});",
    "Modelica.Blocks.Sources.Step": "!Modelica.Blocks.Sources.Step step;\nReal y = step.y;",
    "library OpenIPSL": "!OpenIPSL.Electrical.Buses.Bus bus;",
    "derivative of the input u": "input Real u; Real x, y; equation y = der(x);\n!x = 2*u;",
    "higher index": "Real x, y, f; equation der(x) = f*x; der(y) = f*y - 1;\n!x^2 + y^2 = 1;",
    "stream variables": "connector C Real p; flow Real m;\n!stream Real h; end C;"
    " C c; equation c.p = 1; c.h = 1;",
    "external": 'function f input Real x; output Real y; external "C" y = f(x); end f;\n!Real y = f(time);',
    "pre.. of a string": '!Real x = pre("s");',
    "operands of these types": "function f output Real y = 1; end f;\n!Real x = time*f;",
    "terminal": "Real x; equation\n!when terminal() then x = 1; end when;",
    "recursion": "function f input Real x; output Real y; algorithm"
    "\n!y := if x > 1 then f(x/2) else x; end f;"
    "\nReal y = f(time);",
    "different states": "Real x; equation\n!if time > 1 then der(x) = 1; else x = 0; end if;",
    "also inner": "model A\n!inner outer parameter Real g = 2; Real x = g; end A;"
    "\ninner parameter Real g = 1; A a;",
    "a value for k in a record that has one": "record R Real k; end R; model A parameter R r = R(1); end A;"
    "\n!A a(r(k = 2));",
    "without an event": "!Boolean b = noEvent(time > 1);",
}
EXCESSIVE = {
    "nesting of more than 100 levels": f"!Real x = {'(' * 5000}time{')' * 5000};",
    "more than 100,000 elements": "!Real x[50000000];",
    "arrays and ranges of more than": "!Real x = sum(zeros(10000, 10000));",
}
WRONG = {
    "syntax error": "Real x; equation\n!x = ;",
    '"sped" is not declared. Did you mean "speed"': "Real speed; equation\n!der(speed) = -sped;",
    'Did you mean "PlantFit.Governors.TGOV1"': "!PlantFit.Governors.TGOV g;",
    "too few. Nothing determines y": "Real x;\n!Real y;\nequation x = 1;",
    "too many": "Real x; equation x = 1;\n!x = time;",
    "none determines y": "Real x, y; equation x = 1;\n!x = time;",
    "too many initial conditions": "!Real x(start = 1, fixed = true);"
    "\ninitial equation x = 2; equation der(x) = 1;",
    "no initial equation determines k": "!parameter Real k(fixed = false);\nReal x = k;",
    "type mismatch": "Real x; equation\n!x = true;",
    "unknown modifier": "model A parameter Real k = 1; end A;\n!A a(kk = 2);",
    "reinit\\(\\) takes a state": "!Real x = time;\nequation when x > 1 then reinit(x, 0); end when;",
    "k is final": "model A final parameter Real k = 1; end A;\n!A a(k = 2);",
    "x is declared twice": "Real x = 1;\n!Real x = 2;",
    "the two differ": "model A parameter Real k = 1; end A; extends A;\n!parameter Real k = 2;",
    "3 elements, for an array of 2": "model A parameter Real k; end A;\n!A a[2](k = {1, 2, 3});",
    "f.. needs its argument k": "function f input Real x, k; output Real y = k*x; end f;\n!Real y = f(time);",
    "from two packages": "package P constant Real c = 1; end P; package Q constant Real c = 2; end Q;"
    "\n!model A import M.P.*; import M.Q.*; Real x = c; end A;\nA a;",
    "does not fit the slot g": "model G Real y = 1; end G; model H end H; model A replaceable G g; end A;"
    "\n!A a(redeclare H g);",
    "x is continuous": "Real x = time, y; equation\n!y = pre(x);",
}


def refusal(tmp_path, body, compiler="embedded"):
    text = f"model M\n{body}\nend M;"
    (tmp_path / "M.mo").write_text(text.replace("!", ""))
    with pytest.raises(InputError) as caught:
        build_fmu("M", [tmp_path / "M.mo"], compiler)
    line = text[: text.index("!")].count("\n") + 1
    assert str(caught.value).startswith(f"{tmp_path / 'M.mo'}:{line}: ")
    return caught


@pytest.mark.parametrize("cause", UNSUPPORTED)
def test_what_takes_a_full_compiler_is_refused_by_name(tmp_path, cause):
    caught = refusal(tmp_path, UNSUPPORTED[cause])
    assert caught.match(cause) and caught.type is UnsupportedError


@pytest.mark.parametrize("cause", EXCESSIVE)
def test_an_excessive_size_names_the_limit_and_is_not_handed_on_to_omc(tmp_path, cause):
    assert refusal(tmp_path, EXCESSIVE[cause], "auto").match(cause)


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_modelica_is_no_reason_to_try_another_compiler(tmp_path, cause):
    caught = refusal(tmp_path, WRONG[cause])
    assert caught.match(cause) and caught.type is InputError


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"name": "TGOV1"}, 'Did you mean "PlantFit.Governors.TGOV1"'),
        ({"name": "PlantFit.Governors.TGOV2"}, 'Did you mean "PlantFit.Governors.TGOV1"'),
        ({"name": "PlantFit.Governors"}, "is a package"),
        ({"name": "A; end A"}, "not a Modelica name"),
        ({"name": "A", "sources": ["missing.mo"]}, "missing.mo: there is no such"),
        ({"name": "A", "compiler": "embeded"}, 'Did you mean "embedded"'),
        ({"name": "PlantFit.Plants.SMIB", "slots": {"governor": "A)"}}, "not a Modelica name"),
        ({"name": "PlantFit.Plants.SMIB", "slots": {"governer": "PlantFit.Governors.GAST"}}, '"governor"'),
        ({"name": "PlantFit.Plants.SMIB", "slots": {"governor": "GAST"}}, "PlantFit.Governors.GAST"),
    ],
)
def test_a_bad_request_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        build_fmu(**{"compiler": "embedded", **arguments})


def test_the_library_lists_its_complete_models_only():
    assert "PlantFit.Governors.TGOV1" in library_models()
    assert not [name for name in library_models() if ".Interfaces." in name]
