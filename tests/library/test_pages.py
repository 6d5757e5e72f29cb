"""The reference pages follow from the models, and say what the compiler finds in them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from plantfit.compile import library_models
from plantfit.resources import LIBRARY
from rig import model

DOCS = Path(__file__).parents[2] / "docs"


def section(name):
    _, package, stem = name.split(".")
    page = DOCS / "library" / (re.sub(r"(?<=.)([A-Z])", r"-\1", package).lower() + ".md")
    return page.read_text(encoding="utf-8").partition(f"\n## {stem}\n")[2].partition("\n## ")[0]


def test_the_pages_and_the_package_orders_are_current():
    done = subprocess.run([sys.executable, DOCS / "library_pages", "--check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", [name for name in library_models() if ".Blocks." not in name])
def test_a_model_has_its_documentation_and_a_diagram(name):
    assert "Documentation(" in LIBRARY.parent.joinpath(*name.split(".")).with_suffix(".mo").read_text("utf-8")
    picture = re.search(r"!\[.*\]\((.*)\)", section(name))[1]
    assert "<rect" in (DOCS / "library" / picture).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["Governors.GGOV1", "Governors.WSIEG1", "Stabilizers.PSS2B", "Plants.SMIB"])
def test_a_page_lists_the_parameters_that_the_compiler_finds(name):
    rows = re.findall(r"^\| `(\w+)` \| (.*?) ?\| (\S+) \| (.*) \|$", section(f"PlantFit.{name}"), re.M)
    variables = model(f"PlantFit.{name}").description.variables.values()
    own = [v for v in variables if v.role == "parameter" and not v.frozen and "." not in v.name]
    listed = {key: (float(json.loads(default)), meaning) for key, _, default, meaning in rows}
    assert listed == {v.name: (v.start, v.description) for v in own}
