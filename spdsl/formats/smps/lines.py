"""Cuts any of the three files into sections, lines and fields."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeVar

from spdsl.errors import ModelError, Source, Span, spelling_hint
from spdsl.monitor import Monitor
from spdsl.numeric import INFINITE_BOUND

Parsed = TypeVar("Parsed")

_TITLES = ("NAME", "TIME", "STOCH")
_HEADERS = (*_TITLES, "OBJSENSE", "ROWS", "PERIODS", "INDEP", "BLOCKS", "SCENARIOS")
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
# Scenarios repeat the same few values.
_REMEMBERED_NUMBERS = 4096


@lru_cache(_REMEMBERED_NUMBERS)
def _value_of(word: str) -> float | None:
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace("d", "e"))
    return value if abs(value) < INFINITE_BOUND else math.copysign(math.inf, value)


class Line(NamedTuple):
    span: Span
    words: list[str]

    def at(self, position: int) -> Span:
        """The span of one field."""
        source, start, end = self.span.source, self.span.start, self.span.start
        for word in self.words[: position + 1]:
            start = source.text.index(word, end)
            end = start + len(word)
        return Span(source, start, end)

    def require(self, form: str, *counts: int) -> None:
        if len(self.words) not in counts:
            raise ModelError(f"expected '{form}' on this line", self.span)

    def known(self, position: int, names: Collection[str], what: str) -> str:
        name = self.words[position]
        if name not in names:
            raise ModelError(f"unknown {what} '{name}'", self.at(position), spelling_hint(name, names))
        return name

    def limit(self, position: int) -> float:
        """A number that may be infinite."""
        word = self.words[position]
        if (value := _value_of(word)) is None:
            raise ModelError(f"expected a number, but found '{word}'", self.at(position))
        return value

    def number(self, position: int) -> float:
        value = self.limit(position)
        if math.isinf(value):
            raise ModelError(f"{self.words[position]} counts as infinite, and this must be finite", self.at(position))
        return value


class Section(NamedTuple):
    header: Line
    lines: list[Line]

    @property
    def name(self) -> str:
        return self.header.words[0].upper()

    @property
    def options(self) -> list[str]:
        return [word.upper() for word in self.header.words[1:]]

    def refusal(self, file: str, supported: str) -> ModelError:
        return ModelError(
            f"the section {self.header.words[0]} is not supported in a {file} file",
            self.header.at(0),
            f"the sections are {supported}; a line of data must start with a blank",
        )


def parse(
    source: Source,
    monitor: Monitor,
    parser: Callable[[list[Section]], Parsed],
    seems_whole: Callable[[Parsed], bool] | None = None,
) -> Parsed:
    """A file with no ENDATA is refused, unless what it says `seems_whole`."""
    sections, has_end = _sections(source, monitor)
    if has_end:
        return _parsed(sections, parser)
    end = Span(source, *[len(source.text.rstrip())] * 2)
    if sections and seems_whole:
        with suppress(ModelError):
            if seems_whole(parsed := _parsed(sections, parser)):
                hint = "check that nothing is missing from its end, and add the line ENDATA"
                monitor.warn("the file ends without ENDATA; it is used, as its probabilities add up to 1", end, hint)
                return parsed
    raise ModelError(
        "the file ends without ENDATA, so it may have been cut short" if sections else "the file is empty", end
    )


def _parsed(sections: list[Section], parser: Callable[[list[Section]], Parsed]) -> Parsed:
    """Fields are separated by blanks, unless that fails and fixed columns show names with blanks in them."""
    try:
        return parser(sections)
    except ModelError:
        fixed = _by_fixed_columns(sections)
        if fixed is None or fixed == sections:
            raise
    return parser(fixed)


def without_title(sections: list[Section], title: str) -> list[Section]:
    """The sections after the first header, for which any of the files may use NAME."""
    first = sections[0]
    if first.name not in _TITLES:
        return sections
    if first.name not in ("NAME", title):
        raise ModelError(
            f"expected {title} here, but found {first.name}",
            first.header.at(0),
            "give the files in the order core, time, stoch",
        )
    if first.lines:
        raise ModelError("this line is in no section", first.lines[0].span)
    return sections[1:]


def _lines(source: Source) -> Iterator[tuple[Line, bool]]:
    """Each line that is not a comment, and whether it is a header."""
    start, margin = 0, None
    for text in source.text.split("\n"):
        span, words = Span(source, start, start + len(text.rstrip())), list(map(sys.intern, text.split()))
        start += len(text) + 1
        indent = len(text) - len(text.lstrip())
        if not words or (words[0][0] == "*" and (margin is None or indent <= margin)):
            continue
        if margin is None:
            # Some files are indented as a whole, headers included.
            margin = indent
        is_header = indent == 0 or (indent <= margin and _looks_like_header(words))
        yield Line(span, words), is_header


def _looks_like_header(words: list[str]) -> bool:
    return len(words) == 1 or words[0] in _HEADERS or (len(words) == 2 and words[0] in ("RHS", "RANGES", "BOUNDS"))


def _sections(source: Source, monitor: Monitor) -> tuple[list[Section], bool]:
    """With whether they end in ENDATA."""
    sections: list[Section] = []
    lines = _lines(source)
    for line, is_header in lines:
        if is_header and line.words[0].upper() == "ENDATA":
            if not sections:
                raise ModelError("there is nothing before ENDATA", line.span)
            if following := next(lines, None):
                monitor.warn("what follows ENDATA is ignored", following[0].span)
            return sections, True
        if is_header:
            sections.append(Section(line, []))
        elif sections:
            sections[-1].lines.append(line)
        else:
            raise ModelError("this line is in no section", line.span)
    return sections, False


def _by_fixed_columns(sections: list[Section]) -> list[Section] | None:
    """None if a line is off the grid."""
    margin = sections[0].header.at(0).column - 1
    fixed = []
    for header, lines in sections:
        fixed.append(Section(header, []))
        for line in lines:
            fields = _FIXED_FIELDS.fullmatch(line.span.text[margin:].ljust(_FIXED_WIDTH))
            if not fields or not (words := [field.strip() for field in fields.groups() if field.strip()]):
                return None
            fixed[-1].lines.append(Line(line.span, words))
    return fixed
