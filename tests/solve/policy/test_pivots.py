"""LPs that pivot together, against HiGHS one by one."""

import math

import numpy as np
import pytest
from helpers.random_programs import random_program
from helpers.support import run
from hypothesis import given, settings
from hypothesis import strategies as st

from spdsl.solve.methods import sddp
from spdsl.solve.policy.subproblems import Batch, Subproblem


def trained_passes(program):
    found = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sddp, "Passes", lambda *given, plain=sddp.Passes: found.append(plain(*given)) or found[-1])
        run(program.text() + program.solve_text(), method="sddp", diagnosis_time=0)
    return found[-1:]


def test_the_optima_are_the_same_and_the_gradients_are_planes_below_them():
    pivoted = []

    @settings(max_examples=15)
    @given(st.integers(0, 10**6))
    def holds(seed):
        random = np.random.default_rng(seed)
        for passes in trained_passes(random_program(seed, 4, independent=True, varied="rhs")):
            for number, stage in enumerate(passes.stages[1:], 1):
                outcomes = random.integers(len(stage.varying_rhs.values), size=60)
                states = random.uniform(0, 3, (60, stage.linking.shape[1]))
                together, apart = Subproblem(stage), Subproblem(stage, keeps_bases=False)
                for problem in (together, apart):
                    problem.lp.catch_up(passes.cuts(number, 0))
                found, known = (problem.solve(outcomes, states, math.inf) for problem in (together, apart))
                assert type(found) is type(known)
                if isinstance(found, Batch):
                    assert found.values == pytest.approx(known.values, rel=1e-7, abs=1e-6)
                    heights = found.values + ((states[:, None] - states) * found.gradients).sum(axis=2)
                    assert (heights <= known.values[:, None] + 1e-5)[outcomes[:, None] == outcomes].all()
                    pivoted.append(together.lp.pivoted - together.lp.solves)

    holds()
    assert sum(pivoted) > 1000
