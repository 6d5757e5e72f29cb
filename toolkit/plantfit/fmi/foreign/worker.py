"""The program of a worker process: it loads one FMU, and runs it for its parent.

It is run as a script, so the parent's `__main__` is never imported, and it keeps to the few modules that
leave its start at some milliseconds. Requests come on standard input and answers go to standard output.
"""

import _thread
import ctypes
import marshal
import os
import sys
import time

if sys.platform != "win32":
    import resource

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Any

HUNG, BLOATED = 113, 114  # the exit codes of a worker that has given up on its FMU
# These limits are our own.
_PRINTED_KEPT, _PRINTED_MOST = 2000, 2**24  # bytes: enough for a last complaint; too few to fill a disk
_TICK, _IDLE_TICK = 0.01, 0.05  # seconds between the watchdog's looks, which then cost next to nothing
_LEAK_ALLOWED = 16 * 2**20  # bytes, after which a worker asks to be replaced
_RUNS_ALLOWED = 50_000  # likewise, for what leaks unseen: handles, or memory on a system that does not tell


def send(stream: "IO[bytes]", message: "Any") -> None:
    """Write one message, of Python's plain types."""
    content = marshal.dumps(message)
    stream.write(len(content).to_bytes(8, "little") + content)
    stream.flush()


def receive(stream: "IO[bytes]") -> "Any":
    """Read one message, or raise EOFError if the other side has gone."""
    return marshal.loads(stream.read(int.from_bytes(stream.read(8), "little")))


def last_printed(file: int) -> bytes:
    """Return the end of what the FMU has printed, from the file that takes its output."""
    os.lseek(file, max(os.lseek(file, 0, os.SEEK_END) - _PRINTED_KEPT, 0), os.SEEK_SET)
    return os.read(file, _PRINTED_KEPT)


def _forget_printed(beyond: int = 0) -> None:
    if os.lseek(2, 0, os.SEEK_CUR) > beyond:
        os.ftruncate(2, os.lseek(2, 0, os.SEEK_SET))


class Server:
    """Serves the requests, each of which names a method."""

    def __init__(self, driver: str, answers: "IO[bytes]") -> None:
        self._driver, self._answers = ctypes.CDLL(driver), answers
        self._driver.plantfit_workspace.restype = ctypes.c_void_p
        self._work = ctypes.c_void_p(self._driver.plantfit_workspace())
        self.pulse = ctypes.c_int64.in_dll(self._driver, "plantfit_pulse")
        self._message = (ctypes.c_char * 512).in_dll(self._driver, "plantfit_message")
        self._culprit = ctypes.c_int64.in_dll(self._driver, "plantfit_culprit")
        self._spoilt = ctypes.c_int64.in_dll(self._driver, "plantfit_spoilt")
        self.patience: float | None = None  # set while the FMU's code runs
        self._runs = self._first_size = 0

    def load(self, patience: float, *names: bytes) -> None:
        """Load the FMU's binary, and answer with what is wrong, if anything is."""
        loaded = self._call(patience, self._driver.plantfit_load, *names)
        send(self._answers, None if loaded else self._message.value)

    def plan(self, _: float, words: "list[int | bytes]") -> None:
        """Keep a C structure, whose fields are the integers, and pointers to the bytes."""
        self._parts = [w if isinstance(w, int) else ctypes.create_string_buffer(w) for w in words]
        members = [part if isinstance(part, int) else ctypes.addressof(part) for part in self._parts]
        self._plan = (ctypes.c_int64 * len(members))(*members)

    def simulate(self, patience: float, rows: "list[bytes]", size: int) -> None:
        """Answer for each row of θ as soon as it is done, so that a crash loses no other."""
        y = ctypes.create_string_buffer(size)
        for theta in rows:
            began = time.perf_counter()
            code = self._call(patience, self._driver.plantfit_simulate, self._work, self._plan, theta, y)
            failure = (code, self._culprit.value, self._message.value or last_printed(2)) if code else None
            worn = self._is_worn()
            send(self._answers, (failure, b"" if failure else y.raw, time.perf_counter() - began, worn))
            if worn:
                return

    def step(self, patience: float, first: int, count: int, rows: bytes, interval: bytes | None) -> None:
        """Move some parameter sets on by a sample, and answer with their rows."""
        table, failures, began = ctypes.create_string_buffer(rows, len(rows)), [], time.perf_counter()
        for i in range(count):
            arguments = self._plan, ctypes.c_int64(first + i), ctypes.byref(table, i * len(rows) // count)
            if self._call(patience, self._driver.plantfit_step, self._work, *arguments, interval):
                failures.append(first + i)
        send(self._answers, (failures, table.raw, time.perf_counter() - began, self._is_worn()))

    def _call(self, patience: float, function: "Any", *arguments: object) -> int:
        _forget_printed()
        self.pulse.value += 1
        self.patience = patience
        code: int = function(*arguments)
        self.patience = None
        return code

    def _is_worn(self) -> bool:
        size = _resident_size()
        self._runs += 1
        self._first_size = self._first_size or size
        has_leaked = size > self._first_size + _LEAK_ALLOWED
        return bool(self._spoilt.value) or self._runs >= _RUNS_ALLOWED or has_leaked


def _watch(server: Server, parent: int, most_bytes: int) -> None:
    """End the process when its parent has gone, or the FMU hangs or eats the memory."""
    pulse, stalled, used = -1, 0.0, 0.0
    while _lives(parent):
        nap = _TICK if server.patience else _IDLE_TICK
        time.sleep(nap)
        patience, was, used = server.patience, used, time.process_time()
        if patience is None or pulse != server.pulse.value:
            pulse, stalled = server.pulse.value, 0.0
        else:
            # Waiting for a core on a busy machine is not the FMU's fault.
            stalled += used - was if _is_running() else _TICK
            if stalled > patience:
                os._exit(HUNG)
        _forget_printed(beyond=_PRINTED_MOST)
        if patience and _resident_size() > most_bytes:
            os._exit(BLOATED)
    if sys.platform != "win32":
        os.killpg(0, 9)  # with whatever the FMU has started
    os._exit(0)


def _lives(parent: int) -> bool:
    if sys.platform == "win32":
        kernel, synchronize, timed_out = ctypes.windll.kernel32, 0x100000, 0x102
        handle = kernel.OpenProcess(synchronize, False, parent)
        lives = bool(handle) and kernel.WaitForSingleObject(handle, 0) == timed_out
        kernel.CloseHandle(handle)
        return lives
    return os.getppid() == parent


def _linux_status(name: str) -> bytes:
    try:
        file = os.open(f"/proc/self/{name}", os.O_RDONLY)
    except OSError:
        return b""
    try:
        return os.read(file, 1024)
    finally:
        os.close(file)


def _is_running() -> bool:
    return _linux_status("stat").rpartition(b") ")[2].startswith(b"R")


def _resident_size() -> int:
    if sys.platform == "win32":
        counters = (ctypes.c_size_t * 9)()
        ctypes.windll.kernel32.K32GetProcessMemoryInfo(ctypes.c_void_p(-1), counters, ctypes.sizeof(counters))
        return counters[2]
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return int((_linux_status("statm") or b"0 0").split()[1]) * resource.getpagesize()


def _serve(driver: str, parent: str, most_bytes: str, *module_folders: str) -> None:
    # The FMU gets no standard input, and all that it prints goes to the file that is our standard error.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.path += module_folders  # for FMUs that are written in Python
    if sys.platform != "win32":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    server = Server(driver, answers)
    _thread.start_new_thread(_watch, (server, int(parent), int(most_bytes)))
    try:
        while True:
            name, *arguments = receive(requests)
            getattr(server, name)(*arguments)
    except (EOFError, BrokenPipeError):
        os._exit(0)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
