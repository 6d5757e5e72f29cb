import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def run(tmp_path):
    """A function that runs a case's script into `tmp_path`, and returns what it prints."""

    def run(case, *flags):
        script = Path(__file__).parents[2] / "cases" / case / "run.py"
        command = [sys.executable, "-X", "utf8", script, "--out", tmp_path, *flags]
        done = subprocess.run(command, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
