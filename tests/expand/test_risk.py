"""Risk measures against the same thing written by hand, on random uneven trees and in both senses."""

import itertools

import numpy as np
import pytest
from helpers.formulations import optimum_by_highs
from helpers.random_programs import random_program
from helpers.support import run
from hypothesis import given, settings
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)


def start(program):
    """`Loss` is the objective, turned so that high is bad."""
    sign = -1 if program.maximize else 1
    return sign, (
        f"{program.text()}declarations v, z, m: spvar end-declarations\nv is_free; m is_free\n"
        f"spsetstage(v, 1); spsetstage(m, 1); spsetstage(z, {program.stages}); Loss := {sign}*Goal\n"
    )


def assert_same(*texts):
    first, second = (run(text).solves[-1] for text in texts)
    assert (first.status, first.objective) == (
        second.status,
        second.objective and pytest.approx(second.objective, abs=1e-5),
    )


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.3, 0.9]))
def test_cvar_and_worst_case_in_the_objective(seed, level):
    program = random_program(seed)
    sign, text = start(program)
    solve = program.solve_text().replace("Goal", "Mix")
    by_hand = f"Tail := z >= Loss - v; Most := m >= Loss; Mix := Goal + {sign}*(2*(v + z/{1 - level}) + m)\n"
    assert_same(
        f"{text}Mix := spexpected(Goal) + 2*spcvar(Goal, {level}) + spworst(Goal)\n{solve}", text + by_hand + solve
    )


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.2, 0.7]))
def test_cvar_in_a_constraint(seed, share):
    program = random_program(seed)
    sign, text = start(program)
    solve = program.solve_text()
    ran = run(f"{text}{solve}writeln(speval(spcvar(Goal, 0.6)))\n{solve.replace('Goal', 'spcvar(Goal, 0.6)')}")
    if ran.solves[0].status == "optimal":
        limit = share * ran.numbers[0] + (1 - share) * ran.objectives[1] + sign * 1e-7
        by_hand = f"Tail := z >= Loss - v; Cap := v + z/0.4 <= {sign * limit}; spsettype(Cap, XSP_GLOBAL)\n"
        assert_same(f"{text}spcvar(Goal, 0.6) {'<=' if sign > 0 else '>='} {limit}\n{solve}", text + by_hand + solve)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.4, 0.75]))
def test_a_joint_chance_constraint(seed, probability):
    program = random_program(seed)
    _, text = start(program)
    last, solve = f"r({program.stages})", program.solve_text()
    rows = f"x(1) <= 2 + {last}", f"{last}*x(1) >= -1"
    by_hand = f"z is_binary; A := {rows[0]} + 50*z; B := {rows[1]} - 50*z\n"
    by_hand += f"Rare := z <= {1 - probability}; spsettype(Rare, XSP_GLOBAL)\n"
    assert_same(f"{text}spchance([{', '.join(rows)}], {probability})\n{solve}", text + by_hand + solve)


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_an_integer_least_squares_problem_agrees_with_enumeration(seed, maximize):
    draw = np.random.default_rng(seed)
    matrix, target = draw.integers(-3, 4, (4, 3)), draw.integers(-9, 10, 4)
    squares = " + ".join(f"({a}*x + {b}*y + {c}*w - ({t}))^2" for (a, b, c), t in zip(matrix, target, strict=True))
    text = "declarations x, y, w: mpvar end-declarations\n"
    text += "x is_integer; y is_integer; w is_free; x <= 4; y <= 4; x + y <= 6\n"
    ran = run(text + (f"maximize(-({squares}))" if maximize else f"minimize({squares})"))
    best = np.inf
    for point in itertools.product(range(5), repeat=2):
        rest, slope = target - matrix[:, :2] @ point, matrix[:, 2]
        rest = rest - slope * (slope @ rest) / max(slope @ slope, 1)
        best = min(best, rest @ rest) if sum(point) <= 6 else best
    assert ran.objectives == [pytest.approx(-best if maximize else best, rel=2e-6, abs=1e-6)]


QUADRATIC = "declarations x, y: mpvar end-declarations\nSum := x + y >= 4\n"


def test_quadratic_duals_and_statuses():
    ran = run(
        QUADRATIC
        + "minimize(x^2 + 3*y^2); writeln(x.sol, ' ', Sum.dual, ' ', getsol(x*y))\n"
        + "maximize(-x^2 - 3*y^2); writeln(Sum.dual)"
    )
    assert ran.numbers == pytest.approx([3, 6, 3, -6])
    ran = run(QUADRATIC + "minimize(x^2 - y); x + 2*y <= 1; minimize(x^2)", diagnosis_time=np.inf)
    assert [solve.status for solve in ran.solves] == ["unbounded", "infeasible"]
    assert ran.diagnostics[0].notes[1:] == ["  y rises"]


@pytest.mark.parametrize(("options", "name"), [("EP_MIN", "q.lp"), ("EP_MPS", "q.mps")])
def test_a_quadratic_objective_is_exported(options, name):
    run(f'{QUADRATIC}exportprob({options}, "q", (x - y)^2 + 2*y^2 + 1)')
    assert optimum_by_highs(name) == pytest.approx(19 / 3, rel=1e-5)
