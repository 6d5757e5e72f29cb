"""Running calls on threads, while the calling thread only waits, so that it can answer Ctrl-C."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C cannot end a wait. Our own: too short a delay to notice


def run_on_threads(calls: Iterable[Callable[[], None]], jobs: int, cancel: Callable[[], None]) -> None:
    """Return when all have ended. Threads that last for one call leave nothing for a fork to trip over."""
    with ThreadPoolExecutor(jobs, thread_name_prefix="plantfit") as pool:
        try:
            futures = [pool.submit(call) for call in calls]
            while wait(futures, timeout=_POLL_SECONDS).not_done:
                pass
        except BaseException:
            cancel()
            raise
    for future in futures:
        future.result()
