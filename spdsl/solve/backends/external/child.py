"""A child process that cannot outlive us, and whose output is read as it comes.

We may end by SIGKILL or os._exit, with no chance to tidy up. So each child shares a process group with a guard: a
shell that waits for the end of a pipe that only we hold, and then ends the group and removes the child's folder.
"""

from __future__ import annotations

import math
import os
import queue
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol, Self

from spdsl.errors import ModelError
from spdsl.solve.settings import Settings

_GUARD = """trap '' INT TERM HUP
read -r nothing
kill -TERM 0
[ -z "$1" ] || rm -rf -- "$1" 2>/dev/null || rm -rf -- "$1"
kill -KILL 0"""
_POLL_SECONDS = 0.05
# How far a solver may pass its time limit before it is asked to stop.
_OVERRUN_SECONDS = 1.0
# How long it then has to answer, which is longer if it has a solution to lose.
_GRACE_SECONDS = 1.0
_GRACE_SECONDS_WITH_SOLUTION = 5.0


class Listener(Protocol):
    """Follows one solve through the lines that the child prints."""

    @property
    def has_solution(self) -> bool: ...

    def hear(self, line: str) -> bool:
        """Whether that line ends the solve."""


class Child:
    def __init__(self, with_folder: bool) -> None:
        # Set by `follow`: whether Ctrl-C was pressed, and whether that or the clock made us stop the child.
        self.interrupted = self.was_stopped = False
        self._give_up_at = math.inf
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._folder = Path(tempfile.gettempdir(), f"spdsl-{secrets.token_hex(8)}") if with_folder else None
        with ExitStack() as unless_ready:
            unless_ready.callback(self.close)
            if sys.platform != "win32":
                # It keeps our standard error open, so whoever reads that to its end finds everything tidied.
                words = ["/bin/sh", "-c", _GUARD, "spdsl-guard", str(self._folder or "")]
                self._guard = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0)
            if self._folder:
                self._folder.mkdir(mode=0o700)
            unless_ready.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def folder(self) -> Path:
        assert self._folder is not None
        return self._folder

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, words: list[str], environment: dict[str, str] | None = None, terminal: bool = False) -> None:
        """A program in C holds back its output unless that goes to a `terminal`."""
        temporary = {"TMPDIR": str(self._folder), "TMP": str(self._folder)} if self._folder else {}
        ours, theirs = _channel(terminal)
        try:
            self._process = subprocess.Popen(
                words,
                cwd=self._folder,
                env=os.environ | temporary | (environment or {}),
                stdin=subprocess.PIPE,
                stdout=theirs,
                stderr=theirs,
                process_group=self._guard.pid if self._guard else None,
            )
        except OSError as error:
            raise ModelError(f"cannot run {words[0]}: {error.strerror}") from None
        finally:
            os.close(theirs)
            threading.Thread(target=self._read, args=(ours,), daemon=True).start()

    def send(self, message: bytes) -> None:
        """If the child has died, `follow` finds that out."""
        assert self._process is not None and self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(message)
            self._process.stdin.flush()

    def follow(self, listener: Listener, settings: Settings, is_impatient: Callable[[], bool] = lambda: False) -> None:
        """Until the solve or the child ends, or it has ignored a request to stop. A second Ctrl-C waits no longer."""
        while True:
            try:
                return self._listen(listener, settings, is_impatient)
            except KeyboardInterrupt:
                if self.interrupted:
                    return None
                self.interrupted = True

    def _listen(self, listener: Listener, settings: Settings, is_impatient: Callable[[], bool]) -> None:
        while settings.elapsed < self._give_up_at:
            is_late = settings.elapsed > settings.time_limit + _OVERRUN_SECONDS
            if not self.was_stopped and (self.interrupted or is_late or is_impatient()):
                grace = _GRACE_SECONDS_WITH_SOLUTION if listener.has_solution else _GRACE_SECONDS
                self.was_stopped, self._give_up_at = True, settings.elapsed + grace
                self._ask_to_stop()
            with suppress(queue.Empty):
                line = self._lines.get(timeout=_POLL_SECONDS)
                if line is None or listener.hear(line):
                    return

    def close(self) -> None:
        """The guard goes last, as it finishes the job if we are cut short."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self.release()
        if self._guard is not None:
            self._guard.wait()

    def release(self) -> None:
        """Lets go of the pipes. A forked copy of this process must, or it would keep the child alive."""
        for process in (self._process, self._guard):
            if process is not None and process.stdin is not None:
                with suppress(OSError):
                    process.stdin.close()

    def _ask_to_stop(self) -> None:
        if sys.platform != "win32" and self._guard is not None:
            with suppress(ProcessLookupError):
                os.killpg(self._guard.pid, signal.SIGINT)

    def _read(self, descriptor: int) -> None:
        # A terminal reports its end as an error.
        with suppress(OSError), open(descriptor, encoding="utf-8", errors="replace") as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(None)


def _channel(terminal: bool) -> tuple[int, int]:
    if terminal and sys.platform != "win32":
        with suppress(OSError):
            return os.openpty()
    return os.pipe()
