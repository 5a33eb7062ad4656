import random

import pytest
from helpers.random_programs import Scenario, random_program
from helpers.support import run
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)


def assert_agrees(solve, expected):
    status, objective = expected
    assert solve.status == status
    assert solve.objective == (objective if objective is None else pytest.approx(objective, abs=2e-5))


@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_both_expansions_agree_with_a_naive_one(seed, integers, global_rows, independent):
    program = random_program(seed, None, (0, 1) if integers else (), global_rows, independent)
    solve = program.solve_text()
    ran = run(
        f"{program.text()}{solve}writeln(speval(Goal))\nsetparam('xsp_scen_based', true)\n{solve}", method="extensive"
    )
    expected = program.optimum()
    assert_agrees(ran.solves[0], expected)
    assert_agrees(ran.solves[1], expected)
    if expected[0] == "optimal":
        assert ran.numbers == [pytest.approx(expected[1], abs=2e-5)]


@given(seeds, st.booleans())
def test_deletions_and_aggregations_agree_with_a_naive_expansion(seed, independent):
    program, draw = random_program(seed, independent=independent), random.Random(seed)
    text, expected = program.text(), []
    for _ in range(4):
        numbers = range(1, len(program.scenarios) + 1)
        if draw.random() < 0.5:
            chosen = set(draw.sample(numbers, draw.randint(0, len(numbers) // 2)))
            program.delete(chosen)
            text += f"spdelscen({{{', '.join(map(str, chosen))}}})\n"
        else:
            stage = draw.randint(1, program.stages - 1)
            parent = draw.choice(program.scenarios).nodes[stage - 1]
            branches = sorted({s.nodes[stage] for s in program.scenarios if s.nodes[stage - 1] == parent})
            branches = draw.sample(branches, min(len(branches), 2))
            chosen = {k for k in numbers if program.scenarios[k - 1].nodes[stage] in branches}
            program.aggregate(chosen)
            text += f"spaggregate({{{', '.join(map(str, chosen))}}})\n"
        text += program.solve_text()
        expected.append((program.optimum(), len(program.scenarios)))
    for solve, (optimum, scenarios) in zip(run(text).solves, expected, strict=True):
        assert_agrees(solve, optimum)
        assert solve.scenarios == scenarios


@given(seeds, st.booleans())
def test_expected_value_perfect_information_and_scenario_problems(seed, independent):
    program = random_program(seed, independent=independent)
    last = len(program.scenarios)
    ran = run(program.text() + "".join(program.solve_text(how) for how in ("XSP_EV", "XSP_PI", str(last))))
    means = tuple(sum(s.probability * s.values[t] for s in program.scenarios) for t in range(program.stages))
    assert_agrees(ran.solves[0], program.optimum([Scenario(program.scenarios[0].nodes, means, 1.0)]))
    alone = [program.optimum([Scenario(s.nodes, s.values, 1.0)]) for s in program.scenarios]
    if all(status == "optimal" for status, _ in alone):
        mean = sum(s.probability * value for s, (_, value) in zip(program.scenarios, alone, strict=True))
        assert_agrees(ran.solves[1], ("optimal", mean))
    else:
        assert ran.solves[1].status == "infeasible"
    assert_agrees(ran.solves[2], alone[-1])


@given(seeds)
def test_node_instances_add_up_to_the_optimum(seed):
    program = random_program(seed)
    status, optimum = program.optimum()
    if status == "optimal":
        instances = f"forall(n in 1..spgetnodecount(2)) do\n{program.solve_text('2, n')}"
        ran = run(f"{program.text()}{program.solve_text()}{instances}writeln(spgetprobuncond(2, n)*getobjval)\nend-do")
        assert sum(ran.numbers) == pytest.approx(optimum, abs=2e-5)
