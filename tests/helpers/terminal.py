"""Runs spdsl on a real pseudo-terminal."""

import os
import re
import select
import subprocess
import sys
import time

import pytest
from helpers.support import COMMAND

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
_PATIENCE = 90


class Terminal:
    def __init__(self, *words):
        import fcntl
        import pty
        import struct
        import termios

        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", 40, 120, 0, 0))
        self._process = subprocess.Popen(
            [*COMMAND, *map(str, words)],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
            env=os.environ | {"TERM": "xterm-256color", "SPDSL_TRACEBACK": "1", "PROMPT_TOOLKIT_NO_CPR": "1"},
        )
        os.close(slave)
        self.raw = ""
        self._seen = 0

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self._process.kill()
        self._process.wait()
        os.close(self._master)

    def send(self, keys):
        os.write(self._master, keys.encode())

    def _read(self):
        try:
            if select.select([self._master], [], [], 0.1)[0]:
                self.raw += os.read(self._master, 65536).decode(errors="replace")
        except OSError:
            return False
        return True

    def expect(self, pattern):
        """Waits for text that follows the last match."""
        deadline, is_open = time.monotonic() + _PATIENCE, True
        while not (match := re.compile(pattern).search(_ESCAPES.sub("", self.raw), self._seen)):
            assert is_open and time.monotonic() < deadline, (
                f"{pattern!r} is not in:\n{_ESCAPES.sub('', self.raw)[-2000:]}"
            )
            is_open = self._read()
        self._seen = match.end()
        return match

    def wait(self):
        deadline = time.monotonic() + _PATIENCE
        while self._read() and time.monotonic() < deadline:
            pass
        return self._process.wait(5)
