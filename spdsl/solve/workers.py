"""Shares calls out: in this process, over local processes, or over a Dask cluster.

Each worker builds its own object from data that is sent once, and keeps it between calls for the sake of warm
starts. No call depends on an earlier one, so the calls of a worker that dies are simply made again.
"""

from __future__ import annotations

import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from spdsl.errors import ModelError, UsageError
from spdsl.solve.backends import highs
from spdsl.solve.backends.waiting import halt_on
from spdsl.solve.settings import Settings

Task = tuple[Any, ...]
_MOST_RESTARTS = 3
# Unasked, no more threads than this are used. Python's share of the work is done one thread at a time.
_USUAL_THREADS = 8
_CONNECTION_SECONDS = 10.0
_POLL_SECONDS = 0.5
# How long past the time limit a cluster may take to hand in what it has.
_GRACE = 3.0


class Workers:
    count = 1

    def __init__(self, make: Callable[..., Any], arguments: Task) -> None:
        self._recipe = (make, arguments)
        self._own: Any = None

    def own(self) -> Any:
        """The object that serves the calls made in this process."""
        if self._own is None:
            self._own = self._recipe[0](*self._recipe[1])
        return self._own

    def map(self, method: str, tasks: Sequence[Task], here: bool = False) -> Iterator[Any]:
        """The results of calling a method with each task's arguments, in order. `here` keeps the calls local."""
        return self._in_order(method, tasks, {} if here else self._elsewhere(method, tasks))

    def _in_order(self, method: str, tasks: Sequence[Task], results: dict[int, Any]) -> Iterator[Any]:
        for number, task in enumerate(tasks):
            if number not in results:
                yield getattr(self.own(), method)(*task)
            elif isinstance(results[number], _Failure):
                raise results[number].error()
            else:
                yield results[number]

    def map_in_any_order(self, method: str, tasks: Sequence[Task]) -> Iterator[Any]:
        """The same, for calls that have no warm start and so may go to whichever worker is free."""
        return self.map(method, tasks)

    def _elsewhere(self, method: str, tasks: Sequence[Task]) -> dict[int, Any]:
        """Results by the number of their task. The other tasks are left to this process."""
        return {}

    def close(self) -> None:
        pass


class _Failure:
    """An exception in transit. Pickle cannot rebuild one whose constructor takes more than the message, and Dask
    would log every time limit as a failed task."""

    def __init__(self, error: Exception) -> None:
        self._kind, self._arguments, self._attributes = type(error), error.args, vars(error)

    def error(self) -> Exception:
        error = self._kind.__new__(self._kind)
        error.args = self._arguments
        vars(error).update(self._attributes)
        return error


class _Station:
    """What a worker holds: the data, and the object that each of its threads has built from that."""

    def __init__(self, recipe: bytes) -> None:
        self._recipe = recipe
        self._built: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Station, (self._recipe,)

    def call(self, method: str, task: bytes) -> Any:
        try:
            if (thread := threading.get_ident()) not in self._built:
                make, arguments = pickle.loads(self._recipe)
                self._built[thread] = make(*arguments)
            return getattr(self._built[thread], method)(*pickle.loads(task))
        except Exception as error:
            return _Failure(error)


_station: _Station


def _install(station: _Station) -> None:
    global _station
    _station = station


def _start_process(station: _Station, parent: int) -> None:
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


class _Threads(Workers):
    """HiGHS lets go of Python's lock while it solves. The task k always goes to the thread k, in a circle, so each
    thread's warm starts are the same in every run. The first thread is the caller's own."""

    def __init__(self, make: Callable[..., Any], arguments: Task, count: int) -> None:
        super().__init__(make, arguments)
        self.count = count
        self._others = [Workers(make, arguments) for _ in range(count - 1)]
        self._halt = threading.Event()
        self._pools = [ThreadPoolExecutor(1, initializer=self._start_thread) for _ in self._others]

    def _start_thread(self) -> None:
        halt_on(self._halt)
        highs.work_alone()

    def map_in_any_order(self, method: str, tasks: Sequence[Task]) -> Iterator[Any]:
        waiting = iter(range(len(tasks)))
        return self._in_order(method, tasks, self._shared_out(method, tasks, [waiting] * self.count))

    def _elsewhere(self, method: str, tasks: Sequence[Task]) -> dict[int, Any]:
        return self._shared_out(method, tasks, [iter(range(k, len(tasks), self.count)) for k in range(self.count)])

    def _shared_out(self, method: str, tasks: Sequence[Task], queues: list[Iterator[int]]) -> dict[int, Any]:
        """Each thread takes the numbers of its tasks from a queue, and stops at a failure."""
        results: dict[int, Any] = {}

        def work(worker: Workers, queue: Iterator[int]) -> None:
            for number in queue:
                try:
                    results[number] = getattr(worker.own(), method)(*tasks[number])
                except Exception as error:
                    results[number] = _Failure(error)
                    return

        futures = []
        try:
            for pool, worker, queue in zip(self._pools, self._others, queues[1 : len(tasks)], strict=False):
                futures.append(pool.submit(work, worker, queue))
            if futures:
                work(self, queues[0])
            for future in futures:
                future.result()
        except BaseException:
            self._halt.set()
            wait(futures)
            self._halt.clear()
            raise
        return results

    def close(self) -> None:
        self._halt.set()
        for pool in self._pools:
            pool.shutdown()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_processes(wanted: int) -> int:
    return min(wanted, max(_cores(), 2))


class _Processes(Workers):
    def __init__(self, make: Callable[..., Any], arguments: Task, count: int) -> None:
        super().__init__(make, arguments)
        self.count = usable_processes(count)
        self._pool: Any = None

    def _start(self, recipe: bytes) -> None:
        import loky

        with _ctrl_c_held_back():
            self._pool = loky.ProcessPoolExecutor(
                self.count,
                initializer=_start_process,
                initargs=(_Station(recipe), os.getpid()),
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


class Partner(_Processes):
    """One process whose calls do build on each other, and run while the caller does its own work."""

    def __init__(self, make: Callable[..., Any], arguments: Task) -> None:
        super().__init__(make, arguments, 1)
        # Data that goes with the start of a process holds the caller up until that has read it.
        self._start(b"")
        self._pending: Any = self._pool.submit(_install, _Station(pickle.dumps(self._recipe)))

    def ask(self, method: str, task: Task) -> None:
        from loky import BrokenProcessPool

        self._pending = None
        with suppress(BrokenProcessPool):
            self._pending = self._pool.submit(_call_in_process, method, pickle.dumps(task))

    def answer(self) -> Any:
        from loky import BrokenProcessPool

        with suppress(BrokenProcessPool):
            if self._pending is not None:
                if isinstance(result := self._pending.result(), _Failure):
                    raise result.error()
                return result
        self.close()
        raise PartnerLost


def _check_address(address: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme == "inproc" or (parts.hostname and parts.port):
            return
    raise UsageError(f"'{address}' is not the address of a Dask scheduler, which looks like tcp://HOST:8786")


class _Cluster(Workers):
    def __init__(self, make: Callable[..., Any], arguments: Task, settings: Settings, address: str) -> None:
        super().__init__(make, arguments)
        self._settings, self._address = settings, address
        self._has_warned = False
        _check_address(address)
        try:
            import distributed
        except ImportError:
            raise UsageError("--scheduler needs Dask; install spdsl with the extra [dask]") from None
        with ExitStack() as undo:
            logger = logging.getLogger("distributed")
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            try:
                self._client: Any = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise UsageError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
            undo.callback(self._client.close)
            with self._failures_explained(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task's result, unlike scattered data, it survives the loss of every worker that held it.
                key = f"spdsl-data-{os.urandom(8).hex()}"
                self._station = self._client.submit(_Station, pickle.dumps(self._recipe), key=key)
                self.count = max(self._count_threads(), 1)
            self._undo = undo.pop_all()

    @contextmanager
    def _failures_explained(self) -> Iterator[None]:
        """What the calls themselves raise comes back as a result, so anything raised here is the cluster's fault."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise ModelError("the Dask workers keep dying, perhaps for lack of memory") from None
        except (CancelledError, OSError) as error:
            raise ModelError(f"lost the Dask scheduler at '{self._address}'") from error
        except Exception as error:
            hint = "the scheduler and every worker need this version of spdsl installed"
            raise ModelError(f"the Dask cluster failed: {error}", hint=hint) from error

    def _count_threads(self) -> int:
        threads: int = sum(self._client.nthreads().values())
        self._is_empty = not threads
        if self._is_empty and not self._has_warned:
            self._has_warned = True
            self._settings.monitor.warn(
                f"the Dask cluster at '{self._address}' has no workers; solving in this process until it has some"
            )
        return threads

    def _elsewhere(self, method: str, tasks: Sequence[Task]) -> dict[int, Any]:
        with self._failures_explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if self._is_empty and not self._count_threads():
                return {}
            submit = self._client.submit
            futures = [submit(_Station.call, self._station, method, pickle.dumps(task), pure=False) for task in tasks]
            return self._gathered(futures)

    def _gathered(self, futures: list[Any]) -> dict[int, Any]:
        """It gives up on a cluster that has lost all its workers, or is still busy after the time limit."""
        settings = self._settings
        results: dict[int, Any] = {}
        while len(results) < len(futures):
            try:
                results[len(results)] = futures[len(results)].result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if settings.elapsed > settings.time_limit + _GRACE or not self._count_threads():
                    break
        return results

    def close(self) -> None:
        self._undo.close()


def open_workers(settings: Settings, make: Callable[..., Any], *arguments: Any) -> closing[Workers]:
    """For work that is mostly Python's, which takes processes. Those start slowly, and must be asked for."""
    if settings.scheduler is not None:
        return closing(_Cluster(make, arguments, settings, settings.scheduler))
    count = settings.workers or 1
    return closing(_Processes(make, arguments, count) if count > 1 else Workers(make, arguments))


def open_threads(settings: Settings, make: Callable[..., Any], *arguments: Any) -> closing[Workers]:
    """For work that is mostly HiGHS's or numpy's."""
    if settings.scheduler is not None:
        return open_workers(settings, make, *arguments)
    return closing(_Threads(make, arguments, usable_processes(settings.workers or min(_cores(), _USUAL_THREADS))))
