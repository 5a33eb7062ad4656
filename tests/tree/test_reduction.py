import numpy as np
import pytest
from helpers.laws import printed
from helpers.random_programs import random_program
from helpers.support import run
from hypothesis import given
from hypothesis import strategies as st


def distance(points, probabilities, kept):
    return sum(
        p * min(np.linalg.norm(point - points[k]) for k in kept) for point, p in zip(points, probabilities, strict=True)
    )


def naive(points, probabilities, count, method):
    """The two greedy rules, straight from their definitions."""
    everyone = set(range(len(points)))
    kept = set() if method == "XSP_FORWARD" else everyone
    while len(kept) != count:
        options = [kept | {k} for k in everyone - kept] if method == "XSP_FORWARD" else [kept - {k} for k in kept]
        kept = min(options, key=lambda option: distance(points, probabilities, option))
    return sorted(kept)


@given(st.integers(0, 10**6), st.sampled_from(["XSP_FORWARD", "XSP_BACKWARD"]))
def test_reduction_follows_the_greedy_rule_on_uneven_trees(seed, method):
    program, draw = random_program(seed), np.random.default_rng(seed)
    scenarios, last = program.scenarios, program.stages
    # Ties would leave the choice open, so the last stage gets values and probabilities that have none.
    points, weights = np.array([s.values for s in scenarios]), draw.dirichlet(np.full(len(scenarios), 3))
    points[:, -1] = draw.normal(size=len(points))
    count = int(draw.integers(1, len(points) + 1))
    text = program.text() + "".join(
        f"spsetrandatnode(r({last}), {s}, {point[-1]}); spsetprobscen({s}, {p})\n"
        for s, (point, p) in enumerate(zip(points, weights, strict=True), 1)
    )
    text += f"writeln(spreduce({count}, {method}))\n"
    text += f"forall(s in 1..spgetscencount) writeln(speval(r({last}), s), ' ', spgetprobscen(s))"
    reported, *rest = run(text).numbers
    kept = naive(points, weights, count, method)
    nearest = [min(kept, key=lambda k: np.linalg.norm(point - points[k])) for point in points]
    assert reported == pytest.approx(distance(points, weights, kept))
    assert rest[::2] == pytest.approx(points[kept, -1])
    assert rest[1::2] == pytest.approx(np.bincount(nearest, weights)[kept])


FAN = """declarations n: array(1..2) of integer; first, second, chances: array(1..4) of real end-declarations
n :: [4, 1]; first :: [1, 5, 1, 1.1]; second :: [7, 8, 9, 7]; chances :: [0.1, 0.2, 0.3, 0.4]
spcreatetree(n); spsetrand(a, first); spsetprobcond(2, chances)
forall(s in 1..4) do spsetrandatnode(c, s, second(s)); spsetprobcondatnode(3, s, 1); end-do
spgentree
"""
SHAPE = (
    "spgetnodecount(2)",
    "spgetscencount",
    "speval(a, 2, 1)",
    "spgetprobuncond(2, 1)",
    "spgetprobcond(3, 1)",
    "speval(c, 2)",
)


def test_equal_and_near_paths_are_joined():
    assert printed(FAN + "spjoin", *SHAPE) == pytest.approx([3, 4, 1, 0.4, 0.25, 9])
    assert printed(FAN + "spjoin(0.2)", *SHAPE) == pytest.approx([2, 3, 1.05, 0.8, 0.625, 9])


def test_scenarios_can_be_compared_by_chosen_expressions():
    assert printed(FAN, "spreduce(2, XSP_FORWARD, [10*a])", "speval(a, 1)", "spgetprobscen(1)") == pytest.approx(
        [0.4, 5, 0.2]
    )


@pytest.mark.parametrize("method", ["XSP_FORWARD", "XSP_BACKWARD"])
def test_5000_scenarios_down_to_100(method):
    # The best 100 points for a uniform law on [0, 1] lie at a mean distance of 1/400.
    text = "spsetuniform(a, 0, 1); spgensamplepaths(5000)"
    reported, count = printed(text, f"spreduce(100, {method})", "spgetscencount")
    assert (count, 0.0022 < reported < 0.0032) == (100, True)
