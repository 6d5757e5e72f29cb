"""Ctrl-C at any moment: one plain line, and the exit code 130."""

import _thread
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130
_MESSAGE = "Interrupted. Earlier results are kept, and the same command resumes a fit."
_AGAIN_AFTER = 0.05  # seconds. Our own: time for a finaliser to end, and too short to notice


class _Interrupt(KeyboardInterrupt):
    """Unlike its base, it can be watched, and Python does not end itself by a signal after it."""


@contextmanager
def interruptible(afterwards: Any = None) -> Iterator[Callable[[], bool]]:
    """End the block quietly at Ctrl-C or SIGTERM, into whatever error a library turns that.

    The block can ask whether a signal has come. A second one ends the process at once.
    After the block, the earlier handlers are back, unless `afterwards` is to take their place.
    """
    is_interrupted = is_under_way = is_over = False

    def interrupt(number: int, _: object) -> None:
        nonlocal is_interrupted, is_under_way
        if is_under_way:
            os.write(2, f"{_MESSAGE}\n".encode())
            os._exit(INTERRUPTED)
        is_interrupted = is_under_way = True
        raise watched(_Interrupt(), number)

    def watched(error: _Interrupt, number: int) -> _Interrupt:
        weakref.finalize(error, on_dropped, number).atexit = False
        return error

    def on_dropped(number: int) -> None:
        """Python drops what is raised in a finaliser, and some libraries do too. So it is raised again."""
        nonlocal is_under_way
        is_under_way = False
        if not is_over:
            threading.Timer(_AGAIN_AFTER, again, [signal.Signals(number)]).start()

    def again(number: signal.Signals) -> None:
        if not is_over:
            _thread.interrupt_main(number)

    def on_unraisable(event: Any) -> None:
        if not is_interrupted:
            earlier_hook(event)

    # A shell starts a background job with Ctrl-C ignored.
    numbers = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, interrupt) for number in numbers}
    earlier_hook, sys.unraisablehook = sys.unraisablehook, on_unraisable
    try:
        yield lambda: is_interrupted
    except BaseException as error:
        if not (is_interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        is_over = True
        print(_MESSAGE, file=sys.stderr)
    finally:
        is_over = True
        for number, handler in earlier.items():
            signal.signal(number, afterwards or handler)
        if afterwards is None:
            sys.unraisablehook = earlier_hook


@contextmanager
def deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. Threads and processes that start within it never get one."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its own start would lift the mask
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
