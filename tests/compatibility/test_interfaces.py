"""Scripts written for the release still work: its flags, the keys and columns that it wrote, and its Python names.

In vendor.sp each unit ordered earns 3 - 1 up to 10, then 1.5 - 1 up to 20, then 0.6 - 1: order 20, for 25.
The mean demand is 19. Ordering that promises 38, as does foresight, but earns 20 + 9*0.5.
"""

import csv
import json
from pathlib import Path

import pytest
from helpers.released import RELEASED, VENDOR
from helpers.support import command
from pytest import approx

import spdsl

FIGURES = {"rp": 25, "ev": 38, "eev": 24.5, "ws": 38, "vss": 0.5, "evpi": 13}
SOLVING_FLAGS = """--method extensive --algorithm dual --solver highs --gap 0 --time-limit 1e6 --workers 1 --seed 3
--diagnosis-time 1 --rescale --allow-system --quiet --verbose -q -v"""


def shape(value, path=""):
    """Each path of keys in a JSON value, with the kind of thing at its end. A null says nothing of the kind."""
    if isinstance(value, dict):
        return {entry for key, part in value.items() for entry in {f"{path}/{key}", *shape(part, f"{path}/{key}")}}
    if isinstance(value, list):
        return {f"{path}[]", *(entry for part in value for entry in shape(part, f"{path}[]"))}
    return set() if value is None else {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}


def succeed(name, flags):
    done = command(name, VENDOR, *flags.split(), *SOLVING_FLAGS.split())
    assert done.returncode == 0, done.stderr
    return done.stdout


def json_of(name, flags=""):
    succeed(name, f"{flags} --json out.json")
    written, released = (json.loads(path.read_text()) for path in (Path("out.json"), RELEASED / f"{name}.json"))
    assert shape(released) - shape(written) == set()
    return written


def test_run():
    (solve,) = json_of("run", "PRICE=3 --report out.html")["solves"]
    words = {"status": "optimal", "method": "extensive", "problem": "recourse", "solver": "highs", "halfwidth": None}
    expected = words | {"objective": 25, "bound": 25, "scenarios": 3, "rows": 2 * 3, "columns": 1 + 3}
    assert {key: solve[key] for key in expected} == approx(expected)
    assert "<html" in Path("out.html").read_text(encoding="utf-8")


def test_analyze():
    found = json_of("analyze")
    assert {key: found[key] for key in FIGURES} == approx(FIGURES, abs=1e-5)
    assert found["ranges"]["rp"] == approx([25, 25])
    assert [found["first_stage"]["order"][key] for key in ("rp", "ev", "ws")] == approx([20, 19, 19])


def test_sample():
    # A Latin hypercube of 10 has the law's own frequencies.
    found = json_of("sample", "--samples 10 --replications 2 --evaluations 20 --sampling lhs --confidence 0.9")
    assert (found["bound"]["mean"], found["plan"]["order"], found["confidence"]) == approx((25, 20, 0.9))


def test_simulate():
    found = json_of("simulate", "--policy ce,hindsight --paths 20 --samples 1 --confidence 0.9 --report out.html")
    # Ordering 19 sells 10 or 19.
    assert {round(objective, 4) for objective in found["policies"]["ce"]["objectives"]} == {30 - 19, 57 - 19}


@pytest.mark.parametrize("flag", ["-o", "--output"])
def test_export(flag):
    succeed("export", f"{flag} out.cor")
    assert spdsl.run_file("out.cor").objective == approx(25)


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("by", ["node", "scenario"])
def test_the_table_of_results(by):
    assert succeed("run", f"--csv out.csv --by {by}") == "order 20\n"
    written, released = rows_of(Path("out.csv")), rows_of(RELEASED / f"by_{by}.csv")
    assert list(written[0])[: len(released[0])] == list(released[0])
    labels = [column for column in released[0] if column not in ("probability", "value", "marginal")]
    assert [[row[label] for label in labels] for row in written] == [
        [row[label] for label in labels] for row in released
    ]
    market = [row for row in written if row["name"] == "Market"]
    assert [float(row["probability"]) for row in market] == approx([0.5, 0.3, 0.2])
    assert [float(row["value"]) for row in market] == approx([0, 0, 40 - 20])
    # One more unit of demand sells at 3. In the second scenario only if it is ordered too, which also serves the third.
    assert [float(row["marginal"]) for row in market] == approx([0.5 * 3, (0.3 + 0.2) * 3 - 1, 0])


def test_the_python_interface():
    options = {"solver": "highs", "method": "auto", "algorithm": "dual", "gap": 0, "time_limit": 1e6, "seed": 1}
    options |= {"workers": 1, "scheduler": None, "allow_system": False, "diagnosis_time": 1, "rescale": False}
    model = spdsl.run_file(VENDOR, parameters={"PRICE": 3}, data={}, solve=True, **options)
    assert (model.status, model.output, model.warnings) == ("optimal", "order 20\n", [])
    assert (model.objective, model["order"], model.solves[0].gap) == approx((25, 20, 0), abs=1e-6)
    assert model.array("Profit", by_scenario=True) == approx([10, 40, 40])
    assert model.frame(name="sold", by="scenario")["value"].tolist() == approx([10, 20, 20])

    analysis = model.analyze()
    assert {key: analysis[key] for key in FIGURES} == approx(FIGURES, abs=1e-5)
    assert (analysis.figures["rp"].low, analysis.figures["rp"].high, analysis.decisions[0].ev) == approx((25, 25, 19))

    online = model.online(policy="ce", samples=1)
    assert (online.stage, online.awaited, online.decisions) == (1, ["demand"], approx({"order": 19}))
    online.override({"order": 15})
    assert online.observe({"demand": 40}) == approx({"sold": 15})
    assert (online.finished, online.objective) == (True, approx(3 * 15 - 15))

    model.delete_scenarios([1])
    assert model.probabilities == approx([0.6, 0.4])
    model.aggregate_scenarios([1, 2])
    assert model.solve().objective == approx(2 * (0.6 * 20 + 0.4 * 40))
    model.undo_tree_edit()
    model.execute("order <= 10")
    summary = model.solve()
    assert (summary.status, summary.objective, summary.scenarios) == ("optimal", approx(20), 2)
    model.write_report("out.html")
    model.export("out.lp")
    assert "Maximize" in Path("out.lp").read_text()

    kinds = (spdsl.Model, spdsl.Analysis, spdsl.Online, spdsl.SolveSummary)
    assert tuple(map(type, (model, analysis, online, summary))) == kinds


def test_the_python_exceptions():
    with pytest.raises(spdsl.CompileError) as caught:
        spdsl.run_string("writeln(absent)")
    assert "absent" in caught.value.diagnostic.message
    assert issubclass(spdsl.CompileError, spdsl.ModelError)
    assert issubclass(spdsl.ModelError, spdsl.SpdslError) and issubclass(spdsl.UsageError, spdsl.SpdslError)
