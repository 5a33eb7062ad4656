"""Runs a solver that is called from Python in a child, which is kept for the next solve to save starting another.

A request goes to the child's standard input. Its output carries the solver's log, and reports on marked lines.
"""

from __future__ import annotations

import atexit
import base64
import os
import pickle
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from spdsl.errors import ModelError
from spdsl.expand.matrix import Matrix
from spdsl.monitor import Monitor
from spdsl.solve.backends.external.child import Child
from spdsl.solve.settings import Answer, Settings, Status

_MARK = "\x1ereport:"
_PROGRAM = f"from {__name__} import serve; serve()"
# After more entries or nodes than this, the memory that a child holds matters more than the time to start another.
_LARGEST_FOR_REUSE = 100_000


class _Report(NamedTuple):
    answer: Answer | None = None
    is_final: bool = False
    failure: str | None = None


class Link:
    """What a solver, in the child, has of the parent."""

    def __init__(self) -> None:
        self.should_stop = False

    def report(self, answer: Answer) -> None:
        """The answer to give if the child is ended now. Without a point, it keeps the last point reported."""
        _send(_Report(answer))


Solve = Callable[[Matrix, Settings, Link], Answer]
_idle: list[Child] = []


def solve_apart(solve: Solve, matrix: Matrix, settings: Settings, with_folder: bool = False) -> Answer:
    # The clock of `settings.started` is the same in every process.
    request = pickle.dumps((solve, matrix, replace(settings, monitor=Monitor(), basis=None)))
    child = (None if with_folder else _idle_child()) or Child(with_folder)
    reports = _Reports(settings, Answer(Status.LIMIT))
    is_reusable = False
    try:
        if not child.is_running:
            search_path = os.pathsep.join(map(os.path.abspath, sys.path))
            child.start([sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM], {"PYTHONPATH": search_path})
        child.send(request)
        child.follow(reports, settings)
        is_small = max(len(matrix.values), reports.answer.nodes) <= _LARGEST_FOR_REUSE
        is_reusable = reports.is_final and is_small and not (with_folder or child.was_stopped or child.interrupted)
    finally:
        if is_reusable:
            _idle.append(child)
        else:
            child.close()
    if child.was_stopped or child.interrupted:
        status = Status.OPTIMAL if reports.answer.status is Status.OPTIMAL else Status.LIMIT
        return replace(reports.answer, status=status, interrupted=child.interrupted)
    if reports.is_final:
        return reports.answer
    if not reports.has_begun:
        raise ModelError(f"the solver {settings.solver} could not be started: {reports.last_line.strip()}")
    return replace(reports.answer, status=Status.APPROXIMATE)


@dataclass
class _Reports:
    settings: Settings
    answer: Answer
    has_begun: bool = False
    is_final: bool = False
    last_line: str = ""

    @property
    def has_solution(self) -> bool:
        return self.answer.objective is not None

    def hear(self, line: str) -> bool:
        text, _, packed = line.partition(_MARK)
        if text:
            self.last_line = text
            if self.settings.verbose:
                self.settings.monitor.log(text)
        if packed.endswith("\n"):
            self._take(pickle.loads(base64.b64decode(packed)))
        return self.is_final

    def _take(self, report: _Report) -> None:
        self.has_begun = True
        if report.failure is not None:
            raise ModelError(f"the solver {self.settings.solver} failed: {report.failure}")
        if report.answer is None:
            return
        if report.answer.point is None:
            report.answer.point = self.answer.point
        self.answer, self.is_final = report.answer, report.is_final
        if not report.is_final:
            self.settings.monitor.progress(self.answer.objective, self.answer.bound)


def _idle_child() -> Child | None:
    while True:
        try:
            child = _idle.pop()
        except IndexError:
            return None
        if child.is_running:
            return child
        child.close()


@atexit.register
def _close_idle_children() -> None:
    while child := _idle_child():
        child.close()


def _disown_idle_children() -> None:
    while _idle:
        _idle.pop().release()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_idle_children)


def serve() -> None:
    """The child's whole life."""
    link = Link()
    signal.signal(signal.SIGINT, lambda *_: setattr(link, "should_stop", True))
    while True:
        try:
            solve, matrix, settings = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _send(_Report())
        try:
            _send(_Report(solve(matrix, settings, link), is_final=True))
        except Exception as error:
            _send(_Report(failure=str(error) or type(error).__name__))


def _send(report: _Report) -> None:
    sys.stdout.write(f"{_MARK}{base64.b64encode(pickle.dumps(report)).decode()}\n")
    sys.stdout.flush()
