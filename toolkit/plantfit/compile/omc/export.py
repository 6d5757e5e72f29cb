"""Modelica to an FMU by OpenModelica: finding omc, the cache, and the time limit."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from plantfit import toolchain
from plantfit.cache import cached, scratch_root, tree_digest
from plantfit.compile.omc.session import FLAT_NAME, JOB_NAME, LISTING_NAME, REFUSAL_NAME, end_group
from plantfit.compile.request import Request
from plantfit.errors import InputError, ModelError, positive_setting
from plantfit.resources import LIBRARY

HOW_TO_INSTALL = (
    "Install OpenModelica with: conda install -c conda-forge omcompiler. Or take 1.25 or later from "
    "https://openmodelica.org/download. Put its omc on PATH, or set OPENMODELICAHOME."
)
_DEFAULT_LIMIT = 600  # seconds; by experience, ample for a first build of the runtime, yet it ends a hang


def find_omc() -> Path | None:
    """Return OpenModelica's compiler: that of OPENMODELICAHOME, else the one on PATH."""
    home = os.environ.get("OPENMODELICAHOME")
    found = (home and shutil.which("omc", path=Path(home, "bin"))) or shutil.which("omc")
    return Path(found).resolve() if found else None


def export(request: Request) -> Path:
    """Return the FMU of a model in the request's sources, in PlantFit or in an installed library."""
    return _made("export", request, [request.file_name]) / request.file_name


def flattened(request: Request) -> tuple[str, str]:
    """Return such a model as Base Modelica, and as omc's plain listing."""
    folder = _made("flatten", request, [FLAT_NAME, LISTING_NAME])
    return (folder / FLAT_NAME).read_text("utf-8"), (folder / LISTING_NAME).read_text("utf-8")


def _made(task: str, request: Request, products: list[str]) -> Path:
    omc = find_omc()
    if omc is None:
        raise InputError(f"OpenModelica's compiler, omc, is not installed. {HOW_TO_INSTALL}")
    roots = [root.absolute() for root in (LIBRARY, *request.sources)]
    key = [
        task,
        *request.content(),
        tree_digest(Path(__file__).parents[1], ".py"),
        *toolchain.OPENMODELICA_FLAGS,
    ]
    resources = [(root if root.is_dir() else root.parent) / "Resources" for root in roots]
    for installed in (omc, *library_folders(omc), *resources):
        key += _stamps(installed)
    sources = [str(root.absolute()) for root in request.sources]
    job = [task, str(omc), list(map(str, library_folders(omc))), request.name, sources, request.slots]
    return cached("openmodelica", key, lambda draft: _run(request.name, json.dumps(job), products, draft))


def library_folders(omc: Path) -> list[Path]:
    """Return the folders in which omc looks for installed libraries."""
    if chosen := os.environ.get("OPENMODELICALIBRARY"):
        return [Path(folder).absolute() for folder in chosen.split(os.pathsep) if folder]
    home = Path(os.environ.get("APPDATA", "") if sys.platform == "win32" else Path.home())
    return [home / ".openmodelica" / "libraries", omc.parents[1] / "lib" / "omlibrary"]


def _stamps(place: Path) -> Iterator[bytes]:
    """Stand for files that are too many to read each time."""
    below = (f"{folder}/{name}" for folder, _, names in os.walk(place, followlinks=True) for name in names)
    for path in sorted(below) if place.is_dir() else [str(place)]:
        with suppress(OSError):
            status = Path(path).stat()
            yield os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns}")


def _run(name: str, job: str, products: list[str], draft: Path) -> None:
    """Do a job in a process group that ends when its standard input does, and so with us at the latest."""
    limit = positive_setting("PLANTFIT_OMC_TIMEOUT", "seconds") or _DEFAULT_LIMIT
    # omc puts its working folder's path into shell commands, so that is not in the user's cache.
    with (
        tempfile.TemporaryDirectory(
            prefix="plantfit-omc-", dir=scratch_root(), ignore_cleanup_errors=True
        ) as scratch,
        tempfile.TemporaryFile(dir=scratch) as printed,
    ):
        folder = Path(scratch)
        (folder / JOB_NAME).write_text(job)
        command = [sys.executable, "-P", "-m", "plantfit.compile.omc.session", scratch]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=printed,
            stderr=printed,
            env=environment,
            start_new_session=True,
        ) as session:
            try:
                session.wait(limit)
            except subprocess.TimeoutExpired:
                raise ModelError(
                    f"OpenModelica did not finish {name} within the time limit of {limit:g} s. "
                    "Raise the limit with PLANTFIT_OMC_TIMEOUT."
                ) from None
            finally:
                end_group(session.pid)
        if (folder / REFUSAL_NAME).is_file():
            exit_code, message = json.loads((folder / REFUSAL_NAME).read_text())
            raise (InputError if exit_code == InputError.exit_code else ModelError)(message)
        if session.returncode:
            printed.seek(0)
            last_line = printed.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise ModelError(f"OpenModelica failed on {name}: {last_line}. Run: plantfit doctor")
        for product in products:
            shutil.move(folder / product, draft)
