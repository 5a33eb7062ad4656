"""Evaluates the random entries of an outline, as independent tables or else by node of the tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spdsl.errors import ModelError
from spdsl.formats.smps.entries import Entry
from spdsl.formats.smps.outline import RandomEntry
from spdsl.formats.smps.stoch import ROUNDING
from spdsl.ir.random import elements_of
from spdsl.ir.stages import RandomStages
from spdsl.numeric import Floats
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.factored import FactoredTree
from spdsl.tree.memory import require_memory
from spdsl.tree.nodes import ScenarioTree, Tree


@dataclass
class Table:
    """The entries of one stage that vary together: `values` has a row per outcome and a column per entry."""

    stage: int
    entries: list[Entry]
    values: Floats
    probabilities: Floats


@dataclass
class Outcomes:
    """With a `tree`, there is a table per stage and an outcome per node. Without, the tables are independent."""

    in_core: dict[Entry, float]
    tables: list[Table]
    tree: Tree | None = None


@dataclass
class _Group:
    """Entries, and the positions of the laws of their stage that they depend on."""

    stage: int
    laws: set[int]
    entries: list[RandomEntry]


def outcomes_of(random: list[RandomEntry], tree: ScenarioTree, stage_of: RandomStages) -> Outcomes:
    if isinstance(tree, FactoredTree) and (groups := _groups(random, tree, stage_of)) is not None:
        return _independent(groups, tree, stage_of)
    nodes = tree.nodes()
    _require_consistent(nodes)
    outcomes, evaluator = Outcomes({}, [], nodes), Evaluator(nodes, stage_of)
    for stage in range(nodes.stage_count):
        own = [entry for entry in random if entry.stage == stage]
        outcomes.tables.append(_table(own, stage, evaluator, outcomes.in_core))
    return outcomes


def _groups(random: list[RandomEntry], tree: FactoredTree, stage_of: RandomStages) -> list[_Group] | None:
    """None if an entry depends on an earlier stage. The first does not count, being certain."""
    law_of = {element: k for laws in tree.laws for k, law in enumerate(laws) for element in law.elements}
    owners = [[_Group(stage, {k}, []) for k in range(len(laws))] for stage, laws in enumerate(tree.laws)]
    certain = [_Group(stage, set(), []) for stage in range(tree.stage_count)]
    for entry in random:
        elements = [element for element in elements_of([entry.expression]) if stage_of(element)]
        if any(stage_of(element) != entry.stage for element in elements):
            return None
        owner, laws = owners[entry.stage], [law_of[element] for element in elements if element in law_of]
        group = owner[laws[0]] if laws else certain[entry.stage]
        for law in laws:
            if (other := owner[law]) is not group:
                group.laws |= other.laws
                group.entries += other.entries
                for merged in other.laws:
                    owner[merged] = group
        group.entries.append(entry)
    return certain + [group for owner in owners[1:] for k, group in enumerate(owner) if k == min(group.laws)]


def _independent(groups: list[_Group], tree: FactoredTree, stage_of: RandomStages) -> Outcomes:
    outcomes = Outcomes({}, [])
    for group in groups:
        laws = [tree.laws[0]] + [[] for _ in tree.laws[1:]]
        if group.stage:
            laws[group.stage] = [tree.laws[group.stage][k] for k in sorted(group.laws)]
        table = _table(group.entries, group.stage, Evaluator(FactoredTree(laws).nodes(), stage_of), outcomes.in_core)
        # Even a law that changes nothing weights the objective, if its probabilities miss 1.
        if table.entries or abs(table.probabilities.sum() - 1) > ROUNDING:
            outcomes.tables.append(table)
    return outcomes


def _table(random: list[RandomEntry], stage: int, evaluator: Evaluator, in_core: dict[Entry, float]) -> Table:
    """The core gets the first outcome, and is the only place for an entry that turns out not to vary."""
    probabilities = evaluator.tree.levels[stage].probability
    require_memory(24 * len(probabilities) * len(random), "the stoch file")
    values = np.empty((len(probabilities), len(random)))
    for k, entry in enumerate(random):
        values[:, k] = evaluator.at(entry.expression, stage, entry.span)
        in_core[entry.entry] = float(values[0, k])
    varying = np.flatnonzero((values != values[0]).any(axis=0))
    return Table(stage, [random[k].entry for k in varying.tolist()], values[:, varying], probabilities)


def _require_consistent(tree: Tree) -> None:
    last = tree.stage_count - 1
    for stage in range(1, last):
        implied = tree.gather(tree.levels[last].probability, last, stage)
        if not np.allclose(implied, tree.levels[stage].probability, rtol=10 * ROUNDING * last, atol=0):
            raise ModelError(
                f"SMPS cannot express this problem: the probabilities of the scenarios do not add up to those "
                f"of the nodes in stage {stage + 1}",
                hint="make the probabilities add up to 1, as --rescale does for an SMPS file",
            )
