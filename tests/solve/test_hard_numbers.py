"""Ordinary models with numbers that solvers find hard. Each optimum is derived by hand or by enumeration."""

import itertools
import math

import numpy as np
import pytest
from helpers.solvers import SOLVERS
from helpers.support import SHARED, needs_shared, run
from helpers.texts import SHOP
from scipy.optimize import linprog

EXACTLY = 'setparam("realfmt", "%j"); setparam("zerotol", 0)\n'
PLAIN = "declarations x, y, z: mpvar end-declarations\n" + EXACTLY
budgets = pytest.mark.parametrize("budget", [1e-5, 1.0, 3e7, 1e10])


def solved(text, **options):
    ran = run(text, **options)
    assert {solve.status for solve in ran.solves} == {"optimal"}
    return ran


@budgets
def test_a_portfolio_and_its_dual(budget):
    """Each share is in inverse proportion to its variance."""
    ran = solved(
        f"{PLAIN}All := x + y + z = {budget}\nminimize(x^2 + 2*y^2 + 4*z^2); writeln(getsol(x), ' ', getdual(All))"
    )
    assert ran.objectives == [pytest.approx(4 / 7 * budget**2)]
    assert ran.numbers == pytest.approx([4 / 7 * budget, 8 / 7 * budget])


@budgets
def test_a_portfolio_of_few_assets(budget):
    variances, fees = [3, 1, 4, 1.5, 9], [0.1, 0.6, 0.02, 0.2, 0.01]
    text = f"""declarations x, on: array(1..5) of mpvar; v, f: array(1..5) of real end-declarations
    v :: {variances}; f :: {fees}; B := {budget}
    forall(i in 1..5) do on(i) is_binary; x(i) <= 1e6*B*on(i); end-do
    sum(i in 1..5) x(i) = B; sum(i in 1..5) on(i) <= 3
    minimize(sum(i in 1..5) (v(i)*x(i)^2 + B^2*f(i)*on(i)))"""
    choices = [choice for count in (1, 2, 3) for choice in itertools.combinations(range(5), count)]
    best = min(1 / sum(1 / variances[i] for i in choice) + sum(fees[i] for i in choice) for choice in choices)
    assert solved(text).objectives == [pytest.approx(best * budget**2)]


def test_an_integer_quadratic_whose_relaxation_reaches_zero():
    ran = solved(f"{PLAIN}x is_integer; y is_integer; x + y >= 1; x <= 3; y <= 3\nminimize((7*x - 5*y)^2)")
    assert ran.objectives == [pytest.approx(1)]


def test_a_far_target_is_met_to_the_unit():
    ran = solved(f"{PLAIN}x is_integer; x + y <= 3e6\nminimize((x - 1000000.3)^2); writeln(getsol(x))")
    assert ran.numbers == [1_000_000]


def test_a_small_curvature_beside_a_large_one():
    """With x = y the objective is 2e-4 x^2 - 2x."""
    ran = solved(f"{PLAIN}x <= 1e8\nminimize(1e5*(x - y)^2 + 1e-4*(x^2 + y^2) - x - y); writeln(getsol(x))")
    assert [*ran.objectives, *ran.numbers] == pytest.approx([-5000, 5000], rel=1e-5)


@budgets
@pytest.mark.parametrize("lots", [False, True])
def test_an_ellipsoid(budget, lots):
    """Equal shares, each of which the adversary cuts by 0.1/sqrt(2). A lot is a quarter of the budget."""
    text = f"""uses "mmrobust"
    declarations x, y, k: mpvar; u, v: uncertain end-declarations
    u^2 + v^2 <= 0.01; x + y = {budget}; x = {budget / 4}*k; {"k is_integer" * lots}
    maximize((1.2 + u)*x + (1.2 + v)*y)"""
    assert solved(text).objectives == [pytest.approx(budget * (1.2 - 0.1 / math.sqrt(2)))]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("times", "big", "waiting"),
    [([5, 2, 7, 3], 1e9, 2 + 5 + 10), ([9, 4, 6, 1], 1e8, 1 + 5 + 11), ([8, 6, 3, 9, 2], 1e7, 2 + 5 + 11 + 19)],
)
def test_an_m_that_no_row_limits(solver, times, big, waiting):
    """Jobs on one machine, in the order that makes them wait least: shortest first."""
    text = f"""declarations
      Jobs = 1..{len(times)}; p: array(Jobs) of real
      start: array(Jobs) of mpvar; first: array(Jobs, Jobs) of mpvar; origin: mpvar
    end-declarations
    p :: {times}
    forall(i, j in Jobs | i < j) do
      first(i, j) is_binary
      start(i) + p(i) <= start(j) + {big}*(1 - first(i, j)); start(j) + p(j) <= start(i) + {big}*first(i, j)
    end-do
    forall(i in Jobs) do start(i) is_free; start(i) >= origin; end-do
    minimize(sum(i in Jobs) (start(i) - origin))"""
    assert solved(text, solver=solver).objectives == [pytest.approx(waiting)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_m_in_an_equation(solver):
    text = """declarations x, idle, on: array(1..3) of mpvar end-declarations
    forall(i in 1..3) do on(i) is_binary; x(i) + idle(i) = 1e9*on(i); end-do
    sum(i in 1..3) x(i) >= 0.5
    minimize(8*x(1) + 2*x(2) + 20*x(3) + 10*on(1) + 15*on(2) + 6*on(3))"""
    assert solved(text, solver=solver).objectives == [pytest.approx(14)]


@pytest.mark.parametrize("method", ["extensive", "benders", "sddp"])
def test_a_large_balance_excuses_no_small_row(method):
    """The order covers 0.02, and the rest is sold short at 3 with chance 0.2."""
    text = f"""{SHOP}Market := 0; Stock := order + sold >= demand/1000; Left := order + spare = 1e12
    minimize(order + 3*sold)\norder <= 0.039; sold <= 0; minimize(order)"""
    found = [(solve.status, solve.objective) for solve in run(text, method=method).solves]
    assert found == [("optimal", pytest.approx(0.02 + 3 * 0.2 * 0.02)), ("infeasible", None)]


def test_a_shortfall_in_tiny_units():
    assert run(f"{PLAIN}x <= 7e-12; Need := x >= 7.01e-12\nminimize(x)").solves[0].status == "infeasible"


def test_an_m_that_is_really_needed():
    ran = solved(f"{PLAIN}y is_binary; x <= 1e9*y; z <= 3; x + z >= 1\nmaximize(2e-9*x + z - y); writeln(getsol(x))")
    assert [*ran.objectives, *ran.numbers] == pytest.approx([4, 1e9])


@pytest.mark.parametrize("kind", ["", "z is_binary"])
@pytest.mark.parametrize("tiny", [1e-10, 1e-13, 1e-16, 1e18])
def test_an_extreme_coefficient_is_kept(tiny, kind):
    ran = solved(f"{PLAIN}{kind}\nx >= {min(1, 1 / tiny)}; y >= 1; z <= 1; {tiny}*x + y + z <= 3\nmaximize(x)")
    assert ran.objectives == [pytest.approx(2 / tiny, abs=0)]


@pytest.mark.parametrize(("need", "status"), [("1e9 + 3", "infeasible"), ("1e9 - 3", "optimal")])
def test_a_small_shortfall_in_billions(need, status):
    assert run(f"{PLAIN}x <= 4e8; y <= 6e8; x + y >= {need}\nminimize(x + 2*y)").solves[0].status == status


@pytest.mark.parametrize("noise", ["0.3 - 0.1 - 0.2", "-1e-11"])
def test_rounding_in_the_data_is_forgiven(noise):
    ran = solved(f"{PLAIN}Cap := x + z <= {noise}; x + y = 500\nminimize(y)")
    assert ran.objectives == [pytest.approx(500)]


@pytest.mark.parametrize("shift", [1e-7, 1e-9])
def test_a_fixed_plan_that_is_off_by_a_hair(shift):
    text = (
        f"{SHOP}Serve := sold >= demand; Again := 1000*sold <= 1000*order\nspfix(order, 40 - {shift}); maximize(Profit)"
    )
    assert solved(text).objectives == [pytest.approx(3 * 19 - 40 + 5)]


STORMS = f"""uses "mmsp"
parameters T = 7; CHANCE = 0.002 end-parameters
declarations
  need: array(2..T) of sprand
  stock, cheap, dear, short: array(1..T) of spvar
  levels, chances: array(1..2) of real
end-declarations
{EXACTLY}setparam("xsp_implicit_stage", true); setparam("xsp_tolprob_lb", 0); spsetstages(1..T)
levels :: [4, 9]; chances :: [1 - CHANCE, CHANCE]
forall(t in 2..T) spsetdist(need(t), levels, chances)
spgenexhtree
forall(t in 2..T) do Meet(t) := cheap(t) + dear(t) + short(t) >= need(t); Limit(t) := 2*cheap(t) <= 12; end-do
"""


@pytest.mark.parametrize(
    ("goal", "method", "cheap", "dual"),
    [
        *(("cheap(t) + 2*dear(t)", method, 6, 2) for method in ("extensive", "benders", "sddp")),
        # The marginal costs, 2 cheap and 4 dear, are equal.
        ("cheap(t)^2 + 2*dear(t)^2 + 0*stock(t)", "extensive", 6, 12),
    ],
)
@pytest.mark.parametrize("by_scenario", [False, True])
def test_decisions_and_duals_at_the_least_likely_node(goal, method, cheap, dual, by_scenario):
    text = f"""{STORMS}setparam("xsp_scen_based", {str(by_scenario).lower()})
    minimize(sum(t in 2..T) ({goal} + 1e7*short(t))); n := spgetscencount
    writeln(speval(cheap(T), n), " ", speval(dear(T), n), " ", spgetconddual(Meet(T), n))"""
    assert solved(text, method=method).numbers == pytest.approx([cheap, 3, dual])


def test_whole_decisions_at_the_least_likely_node():
    text = f"""{STORMS}forall(t in 2..T) do cheap(t) is_integer; dear(t) is_integer; end-do
    minimize(sum(t in 2..T) (cheap(t) + 2*dear(t) + 9*short(t))); n := spgetscencount
    forall(t in 2..T) writeln(speval(cheap(t) + 2*dear(t) + 9*short(t), n))"""
    assert solved(text).numbers == pytest.approx([12] * 6)


@pytest.mark.parametrize("problem", ["XSP_REC", "XSP_PI"])
def test_a_scenario_with_no_probability_is_still_decided(problem):
    text = f"""{SHOP}setparam("xsp_tolprob_lb", 0); forall(s in 1..3) spsetprobscen(s, if(s = 3, 0, 0.5)); spgentree
    order <= 30; order >= 30; maximize(Profit, {problem}); writeln(speval(sold, 3))"""
    assert solved(text).numbers == pytest.approx([30])


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e7])
def test_probabilities_and_violations_go_by_the_terms_of_the_row(unit):
    text = f"""{SHOP}{EXACTLY}Stock := 0; Enough := order/{unit} >= demand
    spchance(Enough, 0.8); minimize(order); writeln(spprobability(Enough))"""
    assert solved(text).numbers == pytest.approx([0.8])
    ran = run(f"{SHOP}Stock := 0; Enough := order/{unit} >= demand\nminimize(order + sold, XSP_EV + XSP_REC)")
    assert "the fixed values violate Enough at node (2,2)" in ran.warnings


CASH = """uses "mmsp"
parameters T = 14; PRICE = 1.0; K = 0.0; FAR = 1e30 end-parameters
declarations
  d: array(2..T) of sprand
  buy, rush, cash: array(1..T) of spvar
end-declarations
setparam("xsp_implicit_stage", true); spsetstages(1..T)
forall(t in 2..T) spsetintegers(d(t), 1, 4)
spgenexhtree
forall(t in 1..T) do cash(t) >= -FAR; buy(t) <= FAR; end-do
Start := cash(1) = 0
forall(t in 2..T) do buy(t-1) + rush(t) >= d(t); cash(t) = cash(t-1) + PRICE*(5*d(t) - buy(t-1) - 3*rush(t)); end-do
maximize(cash(T) + K); writeln(getsol(buy(1)))
"""


@pytest.mark.parametrize("given", [{"PRICE": 1e7}, {"K": 1e9}, {"FAR": 1e12}, {"PRICE": 1e-6}], ids=str)
def test_free_cash_in_a_tree_too_large_to_list(given):
    """Each stage buys 3, and so makes 12.5 - 3 - 3/4."""
    ran = run(CASH, given)
    (solve,) = ran.solves
    found = (np.array([solve.objective, solve.bound]) - given.get("K", 0)) / given.get("PRICE", 1)
    assert (solve.method, solve.status, ran.numbers) == ("sddp", "approximate", [pytest.approx(3)])
    assert found == pytest.approx([13 * 8.75] * 2, rel=1e-4)


def test_general_integers_are_not_ruled_out_one_by_one():
    """Each item is a newsvendor: own 3, and hire 1 more with chance 1/4."""
    text = """uses "mmsp"
    declarations d: array(1..9) of sprand; own, hire: array(1..9) of spvar end-declarations
    spsetstages(1..2)
    forall(i in 1..9) do
      spsetstage(d(i), 2); spsetstage(own(i), 1); spsetstage(hire(i), 2); spsetuniform(d(i), 0, 4)
      own(i) is_integer; hire(i) is_integer; own(i) + hire(i) >= d(i)
    end-do
    spgensampletree(24, XSP_QUANTILE); minimize(sum(i in 1..9) (2*own(i) + 5*hire(i)))"""
    (solve,) = solved(text).solves
    assert (solve.method, solve.objective) == ("extensive", pytest.approx(9 * (6 + 5 / 4)))


@needs_shared
@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        ("auto_benders_stalls", 235.5),
        ("benders_bigm_infeasible_plan", 1061.6),
        ("box_wrong_optimum", 1447917),
        ("cbc_bigm", 29),
        ("cbc_small_costs", 6.42857),
        ("extensive_penalty_hides_leak", 118),
        ("miqp_wrong_optimum", 44121936.99),
        ("qp_called_infeasible", 8.634812287e11),
        ("qp_small_curvature_dropped", -200000),
        ("rare_nodes_not_optimal", 104),
    ],
)
def test_the_reported_cases(case, optimum):
    ran = solved(SHARED / "cases" / "verdicts" / f"{case}.sp", solver="cbc" if "cbc" in case else "highs")
    assert ran.objectives == [pytest.approx(optimum, rel=1e-5)]


@pytest.mark.parametrize("need", ["11", "0.001", "0.00001"])
def test_a_big_m_on_one_variable_is_not_lost_as_a_bound(need):
    text = f"""declarations on, off: mpvar end-declarations
    {need} <= 1e9*on; {need} <= 1e9*(1 - off)
    on is_binary; off is_binary
    minimize(5*on - 3*off)"""
    assert solved(text).objectives == [pytest.approx(5)]


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_big_m_on_one_variable_against_a_random_need(method):
    text = """uses "mmsp"
    declarations need: sprand; early, late, idle: spvar end-declarations
    spsetstages(1..2); spsetstage(need, 2); spsetstage(early, 1); spsetstage(late, 2); spsetstage(idle, 2)
    Values(1) := 0.0; Values(2) := 11.0; Chances(1) := 0.75; Chances(2) := 0.25
    spsetdist(need, Values, Chances); spgenexhtree
    need <= 1e9*early; need <= 1e9*late; need <= 1e9*(1 - idle)
    early is_binary; late is_binary; idle is_binary
    minimize(10*early + 4*late - 8*idle)"""
    assert solved(text, method=method).objectives == [pytest.approx(10 + 0.25 * 4 - 0.75 * 8)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_choice_of_equations_on_free_variables(solver):
    """The nearest point to the origin that meets three of six rows, against an LP for each choice."""
    rows = np.array([[4, 2, 2], [3, -2, -1], [-3, -4, -1], [1, 4, -3], [4, 2, 0], [-1, 2, 0]])
    sides, weights, fees = np.array([-15, -2, -16, -6, -19, -4]), [1, 3, 3], np.array([3, 3, 0, 3, 3, 1])
    text = f"""declarations
      x, far: array(1..3) of mpvar; met, slack: array(1..6) of mpvar; origin: mpvar
      A: array(1..6, 1..3) of real; B, Fee: array(1..6) of real; W: array(1..3) of real
    end-declarations
    A :: {rows.ravel().tolist()}; B :: {sides.tolist()}; W :: {weights}; Fee :: {fees.tolist()}
    origin is_free
    forall(i in 1..3) do x(i) is_free; far(i) >= x(i) - origin; far(i) >= origin - x(i); end-do
    forall(j in 1..6) do
      met(j) is_binary
      sum(i in 1..3) A(j, i)*(x(i) - origin) + slack(j) = B(j) + 1e9*(1 - met(j))
    end-do
    sum(j in 1..6) met(j) >= 3
    minimize(sum(i in 1..3) W(i)*far(i) + sum(j in 1..6) Fee(j)*met(j))"""
    choices = [list(chosen) for chosen in itertools.combinations(range(6), 3)]
    solves = [linprog(weights * 2, np.hstack([rows[met], -rows[met]]), sides[met]) for met in choices]
    best = min(lp.fun + fees[met].sum() for lp, met in zip(solves, choices, strict=True) if lp.success)
    assert solved(text, solver=solver).objectives == [pytest.approx(best)]


def test_big_ms_that_want_one_variable_both_ways():
    assert (
        run(f"{PLAIN}y is_binary; On := 1e9*y >= 1; Off := 1e9*(1 - y) >= 1\nmaximize(y)").solves[0].status
        == "infeasible"
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        ("x is_integer; y is_binary; x + z = 1e9*y; Need := x >= 30\nminimize(x + 20*y)", 50),
        # At least two of x >= 4, x + z >= 26 and z = 7 + x: the first and last give 3*4 + 11.
        (
            """forall(k in 1..3) do create(met(k)); met(k) is_binary; end-do; sum(k in 1..3) met(k) >= 2
            x >= 4 - 1e5*(1 - met(1)); x + z >= 26 - 1e5*(1 - met(2))
            z - x >= 7 - 1e5*(1 - met(3)); z - x <= 7 + 1e5*(1 - met(3))
            minimize(3*x + z)""",
            23,
        ),
    ],
    ids=["whole quantity", "either or"],
)
def test_big_ms_that_mislead_some_solvers(model, optimum, solver):
    text = f"{PLAIN}declarations met: dynamic array(1..3) of mpvar end-declarations\n{model}"
    assert solved(text, solver=solver).objectives == [pytest.approx(optimum)]


def test_a_feasibility_cut_too_fine_for_the_master():
    """Either 2a + 6b + c <= 31, which gives 9*15 + 7 - 9 or 7*31 - 9; or a + 3b + 5c <= 12, which gives 9*12."""
    text = """uses "mmsp"
    declarations a, b, c, y: spvar; room: sprand end-declarations
    spsetstages(1..2); spsetstage(room, 2); forall(v in [a, b, c, y]) spsetstage(v, 1)
    spsetintegers(room, 12, 13); spgenexhtree
    a is_integer; y is_binary
    2*a + 6*b + c <= room + 19 + 1e9*(1 - y); a + 3*b + 5*c <= room + 1e9*y
    maximize(9*a + b + 7*c - 9*y)"""
    assert solved(text, method="benders").objectives == [pytest.approx(208)]


def test_a_master_whose_cuts_are_beyond_the_solver():
    """x cannot reach 0.05, so it stays off. Opening the other source costs 0.35, and going short 11*0.07."""
    text = """uses "mmsp"
    declarations first, second, x, other, short: spvar; need: sprand end-declarations
    spsetstages(1..2); forall(v in [first, second]) spsetstage(v, 1); forall(v in [x, other, short]) spsetstage(v, 2)
    spsetstage(need, 2); V(1) := 0.08; V(2) := 0.06; spsetempirical(need, V); spgenexhtree
    first is_integer; second is_integer
    other <= 3000*first; x <= 3000*second; x >= 0.05 - 3000*(1 - second); other + 3*x + short = need
    maximize(x - 0.35*first - 0.08*second - 11*short)"""
    assert solved(text, method="benders").objectives == [pytest.approx(-0.35)]
