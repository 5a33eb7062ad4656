"""Every exact method against a naive expansion that shares no code with spdsl."""

import pytest
from helpers.random_programs import random_program
from helpers.support import run
from hypothesis import given, settings
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)
varied = st.sampled_from(["matrix", "rhs"])


def solved(program, method):
    ran = run(program.text() + program.solve_text(), method=method)
    return ran, ran.workspace.history.latest.solution


def assert_exact(program, method):
    ran, solution = solved(program, method)
    (solve,), (status, optimum) = ran.solves, program.optimum()
    assert solve.status == status
    if status == "optimal":
        assert solve.method == method
        assert solve.objective == pytest.approx(optimum, abs=1e-5, rel=1e-6)
        assert_decisions_fit(solution, solve.objective)


def assert_decisions_fit(solution, objective):
    """They are feasible at every node, and are worth the objective."""
    assert solution.mean(*solution.objective_by_scenario()) == pytest.approx(objective, abs=1e-6)
    for stage, (block, table) in enumerate(zip(solution.staged.blocks, solution.decisions, strict=True)):
        slacks = solution.slacks(stage)
        assert (slacks * block.senses <= 1e-6).all()
        assert slacks[:, block.senses == 0] == pytest.approx(0, abs=1e-6)
        assert (table >= block.lower.by_node(solution.evaluator, stage) - 1e-6).all()
        assert (table <= block.upper.by_node(solution.evaluator, stage) + 1e-6).all()
        assert table[:, block.integer] == pytest.approx(table[:, block.integer].round(), abs=1e-6)


@given(seeds, varied, st.booleans())
def test_two_stage_benders(seed, varied, integer_first):
    assert_exact(random_program(seed, 2, (0,) if integer_first else (), varied=varied), "benders")


@given(seeds, varied, st.booleans(), st.booleans())
def test_nested_benders(seed, varied, integer_first, independent):
    program = random_program(seed, 3 + seed % 2, (0,) if integer_first else (), False, independent, varied)
    assert_exact(program, "benders")


@given(seeds, varied, st.booleans())
def test_sddp_with_lags(seed, varied, integer_first):
    program = random_program(seed, 2 + seed % 4, (0,) if integer_first else (), False, True, varied)
    program.forget_history()
    assert_exact(program, "sddp")


@given(seeds, varied, st.booleans())
def test_integer_recourse(seed, varied, binary):
    program = random_program(seed, 2, (0, 1), varied=varied)
    first = [k for k, stage in enumerate(program.variable_stages) if stage == 0 and program.bounds[k][1] < 100]
    program.integers = sorted({*program.integers, *first})
    for k in first if binary else []:
        program.bounds[k] = (0, 1)
    assert_exact(program, "benders")


def test_progressive_hedging_brackets_the_optimum():
    bracketed = []

    @settings(max_examples=5)
    @given(seeds)
    def holds(seed):
        bracketed.append(is_bracketed(seed))

    holds()
    assert sum(bracketed) >= 3


def is_bracketed(seed):
    """False for a program that has no solution, as hedging must then say."""
    program = random_program(seed, 3, (0, 1, 2))
    ran, solution = solved(program, "ph")
    (solve,), (status, optimum) = ran.solves, program.optimum()
    if status == "infeasible":
        assert solve.status == status
        return False
    sign = -1 if program.maximize else 1
    assert solve.method == "ph"
    assert sign * solve.bound - 1e-5 <= sign * optimum <= sign * solve.objective + 1e-5
    assert solve.status == "approximate" or solve.objective == pytest.approx(optimum, abs=1e-4)
    assert_decisions_fit(solution, solve.objective)
    return True
