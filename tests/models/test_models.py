"""The shipped models reach the optima that their headers state."""

import highspy
import pytest
from helpers.formulations import binomial_price, pension_rate, reservoir_cost
from helpers.support import MODELS, run, slow
from pytest import approx


def optimum(ran):
    """The objective of a run that made one clean solve."""
    (solve,) = ran.solves
    assert solve.status == "optimal"
    assert ran.warnings == []
    return solve.objective


def printed(ran, label):
    """The numbers on the lines that read `label...: number`."""
    return [float(line.split(":")[1]) for line in ran.output.splitlines() if line.startswith(label)]


def edited(name, old, new):
    """The text of a shipped model, with one piece replaced."""
    text = (MODELS / name).read_text()
    assert text.count(old) == 1
    return text.replace(old, new)


def test_farmer():
    ran = run(MODELS / "farmer.sp")
    assert optimum(ran) == approx(108390)
    assert printed(ran, "Acres") == approx([170, 80, 250])


def test_farmer_values_information_and_the_stochastic_solution():
    ran = run(MODELS / "farmer.sp", {"COMPARE": True})
    assert printed(ran, "Value of") == approx([7016, 1150], abs=0.5)


@pytest.mark.parametrize(("risk", "stated"), [(0, 2051.20), (0.5, 3053.44)])
def test_reservoir(risk, stated):
    ran = run(MODELS / "reservoir.sp", {"WEEKS": 3, "START": 30, "RISK": risk}, method="sddp")
    levels = ran.workspace.result.solution.tree.levels[1:]
    rains = [sorted({*level.values[:, [e.label.name for e in level.elements].index("rain")]}) for level in levels]
    assert optimum(ran) == approx(reservoir_cost(rains, 30, risk)) == approx(stated, abs=0.005)


def test_financial_planning():
    ran = run(MODELS / "financial_planning.sp")
    assert optimum(ran) == approx(-1.5140846)
    first_portfolio = ran.output.splitlines()[2].split()[2:]
    assert first_portfolio == ["41.5", "13.5"]


def test_financial_planning_with_stocks_only():
    assert optimum(run(MODELS / "financial_planning.sp", {"STOCKS_ONLY": True})) == approx(-3.7879194)


def test_capacity_expansion():
    ran = run(MODELS / "capacity_expansion.sp")
    assert optimum(ran) == approx(111951.2)
    assert ran.solves[0].scenarios == 7


@pytest.mark.parametrize(("parameters", "scenarios", "profit"), [({}, 256, 3729.238281), ({"T": 4}, 4096, 5557.731934)])
def test_supply_chain(parameters, scenarios, profit):
    ran = run(MODELS / "supply_chain.sp", parameters)
    assert optimum(ran) == approx(profit)
    assert ran.solves[0].scenarios == scenarios


@pytest.mark.parametrize(
    ("parameters", "price"), [({}, 34.489508), ({"FEE": 0.1}, 38.439871), ({"CALL": False}, 15.067882)]
)
def test_option_pricing(parameters, price):
    assert optimum(run(MODELS / "option_pricing.sp", parameters)) == approx(price)


@pytest.mark.parametrize("call", [True, False])
@pytest.mark.parametrize("stages", [2, 5])
def test_option_without_fees_has_the_binomial_price(call, stages):
    ran = run(MODELS / "option_pricing.sp", {"FEE": 0, "CALL": call, "T": stages})
    assert optimum(ran) == approx(binomial_price(call, steps=stages - 1))


@slow
def test_airlift_is_proven_optimal():
    (solve,) = run(MODELS / "airlift.sp").solves
    assert (solve.status, solve.objective) == ("optimal", approx(229430.75))
    assert solve.bound == approx(229430.75, rel=2e-6)


def test_airlift_relaxation():
    assert optimum(run(MODELS / "airlift.sp", {"RELAX": True})) == approx(225627.66)


def test_forest():
    ran = run(MODELS / "forest.sp")
    assert optimum(ran) == approx(42252925.66)
    (solve,) = ran.solves
    assert (solve.scenarios, solve.rows, solve.columns) == (729, 12400, 8512)


def test_forest_on_the_smaller_tree():
    ran = run(MODELS / "forest.sp", {"BRANCHING": "1232222"})
    assert optimum(ran) == approx(42300416.49)
    assert printed(ran, "Hectares") == printed(ran, "Hectares of class 8") == approx([20516.9], abs=0.11)


def test_size_of_the_forest_by_scenario():
    # Solving this matrix would be slow, so the model exports it and stops.
    export = 'spexportprob(XSP_MAX, Value, XSP_X_LP, "forest"); exit(0)'
    run(edited("forest.sp", "maximize(Value)", export), {"BY_SCENARIO": True})
    reader = highspy.Highs()
    reader.silent()
    reader.readModel("forest.lp")
    assert (reader.getNumRow(), reader.getNumCol()) == (183944, 96228)


@pytest.mark.parametrize(("parameters", "rate"), [({}, 0.209939), ({"TAIL": 0.05}, 0.183618)])
def test_pension(parameters, rate):
    assert pension_rate(tail=parameters.get("TAIL", 0)) == approx(rate, abs=1e-6)
    assert optimum(run(MODELS / "pension.sp", parameters)) == approx(rate, abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2**31 - 2])
def test_pension_on_other_samples(seed):
    ran = run(MODELS / "pension.sp", {"SEED": seed, "SAMPLES": 40, "COVER": 1.1})
    assert optimum(ran) == approx(pension_rate(samples=40, seed=seed, cover=1.1))


def test_pension_refuses_a_seed_that_would_stick():
    ran = run(MODELS / "pension.sp", {"SEED": 0})
    assert (ran.status, ran.solves) == (1, [])
