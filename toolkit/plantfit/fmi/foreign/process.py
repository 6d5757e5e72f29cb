"""A worker process as its parent sees it, and how long the parent lets an FMU's call take."""

import os
import shutil
import signal
import struct
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import NamedTuple

from plantfit.cache import new_scratch_folder
from plantfit.errors import ModelError, positive_setting
from plantfit.fmi.foreign.habits import Habits
from plantfit.fmi.foreign.launch import Launch
from plantfit.fmi.foreign.plan import Word
from plantfit.fmi.foreign.reasons import quoted

# These limits are our own, and the times are in seconds.
_FIRST_PATIENCE = 10.0  # far longer than one call into a sound FMU
_LOADING_PATIENCE = 60.0  # a licence may have to be fetched
_DECAY = 0.25  # of the patience at each hang, so that the waits add up to little more than the first
_MARGIN = 5  # times the slowest whole run so far
_LEAST_PATIENCE, _LEAST_UNTRIED = 0.03, 0.25  # three of the watchdog's ticks; and before any run has ended
_EXIT_PATIENCE = 5  # for a worker that has closed its pipe to tell its exit code
_MEMORY_MB = 2048  # far more than one instance of a plant's model needs
_PRINTED_KEPT = 2000  # bytes: enough for a last complaint

_HUNG, _BLOATED, _CRASHED = 113, 114, 115  # exit codes, as in fmu/foreign_system.h
_ANSWER = struct.Struct("=6qd")  # as in fmu/foreign_worker.h


class Request(IntEnum):
    """What a worker is asked to do. fmu/foreign_worker.h has the fields of each."""

    LOAD = 0
    PLAN = 1
    SIMULATE = 2
    STEP = 3


class Answer(NamedTuple):
    """What a worker reports."""

    reason: int  # for failing, or 0
    culprit: int
    worn: bool  # whether the worker should be replaced
    is_logged: bool  # whether the words come from the FMU's log, and not from what it printed
    words: bytes
    payload: bytes
    seconds: float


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

    def __init__(self, launch: Launch, patience: Patience, habits: Habits) -> None:
        """Start the process and load the FMU, or raise WorkerLost."""
        self.launch, self.patience, self._habits, self._owner = launch, patience, habits, os.getpid()
        self.start_another = partial(_load_again, launch, patience)
        self._megabytes = positive_setting("PLANTFIT_FMU_MEMORY_MB", "megabytes") or _MEMORY_MB
        scratch = new_scratch_folder()
        self._printed = scratch / "plantfit-printed.txt"
        with self._printed.open("ab") as printed, ExitStack() as undo:
            undo.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._process = process = subprocess.Popen(
                launch.command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=printed,
                cwd=None if habits.needs_current_folder else scratch,
                env={**os.environ, **launch.environment},
                start_new_session=True,  # Ctrl-C is for the parent to answer
            )
            undo.pop_all()
        assert process.stdin and process.stdout
        self._requests, self._answers = process.stdin, process.stdout
        self.close = weakref.finalize(self, _close, process, scratch, self._owner)
        self._plan: Sequence[Word] = []
        self.used = False  # whether the model has run in it, and may have left damage behind
        self._load(scratch)

    @property
    def lives(self) -> bool:
        """Whether this process can use it: after a fork, the workers are still the parent's."""
        return self._owner == os.getpid() and self.close.alive and self._process.poll() is None

    def suits(self, habits: Habits) -> bool:
        """Whether it was started with the folders that these habits ask for."""
        own = self._habits
        return (own.needs_current_folder, own.writes_in_itself) == (
            habits.needs_current_folder,
            habits.writes_in_itself,
        )

    def ask(self, plan: Sequence[Word], request: Request, *fields: Word) -> None:
        """Have the worker begin on a request."""
        if plan != self._plan:
            self._send(Request.PLAN, 0.0, *plan)
            self._plan = plan
        self._send(request, self.patience.seconds, *fields)

    def answer(self) -> Answer:
        """Wait for the next answer, or raise WorkerLost."""
        reason, culprit, worn, is_logged, *sizes, seconds = _ANSWER.unpack(self._read(_ANSWER.size))
        words, payload = map(self._read, sizes)
        return Answer(reason, culprit, bool(worn), bool(is_logged), words, payload, seconds)

    def kill(self) -> None:
        """End the process from any thread, so that whoever waits for its answer wakes."""
        if self.lives:
            _kill(self._process)

    def _load(self, scratch: Path) -> None:
        launch, traits = self.launch, self.launch.traits
        binary, unpacked = launch.binary, launch.archive.unpack()
        if self._habits.writes_in_itself:
            launch.archive.extract(copy := scratch / "fmu")
            binary = copy / binary.relative_to(unpacked) if binary.is_relative_to(unpacked) else binary
            unpacked = copy
        self._send(
            Request.LOAD,
            max(self.patience.seconds, _LOADING_PATIENCE),
            *((binary,), (traits.identifier,), (traits.guid,), launch.resources(unpacked) + b"\0"),
            *((scratch,), (self._printed,), (scratch.name,), self._owner, int(self._megabytes * 2**20)),
        )
        if (answer := self.answer()).reason:
            complaint = answer.words.decode(errors="replace").replace(f"{binary}: ", "").strip()
            complaint += quoted(self._last_printed())
            self.close()
            raise WorkerLost(complaint)

    def _send(self, request: Request, patience: float, *fields: Word) -> None:
        words: list[Word] = [request, struct.pack("=d", patience), *fields]
        values, content = [], bytearray()
        for word in words:
            values.append(word if isinstance(word, int) else 16 * len(words) + len(content))
            if isinstance(word, tuple):
                word = b"".join(self.launch.encoded(text) + b"\0" for text in word)
            if isinstance(word, bytes):
                content += word + bytes(-len(word) % 8)
        is_offset = [not isinstance(word, int) for word in words]
        head = len(words), 16 * len(words) + len(content), *values, *is_offset
        with suppress(OSError):  # `answer` tells why
            self._requests.write(struct.pack(f"={len(head)}q", *head) + content)
            self._requests.flush()

    def _read(self, size: int) -> bytes:
        with suppress(OSError, ValueError, MemoryError, OverflowError):
            if len(content := self._answers.read(size)) == size:
                return content
        raise self._loss()

    def _last_printed(self) -> bytes:
        try:
            return self._printed.read_bytes()[-_PRINTED_KEPT:]
        except OSError:
            return b""

    def _loss(self) -> WorkerLost:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_PATIENCE)
        last_words = self._last_printed()
        self.close()
        code = self._process.returncode
        if code == _HUNG:
            self.patience.note_hang()
            advice = "set PLANTFIT_FMU_TIMEOUT to the seconds that one call may take, if it is only slow"
            return WorkerLost(f"the FMU hung, and was stopped at the time limit ({advice})", hung=True)
        if code == _BLOATED:
            limit = f"{self._megabytes:g} MB of memory, which is the limit in PLANTFIT_FMU_MEMORY_MB"
            return WorkerLost(f"the FMU took more than {limit}")
        if code == _CRASHED:
            return WorkerLost(f"the FMU crashed{quoted(last_words)}")
        if code < 0 or code > 255:
            cause = signal.strsignal(-code) if code < 0 else f"{code:#x}"
            return WorkerLost(f"the FMU crashed ({cause}){quoted(last_words)}")
        return WorkerLost(f"the FMU ended its process with the exit code {code}{quoted(last_words)}")


def _load_again(launch: Launch, patience: Patience, habits: Habits) -> Worker:
    try:
        return Worker(launch, patience, habits)
    except WorkerLost as loss:
        raise ModelError(f"The FMU loaded once, but does not load again: {loss}. Try --jobs 1.") from None


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def _close(process: "subprocess.Popen[bytes]", scratch: Path, owner: int) -> None:
    if owner != os.getpid():
        return
    _kill(process)
    process.wait()
    for stream in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            stream.close()
    shutil.rmtree(scratch, ignore_errors=True)
