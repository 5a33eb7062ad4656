"""Which method runs, and what a model can ask afterwards."""

import pytest
from helpers.support import MODELS, SHARED, needs_shared, run, slow

# Order at 1; each unit of demand (10 or 30, with chances 1/4 and 3/4) that is met sells at 3.
NEWSVENDOR = """uses "mmsp"
declarations
  demand: sprand
  buy, sell: spvar
end-declarations
spsetstages(1..2); spsetstage(demand, 2); spsetstage(buy, 1); spsetstage(sell, 2)
Values(1) := 10.0; Values(2) := 30.0; Chances(1) := 0.25; Chances(2) := 0.75
spsetdist(demand, Values, Chances); spgenexhtree
Stock := sell <= buy
Market := sell <= demand
Profit := 3*sell - buy
"""
# Each stage's demand is 1 or 3. An order costs 1 and arrives two stages later; a shortfall costs 4.
DELAYED = """uses "mmsp"
parameters
  T = 5
end-parameters
declarations
  demand: array(2..T) of sprand
  order, short: array(1..T) of spvar
end-declarations
spsetstages(1..T)
Values(1) := 1.0; Values(2) := 3.0; Chances(1) := 0.6; Chances(2) := 0.4
forall(t in 1..T) do spsetstage(order(t), t); spsetstage(short(t), t); end-do
forall(t in 2..T) do spsetstage(demand(t), t); spsetdist(demand(t), Values, Chances); end-do
spgenexhtree
forall(t in 3..T) order(t-2) + short(t) >= NEED
minimize(sum(t in 1..T) (order(t) + 4*short(t)))
"""
METHODS = ["benders", "sddp"]


@pytest.mark.parametrize("method", METHODS)
def test_queries_and_duals_at_every_node(method):
    queries = """Budget := 2*buy <= 40
maximize(Profit)
writeln(getsol(buy), " ", getdual(Budget), " ", speval(Profit))
forall(n in 1..2) do
  writeln(getsolatnode(sell, n), " ", getslackatnode(Stock, n))
  writeln(getdualatnode(Market, n), " ", getdualatnode(Stock, n))
end-do
"""
    ran = run(NEWSVENDOR + queries, method=method)
    assert ran.solves[0].method == method
    assert ran.numbers[:5] == pytest.approx([20, (3 * 0.75 - 1) / 2, 32.5, 10, 10])
    assert ran.numbers == pytest.approx(run(NEWSVENDOR + queries, method="extensive").numbers)
    assert ran.numbers[5] > 0 and ran.numbers[-1] > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("lines", "status", "objective"),
    [
        ("sell >= demand\nminimize(buy)", "optimal", 30),
        ("sell >= demand\nCap := buy + sell <= 50\nminimize(buy)", "infeasible", None),
        ("maximize(buy + sell)", "unbounded", None),
        ("sell is_free\nminimize(buy + sell)", "unbounded", None),
        ("Far := 1e-7*buy <= sell\nmaximize(buy)", "optimal", 1e8),
    ],
)
def test_incomplete_recourse_infeasible_and_unbounded(method, lines, status, objective):
    (solve,) = run(NEWSVENDOR + lines + "\n", method=method).solves
    assert (solve.status, solve.objective) == (status, objective and pytest.approx(objective))


def test_a_first_stage_without_variables():
    model = NEWSVENDOR.replace("spsetstage(buy, 1)", "spsetstage(buy, 2)") + "sell is_integer\nmaximize(Profit)\n"
    assert run(model, method="benders").objectives == [pytest.approx(2 * 25)]


def test_a_lag_of_two_stages_is_part_of_the_state():
    (solve,) = run(DELAYED.replace("NEED", "demand(t)"), method="sddp").solves
    # The third unit saves 4 * 0.4, which is more than it costs.
    assert (solve.method, solve.objective) == ("sddp", pytest.approx(3 * 3))


@pytest.mark.parametrize("method", ["extensive", *METHODS])
def test_an_expression_over_two_stages(method):
    (solve,) = run(DELAYED.replace("NEED", "demand(t) + demand(t-1)"), method=method).solves
    # The sum is 2, 4 or 6 with chances 0.36, 0.48 and 0.16. Order 4, and be 2 short at the last.
    assert (solve.method, solve.objective) == (method, pytest.approx(3 * (4 + 4 * 2 * 0.16)))


def test_a_tree_too_large_to_list_gets_a_bound_and_an_interval():
    model = DELAYED.replace("NEED", "demand(t)").replace("4*short", "2*short")
    (solve,) = run(model, {"T": "22"}).solves
    # Now only the first unit is worth ordering.
    exact = 20 * (1 + 2 * 2 * 0.4)
    assert (solve.method, solve.status, solve.scenarios) == ("sddp", "approximate", 2**21)
    assert [solve.bound, solve.objective] == pytest.approx([exact] * 2, rel=1e-3)


def test_ties_between_scenarios_go_to_the_extensive_form():
    ran = run(NEWSVENDOR + "Mean := sell <= 15; spsettype(Mean, XSP_GLOBAL)\nmaximize(Profit)\n", method="benders")
    assert "ties the scenarios together" in ran.diagnostics[0].message
    # 2.5 + 0.75 * buy = 15
    assert (ran.solves[0].method, ran.objectives) == ("extensive", [pytest.approx(45 - 50 / 3)])


@pytest.mark.parametrize(
    ("model", "parameters", "method"),
    [("farmer.sp", {}, "extensive"), ("supply_chain.sp", {"T": "5"}, "sddp")],
)
def test_the_automatic_choice(model, parameters, method):
    assert run(MODELS / model, parameters).solves[0].method == method


def test_nested_benders_on_a_tree_without_complete_recourse():
    parameters = {"BRANCHING": "1332222"}
    nested, extensive = (run(MODELS / "forest.sp", parameters, method=m).solves[0] for m in ("benders", "extensive"))
    assert (nested.method, nested.objective) == ("benders", pytest.approx(extensive.objective, rel=1e-8))


@pytest.mark.parametrize("algorithm", ["dual", "primal", "barrier"])
def test_an_algorithm_can_be_named(algorithm):
    assert run(NEWSVENDOR + "maximize(Profit)\n", algorithm=algorithm).objectives == [pytest.approx(45)]


@needs_shared
@pytest.mark.parametrize(
    ("instance", "method", "published"),
    [
        ("stormG2_125", "benders", 15512090.180),
        ("pltexpA4_6", "sddp", -19.599417),
        ("sslp_5_25_50", "benders", -121.6),
    ],
)
@slow
def test_published_optima(instance, method, published):
    (solve,) = run(next((SHARED / "data" / "smps" / instance).glob("*.cor")), method=method).solves
    assert (solve.method, solve.status, solve.objective) == (method, "optimal", pytest.approx(published, rel=1e-6))


STORES = """uses "mmsp"
parameters T = 2; QUANTITY = 1.0; PRICE = 1.0; PENALTY = 5.0; BIG = 0.0; CONSTANT = 0.0 end-parameters
declarations
  demand: array(1..2, 2..T) of sprand
  open, order, short, stock: array(1..2, 1..T) of spvar
end-declarations
setparam("xsp_implicit_stage", true); spsetstages(1..T)
forall(i in 1..2, t in 2..T) spsetuniform(demand(i, t), 5*QUANTITY, 15*QUANTITY)
spgensampletree(if(T = 2, 60, 4))
forall(i in 1..2, t in 2..T) stock(i, t) = if(t > 2, stock(i, t-1), 0) + order(i, t-1) + short(i, t) - demand(i, t)
forall(i in 1..2 | BIG > 0) do open(i, 1) is_binary; order(i, 1) <= BIG*open(i, 1); end-do
Room := order(1, 1) + order(2, 1) <= if(BIG > 0, 1e6, 17*QUANTITY)
Running := sum(i in 1..2, t in 2..T) ((1 + i/3)*order(i, t-1) + 0.2*stock(i, t) + PENALTY*short(i, t))
minimize(CONSTANT + PRICE*(Running + sum(i in 1..2 | BIG > 0) 8*i*open(i, 1)))
setparam("realfmt", "%j"); writeln((getobjval - CONSTANT)/PRICE/QUANTITY, " ", getdual(Room)/PRICE)
"""


@pytest.mark.parametrize("stages", [2, 4])
@pytest.mark.parametrize(
    "units",
    [
        {"QUANTITY": 1e7, "PRICE": 1e6},
        {"QUANTITY": 1e3},
        {"QUANTITY": 1e-4, "PRICE": 1e-5},
        {"CONSTANT": 1e8},
        {"BIG": 1e8, "PENALTY": 1e5, "PRICE": 1e6},
    ],
    ids=str,
)
def test_the_answer_does_not_depend_on_the_units(stages, units):
    plain = {"T": stages, "PENALTY": units.get("PENALTY", 5.0), "BIG": min(units.get("BIG", 0.0), 100.0)}
    ran = run(STORES, plain | units, method="benders")
    assert ran.solves[0].method == "benders"
    assert ran.numbers == pytest.approx(run(STORES, plain, method="extensive").numbers, rel=1e-6, abs=1e-6)
