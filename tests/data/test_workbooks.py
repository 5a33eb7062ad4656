"""The mmsheet drivers on .xlsx and .xls files."""

import zipfile

import openpyxl
import pytest
from helpers.data_files import PRICES, block, model, read, refusal, save, save_workbook
from helpers.support import failure, run

BOOK = "mmsheet.xlsx:b.xlsx"
CLEAN = [["city", "price"], ["Málaga", 1.5], ["Oslo", 1200]]
EXPECTED = "[(`Málaga',1.5),(`Oslo',1200)]"


def cells(sheet="My data"):
    return [list(row) for row in openpyxl.load_workbook("b.xlsx")[sheet].values]


def store_formula_values(*values):
    """As a spreadsheet program does when it saves."""
    with zipfile.ZipFile("b.xlsx") as archive:
        parts = {name: archive.read(name).replace(b"<v />", b"<v></v>") for name in archive.namelist()}
    for value in values:
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = parts[sheet].replace(b"<v></v>", f"<v>{value}</v>".encode(), 1)
    with zipfile.ZipFile("b.xlsx", "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        (BOOK, "body"),
        (BOOK, "skiph;WHOLE"),
        (BOOK, "[my data$a2:b3]"),
        (BOOK, "[1$R2C1:R900C2]"),
        (BOOK, "skiph;[My data$](city,price)"),
        (BOOK, "skiph;[A:B]"),
        ("mmsheet.excel: skiph;B.XLSX", "[]"),
        ("mmodbc.excel:b.xlsx", "body"),
        ("mmodbc.odbc:DSN=Excel Files;DBQ=b.xlsx", "whole"),
    ],
)
def test_ways_to_name_a_range(name, label):
    save_workbook(CLEAN, body="$A$2:$B$3", whole="$A$1:$B$3")
    assert read(name, label) == EXPECTED


@pytest.mark.parametrize(
    "rows",
    [
        [["Prices"], [], *CLEAN],
        [["Prices"], *([None, *row] for row in CLEAN)],
        [[], CLEAN[0], [], CLEAN[1], [" ", None], CLEAN[2]],
        [CLEAN[0], ["Málaga\xa0", "1,5"], [" Oslo", "1\xa0200"]],
    ],
)
def test_sheets_as_people_keep_them(rows):
    save_workbook(rows)
    assert read(BOOK, "skiph;[]") == EXPECTED


@pytest.mark.parametrize(
    ("cell", "cause"), [("=1+1", "no stored value"), ("#DIV/0!", "holds the error"), ("1,200", "thousands")]
)
def test_cells_without_a_sure_value(cell, cause):
    save_workbook([["a", 1], ["b", cell]])
    assert "sheet 'My data', cell B2" in (message := refusal(BOOK, "[]"))
    assert cause in message


def test_placeholder_zeros_are_not_values():
    save_workbook([["a", "=1+1"]])
    store_formula_values(0)
    assert "no stored value" in refusal(BOOK, "[]")


def test_writing_keeps_formula_values_unless_their_inputs_change():
    save_workbook([[1, "=A1*2", "=B1+1"], [5, "=A2*2", "=B2+1"]])
    store_formula_values(2, 3, 10, 11)
    run(model("a: real", "a := 7", block("to", BOOK, "a as '[A2]'")))
    assert cells() == [[1, "=A1*2", "=B1+1"], [7, "=A2*2", "=B2+1"]]
    assert read(BOOK, "[C1]", "a: real") == "3"
    assert "no stored value" in refusal(BOOK, "[C2]", "a: real")


def test_a_string_that_starts_with_an_equals_sign_stays_text():
    run(model("a: string", "a := '=1+1'", block("to", BOOK, "a as '[Out$A1]'")))
    assert openpyxl.load_workbook("b.xlsx")["Out"]["A1"].data_type == "s"
    assert read(BOOK, "[Out$A1]", "a: string") == "=1+1"


def test_a_named_range_grows_and_is_cleared():
    save_workbook([["k", "v", "note"], [None, None, 0.3]], out="$A$1:$B$1")
    write = block("to", BOOK, "a as 'skiph;grow;out'")
    run(model(PRICES, "a('x') := 1; a('y') := 2", write))
    assert read(BOOK, "skiph;out") == "[(`x',1),(`y',2)]"
    run(model(PRICES, "a('z') := 3", write, block("to", BOOK, "a as '[New$B2]'")))
    assert cells() == [["k", "v", "note"], ["z", 3, 0.3]]
    assert cells("New")[1] == [None, "z", 3]


def test_a_range_that_is_too_small_is_warned_of():
    save_workbook([[None], ["keep"]])
    ran = run(model("a: array(1..3) of real", "a :: [1, 2, 3]", block("to", BOOK, "a as 'noindex;[A1:B1]'")))
    assert "too small" in ran.warnings[0]
    assert cells() == [[1, 2], ["keep", None]]


def test_what_is_missing_is_named():
    save_workbook(CLEAN, prices="$A$2:$B$3")
    assert "did you mean 'prices'" in refusal(BOOK, "price")
    assert "no sheet 'Other'" in refusal(BOOK, "[Other$A1:B2]")
    save("b.xlsx", "a,1")
    assert "as a workbook" in refusal(BOOK, "[]")


def test_the_old_format_is_read_but_not_written():
    pytest.importorskip("xlrd")
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("S")
    for number, row in enumerate(CLEAN):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save("b.xls")
    assert read("mmsheet.xls:b.xls", "skiph;[S$A1:B3]") == EXPECTED
    assert ".xlsx" in failure(model(PRICES, block("to", "mmsheet.xls:b.xls", "a")))
