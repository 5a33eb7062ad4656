"""The catalogue, through every method and back end and in very different units."""

import pytest
from helpers.catalogue import CATALOGUE
from helpers.solvers import CBC, GLPK, SCIP
from helpers.support import run

every_problem = pytest.mark.parametrize("name", CATALOGUE)
UNITS = [(1.0, 1.0), (1e6, 1e9), (1e-5, 1e-6)]


def check(problem, quantity, money, **options):
    ran = run(problem.model(), {"Q": quantity, "U": money}, diagnosis_time=0, **options)
    (solve,) = ran.solves
    if solve.method == "ph" and solve.status == "approximate":
        sign = -1 if "maximize" in problem.text else 1
        slack = 1e-6 * max(abs(problem.objective), 1)
        assert sign * solve.bound / money - slack <= sign * problem.objective <= sign * solve.objective / money + slack
    else:
        assert solve.status == problem.status
        assert (solve.objective and solve.objective / money) == pytest.approx(problem.objective)
        assert ran.numbers == pytest.approx(list(problem.answers.values()), abs=1e-7)
    return solve


@every_problem
@pytest.mark.parametrize("method", ["extensive", "benders", "sddp"])
def test_each_exact_method(name, method):
    for units in UNITS:
        solve = check(CATALOGUE[name], *units, method=method)
        assert solve.method == (method if method in CATALOGUE[name].methods else "extensive")


@every_problem
def test_progressive_hedging(name):
    solve = check(CATALOGUE[name], *UNITS[1], method="ph")
    assert solve.method == ("ph" if "ph" in CATALOGUE[name].methods else "extensive")


@every_problem
@pytest.mark.parametrize("solver", [CBC, GLPK, SCIP])
def test_each_back_end(name, solver):
    for units in UNITS:
        solve = check(CATALOGUE[name], *units, solver=solver)
        assert solve.solver.startswith((solver, "clarabel"))
