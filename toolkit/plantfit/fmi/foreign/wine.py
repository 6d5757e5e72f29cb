"""Wine, which runs the worker of an FMU that has only a Windows binary. All else stays on this system."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

from plantfit import toolchain
from plantfit.cache import cached, scratch_root
from plantfit.errors import ModelError

_SETUP_PATIENCE = 600  # seconds. Our own: forty times what a new prefix takes on a small machine
_QUIET = {
    "WINEDEBUG": "-all,err+module",  # but for the name of a missing DLL
    "WINEDLLOVERRIDES": "mscoree=;mshtml=;winemenubuilder.exe=;winedbg.exe=",  # no dialogues, and no menus
    "LC_ALL": "C.UTF-8",  # for file names
}


def find_wine() -> str | None:
    """Return Wine's loader, if it is on PATH."""
    return None if sys.platform == "win32" else shutil.which("wine") or shutil.which("wine64")


def what_is_missing() -> str:
    """Say what to install before a Windows binary can run here, if anything."""
    steps = [] if find_wine() else ["install Wine, so that wine is on PATH"]
    if not toolchain.find_windows_compiler():
        steps.append('run pip install "plantfit[zig]"')
    return ", and ".join(steps)


def environment(wine: str) -> dict[str, str]:
    """Return the settings for a worker. A prefix that the user names may hold the FMU's licence."""
    if own := os.environ.get("WINEPREFIX"):
        return _settings(own)
    key = [os.fsencode(Path(wine).resolve())]
    prefix = cached("wine", key, lambda draft: _set_up(wine, draft), lasting="drive_c/windows/system32/*.*")
    return _settings(prefix)


def windows_path(path: Path) -> PureWindowsPath:
    """Return a path as Wine shows it to a Windows program."""
    return PureWindowsPath(f"Z:{path}")


def _settings(prefix: str | Path) -> dict[str, str]:
    return {**_QUIET, "WINEPREFIX": str(prefix), "TMPDIR": str(scratch_root())}  # for its server's socket


def _set_up(wine: str, prefix: Path) -> None:
    settings = {**os.environ, **_settings(prefix), "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    nowhere, log = subprocess.DEVNULL, prefix / "setup.log"
    with ExitStack() as stack:
        if server := shutil.which("wineserver", path=str(Path(wine).parent)) or shutil.which("wineserver"):
            # This ends the new prefix's processes when its pipe closes, even if Python is killed.
            command = ["/bin/sh", "-c", 'read _; "$0" -k; "$0" -w', server]
            stack.enter_context(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stderr=nowhere, env=settings, start_new_session=True
                )
            )
        printed = stack.enter_context(log.open("wb"))
        try:
            subprocess.run(
                [wine, "wineboot", "--init"],
                stdin=nowhere,
                stdout=printed,
                stderr=printed,
                env=settings,
                timeout=_SETUP_PATIENCE,
                check=True,
            )
        except (OSError, subprocess.SubprocessError) as error:
            said = log.read_text("utf-8", "replace").strip() or error
            raise ModelError(f"Wine ({wine}) does not start: {said}\nInstall its 64-bit version.") from None
