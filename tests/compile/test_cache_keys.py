"""Whatever goes into a binary is in its cache key, at any depth."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import plantfit
from plantfit.cache import tree_digest
from plantfit.compile.request import Request, modelica_files
from plantfit.resources import C_SOURCES, LIBRARY

# Prints the key under which each thing would be cached, and builds nothing.
KEYS = """
from pathlib import Path
from unittest.mock import MagicMock

from plantfit import cache

cache.cached = lambda kind, key, build: print(cache.digest(key)) or Path()

from plantfit.compile import build_fmu
from plantfit.compile.omc import export
from plantfit.fmi.foreign import binary

export.find_omc = lambda: Path("absent/bin/omc")
build_fmu("A", compiler="embedded")
build_fmu("A", compiler="openmodelica")
binary._driver(MagicMock(), MagicMock(), 1)
"""


def write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("")


def test_a_trees_digest_follows_names_and_contents_but_not_its_place(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    write(here, "a.c", "deep/er/b.h")
    write(there, "a.c", "deep/er/b.h", "deep/notes.txt", "deep/.#b.h")
    first = tree_digest(here, ".c", ".h")
    assert tree_digest(there, ".c", ".h") == first
    (here / "deep/er/b.h").write_text("changed")
    (there / "deep/er").rename(there / "deep/est")
    assert len({first, tree_digest(here, ".c", ".h"), tree_digest(there, ".c", ".h")}) == 3


def test_a_change_in_a_subfolder_changes_the_keys_that_depend_on_it(tmp_path):
    package = tmp_path / "plantfit"
    shutil.copytree(Path(plantfit.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(C_SOURCES, package / "data/fmu", dirs_exist_ok=True)
    shutil.copytree(LIBRARY, package / "data/modelica/PlantFit", dirs_exist_ok=True)

    def keys():
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        printed = subprocess.check_output([sys.executable, "-c", KEYS], env=environment, cwd=tmp_path)
        return dict(zip(("embedded", "omc", "driver"), printed.split(), strict=True))

    before = keys()
    for file, affected in {
        "compile/frontend/more.mo": {"embedded"},
        "compile/omc/inner/more.py": {"embedded", "omc"},
        "data/fmu/inner/more.h": {"embedded", "driver"},
    }.items():
        write(package, file)
        after = keys()
        assert {name for name in after if after[name] != before[name]} == affected, file
        before = after


def test_modelica_files_come_in_the_order_that_saved_filters_were_identified_by(tmp_path):
    write(tmp_path, "z.mo", "a.mo", "a/b.mo", "a-b/c.mo", "B.mo", "._a.mo", ".old/d.mo", "a/notes.txt")
    assert modelica_files(tmp_path) == sorted(tmp_path.rglob("*.mo"))
    assert modelica_files(tmp_path / "z.mo") == [tmp_path / "z.mo"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_models_key_follows_linked_folders_and_ignores_an_editors_lock(tmp_path):
    write(tmp_path, "Mine/package.mo", "Shared/package.mo")
    (tmp_path / "Mine/Shared").symlink_to(tmp_path / "Shared")
    assert modelica_files(tmp_path / "Mine") == [tmp_path / "Mine/package.mo"]
    request = Request.checked("Mine.A", [tmp_path / "Mine"], {})
    before = request.content()
    (tmp_path / "Mine/.#package.mo").symlink_to("nowhere")
    assert request.content() == before
    (tmp_path / "Shared/package.mo").write_text("changed")
    assert request.content() != before
