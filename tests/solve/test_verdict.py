"""What the verdict makes of proposals that are wrong, and of back ends that lie."""

from dataclasses import replace

import pytest
from helpers.support import run
from helpers.texts import SHOP

from spdsl.solve.backends import highs
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.solve.verdict import judged


def solution_of(text):
    return run(text).workspace.result.solution


def moved(solution, order):
    """With the first variable, which is the order, at another value."""
    decisions = [table.copy() for table in solution.decisions]
    decisions[0][0, 0] = order
    return replace(solution, decisions=decisions)


@pytest.mark.parametrize(
    ("lines", "order", "broken"),
    [
        ("", 19.999, "Stock"),
        ("order <= 21", 21.01, "the bounds of order"),
        ("order is_integer", 20.000001, "the kind of order"),
        ("order is_semcont 20; Stock := sold <= 20", 19, "the kind of order"),
        ("order <= 50; spare <= 1; spare >= 1; Stock := 0; Pick := order + 2*spare is_sos1", 3, "Pick"),
        ("Mean := order + sold <= 36; spsettype(Mean, XSP_GLOBAL)", 21.001, "Mean"),
        # The M has cancelled, so it forgives nothing.
        ("spare is_binary; spare >= 1; Cap := order + 1e9*spare <= 1e9 + 20", 20.01, "Cap"),
    ],
)
def test_a_plan_that_breaks_anything_is_not_shown(lines, order, broken):
    found = judged(moved(solution_of(f"{SHOP}{lines}\nmaximize(Profit)"), order), Settings())
    assert (found.status, found.objective, found.decisions) == (Status.LIMIT, None, None)
    assert found.missing == f"the best plan found breaks {broken}"


@pytest.mark.parametrize("constant", [0, 1e9])
def test_the_objective_is_worked_out_again_and_a_constant_hides_no_gap(constant):
    found = judged(moved(solution_of(f"{SHOP}maximize(Profit + {constant})"), 21), Settings())
    assert (found.status, found.objective - constant) == (Status.APPROXIMATE, pytest.approx(29))
    assert judged(found, Settings(gap=0.05)).status is Status.OPTIMAL


def test_a_bound_that_the_plan_beats_is_dropped():
    found = judged(replace(solution_of(SHOP + "maximize(Profit)"), bound=29.0), Settings())
    assert (found.status, found.bound, found.missing) == (Status.APPROXIMATE, None, "no valid bound was found")


def lying(monkeypatch, lie, times):
    """HiGHS's next few answers are changed."""
    lies, plain = iter(range(times)), highs.solve
    monkeypatch.setattr(
        highs, "solve", lambda *given: (lie if next(lies, None) is not None else lambda a: a)(plain(*given))
    )


LIES = {
    "infeasible": lambda answer: Answer(Status.INFEASIBLE),
    "unbounded": lambda answer: Answer(Status.UNBOUNDED),
    "unknown": lambda answer: Answer(Status.APPROXIMATE),
    "a poor plan": lambda answer: replace(answer, point=0 * answer.point),
    "a plan that breaks rows": lambda answer: replace(answer, point=2 * answer.point),
}


@pytest.mark.parametrize("kind", ["is_continuous", "is_integer"])
@pytest.mark.parametrize("lie", LIES)
def test_one_false_claim_is_repaired(lie, kind, monkeypatch):
    lying(monkeypatch, LIES[lie], 1)
    ran = run(f"{SHOP}order {kind}; maximize(Profit)")
    assert (ran.solves[0].status, ran.objectives, ran.warnings) == ("optimal", [pytest.approx(30)], [])


def test_a_solver_that_always_gives_up_is_reported(monkeypatch):
    lying(monkeypatch, LIES["unknown"], 1000)
    ran = run(SHOP + "maximize(Profit)")
    assert (ran.solves[0].status, ran.objectives) == ("limit", [None])
    assert ran.warnings == ["no solution was found: no plan that the solver found passed the check"]


def test_a_plan_that_cannot_be_proven_is_approximate(monkeypatch):
    lying(monkeypatch, lambda answer: replace(answer, point=answer.point / 2), 1000)
    ran = run(SHOP + "maximize(Profit)")
    (solve,) = ran.solves
    assert (solve.status, solve.objective) == ("approximate", pytest.approx(5 + 25 / 2))
    assert solve.bound is None or solve.bound >= 30
    assert ran.warnings[0].startswith("the result is approximate: ")
