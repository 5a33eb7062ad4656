"""The perfect information problem in batches, against each scenario's naive expansion and the extensive form."""

import pytest
from helpers.random_programs import Scenario, random_program
from helpers.support import MODELS, run

from spdsl.solve.methods import foresight

SHOP = """uses "mmsp"
declarations
  demand: sprand
  order, sold: spvar
  levels, chances: array(1..3) of real
end-declarations
setparam("realfmt", "%j")
levels :: [10, 20, 40]; chances :: [0.5, 0.3, 0.2]
spsetstages(1..2); spsetstage(demand, 2); spsetstage(order, 1); spsetstage(sold, 2)
spsetdist(demand, levels, chances); spgenexhtree
"""
KNAPSACK = f"""{SHOP}declarations take: array(1..25) of spvar; end-declarations
forall(j in 1..25) do spsetstage(take(j), 2); take(j) is_binary; end-do
sum(j in 1..25) (20 + (j*j*7) mod 31)*take(j) <= 200 + demand
Worth := sum(j in 1..25) (30 + (j*j*7) mod 31 + j mod 3)*take(j)
"""


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(foresight, "_ENTRIES_PER_BATCH", 1)
    monkeypatch.setattr(foresight, "_BATCHES_PER_ROUND", 2)


def queries(program):
    """One line for each scenario: the objective, the decisions, their reduced costs, the slacks and the duals."""
    columns, rows = range(1, len(program.bounds) + 1), range(1, len(program.rows) + 1)
    asked = [
        "speval(Goal, s)",
        *(f"{query}(x({k}), s)" for query in ("getsolinscen", "getrcostinscen") for k in columns),
    ]
    asked += [f"{query}(Row({k}), s)" for query in ("getslackinscen", "getdualinscen") for k in rows]
    return f"forall(s in 1..{len(program.scenarios)}) do\n" + "".join(f"writeln({a})\n" for a in asked) + "end-do\n"


def coefficient(linear, variable, scenario):
    return sum(a + b * scenario.values[s] for subject, a, b, s in linear.terms if subject == variable)


def value(linear, point, scenario):
    return coefficient(linear, None, scenario) + sum(coefficient(linear, k, scenario) * x for k, x in enumerate(point))


def check_scenario(program, scenario, numbers, optimum):
    """Decisions and duals need not be unique, so they are held to the conditions of optimality."""
    width, height, sign = len(program.bounds), len(program.rows), -1 if program.maximize else 1
    goal, point, reduced, slacks, duals = (
        [numbers.pop(0) for _ in range(count)] for count in (1, width, width, height, height)
    )
    assert goal[0] == pytest.approx(optimum, abs=2e-5) == value(program.objective, point, scenario)
    for row, slack, dual in zip(program.rows, slacks, duals, strict=True):
        direction = {"<=": 1, ">=": -1, "=": 0}[row.relation]
        assert slack == pytest.approx(-value(row, point, scenario), abs=1e-6)
        assert (direction * slack if direction else -abs(slack)) >= -1e-6
        assert direction * sign * dual <= 1e-6
        assert dual * slack == pytest.approx(0, abs=1e-6)
    for k, (lower, upper) in enumerate(program.bounds):
        priced = sum(dual * coefficient(row, k, scenario) for row, dual in zip(program.rows, duals, strict=True))
        cost = scenario.probability * coefficient(program.objective, k, scenario)
        assert reduced[k] == pytest.approx(cost - priced, abs=1e-6)
        assert lower - 1e-6 <= point[k] <= upper + 1e-6
        if k in program.integers:
            assert point[k] == round(point[k])
        elif abs(reduced[k]) > 1e-6:
            assert point[k] == pytest.approx(lower if sign * reduced[k] > 0 else upper, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_programs(seed, monkeypatch):
    program = random_program(seed, None, (0, 1) if seed % 3 == 0 else (), independent=seed % 4 == 0)
    monkeypatch.setattr(foresight, "_ENTRIES_PER_BATCH", 100 if len(program.scenarios) > 6 else 1)
    alone = [program.optimum([Scenario(s.nodes, s.values, 1.0)]) for s in program.scenarios]
    is_feasible = all(status == "optimal" for status, _ in alone)
    text = program.text() + program.solve_text("XSP_PI") + (queries(program) if is_feasible else "")
    ran = run(text, diagnosis_time=0)
    (solve,), (whole,) = ran.solves, run(text, method="extensive", diagnosis_time=0).solves
    assert (solve.method, whole.method) == ("batches", "extensive")
    assert solve.status == whole.status == ("optimal" if is_feasible else "infeasible")
    if not is_feasible:
        assert solve.objective is None
        return
    assert solve.objective == pytest.approx(whole.objective, abs=2e-5) == solve.bound
    numbers = ran.numbers
    for scenario, (_, optimum) in zip(program.scenarios, alone, strict=True):
        check_scenario(program, scenario, numbers, optimum)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("sold <= order; sold <= demand; maximize(3*sold - order + demand + 7, XSP_PI)", "optimal"),
        ("sold <= order; minimize((sold - demand)^2 + order + 7, XSP_PI)", "optimal"),
        ("order is_semcont 15; sold <= order; sold <= demand; maximize(3*sold - order, XSP_PI)", "optimal"),
        ("sold <= order; maximize((demand - 25)*sold - order, XSP_PI)", "unbounded"),
        ("sold <= 30; sold >= demand; minimize(sold, XSP_PI)", "infeasible"),
        ("sold <= 30; sold >= demand; maximize(order, XSP_PI)", "infeasible"),
    ],
    ids=["constant", "quadratic", "semi-continuous", "unbounded", "last infeasible", "unbounded then infeasible"],
)
def test_special_cases(text, status):
    ran, whole = run(SHOP + text), run(SHOP + text, method="extensive")
    assert (ran.solves[0].method, ran.solves[0].status, whole.solves[0].status) == ("batches", status, status)
    assert ran.objectives == pytest.approx(whole.objectives, abs=1e-5)
    assert (ran.solves[0].solver, ran.warnings) == (whole.solves[0].solver, whole.warnings)


def test_queries_agree_with_the_extensive_form_where_the_answer_is_unique():
    text = f"""{SHOP}Stock := sold <= order; Demand := sold <= demand; Room := order <= 30
    maximize(3*sold - order, XSP_PI)
    writeln(getsol(order), " ", speval(order), " ", speval(sold), " ", getdual(Room))
    forall(s in 1..3) do
      writeln(getsolinscen(order, s), " ", getslackinscen(Room, s), " ", getdualinscen(Room, s))
      writeln(getsolatnode(sold, s), " ", speval(sold, 2, s), " ", getrcostinscen(sold, s))
      writeln(getslackatnode(Demand, s), " ", getdualinscen(Demand, s), " ", getdualinscen(Stock, s))
    end-do"""
    assert run(text).numbers == pytest.approx(run(text, method="extensive").numbers)


def test_a_shipped_model():
    ran, whole = (run(MODELS / "farmer.sp", {"COMPARE": "true"}, method=method) for method in ("auto", "extensive"))
    assert "batches" in [solve.method for solve in ran.solves]
    assert ran.output == whole.output


def test_the_gap_holds_for_the_total_when_profits_and_losses_cancel():
    text = KNAPSACK + "maximize(Worth - 300, XSP_PI)"
    (solve,), (exact,) = run(text, gap=0.2).solves, run(text, method="extensive").solves
    assert solve.status == "optimal"
    assert solve.gap <= 0.2
    assert solve.objective - 1e-6 <= exact.objective <= solve.bound + 1e-6


@pytest.mark.parametrize("goal", ["maximize(Worth", "minimize(-Worth"])
def test_searches_that_were_cut_short_are_finished(goal, monkeypatch):
    monkeypatch.setattr(foresight, "_FIRST_VISIT_SECONDS", 0)
    text = f"{KNAPSACK}{goal}, XSP_PI)"
    (solve,), (whole,) = run(text).solves, run(text, method="extensive").solves
    assert solve.status == "optimal"
    assert solve.objective == pytest.approx(whole.objective) == solve.bound
