import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers.laws import START, printed
from helpers.support import SHARED, command, failure, needs_shared, slow


def drawn(text, element="a", **options):
    return printed(f"{text}\nforall(s in 1..spgetscencount) writeln(speval({element}, s))", **options)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        ("normal(a, 5, 2)", 5, 4),
        ("normal(a, 5, 0)", 5, 0),
        ("lognormal(a, 1, 0.5)", math.exp(1.125), (math.exp(0.25) - 1) * math.exp(2.25)),
        ("uniform(a, 2, 8)", 5, 3),
        ("triangular(a, 1, 2, 6)", 3, 7 / 6),
        ("exponential(a, 4)", 4, 16),
        ("gamma(a, 3, 2)", 6, 12),
        ("beta(a, 2, 6)", 0.25, 1 / 48),
        ("weibull(a, 2, 3)", 1.5 * math.sqrt(math.pi), 9 * (1 - math.pi / 4)),
        ("poisson(a, 7)", 7, 7),
        ("binomial(a, 10, 0.3)", 3, 2.1),
        ("bernoulli(a, 0.2)", 0.2, 0.16),
        ("geometric(a, 0.25)", 4, 12),
        ("integers(a, 1, 6)", 3.5, 35 / 12),
        ('law(a, "laplace", 1, 2)', 1, 8),
    ],
)
def test_each_law_has_its_textbook_moments(law, mean, variance):
    found = printed(f"spset{law}; spgensampletree(5000, XSP_QUANTILE)", "speval(a)", "speval(a^2) - speval(a)^2")
    assert found == pytest.approx([mean, variance], rel=3e-3, abs=1e-9)


def test_quantiles_are_midpoints_and_a_hypercube_has_one_draw_in_each_slice():
    assert drawn("spsetuniform(a, 0, 8); spgensampletree(4, XSP_QUANTILE)") == [1, 3, 5, 7]
    for element in "ab":
        values = drawn("spsetuniform(a, 0, 9); spsetuniform(b, 0, 9); spgensampletree(9, XSP_LATIN)", element)
        assert sorted(map(math.floor, values)) == list(range(9))


def test_a_sample_follows_from_the_seed():
    text = "spsetnormal(a, 0, 1); spgensampletree(5)"
    assert drawn(text, seed=1) == drawn(text, seed=1) == drawn(f"setrandseed(1); {text}") != drawn(text, seed=2)


def test_branching_by_stage_with_shared_or_fresh_samples():
    text = "declarations n: array(2..3) of integer end-declarations n :: [2, 3]\n"
    text += "spsetnormal(a, 0, 1); spsetnormal(c, 0, 1)\n"
    shared = drawn(text + "spgensampletree(n)", "c")
    assert (len(set(shared)), shared[:3]) == (3, shared[3:])
    assert len(set(drawn(text + "spgensampletree(n, XSP_LATIN + XSP_EACH_NODE)", "c"))) == 6
    paths = text + "spgensamplepaths(4, XSP_QUANTILE)"
    assert (
        sorted(drawn(paths, "c"))
        == drawn(paths, "a")
        == pytest.approx([-1.150349, -0.318639, 0.318639, 1.150349], abs=1e-6)
    )


def test_a_multivariate_normal_and_an_autoregression():
    text = """means :: [1, -2]; covariance :: [4, -3, -3, 9]; spsetmultinormal({a, b}, means, covariance)
    spsetnormal(c, 0, 1); spgensamplepaths(40000, XSP_LATIN); later := 0.5*a + c"""
    moments = (
        "speval(b)",
        "speval((b + 2)^2)",
        "speval((a - 1)*(b + 2))",
        "speval((later - 0.5)^2)",
        "speval((later - 0.5)*(a - 1))",
    )
    assert printed(text, *moments) == pytest.approx([-2, 9, -3, 2, 2], abs=0.08)


def test_observations_and_bounded_discrete_laws_can_be_enumerated():
    text = "seen :: [1, 10, 2, 20, 2, 20, 7, 0]; spsetempirical({a, b}, seen); spsetbinomial(c, 2, 0.5); spgenexhtree"
    assert printed(text, "spgetscencount", "speval(a*b)", "speval(c = 1)") == pytest.approx([12, 22.5, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spsetnormal(a, 0, -1)", "normal(0, -1) is not a distribution"),
        ("spsettriangular(a, 1, 1, 1)", "is not a distribution"),
        ("spsetbinomial(a, 3, 1.5)", "is not a distribution"),
        ('spsetlaw(a, "laplce")', "did you mean 'laplace'?"),
        ('spsetlaw(a, "ttest_ind")', "no distribution 'ttest_ind'"),
        ('spsetlaw(a, "t")', "'t' takes df"),
        ("covariance :: [1, 2, 2, 1]; spsetmultinormal({a, b}, means, covariance)", "the variance -1"),
        ("covariance :: [1, 0, 1, 1]; spsetmultinormal({a, b}, means, covariance)", "must be symmetric"),
        ("spsetempirical(a, seen)", "a full row for each observation, of 1 value"),
        ("spsetnormal(a, 0, 1); spgenexhtree", "sample it with spgensampletree"),
        ("spsetnormal(a, 0, 1); spgensampletree(0)", "cannot have 0 children"),
        ("spsetnormal(a, 0, 1); spgensampletree(2, XSP_LATIN + XSP_QUANTILE)", "give one of"),
        ("spsetuniform(a, 2, 1)", "uniform(2, 1) is not a distribution"),
    ],
)
def test_bad_laws(text, message):
    assert message in failure(START + text)


# Demand is uniform on [0, 90]. Ordering q earns 2q - q^2/60, which is at most 60, at q = 60.
VENDOR = """uses "mmsp"
declarations
  demand: sprand
  order, sold: spvar
end-declarations
spsetstages(1..2); spsetstage(demand, 2); spsetstage(order, 1); spsetstage(sold, 2)
spsetuniform(demand, 0, 90)
sold <= order; sold <= demand
"""


def assessed(*words):
    done = command("sample", *words, "--json", "out.json")
    assert done.returncode == 0, done.stderr
    return json.loads(Path("out.json").read_text()), done.stdout


@pytest.mark.parametrize(("solve", "sign"), [("maximize(3*sold - order)", 1), ("minimize(order - 3*sold)", -1)])
def test_the_intervals_hold_the_true_values_in_both_senses(solve, sign):
    Path("vendor.sp").write_text(VENDOR + solve)
    sizes = "--samples", 4, "--replications", 200, "--evaluations", 20000
    found, text = assessed("vendor.sp", *sizes, "--sampling", "mc", "--confidence", 0.99)
    order = found["plan"]["order"]
    value = 2 * order - order**2 / 60
    assert abs(sign * found["value"]["mean"] - value) <= found["value"]["halfwidth"] < 2.5
    assert sign * found["bound"]["mean"] - found["bound"]["halfwidth"] > 55
    assert 60 - value <= found["gap"]["mean"] + found["gap"]["halfwidth"]
    assert found["gap"]["mean"] == pytest.approx(sign * found["bound"]["mean"] - value, abs=6)
    assert ("Upper bound" if sign > 0 else "Lower bound") in text


def test_a_plan_that_fails_out_of_sample_is_said_to():
    Path("cover.sp").write_text(VENDOR + "Cover := order >= demand\nminimize(order)")
    found, text = assessed("cover.sp", "--samples", 5)
    assert found["value"]["mean"] == found["gap"]["mean"] == "infinite"
    assert "It is infeasible in some new scenario." in text


def test_risk_measures_are_refused():
    Path("risk.sp").write_text(VENDOR + "maximize(spcvar(3*sold - order, 0.5))")
    assert "no valid bounds" in command("sample", "risk.sp").stderr


@needs_shared
@pytest.mark.parametrize(
    ("core", "lower", "upper", "sizes"),
    [
        ("lands3/lands.cor", (225.62, 0.02), (225.624, 0.005), (500, 10, 10000)),
        ("20term/20.cor", (254298.57, 38.74), (254311.55, 5.56), (20, 5, 400)),
    ],
)
@slow
def test_intervals_agree_with_linderoth_shapiro_and_wright(core, lower, upper, sizes):
    flags = np.column_stack([["--samples", "--replications", "--evaluations"], sizes]).ravel()
    found, _ = assessed(SHARED / "data" / "smps" / core, *flags)
    assert abs(found["bound"]["mean"] - lower[0]) <= found["bound"]["halfwidth"] + lower[1]
    gap = found["gap"]["mean"] + found["gap"]["halfwidth"]
    reach = found["value"]["halfwidth"] + upper[1]
    assert upper[0] - reach <= found["value"]["mean"] <= upper[0] + reach + gap
    assert gap < 0.005 * upper[0]
