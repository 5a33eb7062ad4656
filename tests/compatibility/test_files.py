"""What the release wrote is still read whole. The expected values are those stated in the models that wrote it."""

import shutil

import pytest
from helpers.data_files import block, model
from helpers.released import RELEASED
from pytest import approx

import spdsl

DECLARATIONS = """cost: dynamic array(set of string, range) of real
stock: array(1..3) of integer
Towns: set of string
route: list of integer
rate: real; title: string; open: boolean"""
WRITTEN = {
    "cost": {("Köln", 1): 1 / 3, ("St. Mary's, Kent", 2): -2.5e-7, ('the "Hub"', 3): 1e15},
    "stock": {1: 4, 2: 0, 3: -6},
    "Towns": ["Ayr", "New York"],
    "route": [3, 1, 3],
    "rate": 0.1,
    "title": "two\nlines",
    "open": True,
}


@pytest.fixture(autouse=True)
def copies(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("file", "labels"),
    [
        ("data.dat", {name: name for name in WRITTEN}),
        ("mmsheet.csv:cost.csv", {"cost": "skiph;[]"}),
        ("mmetc.diskdata:", {"cost": "sparse,diskdata.csv"}),
        ("mmsheet.xlsx:data.xlsx", {"cost": "skiph;[Costs$A1:C4]", "stock": "noindex;[Stock$A1:A3]"}),
        ("mmodbc.odbc:data.sqlite", {"cost": "cost", "stock": "stock"}),
    ],
    ids=["text", "csv", "diskdata", "workbook", "sqlite"],
)
def test_data(file, labels):
    items = (f"{name} as '{label}'" for name, label in labels.items())
    read = spdsl.run_string(model(DECLARATIONS, block("from", file, *items)))
    assert {name: read[name] for name in labels} == {name: WRITTEN[name] for name in labels}
    assert read.warnings == []


def test_smps():
    # Each unit up to 10 earns 3 - 1, up to 20 earns 1.5 - 1, and beyond that 0.6 - 1.
    read = spdsl.run_file("vendor.cor")
    assert (read.status, read.objective, read.warnings) == ("optimal", approx(10 * 2 + 10 * 0.5), [])
    assert read.probabilities == approx([0.5, 0.3, 0.2])
    assert read.frame("sold")["value"].tolist() == approx([10, 20, 20])


def test_a_table_of_results_as_data():
    declarations = "value: dynamic array(set of string, set of string, range) of real"
    reading = block("from", "mmsheet.csv:by_node.csv", "value as 'skiph;[](kind,name,node,value)'")
    values = spdsl.run_string(model(declarations, reading))["value"]
    assert (len(values), values["variable", "order", 1]) == (16, 20)
    assert [values["objective", "Profit", node] for node in (1, 2, 3)] == [3 * 10 - 20, 3 * 20 - 20, 3 * 20 - 20]
