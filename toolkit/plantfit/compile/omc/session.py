"""One export by omc. It is run as a program, which leads a process group with all that omc starts."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from plantfit import toolchain
from plantfit.compile.omc.binary import add_binary
from plantfit.compile.request import TOP, Request, modelica_files
from plantfit.errors import InputError, ModelError, PlantfitError
from plantfit.resources import LIBRARY

JOB_NAME, REFUSAL_NAME = "job.json", "refusal.json"

# The first keeps parameters in conditions settable; the second lists the protected variables too.
_OPTIONS = "--evaluateStructuralParameters=strictlyNecessary --fmiFilter=internal"
# A plant's `pref` has a default, for a model that holds the plant. With it, the FMU would lack that input.
_EXPOSE_PREF = (
    'if sum(if typeNameString(plant) == "{}" then 1 else 0 '
    "for plant in getAllSubtypeOf(PlantFit.Interfaces.Unit)) > 0 "
    "then setElementModifierValue(PlantFit.Interfaces.Unit, pref, $Code(=break)); end if; getErrorString()"
)
_COMPLETE = "extra/plantfit/lists-protected-variables"  # plantfit.fmi looks for this file
_PLAIN_PATH = re.compile(r"[\w ./:+@~-]+", re.ASCII)
_PLACE = re.compile(r"^\[(.*?):(\d+):(\d+)-\d+:\d+:\w+\] ", re.MULTILINE)
_MESSAGE = re.compile(r"^(?=(?:\[.*?\] )?(?:Error|Warning|Notification|Internal error)\b)", re.MULTILINE)
_ERROR = re.compile(r"(\[.*?\] )?(Error|Internal error)")
_BUILD_FAULT = re.compile(r"^.*(?:\berror\b|undefined reference|not found).*$", re.MULTILINE | re.IGNORECASE)
_LONGEST_REPORT = 4000  # characters of omc's output in a message: about one screen
_SERVER_START = 60  # seconds for omc's server to answer; generous, since a busy machine starts it slowly
_CRASH_POLL = 0.2  # seconds between looks at whether the server lives; it delays only the news of a crash


def is_root() -> bool:
    """Whether omc would refuse to run as a server."""
    return sys.platform != "win32" and os.geteuid() == 0


def end_group(leader: int) -> None:
    """End a process, and all that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
        else:
            os.killpg(leader, signal.SIGKILL)


def _export(omc: Path, request: Request, folder: Path) -> None:
    """Have omc write the sources, and compile those here, where its runtime is compiled only once. A model
    that needs more, such as an external library, gets omc's own build."""
    unpacked = _translate(omc, request, folder, 'fill("", 0)')
    try:
        add_binary(unpacked, request.identifier)
    except ModelError:
        unpacked = _translate(omc, request, folder, '{"static"}')
    description = unpacked / "modelDescription.xml"
    ours, users = (f'modelName="{name}"'.encode() for name in (TOP, request.name))
    description.write_bytes(description.read_bytes().replace(ours, users))
    (unpacked / _COMPLETE).parent.mkdir(parents=True, exist_ok=True)
    (unpacked / _COMPLETE).touch()
    # The fastest compression, as omc's runtime is large.
    toolchain.pack_fmu(unpacked, folder / request.file_name, compression=1)


def _translate(omc: Path, request: Request, folder: Path, platforms: str) -> Path:
    """Return the folder of the unpacked FMU, or raise omc's diagnostics. It tells of failure only by them."""
    work = Path(tempfile.mkdtemp(dir=folder)).resolve()
    roots = [LIBRARY, *request.sources]
    places = {_plainly_placed(root, work / f"source{i}"): str(root) for i, root in enumerate(roots)}
    top = TOP if request.slots else request.name
    steps = [
        f"cd({_quoted(work.as_posix())})",
        f'setCommandLineOptions("{_OPTIONS}")',
        *map(_load_command, places),
        *([f'loadString({_quoted(request.top_model())}, "slots")'] if request.slots else []),
        _EXPOSE_PREF.format(top),
        f'buildModelFMU({top}, version="2.0", fmuType="me_cs", '
        f'fileNamePrefix="{request.identifier}", platforms={platforms})',
    ]
    # OMPython takes omc's messages for itself after each expression, so they are saved within it.
    keep = 'plantfitSaid := getErrorString(); writeFile("said{}.txt", plantfitSaid)'
    commands = [f"{step}; {keep.format(index)}" for index, step in enumerate(steps)]
    (_run_script if is_root() else _run_server)(omc, work, commands)
    reports = [(work / f"said{index}.txt").read_text("utf-8", "replace") for index in range(len(steps))]
    for place, root in places.items():
        reports = [report.replace(place.as_posix(), root) for report in reports]
    *loading, building = reports
    # A build can get over an error. What follows from a file that did not load only hides the cause.
    if errors := _errors("".join(loading)):
        raise _refusal(request.name, errors)
    if not (work / request.file_name).is_file():
        raise _refusal(request.name, _errors(building) or building)
    shutil.unpack_archive(work / request.file_name, work / "unpacked", "zip")
    return work / "unpacked"


def _plainly_placed(root: Path, spare: Path) -> Path:
    """Return a source, or its copy if its path has odd characters: omc writes paths into C as they are."""
    if _PLAIN_PATH.fullmatch(root.resolve().as_posix()):
        return root.resolve()
    if root.is_dir():
        return shutil.copytree(root, spare / (root.name if _PLAIN_PATH.fullmatch(root.name) else "package"))
    spare.mkdir()
    if (root.parent / "Resources").is_dir():
        shutil.copytree(root.parent / "Resources", spare / "Resources")
    return shutil.copyfile(root, spare / "source.mo")


def _load_command(root: Path) -> str:
    encoding = "UTF-8"
    try:
        for path in modelica_files(root, as_compiled=True):
            path.read_bytes().decode()
    except UnicodeDecodeError:
        encoding = "ISO-8859-1"  # as older Windows tools write
    return f'loadFile({_quoted((root / "package.mo" if root.is_dir() else root).as_posix())}, "{encoding}")'


def _errors(said: str) -> str:
    return "".join(dict.fromkeys(message for message in _MESSAGE.split(said) if _ERROR.match(message)))


def _refusal(name: str, said: str) -> PlantfitError:
    if "Error building simulator" in said:
        causes = "\n".join(_BUILD_FAULT.findall(said)[1:]) or said
        return ModelError(f"OpenModelica cannot build the C code of {name}:\n{causes[-_LONGEST_REPORT:]}")
    plain = _PLACE.sub(r"\1:\2:\3: ", said).strip()[:_LONGEST_REPORT] or "It gave no reason."
    return InputError(f"OpenModelica cannot compile {name}:\n{plain}")


def _run_script(omc: Path, folder: Path, commands: Sequence[str]) -> None:
    script = folder / "export.mos"
    script.write_text("".join(f"{command};\n" for command in commands), "utf-8", "surrogateescape")
    call = [str(omc), "--locale=C", str(script)]
    done = subprocess.run(call, stdin=subprocess.DEVNULL, capture_output=True, cwd=folder, check=False)
    if done.returncode:
        said = (done.stdout + done.stderr).decode(errors="replace").strip()[-_LONGEST_REPORT:]
        raise ModelError(f"{omc} ended with the exit code {done.returncode}. It said:\n{said}")


def _run_server(omc: Path, folder: Path, commands: Sequence[str]) -> None:
    import psutil
    from OMPython import OMCSessionLocal

    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)  # for the server's log and port files
    session = OMCSessionLocal(timeout=_SERVER_START, omhome=omc.parents[1])
    server = psutil.Process().children()[0]

    def converse() -> None:
        for command in commands:
            session.sendExpression(command, parsed=False, raise_on_error=False)

    # OMPython would wait for ever for the answer of a server that has crashed.
    answered = ThreadPoolExecutor(1).submit(converse)
    while wait([answered], timeout=_CRASH_POLL).not_done:
        if not server.is_running() or server.status() == psutil.STATUS_ZOMBIE:
            raise ModelError(f"{omc} has crashed. It said:\n{session.get_log()[-_LONGEST_REPORT:]}")
    answered.result()


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _follow_parent(folder: Path) -> None:
    """Clear up once the parent has gone, which closes the pipe."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    end_group(os.getpid())


def _main(folder: Path) -> None:
    threading.Thread(target=_follow_parent, args=(folder,), daemon=True).start()
    omc, name, sources, slots = json.loads((folder / JOB_NAME).read_text())
    try:
        _export(Path(omc), Request(name, tuple(map(Path, sources)), slots), folder)
    except PlantfitError as error:
        (folder / REFUSAL_NAME).write_text(json.dumps([error.exit_code, str(error)]))
        os._exit(error.exit_code)  # without waiting for a thread that may still wait for omc


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
