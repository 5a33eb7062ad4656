"""The model's input and output streams. Opening a file redirects them until it is closed."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from spdsl import files
from spdsl.errors import ModelError

F_INPUT, F_OUTPUT, F_ERROR, F_APPEND = 0, 2, 16, 4
# Numbers that `fwrite` cannot mistake for F_OUTPUT or F_ERROR.
STANDARD_INPUT, STANDARD_OUTPUT, STANDARD_ERROR = 100, 101, 102
# Writing no text asks for an unfinished line to be shown.
FLUSH = ""


@dataclass
class Output:
    """Text for one or more destinations. Files take their place only when it is closed."""

    name: str
    sinks: list[Callable[[str], object]]
    closing: ExitStack = field(default_factory=ExitStack)

    def write(self, text: str) -> None:
        for sink in self.sinks:
            sink(text)


@dataclass
class Input:
    name: str
    more: Callable[[], str]
    text: str = ""
    position: int = 0

    def line(self) -> str:
        """What is left of the current line, with its line break; empty at the end of the input."""
        if self.position >= len(self.text):
            self.text, self.position = self.more(), 0
        end = self.text.find("\n", self.position)
        return self.text[self.position : end + 1 if end >= 0 else None]


class Streams:
    def __init__(
        self, write: Callable[[str], object], write_error: Callable[[str], object], read: Callable[[], str]
    ) -> None:
        self.open: dict[int, Input | Output] = {
            STANDARD_INPUT: Input("", read),
            STANDARD_OUTPUT: Output("", [write]),
            STANDARD_ERROR: Output("", [write_error]),
        }
        self.stacks = {F_INPUT: [STANDARD_INPUT], F_OUTPUT: [STANDARD_OUTPUT], F_ERROR: [STANDARD_ERROR]}
        self._opened = STANDARD_ERROR

    def output(self, kind: int = F_OUTPUT) -> Output:
        stream = self.open[self.stacks[kind][-1]]
        assert isinstance(stream, Output)
        return stream

    def input(self) -> Input:
        stream = self.open[self.stacks[F_INPUT][-1]]
        assert isinstance(stream, Input)
        return stream

    def open_input(self, name: str, text: str) -> None:
        more = self.input().more if not name else str
        self._push(F_INPUT, Input(name, more, text))

    def open_output(self, name: str, kind: int, append: bool, path_of: Callable[[str], Path]) -> None:
        stream = Output(name, [])
        with ExitStack() as closing:
            for part in name.removeprefix("tee:").split("&") if name.startswith("tee:") else [name]:
                if part in ("", "sysfd:1", "sysfd:2"):
                    standard = STANDARD_ERROR if part == "sysfd:2" or (kind, part) == (F_ERROR, "") else STANDARD_OUTPUT
                    stream.sinks.append(self.open[standard].write)  # type: ignore[union-attr]
                elif part != "null:":
                    stream.sinks.append(_opened(path_of(part), append, closing).write)
            stream.closing = closing.pop_all()
        self._push(kind, stream)

    def _push(self, kind: int, stream: Input | Output) -> None:
        self._opened += 1
        self.open[self._opened] = stream
        self.stacks[kind].append(self._opened)

    def select(self, number: int) -> None:
        for stack in self.stacks.values():
            if number in stack:
                stack.remove(number)
                stack.append(number)
                return
        raise ModelError(f"there is no open stream with the number {number}")

    def close(self, kind: int) -> None:
        if self.stacks[kind][-1] > STANDARD_ERROR:
            self._close(self.stacks[kind].pop())

    def _close(self, number: int) -> None:
        stream = self.open.pop(number)
        if isinstance(stream, Output):
            stream.closing.close()

    def close_files(self, failure: BaseException | None = None) -> None:
        """After a failure, the files that were being replaced keep their old contents."""
        with ExitStack() as closing:
            for stack in self.stacks.values():
                for number in [number for number in stack if number > STANDARD_ERROR]:
                    stack.remove(number)
                    stream = self.open.pop(number)
                    if isinstance(stream, Output):
                        closing.push(stream.closing)
            if failure is not None:
                closing.__exit__(type(failure), failure, failure.__traceback__)


def _opened(path: Path, append: bool, closing: ExitStack) -> TextIO:
    if not append:
        return closing.enter_context(files.writing(path))
    try:
        return closing.enter_context(path.open("a", encoding="utf-8", errors="replace", newline=""))
    except OSError as error:
        raise ModelError(f"cannot write '{path}': {files.reason(error)}") from None
