"""One job for omc. It is run as a program, which leads a process group with all that omc starts."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from plantfit import toolchain
from plantfit.compile.frontend.sources import SourceFile
from plantfit.compile.omc.binary import add_binary
from plantfit.compile.omc.libraries import copied, missing_libraries, needed_files
from plantfit.compile.request import TOP, Request
from plantfit.errors import InputError, ModelError, PlantfitError

JOB_NAME, REFUSAL_NAME = "job.json", "refusal.json"
FLAT_NAME, LISTING_NAME = "flat.bmo", "listing.txt"

# This keeps a parameter in a condition settable. But with it, omc rejects an `if` on one that has no `else`.
_SETTABLE = 'setCommandLineOptions("--evaluateStructuralParameters=strictlyNecessary")'
# A plant's `pref` has a default, for a model that holds the plant. With it, the FMU would lack that input.
_EXPOSE_PREF = (
    'if sum(if typeNameString(plant) == "{}" then 1 else 0 '
    "for plant in getAllSubtypeOf(PlantFit.Interfaces.Unit)) > 0 "
    "then setElementModifierValue(PlantFit.Interfaces.Unit, pref, $Code(=break)); end if; getErrorString()"
)
_COMPLETE = "extra/plantfit/lists-protected-variables"  # plantfit.fmi looks for this file
_PLACE = re.compile(r"^\[(.*?):(\d+):(\d+)-\d+:\d+:\w+\] ", re.MULTILINE)
_MESSAGE = re.compile(r"^(?=(?:\[.*?\] )?(?:Error|Warning|Notification|Internal error)\b)", re.MULTILINE)
_ERROR = re.compile(r"(\[.*?\] )?(Error|Internal error)")
_UNBALANCED = re.compile("under-determined|over-determined|number of equations|structurally singular")
_BUILD_FAULT = re.compile(r"^.*(?:\berror\b|undefined reference|not found).*$", re.MULTILINE | re.IGNORECASE)
_LONGEST_REPORT = 4000  # characters of omc's output in a message: about one screen
_SERVER_START = 60  # seconds for omc's server to answer; generous, since a busy machine starts it slowly
_CRASH_POLL = 0.2  # seconds between looks at whether the server lives; it delays only the news of a crash


def is_root() -> bool:
    """Whether omc would refuse to run as a server."""
    return sys.platform != "win32" and os.geteuid() == 0


def uses_server() -> bool:
    """Whether omc is spoken to through OMPython. Otherwise it gets the same commands as a script."""
    return not is_root() and find_spec("OMPython") is not None


def end_group(leader: int) -> None:
    """End a process, and all that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
        else:
            os.killpg(leader, signal.SIGKILL)


def _export(omc: Path, request: Request, files: list[SourceFile], folder: Path) -> None:
    """Have omc write the sources, and compile those here, where its runtime is compiled only once. A model
    that needs more, such as an external library, gets omc's own build."""

    def build(platforms: str) -> Path:
        steps = [
            'setCommandLineOptions("--fmiFilter=internal")',  # which lists the protected variables too
            f'buildModelFMU({_top(request)}, version="2.0", fmuType="me_cs", '
            f'fileNamePrefix="{request.identifier}", platforms={platforms})',
        ]
        made = _translate(omc, request, files, folder, steps, request.file_name)
        shutil.unpack_archive(made, made.with_name("unpacked"), "zip")
        return made.with_name("unpacked")

    unpacked = build('fill("", 0)')
    try:
        add_binary(unpacked, request.identifier)
    except ModelError:
        unpacked = build('{"static"}')
    description = unpacked / "modelDescription.xml"
    ours, users = (f'modelName="{name}"'.encode() for name in (TOP, request.name))
    description.write_bytes(description.read_bytes().replace(ours, users))
    (unpacked / _COMPLETE).parent.mkdir(parents=True, exist_ok=True)
    (unpacked / _COMPLETE).touch()
    # The fastest compression, as omc's runtime is large.
    toolchain.pack_fmu(unpacked, folder / request.file_name, compression=1)


def _flatten(omc: Path, request: Request, files: list[SourceFile], folder: Path) -> None:
    """Have omc write the model as Base Modelica, and as its plain listing."""
    write = f'plantfitText := instantiateModel({_top(request)}); writeFile("{{}}", plantfitText)'
    base_modelica = 'setCommandLineOptions("--baseModelica --baseModelicaOptions=scalarize")'
    steps = [write.format(LISTING_NAME), base_modelica, write.format(FLAT_NAME)]
    made = _translate(omc, request, files, folder, steps, FLAT_NAME)
    for name in (FLAT_NAME, LISTING_NAME):
        shutil.move(made.with_name(name), folder)


def _top(request: Request) -> str:
    return TOP if request.slots else request.name


def _translate(
    omc: Path, request: Request, files: list[SourceFile], folder: Path, steps: list[str], product: str
) -> Path:
    """Return the file that the steps make, or raise omc's diagnostics. It tells of failure only by them.

    A file that does not load is left out, and is blamed only if omc then misses its class.
    """
    unread: dict[str, str] = {}
    options = [_SETTABLE]
    while True:
        work = Path(tempfile.mkdtemp(dir=folder)).resolve()
        loading, building = _attempt(omc, request, files, work, [*options, *steps])
        if broken := [file for file in files if f"[{file.path}:" in _errors(loading)]:
            unread |= {name: _errors(loading) for file in broken for name in file.names}
            files = [file for file in files if not any(one in broken for one in file.lineage)]
        elif not _errors(loading) and (work / product).is_file() and (work / product).stat().st_size:
            return work / product
        elif options and _UNBALANCED.search(building):
            options = []
        else:
            said = _errors(loading) or _errors(building) or building
            causes = (unread[word] for word in re.findall(r"\w+", _PLACE.sub("", said)) if word in unread)
            raise _refusal(request.name, next(causes, said), missing_libraries(files))


def _attempt(omc: Path, request: Request, files: list[SourceFile], work: Path, steps: list[str]) -> list[str]:
    """Return what omc says while it loads the files, and while it takes the steps."""
    places = copied(files, work / "sources")
    has_unit = any((*file.within, *file.names) == ("PlantFit", "Interfaces", "Unit") for file in files)
    loads = [
        f"cd({_quoted(work.as_posix())})",
        *(f"loadFile({_quoted(place.as_posix())})" for file, place in places.items() if not file.holder),
        *([f'loadString({_quoted(request.top_model())}, "slots")'] if request.slots else []),
        *([_EXPOSE_PREF.format(_top(request))] if has_unit else []),
    ]
    # OMPython takes omc's messages for itself after each expression, so they are saved within it.
    keep = 'plantfitSaid := getErrorString(); writeFile("said{}.txt", plantfitSaid)'
    commands = [f"{step}; {keep.format(index)}" for index, step in enumerate([*loads, *steps])]
    (_run_server if uses_server() else _run_script)(omc, work, commands)
    said = [(work / f"said{index}.txt").read_text("utf-8", "replace") for index in range(len(commands))]
    reports = ["".join(said[: len(loads)]), "".join(said[len(loads) :])]
    for file, place in places.items():
        reports = [report.replace(place.as_posix(), str(file.path)) for report in reports]
    return reports


def _errors(said: str) -> str:
    return "".join(dict.fromkeys(message for message in _MESSAGE.split(said) if _ERROR.match(message)))


def _refusal(name: str, said: str, missing: Sequence[str]) -> PlantfitError:
    if "Error building simulator" in said:
        causes = "\n".join(_BUILD_FAULT.findall(said)[1:]) or said
        return ModelError(f"OpenModelica cannot build the C code of {name}:\n{causes[-_LONGEST_REPORT:]}")
    plain = _PLACE.sub(r"\1:\2:\3: ", said).strip()[:_LONGEST_REPORT] or "It gave no reason."
    lacks = "".join(f"The library {one} is missing. Name its folder in `sources`.\n" for one in missing)
    return InputError(f"OpenModelica cannot compile {name}:\n{lacks}{plain}")


def failure_to_start(omc: Path) -> str:
    """Start omc once on its own, and return why that fails, if it does."""
    try:
        done = subprocess.run(
            [omc, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
            timeout=_SERVER_START,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"{omc} does not start: {error}"
    return f"{omc} does not start. It said:\n{_words(done)}" if done.returncode else ""


def _words(done: subprocess.CompletedProcess[bytes]) -> str:
    return (done.stdout + done.stderr).decode(errors="replace").strip()[-_LONGEST_REPORT:]


def _run_script(omc: Path, folder: Path, commands: Sequence[str]) -> None:
    script = folder / "export.mos"
    script.write_text("".join(f"{command};\n" for command in commands), "utf-8", "surrogateescape")
    call = [str(omc), "--locale=C", str(script)]
    done = subprocess.run(call, stdin=subprocess.DEVNULL, capture_output=True, cwd=folder, check=False)
    if done.returncode:
        raise ModelError(f"{omc} ended with the exit code {done.returncode}. It said:\n{_words(done)}")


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
    task, omc, installed, name, sources, slots = json.loads((folder / JOB_NAME).read_text())
    request = Request(name, tuple(map(Path, sources)), slots)
    os.environ["OPENMODELICALIBRARY"] = str(folder / "no libraries")  # omc is given all that it may use
    with suppress(ModelError):  # conda's omc would call a compiler of the machine that it was built on
        os.environ.setdefault("CC", shlex.join(toolchain.find_compiler()))
    try:
        if failure := failure_to_start(Path(omc)):  # OMPython would wait long for such a server
            raise ModelError(failure)
        files = needed_files(request, list(map(Path, installed)))
        {"export": _export, "flatten": _flatten}[task](Path(omc), request, files, folder)
    except PlantfitError as error:
        (folder / REFUSAL_NAME).write_text(json.dumps([error.exit_code, str(error)]))
        os._exit(error.exit_code)  # without waiting for a thread that may still wait for omc


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
