"""The report of a simulation of online policies."""

from __future__ import annotations

import numpy as np

from spdsl.errors import plural
from spdsl.numeric import Floats
from spdsl.online import findings
from spdsl.online.simulation import Comparison
from spdsl.problems.distribution import Distribution
from spdsl.report.distributions import chart_entry
from spdsl.report.frame import Chart, Section, document
from spdsl.report.markup import Cell, note, notice, table

_MOST_PATHS_LISTED = 1000


def render_comparison(title: str, comparison: Comparison, seed: int) -> str:
    objectives = {name: comparison.objectives(name) for name in comparison.trials}
    count = len(next(iter(objectives.values())))
    cautions = map(notice, findings.cautions(comparison))
    sections = [Section("policies", "Policies", [table(*findings.means(comparison), id="means"), *cautions])]
    if pairs := comparison.differences():
        meaning = note("Each is taken path by path, which removes most of the luck that the policies share.")
        sections.append(
            Section("differences", "Differences", [meaning, table(*findings.differences(comparison), (0, 2))])
        )
    series = [(name, "policy", values) for name, values in objectives.items()]
    series += [(f"{a} - {b}", "difference", objectives[a] - objectives[b]) for a, b, *_ in pairs]
    if entries := [
        chart_entry(name, kind, _spread(values)) for name, kind, values in series if not np.isnan(values).all()
    ]:
        meaning = note("The objective over the paths that were completed.")
        sections.append(Section("distribution", "Distributions", [meaning, Chart("distribution", entries)]))
    rows: list[list[Cell]] = [
        [comparison.names[path], *(_cell(comparison, name, path) for name in objectives)]
        for path in range(min(count, _MOST_PATHS_LISTED))
    ]
    cut = note(f"The first {_MOST_PATHS_LISTED:,}; --json gives them all." if count > _MOST_PATHS_LISTED else "")
    sections.append(Section("paths", "Paths", [cut, table(["Path", *objectives], rows)]))
    goal = "Higher" if comparison.maximize else "Lower"
    paths = plural(count, "recorded path") if comparison.is_recorded else f"{plural(count, 'path')}, from seed {seed}"
    return document(title, f"Online policies on the same {paths}. {goal} is better.", sections)


def _spread(values: Floats) -> Distribution:
    known = values[~np.isnan(values)]
    return Distribution.of(known, np.full(len(known), 1 / len(known)))


def _cell(comparison: Comparison, name: str, path: int) -> Cell:
    trial = comparison.trials[name][path]
    return str(trial.failure[1]) if trial.failure else trial.objective
