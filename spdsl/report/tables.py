"""The sections that are plain tables: the plan, the value of modelling uncertainty, a deterministic solution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from spdsl.analysis.values import Analysis, Figure
from spdsl.errors import plural
from spdsl.ir.linear import Relation
from spdsl.problems.result import Problem
from spdsl.report.contents import Contents
from spdsl.report.frame import Section
from spdsl.report.markup import Cell, Html, clipped, note, number, table
from spdsl.report.quantities import Catalogue, Kind, in_turns, stage_names

_MOST_ROWS = 3_000
_SIGNS = {Relation.AT_MOST: "≤", Relation.EQUAL: "=", Relation.AT_LEAST: "≥"}
_FORESIGHT_HEADINGS = ["Mean with foresight", "Lowest", "Highest"]


def plan_section(contents: Contents, catalogue: Catalogue) -> Section:
    solution, stage = catalogue.solution, contents.result.first_stage
    decisions = [q for q in catalogue.quantities if q.kind is Kind.VARIABLE and q.stage == stage]
    name = stage_names(solution)[stage]
    title = f"Decisions in stage {name}" if stage else "First-stage decisions"
    if not decisions:
        return Section("plan", title, [note(f"Nothing is decided in stage {name}.")])
    rows: list[Sequence[Cell]] = [(decision.name, decision.values[0]) for decision in decisions]
    headings, introduction = ["Variable", "This plan"], f"What to do in stage {name}."
    if contents.analysis and contents.analysis.stage == stage + 1:
        compared = {clipped(label): others for label, _, *others in contents.analysis.decisions}
        rows = [(*row, *compared.get(str(row[0]), [None] * 4)) for row in rows]
        headings += ["Plan for the mean", *_FORESIGHT_HEADINGS]
        introduction += (
            " Beside it are the plan made for mean values, and the mean and range of what one would do"
            " knowing the scenario in advance."
        )
    if contents.result.problem is Problem.PERFECT_INFORMATION or (
        not stage and contents.result.tree.node_counts[0] > 1
    ):
        spreads = ((decision.name, catalogue.distribution(decision)) for decision in decisions)
        rows = [(label, spread.mean, spread.values[0], spread.values[-1]) for label, spread in spreads]
        headings, introduction = ["Variable", "Mean", "Lowest", "Highest"], "The plan depends on that stage's outcome."
    if contents.result.problem is Problem.PERFECT_INFORMATION:
        headings, introduction = ["Variable", *_FORESIGHT_HEADINGS], "Each scenario has a plan of its own."
    return Section("plan", title, [note(introduction), *_bounded(headings, rows, "decisions")])


def price_sections(catalogue: Catalogue) -> Iterator[Section]:
    prices = (q for q in catalogue.quantities if q.kind is Kind.PRICE and q.stage == 0)
    if rows := [(price.name, catalogue.distribution(price).mean) for price in prices]:
        explanation = note("A dual is the objective's change per unit added to the right-hand side.")
        yield Section("prices", "First-stage prices", [explanation, *_bounded(["Constraint", "Dual"], rows, "duals")])


def analysis_section(analysis: Analysis) -> Section:
    rows = [(f"{f.title} ({f.key.upper()})", _figure_text(f), f.meaning) for f in analysis.figures.values()]
    figures = table(["Measure", "Value", "Meaning"], rows, texts=(0, 2), id="figures")
    return Section("analysis", "Analysis", [figures])


def deterministic_sections(catalogue: Catalogue) -> Iterator[Section]:
    solution = catalogue.solution
    staged, duals, block = solution.staged, solution.duals, solution.staged.blocks[0]
    assert solution.decisions is not None
    held = "Duals and reduced costs are those with the discrete decisions held." if duals and staged.is_discrete else ""

    names = [clipped(staged.program.variables.label(variable)) for variable in block.variables.tolist()]
    columns = [names, solution.decisions[0][0].tolist(), *([duals.columns[0][0].tolist()] if duals else [])]
    headings = ["Variable", "Value", "Reduced cost"][: len(columns)]
    variables = _bounded(headings, list(zip(*columns, strict=True)), "decisions")
    yield Section("variables", "Variables", [note(held), *variables])

    slacks = solution.slacks(0)[0]
    rows: list[Sequence[Cell]] = [
        (clipped(row.label), _SIGNS[row.relation], slacks[k], *([duals.rows[0][0][k]] if duals else []))
        for k, row in enumerate(block.rows)
        if row.label
    ]
    if rows:
        unnamed = block.height - len(rows)
        explanation = note(
            "A slack is the right-hand side minus the activity.",
            "A dual is the objective's change per unit added to the right-hand side." if duals else "",
            f"Not listed: {plural(unnamed, 'unnamed constraint')}." if unnamed else "",
        )
        headings = ["Constraint", "Type", "Slack", "Dual"][: len(rows[0])]
        yield Section("constraints", "Constraints", [explanation, *_bounded(headings, rows, "slacks", column=-1)])

    if rows := [(q.name, q.values[0]) for q in catalogue.quantities if q.kind is Kind.EXPRESSION]:
        yield Section("expressions", "Expressions", list(_bounded(["Expression", "Value"], rows, "values")))


def _figure_text(figure: Figure) -> str:
    if figure.value is None or math.isinf(figure.value):
        return figure.text
    interval = "" if figure.is_exact else f" (between {number(figure.low)} and {number(figure.high)})"
    return number(figure.value) + interval


def _bounded(headings: Sequence[str], rows: Sequence[Sequence[Cell]], id: str, column: int = 1) -> Iterator[Html]:
    """If there are too many rows, those with 0 in `column` are the first to go."""
    if len(rows) > _MOST_ROWS:
        order = in_turns(rows, lambda row: str(row[0]).partition("(")[0])
        kept = sorted(order, key=lambda position: not rows[position][column])[:_MOST_ROWS]
        yield note(
            f"{_MOST_ROWS:,} of {len(rows):,} are listed, giving preference to those that are not 0",
            f"under “{headings[column]}”. The option --csv writes the whole solution.",
        )
        rows = [rows[position] for position in sorted(kept)]
    yield table(headings, rows, id=id)
