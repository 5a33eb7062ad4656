"""Units, constants, unpaid penalties, looser Ms and bounds, the sense and the order of rows change no answer."""

import pytest
from helpers.disguises import KINDS, disguised, fault
from helpers.solvers import CBC, GLPK, SCIP
from helpers.support import slow
from hypothesis import given, settings
from hypothesis import strategies as st


def check(kind, method, solver, draws):
    """Every draw is compared with the naive expansion, and enough of them have an optimum that the method found."""
    checked, solved = [], []

    @settings(max_examples=draws)
    @given(st.integers(0, 10**6))
    def holds(seed):
        drawn = disguised(kind, method, seed)
        said, used = fault(drawn, method, solver)
        assert said is None
        checked.append(seed)
        solved.append(used == method and drawn.plain.optimum()[0] == "optimal")

    holds()
    assert len(set(checked)) >= draws - 1
    assert sum(solved) >= draws // 4


@pytest.mark.parametrize(("kind", "method"), [(k, m) for k, methods in KINDS.items() for m in methods if m != "ph"])
def test_each_method(kind, method):
    check(kind, method, "highs", 8)


@slow
def test_progressive_hedging():
    check("switches", "ph", "highs", 4)


@pytest.mark.parametrize("solver", [CBC, GLPK, SCIP])
@pytest.mark.parametrize("kind", ["open", "switches"])
def test_each_back_end(kind, solver):
    check(kind, "extensive", solver, 8)
