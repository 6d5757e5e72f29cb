"""A worker process as its parent sees it, and how long the parent lets an FMU's call take."""

import os
import signal
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from plantfit.errors import ModelError, positive_setting
from plantfit.fmi.foreign import worker
from plantfit.fmi.foreign.reasons import quoted
from plantfit.fmi.foreign.traits import Traits

# These limits are our own, and the times are in seconds.
_FIRST_PATIENCE = 10.0  # far longer than one call into a sound FMU
_LOADING_PATIENCE = 60.0  # a licence may have to be fetched
_DECAY = 0.25  # of the patience at each hang, so that the waits add up to little more than the first
_MARGIN = 5  # times the slowest whole run so far
_LEAST_PATIENCE, _LEAST_UNTRIED = 0.03, 0.25  # three of the watchdog's ticks; and before any run has ended
_EXIT_PATIENCE = 5  # for a worker that has closed its pipe to tell its exit code
_MEMORY_MB = 2048  # far more than one instance of a plant's model needs
_SEARCH_PATH = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")


class WorkerLost(Exception):
    """The worker has ended, for the reason that this tells."""

    def __init__(self, reason: str, hung: bool = False) -> None:
        super().__init__(reason)
        self.hung = hung


class Patience:
    """How many seconds one call into an FMU may take, before it counts as a hang.

    The first hang is given long. An FMU that hangs again and again is given less each time, or a fit would
    do little but wait; yet never less than five times what a whole run has needed.
    """

    def __init__(self) -> None:
        self._stated = positive_setting("PLANTFIT_FMU_TIMEOUT", "seconds")
        self._hangs, self._slowest = 0, 0.0

    @property
    def seconds(self) -> float:
        least = max(_MARGIN * self._slowest, _LEAST_PATIENCE) if self._slowest else _LEAST_UNTRIED
        return self._stated or max(_FIRST_PATIENCE * _DECAY**self._hangs, least)

    def note_success(self, seconds: float) -> None:
        self._slowest = max(self._slowest, seconds)

    def note_hang(self) -> None:
        self._hangs += 1


class Worker:
    """A process that has loaded the FMU. It ends with this object, and with the process that started it."""

    def __init__(self, driver: Path, binary: Path, traits: Traits, patience: Patience) -> None:
        """Start the process and load the FMU, or raise WorkerLost."""
        self.patience, self._owner = patience, os.getpid()
        self.start_another = partial(_load_again, driver, binary, traits, patience)
        self._megabytes = positive_setting("PLANTFIT_FMU_MEMORY_MB", "megabytes") or _MEMORY_MB
        search = filter(None, [os.environ.get(_SEARCH_PATH), str(binary.parent)])
        arguments = [driver, self._owner, int(self._megabytes * 2**20), *sys.path]
        self._printed = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (`close` closes it)
        self._process = process = subprocess.Popen(
            [sys.executable, "-I", "-S", worker.__file__, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env={**os.environ, _SEARCH_PATH: os.pathsep.join(search)},
            start_new_session=True,  # Ctrl-C is for the parent to answer
        )
        assert process.stdin and process.stdout
        self._requests, self._answers = process.stdin, process.stdout
        self.close = weakref.finalize(self, _close, process, self._printed, self._owner)
        self._plan: list[int | bytes] = []
        self.used = False  # whether the model has run in it, and may have left damage behind
        names = map(os.fsencode, (str(binary), traits.identifier, traits.guid, traits.resources))
        self._send("load", max(patience.seconds, _LOADING_PATIENCE), *names)
        if (complaint := self.answer()) is not None:
            self.close()
            raise WorkerLost(complaint.decode(errors="replace").replace(f"{binary}: ", ""))

    @property
    def lives(self) -> bool:
        """Whether this process can use it: after a fork, the workers are still the parent's."""
        return self._owner == os.getpid() and self.close.alive and self._process.poll() is None

    def ask(self, plan: list[int | bytes], method: str, *arguments: object) -> None:
        """Have the worker begin one of its Server's methods."""
        if plan != self._plan:
            self._send("plan", 0.0, plan)
            self._plan = plan
        self._send(method, self.patience.seconds, *arguments)

    def answer(self) -> Any:
        """Wait for the next answer, or raise WorkerLost."""
        try:
            return worker.receive(self._answers)
        except (EOFError, OSError, ValueError, MemoryError, OverflowError):
            raise self._loss() from None

    def kill(self) -> None:
        """End the process from any thread, so that whoever waits for its answer wakes."""
        if self.lives:
            _kill(self._process)

    def _send(self, method: str, patience: float, *arguments: object) -> None:
        with suppress(OSError):  # `answer` tells why
            worker.send(self._requests, (method, patience, *arguments))

    def _loss(self) -> WorkerLost:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_PATIENCE)
        last_words = worker.last_printed(self._printed.fileno()) if self.close.alive else b""
        self.close()
        code = self._process.returncode
        if code == worker.HUNG:
            self.patience.note_hang()
            advice = "set PLANTFIT_FMU_TIMEOUT to the seconds that one call may take, if it is only slow"
            return WorkerLost(f"the FMU hung, and was stopped at the time limit ({advice})", hung=True)
        if code == worker.BLOATED:
            limit = f"{self._megabytes:g} MB of memory, which is the limit in PLANTFIT_FMU_MEMORY_MB"
            return WorkerLost(f"the FMU took more than {limit}")
        if code < 0 or code > 255:
            cause = signal.strsignal(-code) if code < 0 else f"{code:#x}"
            return WorkerLost(f"the FMU crashed ({cause}){quoted(last_words)}")
        return WorkerLost(f"the FMU ended its process with the exit code {code}{quoted(last_words)}")


def _load_again(driver: Path, binary: Path, traits: Traits, patience: Patience) -> Worker:
    try:
        return Worker(driver, binary, traits, patience)
    except WorkerLost as loss:
        raise ModelError(f"The FMU loaded once, but does not load again: {loss}. Try --jobs 1.") from None


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def _close(process: "subprocess.Popen[bytes]", printed: IO[bytes], owner: int) -> None:
    if owner != os.getpid():
        return
    _kill(process)
    process.wait()
    for stream in filter(None, (process.stdin, process.stdout, printed)):
        with suppress(OSError):
            stream.close()
