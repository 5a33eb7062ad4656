"""Finds the `label: value` records of a text data file, and cuts a value into tokens."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from spdsl.errors import ModelError, Source, Span
from spdsl.lexical import comment_end, unquote

_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*'"""
_WORD = r"""[^\s,;()\[\]{}!"'\ufeff\u200b][^\s,;()\[\]{}!\ufeff\u200b]*+"""
_TOKEN = re.compile(rf"[()\[\]{{}}]|{_STRING}|{_WORD}")
_SCALAR = re.compile(rf"{_STRING}|{_WORD}")
_QUOTED = re.compile(_STRING)
_LABEL = re.compile(rf"""({_STRING}|[^\s:,;()\[\]{{}}!"']++)\s*+:""")
_FILLER = re.compile(r"(?:[\s,;\ufeff\u200b]|![^\n]*+)*+")
_NOTABLE = re.compile(r"""[\[\]{}!"']""")
_BEFORE_STRING = " \t\n,;:()[]{}\"'\xa0\ufeff\u200b"


@dataclass
class DataRecord:
    label: str
    whole: Span
    value: Span
    comments: list[tuple[int, int]] = field(default_factory=list)

    def text(self) -> str:
        """The value, with blanks in place of its comments."""
        text, pieces, position = self.value.source.text, [], self.value.start
        for start, end in self.comments:
            pieces += [text[position:start], " " * (end - start)]
            position = end
        return "".join([*pieces, text[position : self.value.end]])

    def tokens(self) -> list[str]:
        text = self.text()
        if '"' in text or "'" in text or not text.isascii():
            return _TOKEN.findall(text)
        for mark in "()[]{}":
            text = text.replace(mark, f" {mark} ")
        return text.replace(",", " ").replace(";", " ").split()

    def span_of(self, token: int) -> Span:
        for position, match in enumerate(_TOKEN.finditer(self.text())):
            if position == token:
                return Span(self.value.source, self.value.start + match.start(), self.value.start + match.end())
        return self.value


def find_records(source: Source) -> list[DataRecord]:
    text, records = source.text, list[DataRecord]()
    position = _skip(source, 0)
    while position < len(text):
        label = _LABEL.match(text, position)
        if not label:
            raise _no_label(source, position, records)
        name = unquote(label[1]) if label[1][0] in "\"'" else label[1]
        start = _skip(source, label.end())
        comments: list[tuple[int, int]] = []
        if text[start : start + 1] in ("[", "{"):
            end = _closing(source, start, name, comments)
        elif (scalar := _SCALAR.match(text, start)) and not (
            "\n" in text[position:start] and _LABEL.match(text, start)
        ):
            end = scalar.end()
        else:
            raise ModelError(f"the label '{name}' has no value", Span(source, position, label.end()))
        records.append(DataRecord(name, Span(source, position, end), Span(source, start, end), comments))
        position = _skip(source, end)
    return records


def _skip(source: Source, position: int) -> int:
    while True:
        match = _FILLER.match(source.text, position)
        position = match.end() if match else position
        if not source.text.startswith("(!", position):
            return position
        position = comment_end(Span(source, position, position + 2))


def _no_label(source: Source, position: int, records: list[DataRecord]) -> ModelError:
    word = re.compile(r"\S{1,40}").match(source.text, position)
    span = Span(source, position, word.end() if word else position + 1)
    hint = "each record is written as 'label: value', and a comment starts with '!'"
    if source.name.lower().endswith(".csv"):
        hint = "a CSV file needs the prefix 'mmsheet.csv:'"
    elif records and "\n" not in source.text[records[-1].value.end : position]:
        hint = f"'{records[-1].label}' has more than one value; put several in [ ], and text with blanks in quotes"
        if re.fullmatch(r"\d,\d", source.text[position - 2 : position + 1]):
            hint = "a comma separates values; write numbers with a decimal point"
    elif equals := re.compile(r"\w+\s*(=)").match(source.text, position):
        return ModelError("a label is followed by ':', not '='", Span(source, *equals.span(1)), hint)
    return ModelError(f"expected a label, but found {span.text!r}", span, hint)


def _closing(source: Source, start: int, label: str, comments: list[tuple[int, int]]) -> int:
    text, position, depth = source.text, start, 0
    # Looking for single characters is many times quicker than a pattern, and most long records are plain.
    end = text.find("]", start)
    if text[start] == "[" and end > 0 and all(text.find(mark, start + 1, end) < 0 for mark in "[{}!\"'"):
        return end + 1
    while mark := _NOTABLE.search(text, position):
        at, position = mark.span()
        if mark[0] in "[]{}":
            depth += 1 if mark[0] in "[{" else -1
            if depth == 0:
                return position
        elif mark[0] == "!":
            is_block = text[at - 1] == "("
            line_end = text.find("\n", at) % (len(text) + 1)
            position = comment_end(Span(source, at - 1, at + 1)) if is_block else line_end
            comments.append((at - is_block, position))
        elif text[at - 1] in _BEFORE_STRING or text[at - 1].isspace():
            if not (quoted := _QUOTED.match(text, at)):
                raise ModelError(f"in '{label}': this string is not closed on its line", Span(source, at, at + 1))
            position = quoted.end()
    raise ModelError(f"the '{text[start]}' of '{label}' is never closed", Span(source, start, start + 1))
