"""Makes the objective of an unfinished plan its true risk.

CVaR and the worst case are found by variables that only an optimum pushes tight. In any other plan they can overstate
the risk of the model's own decisions, so they are set to what those decisions need.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spdsl.solve.solution import Solution


def with_tight_tails(solution: Solution) -> Solution:
    """For the measures that only the objective uses."""
    assert solution.decisions is not None
    staged, decisions = solution.staged, [table.copy() for table in solution.decisions]
    used = np.concatenate([block.columns for block in staged.blocks] + [row.columns for row in staged.global_rows])
    for variable, tail in staged.tails.items():
        measure = staged.program.measures[variable]
        place = staged.places.get(measure.threshold if measure.kind == "cvar" else variable)
        if measure.kind == "expected" or place is None or place[0] or np.count_nonzero(used == place[1]) != 1:
            continue
        stage, block = next((t, block) for t, block in enumerate(staged.blocks) if place[1] in block.columns)
        row = np.searchsorted(block.starts, np.flatnonzero(block.columns == place[1])[0], "right") - 1
        # The row says that the loss, less the threshold and any excess, is at most 0.
        losses = tail * (decisions[0][0, place[1]] - solution.slacks(stage)[:, row])
        if measure.kind == "worst":
            decisions[0][:, place[1]] = tail * losses.max()
        elif (excess := staged.places.get(measure.excess)) and excess[0] == stage:
            losses += decisions[stage][:, excess[1]]
            order = np.argsort(-losses)
            within = np.searchsorted(np.cumsum(solution.tree.levels[stage].probability[order]), 1 - measure.level)
            at_risk = losses[order[min(int(within), len(order) - 1)]]
            decisions[0][:, place[1]], decisions[stage][:, excess[1]] = tail * at_risk, (losses - at_risk).clip(min=0)
    return replace(solution, decisions=decisions)
