import tomllib

from plantfit.cli import main
from step_test import step_test

LAG = """model Lag
  parameter Real T(min = 0.125, max = 64) = 2;
  input Real Hz;
  output Real MW(start = 0, fixed = true);
equation
  T*der(MW) = Hz - MW;
end Lag;
"""


def test_a_source_file_names_its_model_and_inspect_says_how_to_see_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Lag.mo").write_text(LAG)
    step_test().to_csv("step.csv", index=False)
    assert main(["init", "step.csv", "--model", "Lag.mo"]) == 0
    draft = tomllib.loads((tmp_path / "case.toml").read_text())
    assert draft["model"] == {"name": "Lag", "sources": ["Lag.mo"]}

    assert main(["inspect", "Lag.mo"]) == 2
    assert main(capsys.readouterr().err.split("run: plantfit ")[1].split()) == 0
    assert main(["inspect", "Lag.fmu"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "Interfaces: ModelExchange, CoSimulation. Binaries: " in shown
    assert "Binaries: none" not in shown
    assert "T 2 0.125 64" in shown
