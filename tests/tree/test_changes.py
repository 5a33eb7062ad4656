"""Work on a tree that is older than the laws gives a warning."""

from pathlib import Path

import pytest
from helpers.support import command, failure, run
from pytest import approx

import spdsl

# Each unit ordered costs 1 and each unit short costs 3, so it pays to cover a demand with a chance above 1/3.
START = """uses "mmsp"
declarations
  a, b: sprand
  order, short: spvar
  low, high, even, uneven, thirds: array(1..2) of real
  pairs, swapped, spread, linked: array(1..2, 1..2) of real
  one: array(1..1) of real
  variance: array(1..1, 1..1) of real
end-declarations
low :: [10, 30]; high :: [30, 10]; even :: [0.5, 0.5]; uneven :: [0.9, 0.1]; thirds :: [0.499, 0.499]
pairs :: [10, 30, 1, 2]; swapped :: [1, 2, 10, 30]; spread :: [4, 1, 1, 9]; linked :: [9, 1, 1, 4]
one(1) := 10; variance(1, 1) := 4
spsetstages(1..2); spsetstage(a, 2); spsetstage(b, 2); spsetstage(order, 1); spsetstage(short, 2)
Cover := order + short >= a
Cost := order + 3*short
"""
FIRST, CHANGE, SOLVE = "spsetdist(a, low, even)", "spsetdist(a, low, uneven)", "minimize(Cost)"
STALE = "the law of a has changed since the tree was made; the old tree is used"
BOTH_STALE = "the laws of a, b have changed since the tree was made; the old tree is used"


def text(*statements):
    return START + "".join(f"{statement}\n" for statement in statements)


def warnings(*statements):
    return [warning for warning in run(text(*statements)).warnings if not warning.startswith("mmsp warning")]


def test_the_old_tree_is_used_until_a_new_one_is_made():
    ran = run(text(FIRST, "spgenexhtree", SOLVE, CHANGE, SOLVE, "spgenexhtree", SOLVE))
    assert ran.objectives == approx([30, 30, 10 + 0.1 * 3 * 20])
    (warning,) = ran.diagnostics
    assert (warning.message, warning.span.line) == (STALE, START.count("\n") + 5)
    assert "call spgenexhtree" in warning.hint


LAWS = [
    "spsetdist(a, low, uneven)",
    "spsetdist(a, high, uneven)",
    "spsetempirical(a, low)",
    "spsetnormal(a, 10, 2)",
    "spsetnormal(a, 10, 2.000001)",
    "spsetnormal(a, 11, 2)",
    "spsetnormal(a, 10, 0)",
    "spsetuniform(a, 10, 12)",
    "spsetpoisson(a, 3)",
    "spsetpoisson(a, 3.0001)",
    "spsetbinomial(a, 4, 0.5)",
    "spsetlaw(a, 't', 4)",
]


@pytest.mark.parametrize(("first", "second"), list(zip(LAWS, [*LAWS[1:], LAWS[0]], strict=True)))
def test_only_a_different_law_is_a_change(first, second):
    assert warnings(first, "spgensampletree(3)", first, SOLVE, second, SOLVE, first, SOLVE) == [STALE]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FIRST, "spsetdist(a, high, even)"),
        (FIRST, "spsetdist(a, low, thirds)"),
        (FIRST, "spsetempirical(a, low)"),
        ("spsetnormal(a, 10, 2)", "spsetlaw(a, 'norm', 10, 2)"),
        ("spsetnormal(a, 10, 2)", "spsetmultinormal({a}, one, variance)"),
        ("spsetgamma(a, 2, 3)", "spsetlaw(a, 'gamma', 2, 0, 3)"),
        ("spsetbernoulli(a, 0.1)", "low :: [0, 1]; spsetdist(a, low, uneven)"),
        ("spsetdist({a, b}, pairs, uneven)", "spsetdist({b, a}, swapped, uneven)"),
        ("spsetmultinormal({a, b}, low, spread)", "spsetmultinormal({b, a}, high, linked)"),
    ],
)
def test_the_same_law_in_other_words_is_no_change(first, second):
    assert warnings(first, "spgensampletree(3)", second, SOLVE) == []


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("spsetdist({a, b}, pairs, even)", "spsetdist({a, b}, pairs, uneven)"),
        ("spsetdist({a, b}, pairs, even)", FIRST),
        (f"{FIRST}; spsetdist(b, low, even)", "spsetempirical({a, b}, pairs)"),
        ("spsetmultinormal({a, b}, low, spread)", "spsetmultinormal({a, b}, low, linked)"),
    ],
)
def test_the_elements_of_a_joint_law_change_together(first, second):
    assert warnings(first, "spgensampletree(3)", second, SOLVE) == [BOTH_STALE]


def test_only_the_changed_elements_of_the_tree_are_named():
    other = "spsetdist(b, low, even)"
    assert warnings(FIRST, other, "spgenexhtree", other, CHANGE, SOLVE) == [STALE]
    assert warnings(FIRST, "spgenexhtree", other, CHANGE, SOLVE) == [BOTH_STALE]
    assert warnings(FIRST, "spgenexhtree", "spsetstage(b, XSP_STAGE_ZERO)", other, SOLVE) == []


BY_HAND = "spcreatetree(2); spsetrand(a, low); spsetprobcond(even); spgentree"


@pytest.mark.parametrize("make", ["spgenexhtree", "spgensampletree(4)", "spgensamplepaths(4)", BY_HAND])
def test_a_new_tree_ends_the_warning_and_undoing_it_brings_it_back(make):
    assert warnings(FIRST, make, CHANGE, SOLVE) == [STALE]
    assert warnings(FIRST, make, CHANGE, make, SOLVE) == []
    assert warnings(FIRST, make, CHANGE, make, "spundo", SOLVE) == [STALE]
    assert warnings(FIRST, make, CHANGE, make, "spundo", FIRST, SOLVE) == []


@pytest.mark.parametrize(
    "edit",
    [
        "spdelscen(1)",
        "spaggregate({1, 2})",
        "moved := spreduce(1)",
        "spjoin",
        "spsetrandatnode(a, 1, 5)",
        "spsetprobcond(uneven); spgentree",
        "spdelscen(1); spundo",
    ],
)
def test_an_edit_neither_causes_the_warning_nor_ends_it(edit):
    assert warnings(FIRST, "spgenexhtree", edit, SOLVE) == []
    assert warnings(FIRST, "spgenexhtree", edit, CHANGE, SOLVE) == [STALE]
    assert warnings(FIRST, "spgenexhtree", CHANGE, edit, SOLVE) == [STALE]


@pytest.mark.parametrize(
    "work",
    [
        *(
            f"minimize(Cost, {how})"
            for how in ("XSP_EV", "XSP_PI", "XSP_EV + XSP_REC", "XSP_PI + XSP_REC", "1", "2, 1")
        ),
        *(f"spexportprob(XSP_MIN, Cost, XSP_X_{form})" for form in ("LP", "SP", "SMPS_FREE")),
    ],
)
def test_each_solve_and_export_warns_once(work):
    assert warnings(FIRST, "spgenexhtree", SOLVE, CHANGE, work) == [STALE]


def test_a_deterministic_solve_does_not_use_the_tree():
    assert warnings(FIRST, "spgenexhtree", CHANGE, "declarations x: mpvar end-declarations", "minimize(x)") == []


@pytest.mark.parametrize("work", [spdsl.Model.solve, spdsl.Model.analyze, lambda model: model.export("out.lp")])
def test_from_python(work):
    model = spdsl.run_string(text(FIRST, "spgenexhtree", SOLVE))
    with pytest.raises(spdsl.ModelError):
        model.execute(f"{CHANGE}; writeln(1/0)")
    work(model)
    assert model.warnings == []
    model.execute(CHANGE)
    work(model)
    assert [STALE in warning for warning in model.warnings] == [True]


@pytest.mark.parametrize(("edit", "count"), [("", 0), ("spdelscen(1)", 1)])
def test_a_policy_draws_from_the_new_laws_unless_the_tree_was_edited(edit, count):
    model = spdsl.run_string(text(FIRST, "spgenexhtree", edit, CHANGE, SOLVE), solve=False)
    model.online("ce")
    assert [STALE in warning for warning in model.warnings] == [True] * count


@pytest.mark.parametrize("words", [["run"], ["analyze"], ["export", "-o", "out.mps"]])
def test_from_the_command_line(words):
    Path("stale.sp").write_text(text(FIRST, "spgenexhtree", CHANGE, SOLVE))
    done = command(*words, "stale.sp")
    assert (done.returncode, done.stderr.count(STALE)) == (0, 1)


def test_from_the_repl():
    Path("fresh.sp").write_text(text(FIRST, "spgenexhtree", SOLVE))
    typed = [CHANGE, SOLVE, ":analyze", ":export out.lp", "spgenexhtree", SOLVE, ":undo", SOLVE, ""]
    assert command("repl", "fresh.sp", input="\n".join(typed)).stderr.count(STALE) == 4


def test_a_probability_of_zero_is_refused_with_the_way_to_allow_it():
    allow = 'setparam("xsp_tolprob_lb", 0)'
    certain = [FIRST, "spgenexhtree", "spsetprobscen(1, 1); spsetprobscen(2, 0)", SOLVE]
    assert allow in failure(text(*certain))
    assert run(text(allow, *certain)).objectives == approx([10])
