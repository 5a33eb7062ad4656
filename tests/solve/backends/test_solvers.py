"""Each back end gives the same results, on problems whose answers are derived by hand."""

import pytest
from helpers.support import failure, run
from helpers.texts import SHOP

both_solvers = pytest.mark.parametrize("solver", ["highs", "cbc"])


@both_solvers
@pytest.mark.parametrize(("solve", "sign"), [("maximize(Profit)", 1), ("minimize(-Profit)", -1)])
def test_values_duals_and_reduced_costs(solver, solve, sign):
    shown = "getobjval", "getsol(order)", "getdualatnode(Market, 1)", "getrcost(spare)", "getslackatnode(Stock, 1)"
    ran = run(SHOP + solve + "".join(f"\nwriteln({value})" for value in shown), solver=solver)
    assert ran.numbers == [sign * 30, 20, sign * 1.5, sign * -2, 10]


@both_solvers
@pytest.mark.parametrize("kind", ["is_continuous", "is_integer"])
def test_infeasible_and_unbounded(solver, kind):
    ran = run(f"{SHOP}order {kind}\nmaximize(order)\nMuch := sold >= 15\nmaximize(order)", solver=solver)
    assert [(solve.status, solve.objective) for solve in ran.solves] == [("unbounded", None), ("infeasible", None)]


@both_solvers
def test_ordered_sets_reach_every_solver(solver):
    ran = run(
        f"{SHOP}spare <= 4; order <= 9; Pick := order + 2*spare is_sos1\nmaximize(order + 3*spare)", solver=solver
    )
    assert ran.objectives == [12]


@both_solvers
def test_a_huge_big_m_does_not_leak(solver):
    # Opening costs 100 and the order of 20 earns only 25, so nothing is ordered.
    ran = run(f"{SHOP}spare is_binary; Open := order <= 1e9*spare\nmaximize(Profit - 98*spare)", solver=solver)
    assert ran.objectives == [5]


def test_any_solver_that_pulp_finds_can_be_named():
    assert run(SHOP + "maximize(Profit)", solver="PULP_CBC_CMD").objectives == [30]


def test_a_problem_with_no_variables_keeps_its_constant():
    assert run(SHOP + "Stock := 0; Market := 0; minimize(2*demand + 1)\nminimize(4)").objectives == [39, 4]


def test_decisions_at_unlikely_nodes_are_still_optimal():
    text = SHOP.replace("[0.5, 0.3, 0.2]", "[0.5, 0.5, 1e-10]; setparam('xsp_tolprob_lb', 0)")
    assert run(text + "order = 50; maximize(sold); writeln(getsolatnode(sold, 3))").numbers == [40]


HUGE = """uses "mmsp"
declarations
  d: array(2..21) of sprand
  x: array(1..21) of spvar
  values, chances: array(1..16) of real
end-declarations
forall(k in 1..16) do values(k) := k; chances(k) := 1/16; end-do
setparam("xsp_implicit_stage", true); spsetstages(1..21)
forall(t in 2..21) spsetdist(d(t), values, chances)
spgenexhtree
forall(t in 2..21) Need(t) := x(t) + x(t-1) >= d(t)
"""


def test_a_huge_tree_is_counted_and_queried_without_being_laid_out():
    queries = "writeln(spgetscencount); writeln(spgetparent(21, 17), ' ', speval(d(21)), ' ', speval(d(20), 18))\n"
    ran = run(HUGE + queries + "minimize(sum(t in 1..21) x(t), XSP_EV)")
    assert ran.output == f"{16**20}\n2 8.5 2\n"
    assert ran.objectives == [85]


def test_an_expansion_that_cannot_fit_is_refused_with_its_size():
    report = failure(HUGE + "minimize(x(1))", method="extensive")
    assert "test.mos:12:1: error: the extensive form (about 10^24 scenarios, about 10^24 rows" in report
    assert "hint: use fewer stages" in report
