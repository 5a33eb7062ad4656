"""Runs the small programs in tests/programs. Each starts at a line `!--- title` and says what it must do:

    !> text            a line of its output
    !error: text       this line has an error, whose report contains the text
    !warning: text     likewise, a warning

Whatever precedes the first program in a file is put before each of them. A program with no `!>` line may
print anything if it is to fail, and must print nothing otherwise. In one that solves a problem, numbers may
differ in their last digits.
"""

import re
from pathlib import Path

import pytest
from helpers.printed import reads_as
from helpers.support import Ran

from spdsl.errors import CompileError, ModelError, Source
from spdsl.workspace import Workspace


def programs():
    for path in sorted((Path(__file__).parents[1] / "programs").glob("*.mos")):
        prelude, *parts = re.split(r"^!--- (.*)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        for title, text in zip(parts[::2], parts[1::2], strict=True):
            yield pytest.param(prelude + text, id=f"{path.stem}: {title}")


def expected(text, severity):
    lines = enumerate(text.split("\n"), 1)
    return [(number, match[1]) for number, line in lines if (match := re.search(rf"!{severity}: (.*)", line))]


def assert_reported(diagnostics, wanted):
    reports = [(d.span and d.span.line, " ".join([d.message, *d.notes, d.hint or ""])) for d in diagnostics]
    assert sorted({line for line, _ in reports}, key=str) == sorted((line for line, _ in wanted), key=str), reports
    for line, fragment in wanted:
        assert any(fragment in report for place, report in reports if place == line), reports


@pytest.mark.parametrize("text", list(programs()))
def test_program(text):
    ran, errors = Ran(), []
    try:
        with Workspace(monitor=ran, write=ran.pieces.append) as workspace:
            workspace.execute(workspace.compile(Source("test.mos", text)))
    except ModelError as error:
        errors = error.diagnostics if isinstance(error, CompileError) else [error.diagnostic]
    output = re.findall(r"^\s*!> ?(.*)$", text, re.MULTILINE)
    assert output or expected(text, "error") or expected(text, "warning"), "the program checks nothing"
    assert_reported(errors, expected(text, "error"))
    assert_reported([d for d in ran.diagnostics if d.severity == "warning"], expected(text, "warning"))
    if output or not errors:
        lines = [line.rstrip() for line in ran.output.splitlines()]
        assert lines == output or (ran.solves and reads_as("\n".join(lines), "\n".join(output)))
