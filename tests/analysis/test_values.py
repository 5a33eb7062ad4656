import json
from pathlib import Path

import pytest
from helpers.random_programs import Scenario, random_program
from helpers.support import MODELS, command, run
from helpers.texts import HARD, SHOP
from hypothesis import given, settings
from hypothesis import strategies as st


def figures(text, **options):
    return run(text, **options).workspace.analyze().figures


def test_the_farmer_has_the_published_values():
    done = command("analyze", MODELS / "farmer.sp", "--json", "out.json")
    found = json.loads(Path("out.json").read_text())
    published = {"rp": 108390, "ev": 118600, "eev": 107240, "ws": 115405.56, "vss": 1150, "evpi": 7015.56}
    assert {key: found[key] for key in published} == pytest.approx(published, abs=0.01)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "VSS Value of the stochastic solution 1150 What you gain over planning for the mean." in lines
    assert "acres(wheat) 170 120 134.444 100 to 183.333" in lines
    assert "Expected profit" not in done.stdout


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_any_number_of_stages_agrees_with_a_naive_expansion(seed):
    program = random_program(seed)
    status, rp = program.optimum()
    if status != "optimal":
        return
    analysis = run(program.text() + program.solve_text()).workspace.analyze()
    sign = -1 if program.maximize else 1
    ws = sum(s.probability * program.optimum([Scenario(s.nodes, s.values, 1.0)])[1] for s in program.scenarios)
    assert [analysis["rp"], analysis["ws"], analysis["evpi"]] == pytest.approx([rp, ws, sign * (rp - ws)], abs=1e-5)
    if analysis["eev"] is not None:
        for decision in analysis.decisions:
            program.bounds[decision.label.key[0] - 1] = (decision.ev, decision.ev)
        eev = program.optimum()[1]
        assert analysis["vss"] == (float("inf") if eev is None else pytest.approx(sign * (eev - rp), abs=1e-5))


def test_an_infeasible_plan_is_infinite():
    Path("cover.sp").write_text(SHOP + "Cover := order >= demand\nminimize(order)")
    done = command("analyze", "cover.sp", "--json", "out.json")
    found = json.loads(Path("out.json").read_text())
    assert [found[key] for key in ("rp", "ev", "eev", "vss", "evpi")] == [40, 19, "infinite", "infinite", 21]
    assert "infinite   That model's first-stage plan is infeasible in some scenario." in done.stdout


def test_the_model_is_left_as_it_was():
    ran = run(SHOP + "Cap := order <= 30; maximize(Profit)")
    workspace = ran.workspace
    assert workspace.analyze()["vss"] == pytest.approx(0.5)
    assert workspace.evaluate("getobjval")[1] == 30
    workspace.solve_again()
    assert [(solve.objective, solve.rows) for solve in ran.solves] == [(30, 7)] * 2


def test_a_global_row_leaves_foresight_undefined():
    found = figures(SHOP + "Served := sold >= 17.1; spsettype(Served, XSP_GLOBAL); maximize(Profit)")
    assert [found[key].text for key in ("rp", "eev", "ws", "evpi")] == ["25.8", "infinite", "unknown", "unknown"]


def test_gaps_become_ranges():
    text = "uses 'mmsp'\n" + HARD.replace("mpvar", "spvar").replace('writeln("solving")', "spsetstages(1..1)")
    found = figures(text.replace("minimize(", "over(1) >= 1; minimize("), gap=0.9999)
    assert found["rp"].low < found["rp"].high == found["rp"].value
    assert found["vss"].low == 0 < found["vss"].high
    assert "(between 0 and " in found["evpi"].text


def test_a_deterministic_model_has_nothing_to_analyze():
    Path("plain.mos").write_text("declarations x: mpvar end-declarations minimize(x)")
    done = command("analyze", "plain.mos")
    assert done.returncode == 1
    assert "ends without solving a stochastic problem" in done.stderr
