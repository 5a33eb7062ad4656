"""Continuous laws, samples of scenarios and the sense, on the newsvendor."""

import json
from pathlib import Path

import pytest
from helpers.smps_texts import CORE, edited, optimum, saved, stoch
from helpers.support import MODELS, command, failure, run
from pytest import approx

from spdsl.errors import UsageError

# It is best to buy the demand's quantile 2/3. From 2 to 6 that is 14/3, of which 34/9 is sold on average.
UNIFORM = 14 / 3 - 3 * 34 / 9
# With the mean 5 and the deviation 1/2, the cost is -2 * 5 + 3 * 1/2 * the standard density at that quantile.
NORMAL = -10 + 1.5 * 0.363600


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("INDEP UNIFORM\n B DEMAND 2 LATER 6", UNIFORM),
        ("INDEP UNIFORM ADD\n B DEMAND -2 2", UNIFORM),
        ("INDEP UNIFORM MULTIPLY\n B DEMAND 0.5 1.5", UNIFORM),
        ("INDEP NORMAL\n B DEMAND 5 LATER 0.25", NORMAL),
        ("INDEP NORMAL MULTIPLY\n B DEMAND 1.25 0.015625", NORMAL),
        ("INDEP NORMAL\n UP BND SELL 5 0.25\nINDEP DISCRETE\n B DEMAND 20 0.5\n B DEMAND 30 0.5", NORMAL),
    ],
)
def test_continuous_laws_are_sampled(body, expected):
    assert optimum(saved(stoch=stoch(body)), sample=1000) == approx(expected, abs=2e-3)


def test_a_continuous_law_needs_a_sample():
    error = failure(saved(stoch=stoch("INDEP NORMAL\n B DEMAND 5 0.25")))
    assert error.startswith("news.sto:3:") and "--sample N" in error


def test_a_sample_is_announced_and_fixed_by_the_seed():
    core = saved(stoch=stoch("INDEP UNIFORM\n B DEMAND 2 6"))
    first, again, other = (run(core, sample=7, seed=seed) for seed in (1, 1, 2))
    assert first.solves[0].scenarios == 7 and "a sample of 7 scenarios" in first.diagnostics[0].message
    assert first.objectives == approx(again.objectives) and first.objectives != approx(other.objectives)


def test_a_sample_can_be_exported():
    core = saved(stoch=stoch("INDEP UNIFORM\n B DEMAND 2 6"))
    assert command("export", core, "--sample", "9", "-o", "nine.cor").returncode == 0
    assert optimum(Path("nine.cor")) == approx(optimum(core, sample=9))


def test_a_sample_of_several_stages_branches_in_each():
    (solve,) = run(MODELS / "supply_chain.sp", {"T": 4}, sample=30).solves
    assert (solve.status, solve.scenarios) == ("optimal", 27)


def test_an_edit_after_a_sample_is_warned_of():
    text = """uses "mmsp"
    declarations demand: sprand; sold: spvar; levels, chances: array(1..2) of real end-declarations
    spsetstages(1..2); spsetstage(demand, 2); spsetstage(sold, 2)
    levels :: [2, 6]; chances :: [0.5, 0.5]; spsetdist(demand, levels, chances); spgenexhtree
    sold <= demand; maximize(sold); maximize(sold)
    """
    assert run(text, sample=10).warnings == []
    assert "made to that sample" in run(text + "spsetrandatnode(demand, 1, 9); maximize(sold)", sample=10).warnings[0]


def test_the_sense_overrides_the_core():
    assert optimum(saved(), sense="max") == approx(10)
    assert optimum(saved(edited(CORE, "ROWS", "OBJSENSE MAX\nROWS")), sense="min") == approx(-6)
    with pytest.raises(UsageError, match="only for SMPS"):
        run(MODELS / "farmer.sp", sense="max")


@pytest.mark.parametrize("limit", [[], ["--method", "benders", "--iterations", "2"]])
def test_sample_says_when_a_solve_was_stopped(limit):
    core = saved(stoch=stoch("INDEP UNIFORM\n B DEMAND 2 6"))
    done = command("sample", core, "--replications", "2", "--json", "out.json", *limit)
    found = json.loads(Path("out.json").read_text())
    assert ("stopped short of the optimum" in done.stderr) == bool(limit) == bool(found["stopped"])
    assert found["value"]["mean"] == approx(UNIFORM, abs=0.1)
