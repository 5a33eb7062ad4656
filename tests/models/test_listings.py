"""The Xpress-SP manual's listings, unedited, against the published and recomputed values."""

import csv
import re
import shutil

import pytest
from helpers.printed import reads_as
from helpers.support import SHARED, failure, needs_shared, run, slow

pytestmark = needs_shared
EXAMPLES = SHARED / "examples"
LONG = "airlift|forest_delete|STARTUP=300 BACKLOG"


def rows():
    if not SHARED.is_dir():
        return []
    with (SHARED / "expected.tsv").open() as file:
        table = list(csv.DictReader(file, delimiter="\t"))
    # A million scenarios is a benchmark.
    table = [row for row in table if row["arguments"] != "S=1000000" and row["model"].endswith(".sp")]
    return [pytest.param(row, marks=[slow] * bool(re.search(LONG, str(row)))) for row in table]


@pytest.mark.parametrize("row", rows(), ids=lambda row: f"{row['model']} {row['arguments']}")
def test_objectives(row):
    parameters = dict(word.split("=") for word in row["arguments"].split())
    ran = run(SHARED / row["model"], parameters)
    expected = [float(word) for word in row["objectives"].split()]
    assert ran.objectives == pytest.approx(expected, rel=5e-6)
    assert [warning for warning in ran.warnings if not warning.startswith("mmsp warning")] == []


def test_farmer_prints_the_published_text():
    def unspaced(text):
        return "\n".join(" ".join(line.split()) for line in text.splitlines() if line.strip())

    assert reads_as(unspaced(run(EXAMPLES / "farmer.sp").output), unspaced((EXAMPLES / "farmer.out").read_text()))


def edited(tmp_path, name, old, new):
    for data in EXAMPLES.glob("*.dat"):
        shutil.copy(data, tmp_path)
    text = (EXAMPLES / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new, 1))
    return tmp_path / name


@slow
def test_forest_has_the_published_sizes(tmp_path):
    by_scenario = "maximize(ObjFnc)\n setparam('xsp_scen_based', true)\n maximize(ObjFnc)"
    solves = run(edited(tmp_path, "forest.sp", "maximize(ObjFnc)", by_scenario)).solves
    assert [(solve.rows, solve.columns) for solve in solves] == [(12400, 8512), (183944, 96228)]
    assert [solve.objective for solve in solves] == pytest.approx([42252925.66] * 2)


def test_forest_with_the_smaller_tree(tmp_path):
    path = edited(tmp_path, "forest.sp", "[1, 3,3,3, 3,3,3]", "[1,2,3,2,2,2,2]")
    solves = """forall(how in [XSP_REC, XSP_EV, XSP_PI, XSP_EV+XSP_REC]) do
      maximize(ObjFnc, how); writeln(getsol(x(8,1)))
    end-do"""
    path.write_text(path.read_text().replace("maximize(ObjFnc)", solves))
    ran = run(path)
    assert ran.objectives == pytest.approx([42300416.49, 45135269.03, 45123345.86, 42132939.29])
    assert ran.numbers == pytest.approx([20516.9, 20738.7, 19770.3, 20738.7], abs=0.11)


@pytest.mark.parametrize(
    ("name", "counts"), [("forest_delete.sp", [729, 699, 690, 684, 681, 678, 675]), ("forest_aggregate.sp", [729, 480])]
)
@slow
def test_forest_scenario_counts(name, counts):
    assert [solve.scenarios for solve in run(EXAMPLES / name).solves] == counts


def test_airlift_relaxation_and_expected_value(tmp_path):
    solves = "forall(how in [XSP_OPT_LP_ONLY, XSP_EV, XSP_EV+XSP_REC]) minimize(ExpTotalCost, how)"
    ran = run(edited(tmp_path, "airlift.sp", "minimize(ExpTotalCost)", solves), {"DIR": "./"})
    assert ran.objectives == pytest.approx([225627.66, 220455.10, 237016.00], abs=0.3)


@pytest.mark.parametrize(
    ("name", "right", "misprint", "message"),
    [
        ("finance.sp", "BranchProb: array(1..2) of real", "BranchProb: array(1..2) of", "a type is missing after 'of'"),
        ("finance.sp", "prob: array(1..2) of real", "prob: array(1..2) of", "a type is missing after 'of'"),
        ("finance.sp", "b,G: real", "b,G:", "a type is missing after ':'"),
        ("airlift.sp", "1..NAIRCRAFTS", "1..AIRCRAFTS", "did you mean 'NAIRCRAFTS'"),
        ("forest_delete.sp", "speval(ObjFnc,scen)", "speval(ObjFnc,sce)", "did you mean 'scen'"),
    ],
)
def test_the_misprints_of_the_manual(tmp_path, name, right, misprint, message):
    text = (EXAMPLES / name).read_text()
    line = text.count("\n", 0, text.index(right)) + 1
    report = failure(edited(tmp_path, name, right, misprint))
    assert report.startswith(f"{tmp_path / name}:{line}:")
    assert message in report
    assert report.count("error:") == 1
