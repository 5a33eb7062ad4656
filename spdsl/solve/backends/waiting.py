"""Runs a solver in a thread of its own, so that the main one can take Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable

from spdsl.solve.settings import Settings

# Presolve and some heuristics never ask whether to stop; after this many seconds we stop waiting for them.
_GRACE = 1.0
# In a thread that works for the main one, `halt` is the event by which that passes Ctrl-C on.
_thread = threading.local()


def halt_on(event: threading.Event) -> None:
    _thread.halt = event


def stop_if_halted() -> None:
    if (halt := getattr(_thread, "halt", None)) and halt.is_set():
        raise KeyboardInterrupt


class Interruptible:
    """The solver's callbacks should stop it once `interrupted` is set."""

    def __init__(self) -> None:
        self.interrupted = False
        self._failure: BaseException | None = None

    def finishes(self, work: Callable[[], object], settings: Settings) -> bool:
        finished = threading.Event()

        def guarded() -> None:
            try:
                work()
            except BaseException as failure:
                self._failure = failure
            finally:
                finished.set()

        thread = threading.Thread(target=guarded, daemon=True)
        try:
            thread.start()
            while not finished.wait(0.1) and settings.elapsed < settings.time_limit + 2 * _GRACE:
                stop_if_halted()
        except KeyboardInterrupt:
            self.interrupted = True
            finished.wait(_GRACE)
        if self._failure is not None:
            raise self._failure
        if finished.is_set():
            thread.join()
        return finished.is_set()
