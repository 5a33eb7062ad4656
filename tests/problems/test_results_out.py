import csv
import re
import subprocess
import warnings
from pathlib import Path

import pulp
import pytest
from helpers.formulations import optimum_by_highs
from helpers.printed import reads_as
from helpers.support import MODELS, command
from helpers.texts import SHOP
from pytest import approx


def table(*words):
    assert command("run", "shop.sp", "--csv", "out.csv", *words).returncode == 0
    with open("out.csv", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name, field):
    return [float(row[field]) for row in rows if row["name"] == name]


def test_the_solution_by_node_and_by_scenario():
    Path("shop.sp").write_text(SHOP + 'Cap("=1+1", -2) := order <= 15; maximize(Profit); Profit := 0')
    rows = table()
    assert list(rows[0]) == ["kind", "name", "index1", "index2", "stage", "node", "probability", "value", "marginal"]
    assert column(rows, "sold", "value") == approx([10, 15, 15])
    assert column(rows, "Profit", "value") == approx([20, 35, 35])
    assert column(rows, "Market", "value") == approx([0, 5, 25])
    assert column(rows, "demand", "probability") == approx([0.5, 0.3, 0.2])
    (cap,) = (",".join(row.values()) for row in rows if row["name"] == "Cap")
    assert reads_as(cap, "constraint,Cap,'=1+1,-2,1,1,1.0,0.0,0.5")
    rows = table("--by", "scenario")
    assert (column(rows, "order", "scenario"), column(rows, "order", "value")) == ([1, 2, 3], approx([15] * 3))


def test_no_solution_leaves_the_old_table():
    Path("shop.sp").write_text(SHOP + "order <= -1; maximize(Profit)")
    Path("out.csv").write_text("old")
    done = command("run", "shop.sp", "--csv", "out.csv")
    assert (done.returncode, Path("out.csv").read_text()) == (1, "old")
    assert "there is no solution to show" in done.stderr


def optimum_by_cbc(path, maximize):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = pulp.PULP_CBC_CMD().path
    # CBC ignores the direction that an MPS file states.
    direction = ["-max"] if maximize and path.endswith(".mps") else []
    log = subprocess.check_output([program, path, *direction, "solve", "solution", "cbc.txt"], text=True)
    assert not re.search(r"(?i)invalid|illegal|duplicate|###|[1-9]\d* errors", log), log
    return float(Path("cbc.txt").read_text().splitlines()[0].rpartition(" ")[2])


AWKWARD = """declarations
  S = {"New York", "New_York", "Z\u00fcrich", "a+b<=c:d", "", "x"*150}
  x: array(S, -1..0) of mpvar
  e1, free, Inf, nano, st, RHS: mpvar
end-declarations
forall(s in S, k in -1..0) do x(s, k) is_integer; bounds(s, k) := 2*x(s, k) <= 5; end-do
free is_free; free >= -3; e1 is_semcont 2; e1 <= 5; obj := e1 + Inf >= 1; Inf <= 0.5; nano <= 1; st <= 1
nano + 2*st is_sos1; RHS = 2
minimize(7 - sum(s in S, k in -1..0) x(s, k) + free + e1 - nano - st)
"""


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize(
    ("model", "maximize", "optimum"), [(MODELS / "farmer.sp", True, 108390), ("awkward.mos", False, -19)]
)
def test_highs_and_cbc_read_an_export_back(model, maximize, optimum, extension):
    Path("awkward.mos").write_text(AWKWARD, encoding="utf-8")
    assert command("export", model, "-o", f"out.{extension}").returncode == 0
    assert optimum_by_highs(f"out.{extension}") == approx(optimum)
    assert optimum_by_cbc(f"out.{extension}", maximize) == approx(optimum)


def test_an_unknown_format_is_wrong_usage():
    assert command("export", MODELS / "farmer.sp", "-o", "out.txt").returncode == 2


def test_shipped_models_are_listed_and_copied_out():
    assert re.search(r"^farmer +The farmer's problem", command("models").stdout, re.MULTILINE)
    assert command("models", "farmer").returncode == 0
    assert Path("farmer.sp").read_text() == (MODELS / "farmer.sp").read_text()
    Path("farmer.sp").write_text("mine")
    assert command("models", "farmer").returncode == 2
    assert Path("farmer.sp").read_text() == "mine"
    assert "did you mean 'forest'?" in command("models", "forrest").stderr
