import re

from plantfit.commands.doctor import doctor


def test_a_sound_installation_is_found_sound(capsys):
    doctor()
    printed = capsys.readouterr().out
    assert re.search(r"C compiler +ok", printed)
    assert re.search(r"CasADi +ok +casadi \d", printed)
    assert "All that a fit needs is in place." in printed


def test_what_is_missing_comes_with_the_way_to_get_it(tmp_path, monkeypatch, capsys):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("PLANTFIT_CACHE", str(tmp_path / "a file" / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    doctor()
    printed = capsys.readouterr().out
    assert re.search(r"\(omc\) +not installed .*openmodelica\.org", printed)
    assert re.search(r"cache +broken .*PLANTFIT_CACHE", printed)
    assert "until this is mended: C compiler, cache." in printed
