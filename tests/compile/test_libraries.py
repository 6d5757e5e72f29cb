"""Other people's libraries: found in their folders, blamed only for what is used, and left settable."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plantfit
import rig
import vendors
from plantfit.compile import build_fmu
from plantfit.errors import InputError
from plantfit.fmi import open_fmu

TIME = np.linspace(0, 2, 41)
FILES = {
    "Grid-main/Grid 2.1/package.mo": """package Grid
      annotation(uses(Bricks(version = "1.0"), Unused(version = "3")));
    end Grid;""",
    "Grid-main/Grid 2.1/Unit.mo": """within Grid;
      model Unit
        parameter Real T = 1;
        Bricks.Lag lag(T = T, u = 1);
        output Real y = lag.y;
      end Unit;""",
    "Grid-main/Grid 2.1/Piped.mo": """within Grid;
      model Piped "Stream connectors are beyond the embedded front end"
        extends Unit;
        connector Port Real p; flow Real m; stream Real h; end Port;
        model End Port port; parameter Real h; Real seen = inStream(port.h); equation port.h = h; end End;
        record Pair Real a, b; end Pair;
        function total input Pair pair; input Real v[:]; output Real y = pair.a + pair.b + sum(v); end total;
        parameter Integer n = 2;
        parameter Real scale = 1, table[n] = {10, 20};
        End ends[2](h = {3, 4});
        Pair pair(a = 1, b = time);
        Real extra = scale if scale > 0;
        output Real picked = table[if time > 1.01 then 2 else 1], summed = total(pair, ends.seen);
      protected
        output Real hidden = 1;
      equation
        connect(ends[1].port, ends[2].port);
        ends[1].port.p = 1;
        ends[1].port.m = 1;
      end Piped;""",
    "Grid-main/Grid 2.1/Foreign.mo": """within Grid;
      model Foreign
        extends Unit;
        function root input Real x; output Real y; external "C" y = cbrt(x); end root;
        type Shape = enumeration(plain, throttled);
        parameter Shape shape = Shape.plain;
        output Real z;
      equation
        if shape == Shape.plain then z = root(8 + time); elseif shape == Shape.throttled then z = 0; end if;
      end Foreign;""",
    "Grid-main/Grid 2.1/T.mo": "within Grid; model T this is no Modelica, and only its name is mentioned",
    "bricks/src/package.mo": "package Bricks end Bricks;",
    "bricks/src/Lag.mo": """within Bricks;
      block Lag
        parameter Real T annotation(Evaluate = true);
        input Real u;
        Real y(start = 0, fixed = true);
      equation
        T*der(y) = u - y;
      end Lag;""",
    "bricks/src/Never.mo": "within Bricks; model Never ( end",
}


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    yield folder
    assert {name: (folder / name).read_text() for name in FILES} == FILES


def with_a_free_time_constant(built):
    found = rig.run(open_fmu(built.path), TIME, values={"T": 0.5})
    assert_allclose(found["y"], 1 - np.exp(-2 * TIME), atol=1e-4)
    return found


@pytest.mark.parametrize("compiler", ["embedded", pytest.param("openmodelica", marks=vendors.needs_omc)])
def test_downloads_are_taken_under_any_name_and_in_any_order(downloads, compiler):
    with_a_free_time_constant(
        build_fmu("Grid.Unit", [downloads / "Grid-main", downloads / "bricks"], compiler)
    )


def test_one_folder_may_hold_all_downloads(downloads):
    with_a_free_time_constant(build_fmu("Grid.Unit", [downloads]))


@pytest.mark.parametrize(
    "compiler", ["auto", "embedded", pytest.param("openmodelica", marks=vendors.needs_omc)]
)
def test_a_missing_library_is_named(downloads, compiler):
    with pytest.raises(InputError, match=r"library Bricks.* `sources`") as caught:
        build_fmu("Grid.Unit", [downloads / "Grid-main"], compiler)
    assert "Unused" not in str(caught.value)


@vendors.needs_omc
def test_omc_flattens_what_the_front_end_refuses_and_our_back_end_takes_it(downloads):
    built = build_fmu("Grid.Piped", [downloads])
    assert "does not support stream variables" in built.reason and "flattened" in built.reason
    description, found = open_fmu(built.path).description, with_a_free_time_constant(built)
    assert description.generation_tool == "plantfit embedded compiler"
    assert found.keys() == {"y", "picked", "summed"}
    assert_allclose(found["picked"], np.where(TIME > 1.01, 20, 10))
    assert_allclose(found["summed"], 8 + TIME)
    parameters = (one for one in description.variables.values() if one.role == "parameter")
    assert {one.name for one in parameters if not one.frozen} == {
        "T",
        "table[1]",
        "table[2]",
        "ends[1].h",
        "ends[2].h",
    }


@vendors.needs_omc
def test_what_our_back_end_refuses_too_gets_omcs_own_fmu_with_the_reason(downloads):
    built = build_fmu("Grid.Foreign", [downloads])
    assert "external functions such as root" in built.reason and "OpenModelica's own FMU" in built.reason
    assert_allclose(with_a_free_time_constant(built)["z"], np.cbrt(8 + TIME))


@vendors.needs_omc
def test_an_installed_library_is_taken_in_the_version_that_is_used(downloads, tmp_path, monkeypatch):
    for version, gain in (("0.9", 2), ("1.0.0", 1), ("2.0", 3)):
        lag = FILES["bricks/src/Lag.mo"].removeprefix("within Bricks;").replace("u - y", f"{gain}*u - y")
        (tmp_path / f"Bricks {version}.mo").write_text(f"package Bricks {lag} end Bricks;")
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path))
    with_a_free_time_constant(build_fmu("Grid.Unit", [downloads / "Grid-main"]))


@vendors.needs_omc
def test_a_filter_that_was_saved_on_omcs_fmu_goes_on_although_auto_now_compiles_the_model(tmp_path):
    (tmp_path / "Two.mo").write_text("""model Two
      parameter Real T = 1; input Real u; output Real z, a;
    equation
      T*der(z) = u - z; der(a) = z - a;
    end Two;""")
    time = np.arange(160) / 4
    u = np.sign(np.sin(time / 2)) * (time > 5)
    exact = rig.run(open_fmu(build_fmu("Two", [tmp_path / "Two.mo"]).path), time, {"u": u}, {"T": 2})["a"]
    a = np.random.default_rng(0).normal(exact, 0.01)
    table = pd.DataFrame({"time": time, "u": u, "a": a})
    record = {"file": table, "inputs": {"u": "u"}, "outputs": {"a": "a"}}
    model = {"name": "Two", "sources": [tmp_path / "Two.mo"]}
    case = {"model": model, "parameters": {"T": {"min": 0.5, "max": 5}}, "records": [record]}
    before = plantfit.online(case, compiler="openmodelica")
    before.feed(time[:140], {"u": u[:140]}, {"a": a[:140]})
    before.save(tmp_path / "filter.npz")
    resumed = plantfit.online(case).resume(tmp_path / "filter.npz")
    for tracker in (before, resumed):
        tracker.feed(time[140:], {"u": u[140:]}, {"a": a[140:]})
    assert resumed.values() == before.values() == pytest.approx({"T": 2}, rel=0.1)
