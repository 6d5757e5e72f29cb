"""The `plantfit` program, and `python -m plantfit`. It imports little before it can answer Ctrl-C."""

import os
import signal
import sys

from plantfit.interrupts import INTERRUPTED, interruptible


def run() -> int:
    """Run the command line as a process of its own."""
    if sys.getfilesystemencoding() == "ascii":  # no file with an accent in its name could be opened
        settings = {"PYTHONIOENCODING": "ascii:replace", **os.environ}
        os.execve(
            sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], settings | {"PYTHONUTF8": "1"}
        )
    with interruptible(afterwards=signal.SIG_IGN) as is_interrupted:
        from plantfit.cli import run_command

        return run_command(None, is_interrupted)
    return INTERRUPTED


if __name__ == "__main__":
    raise SystemExit(run())
