"""Workers that are threads of this process."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from spdsl.solve.backends import highs
from spdsl.solve.backends.waiting import halt_on
from spdsl.solve.workers.calls import Failure, Task, Workers


class Threads(Workers):
    """HiGHS lets go of Python's lock while it solves. The task k always goes to the thread k, in a circle, so each
    thread's warm starts are the same in every run."""

    def __init__(self, make: Callable[..., Any], arguments: Task, count: int) -> None:
        super().__init__(make, arguments)
        self.count = count
        self._lanes = [self, *(Workers(make, arguments) for _ in range(count - 1))]
        self._halt = threading.Event()
        self._pools = [ThreadPoolExecutor(1, initializer=self._start_thread) for _ in self._lanes]

    def _start_thread(self) -> None:
        halt_on(self._halt)
        highs.work_alone()

    def map_in_any_order(self, method: str, tasks: Sequence[Task]) -> Iterator[Any]:
        waiting = iter(range(len(tasks)))
        return self._in_order(method, tasks, self._shared_out(method, tasks, [waiting] * self.count))

    def _elsewhere(self, method: str, tasks: Sequence[Task]) -> dict[int, Any]:
        if min(self.count, len(tasks)) == 1:
            return {}
        return self._shared_out(method, tasks, [iter(range(k, len(tasks), self.count)) for k in range(self.count)])

    def _shared_out(self, method: str, tasks: Sequence[Task], queues: list[Iterator[int]]) -> dict[int, Any]:
        """Each thread takes the numbers of its tasks from a queue, and stops at a failure."""
        results: dict[int, Any] = {}

        def work(worker: Workers, queue: Iterator[int]) -> None:
            for number in queue:
                try:
                    results[number] = getattr(worker.own(), method)(*tasks[number])
                except Exception as error:
                    results[number] = Failure(error)
                    return

        futures = []
        try:
            for pool, worker, queue in zip(self._pools, self._lanes, queues[: len(tasks)], strict=False):
                futures.append(pool.submit(work, worker, queue))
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
