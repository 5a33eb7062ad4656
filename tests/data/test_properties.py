"""What is written reads back identically, short cuts change nothing, and no input gives a traceback."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pytest
from helpers.data_files import PRICES, block, model, reading, save, save_workbook
from helpers.support import run
from hypothesis import given, settings
from hypothesis import strategies as st

from spdsl.data import bulk
from spdsl.errors import CompileError, ModelError
from spdsl.lexical import quote

DRIVERS = [
    ("out", "a"),
    ("mmsheet.csv:out", "[]"),
    ("mmsheet.csv:dsep=,;out", "skiph;[]"),
    ("mmsheet.xlsx:out", "skiph;[]"),
    ("mmetc.diskdata:", "sparse,out"),
    ("mmetc.diskdata:", "sparse,noq,out"),
    ("mmodbc.odbc:out", "a"),
]
STRINGS = st.text("ab1 ,;.|\t\n\"'=!&*?()[]\\é\xa0€<_", max_size=6) | st.sampled_from(["1,5", "007", "true", "#N/A"])
REALS = st.floats(allow_nan=False, allow_infinity=False)
RECORD = "R = record\nn: integer\ns: string\nend-record\n"
TARGETS = [
    PRICES,
    "a: real",
    "a: string",
    "a: range",
    "a: set of integer",
    "a: list of boolean",
    "a: array(range) of integer",
    "a: array(1..2, 1..2) of real",
    "a: dynamic array(range, range) of real",
    "a: array(1..2) of set of string",
    RECORD + "a: array(range) of R",
    RECORD + "a: list of R",
]
PIECES = [*"[](){}*?!'\",;:&|\n\t \\\0\xa0é²", "(!", "!)", "1", "2", "-3", "1.5", "1e999", "nan", "x", "1..3", "9" * 30]
NOISE = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@pytest.mark.parametrize(("name", "label"), DRIVERS)
@settings(max_examples=25)
@given(
    st.dictionaries(
        STRINGS, st.tuples(REALS, STRINGS, st.integers(-(2**31), 2**31), st.booleans()), min_size=1, max_size=4
    )
)
def test_round_trip(name, label, entries):
    Path("out").unlink(missing_ok=True)
    types = dict(zip("wxyz", ["real", "string", "integer", "boolean"], strict=True))
    declarations = "\n".join(["S: set of string", *(f"{a}: dynamic array(S) of {type}" for a, type in types.items())])
    assignments = [
        f"{array}({quote(key)}) := {quote(value) if isinstance(value, str) else repr(value).lower()}"
        for key, values in entries.items()
        for array, value in zip(types, values, strict=True)
    ]
    item, show = f"[w, x, y, z] as {quote(label)}", "setparam('realfmt', '%.17g'); write(S, w, x, y, z)"
    assignments = [line.replace(":= -0.0", ":= 0.0") if line.endswith("-0.0") else line for line in assignments]
    written = run(model(declarations, *assignments, block("to", name, item), show))
    again = run(model(declarations, block("from", name, item), show))
    assert (again.output, again.warnings) == (written.output, [])


@pytest.mark.parametrize(("name", "label"), DRIVERS)
@pytest.mark.parametrize(
    ("declarations", "assignment"),
    [
        ("a: real", "a := 1 / 3"),
        ("a: set of string", "a := {'x', 'y z'}"),
        ("a: list of integer", "a := [3, 1, 3]"),
        ("a: array(1..2, 0..2) of real", "a :: [1, 0, 2.5, 4, 5, 6]"),
        (RECORD + "a: array(1..2) of R", "a(2).n := 4; a(2).s := 'x'"),
        (RECORD + "a: R", "a.n := 4; a.s := 'x'"),
    ],
)
def test_each_kind_of_value_reads_back(name, label, declarations, assignment):
    written = run(model(declarations, assignment, block("to", name, f"a as {quote(label)}"), "write(a)"))
    assert run(reading(name, label, declarations)).output == written.output


def outcome(text):
    try:
        ran = run(text)
    except CompileError:
        raise
    except ModelError as error:
        return str(error)
    return ran.output, ran.warnings


def fuzzed(name, label, declarations):
    return model(declarations, block("from", name, f"a as {quote(label)}"))


@settings(max_examples=300)
@given(st.sampled_from(TARGETS), st.sampled_from(["a: [{}]", "a: {}", "{}"]), NOISE)
def test_any_text_file(declarations, frame, text):
    save("d", frame.format(text))
    outcome(fuzzed("d", "a", declarations))


@settings(max_examples=400)
@given(
    st.sampled_from(TARGETS),
    st.sampled_from(["", "noindex;", "partndx;", "autondx;", "skiph;", "skiph;noindex;", "emptyndx;"]),
    st.sampled_from(["[]", "[B1:C3]", "[](1,2)", "[A:B](x)", "d", "trans,dense,d", "sparse,csv(1,2+),d"]),
    NOISE | st.binary(max_size=20),
)
def test_any_csv_file(declarations, options, label, content):
    save("d", content)
    outcome(
        fuzzed("csv:d", options + label, declarations) if "[" in label else fuzzed("diskdata:", label, declarations)
    )


@settings(max_examples=100)
@given(
    st.sampled_from(["csv:d", "xlsx:b.xlsx", "odbc:d.sqlite"]),
    st.sampled_from(["from", "to"]),
    st.lists(st.sampled_from([*"[]$:();,#=+ ", "A", "B2", "0", "R1C1", "skiph;", "grow;"]), max_size=8).map("".join),
)
def test_any_label(name, direction, label):
    save("d", "a,1\n")
    save_workbook([["a", 1]])
    outcome(model(PRICES, "a('x') := 1", block(direction, name, f"a as {quote(label)}")))


@given(st.integers(0, 10**6), st.integers(0, 10**6), NOISE, st.sampled_from(["from", "to"]))
def test_any_damage_to_a_workbook(which, where, noise, direction):
    save_workbook([["a", 1], ["b", "=1"]], r="$A$1:$B$1")
    with zipfile.ZipFile(io.BytesIO(Path("b.xlsx").read_bytes())) as whole, zipfile.ZipFile("b.xlsx", "w") as damaged:
        for number, name in enumerate(whole.namelist()):
            part = whole.read(name)
            at = where % len(part)
            is_chosen = number == which % len(whole.namelist())
            damaged.writestr(name, part[:at] + noise.encode() + part[at + 1 :] if is_chosen else part)
    with suppress(ModelError):
        run(model(PRICES, block(direction, "xlsx:b.xlsx", "a as 'r'")))


@settings(max_examples=200)
@given(
    st.sampled_from([*TARGETS[6:9], "a: array(1..4) of real", "a: dynamic array(set of integer, 1..3) of integer"]),
    st.integers(1, 3).flatmap(
        lambda width: st.lists(
            st.lists(st.sampled_from([*"123123", "2.5", "1_0", ""]), min_size=width, max_size=width), max_size=4
        )
    ),
    st.sampled_from(["flat", "indexed", "[]", "noindex;[]", "skiph;[]"]),
)
def test_short_cuts_agree_with_the_general_readers(declarations, rows, form):
    lines = [f"({' '.join(row[:-1])}) {row[-1]}" if form == "indexed" else ",".join(row) for row in rows]
    save("d", "\n".join(lines) if "[" in form else "a: [" + "\n".join(lines) + "]")
    text = reading("csv:d", form, declarations) if "[" in form else reading("d", "a", declarations)
    general = outcome(text)
    with patch.object(bulk, "SMALLEST_TEXT", 0):
        assert outcome(text) == general
