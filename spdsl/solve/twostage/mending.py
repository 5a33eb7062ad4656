"""Repairs a two-stage plan whose scenarios miss their rows by what HiGHS forgives.

At a kink, the first stage can leave a scenario quantities as small as the solver's tolerance. No one threshold tells
those from noise in all the scenarios, but given the first stage each can be put right by itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.numeric import Floats
from spdsl.solve.audit import inexact_nodes
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.settings import Settings
from spdsl.solve.solution import Solution

# In scaled units: what is taken for noise in the first stage, and in turn in each scenario that is still off.
_FIRST_NOISE, _NOISES = 1e-12, (1e-9, 1e-11, 1e-8, 1e-7, 1e-6)


def mended(proposal: Solution, scaled: Scaled, tables: list[Floats], settings: Settings) -> Solution:
    """`tables` are the proposal's decisions as the method found them."""
    decisions = scaled.decisions(tables, _FIRST_NOISE)
    is_off = np.ones(len(tables[1]), bool)
    for noise in _NOISES:
        decisions[1][is_off] = scaled.decisions(tables, noise)[1][is_off]
        if not (is_off := inexact_nodes(replace(proposal, decisions=decisions), 1)).any():
            return replace(proposal, decisions=decisions)
    (first, second), solved = scaled.stages, tables[1].copy()
    state = np.where(np.abs(tables[0][0]) > _FIRST_NOISE, tables[0][0], 0.0)[first.passed]
    for scenario in np.flatnonzero(is_off).tolist():
        matrix = second.matrix(scenario, state).holding_integers(solved[scenario])
        if (answer := solve_matrix(matrix, settings.auxiliary())).point is None:
            return replace(proposal, interrupted=proposal.interrupted or answer.interrupted)
        solved[scenario] = answer.point
    decisions[1][is_off] = scaled.decisions([tables[0], solved], 0.0)[1][is_off]
    return replace(proposal, decisions=decisions)
