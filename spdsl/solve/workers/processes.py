"""Workers that are local processes."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from spdsl.errors import ModelError
from spdsl.solve.workers.calls import Failure, Station, Task, Workers, usable_workers

_MOST_RESTARTS = 3
_POLL_SECONDS = 0.5

_station: Station


def _install(station: Station) -> None:
    global _station
    _station = station


def _start_process(station: Station, parent: int) -> None:
    _install(station)
    # Ctrl-C is the parent's to deal with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    os._exit(1)


def _call_in_process(method: str, task: bytes) -> Any:
    return _station.call(method, task)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """From this process until the block ends, and from those that it starts, which would show a traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if os.name != "posix" or handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    # Left until loky needs it, starting this would lift the mask.
    resource_tracker.ensure_running()
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


class Processes(Workers):
    def __init__(self, make: Callable[..., Any], arguments: Task, count: int) -> None:
        super().__init__(make, arguments)
        self.count = usable_workers(count)
        self._pool: Any = None

    def _start(self, recipe: bytes) -> None:
        import loky

        with _ctrl_c_held_back():
            self._pool = loky.ProcessPoolExecutor(
                self.count,
                initializer=_start_process,
                initargs=(Station(recipe), os.getpid()),
                env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        # Making the pool can lift the mask as well, and the processes start with its first task.
        with _ctrl_c_held_back():
            self._pool.submit(int)

    def _elsewhere(self, method: str, tasks: Sequence[Task]) -> dict[int, Any]:
        from loky import BrokenProcessPool

        results: dict[int, Any] = {}
        for _ in range(1 + _MOST_RESTARTS):
            try:
                if self._pool is None:
                    self._start(pickle.dumps(self._recipe))
                waiting = [k for k in range(len(tasks)) if k not in results]
                futures = [self._pool.submit(_call_in_process, method, pickle.dumps(tasks[k])) for k in waiting]
                for number, future in zip(waiting, futures, strict=True):
                    results[number] = future.result()
                return results
            except BrokenProcessPool:
                self.close()
        raise ModelError("the worker processes keep dying, perhaps for lack of memory", hint="use fewer --workers")

    def close(self) -> None:
        if self._pool is not None:
            with _ctrl_c_held_back():
                self._pool.shutdown(kill_workers=True)
                self._pool = None


class PartnerLost(Exception):
    """Its process has died, and with it all that it had learnt."""


class Partner(Processes):
    """One process whose calls do build on each other, and run while the caller does its own work."""

    def __init__(self, make: Callable[..., Any], arguments: Task) -> None:
        super().__init__(make, arguments, 1)
        # Data that goes with the start of a process holds the caller up until that has read it.
        self._start(b"")
        self._pending: Any = self._pool.submit(_install, Station(pickle.dumps(self._recipe)))

    def ask(self, method: str, task: Task) -> None:
        from loky import BrokenProcessPool

        self._pending = None
        with suppress(BrokenProcessPool):
            self._pending = self._pool.submit(_call_in_process, method, pickle.dumps(task))

    def answer(self) -> Any:
        from loky import BrokenProcessPool

        with suppress(BrokenProcessPool):
            if self._pending is not None:
                if isinstance(result := self._pending.result(), Failure):
                    raise result.error()
                return result
        self.close()
        raise PartnerLost
