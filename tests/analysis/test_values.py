import json
from pathlib import Path

import pytest
from helpers.random_programs import Scenario, random_program
from helpers.support import MODELS, command, run, slow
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


def test_any_number_of_stages_agrees_with_a_naive_expansion():
    compared = []

    @settings(max_examples=20)
    @given(st.integers(0, 10**6))
    def holds(seed):
        program = random_program(seed)
        status, rp = program.optimum()
        compared.append(status == "optimal" and agrees(program, rp))

    holds()
    assert sum(compared) >= 15


def agrees(program, rp):
    """Tells whether VSS could be compared as well."""
    analysis = run(program.text() + program.solve_text()).workspace.analyze()
    sign = -1 if program.maximize else 1
    ws = sum(s.probability * program.optimum([Scenario(s.nodes, s.values, 1.0)])[1] for s in program.scenarios)
    assert [analysis["rp"], analysis["ws"], analysis["evpi"]] == pytest.approx([rp, ws, sign * (rp - ws)], abs=1e-5)
    if analysis["eev"] is None or analysis.stage > 1:
        return False
    for decision in analysis.decisions:
        program.bounds[decision.label.key[0] - 1] = (decision.ev, decision.ev)
    eev = program.optimum()[1]
    assert analysis["vss"] == (float("inf") if eev is None else pytest.approx(sign * (eev - rp), abs=1e-5))
    return True


STORE = """uses "mmsp"
parameters T = 2; K = 0.0 end-parameters
declarations
  d: array(1..T) of sprand
  buy, rush, stock: array(0..T) of spvar
  levels, chances: array(1..2) of real
end-declarations
setparam("xsp_implicit_stage", true); spsetstages(0..T)
levels :: [2, 12]; chances :: [0.6, 0.4]
forall(t in 1..T) spsetdist(d(t), levels, chances)
spgenexhtree
Opening := stock(0) = 1; Meet(1) := stock(0) + rush(1) >= d(1)
forall(t in 2..T) Meet(t) := buy(t-1) + rush(t) >= d(t)
Cost := K + sum(t in 0..T) (buy(t) + 4*rush(t))
"""


@pytest.mark.parametrize("method", ["extensive", "benders", "sddp"])
@pytest.mark.parametrize("tree", ["", "spsetprobcondatnode(2, 1, 0.6); spgentree"], ids=["laws", "nodes"])
def test_the_first_stage_with_a_real_decision_is_held(tree, method):
    """Buying 12 costs 12. Buying the mean, 6, costs 6 + 4 * 0.4 * 6."""
    analysis = run(f"{STORE}{tree}\nminimize(Cost)", method=method).workspace.analyze()
    assert [analysis[key] for key in ("rp", "eev", "vss")] == pytest.approx([20 + 12, 20 + 15.6, 3.6])
    plans = {str(decision.label): (decision.rp, decision.ev) for decision in analysis.decisions}
    assert (analysis.stage, plans["buy(1)"]) == (2, pytest.approx((12, 6)))


def test_the_plan_for_the_mean_uses_what_has_been_seen():
    """The second demand repeats the first, so that plan is the best."""
    repeated = "".join(f"spsetrandatnode(d(2), {node}, {value})\n" for node, value in enumerate([2, 2, 12, 12], 1))
    assert run(f"{STORE}{repeated}spgentree; minimize(Cost)").workspace.analyze()["vss"] == 0


@pytest.mark.parametrize("constant", [pytest.param(0.0, marks=slow), 1e10])
def test_foresight_is_sampled_where_the_tree_is_too_large(constant):
    found = run(STORE + "minimize(Cost)", {"T": 26, "K": constant}).workspace.analyze().figures
    assert found["ws"].low - constant < 20 + 25 * 6 < found["ws"].high - constant < 1.02 * 170
    assert "sampled paths" in found["ws"].meaning
    assert [found[key].value for key in ("evpi", "vss")] == pytest.approx([25 * 6, 3.6], rel=0.01)


def test_a_constant_changes_no_difference():
    text = SHOP + "order is_integer; maximize(Profit + 1e10)"
    assert [figures(text)[key].text for key in ("vss", "evpi")] == ["0.5", "13"]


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
