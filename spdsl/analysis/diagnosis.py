"""Explains an infeasible or unbounded solve in the user's names, lines, nodes and random values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from spdsl.errors import Span, listing, plural
from spdsl.expand.extensive import Expansion, expand
from spdsl.expand.layout import extensive_size
from spdsl.ir.algebra import linear_text, random_text
from spdsl.ir.linear import Linear, Relation
from spdsl.ir.random import Coefficient, elements_of
from spdsl.numeric import Floats
from spdsl.solve.backends.conflicts import Member, find_conflict, find_ray
from spdsl.solve.rewrites.discrete import with_plain_integers
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.tree.memory import fits
from spdsl.tree.nodes import ScenarioTree

_MOST_LINES = 25
_LONGEST_ROW = 150
# Loading more entries than this for each second of the budget would use it all up.
_ENTRIES_PER_SECOND = 500_000
# Where some paths are suspected, the whole tree is searched instead only if it loads in so long.
_SECONDS_BESIDE_PATHS = 1


@dataclass
class Diagnosis:
    lines: list[str]
    hint: str | None = None


def diagnose(solution: Solution, tree: ScenarioTree, settings: Settings, seconds: float) -> Diagnosis:
    """`tree` is the one to expand over, which for an expansion by scenario is not the solution's."""
    out_of_time = Diagnosis([], "the cause was not found in the time allowed; --diagnosis-time gives it more")
    size = extensive_size(solution.staged, tree.node_counts)
    affordable = _ENTRIES_PER_SECOND * (min(seconds, _SECONDS_BESIDE_PATHS) if solution.suspects else seconds)
    if size.entries > affordable or not fits(size.bytes):
        return _on_one_path(solution, settings, seconds) or out_of_time
    expansion = expand(solution.staged, tree.nodes())
    matrix = with_plain_integers(expansion, settings.auxiliary())
    if solution.status is Status.UNBOUNDED:
        ray = find_ray(matrix.without_curvature(), seconds)
        return out_of_time if ray is None else _runaways(expansion, ray[: expansion.matrix.width])
    conflict = find_conflict(matrix, seconds)
    if conflict is None or (not conflict.is_minimal and len(conflict.members) > 20 * _MOST_LINES):
        return out_of_time
    described = [_describe(expansion, member) for member in conflict.members]
    lines = [line for line in described if line]
    heading = "these cannot all hold" if len(lines) > 1 else "this cannot hold"
    if None in described:
        heading += " with the ordered sets and semi-continuous variables"
    elif conflict.needs_integers:
        heading += " in whole numbers"
    heading += ":" if conflict.is_minimal else " (time ran out, so some may be innocent):"
    return Diagnosis([heading, *_shortened(lines)])


def _on_one_path(solution: Solution, settings: Settings, seconds: float) -> Diagnosis | None:
    """A conflict along any one path is a conflict of the whole tree."""
    deadline = perf_counter() + seconds
    for path in solution.suspects:
        if (left := deadline - perf_counter()) <= 0:
            return None
        if (found := diagnose(replace(solution, suspects=[]), path, settings, left)).lines:
            return found
    if solution.suspects:
        return Diagnosis(["each path that was tried is feasible on its own, but no decisions suit them all"])
    return None


def _shortened(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return [f"  {line}" for line in lines[:_MOST_LINES] + more]


def _at(span: Span | None) -> str:
    return f"{span.source.name}:{span.line}: " if span else ""


def _where(expansion: Expansion, stage: int, node: int, values: list[Coefficient]) -> str:
    tree = expansion.layout.tree
    known = [f"{element} = {expansion.evaluator.at(element, stage)[node]:g}" for element in elements_of(values)]
    place = f"in stage {stage + 1} {tree.place(stage, node)}" if stage else ""
    parts = [part for part in (place, known and f"where {listing(sorted(known))}") if part]
    return f"  [{', '.join(parts)}]" if parts else ""


def _describe(expansion: Expansion, member: Member) -> str | None:
    """None for the rows and columns that rewriting has added."""
    layout, staged = expansion.layout, expansion.layout.staged
    if member.position >= (expansion.matrix.height if member.kind == "row" else expansion.matrix.width):
        return None
    if member.kind != "row":
        return _bound(expansion, member)
    if member.position >= layout.row_starts[-1]:
        return (
            _row_text(expansion, staged.global_rows[member.position - layout.row_starts[-1]].row) + "  [in expectation]"
        )
    row, stage, node = layout.row_place(member.position)
    return _row_text(expansion, row) + _where(expansion, stage, node, [row.constant, *row.terms.values()])


def _row_text(expansion: Expansion, row: Linear) -> str:
    staged = expansion.layout.staged
    label = staged.program.variables.label
    text = linear_text(row, label)
    if len(text) > _LONGEST_ROW:
        text = f"{text[: _LONGEST_ROW - 40]} ... {text[-35:]}"
    fixed = [f"{label(variable)} = {staged.fixed[variable]:g}" for variable in row.terms if variable in staged.fixed]
    name = f"{row.label}: " if row.name else ""
    return f"{_at(row.span)}{name}{text}" + (f", with {listing(fixed)} fixed" if fixed else "")


def _bound(expansion: Expansion, member: Member) -> str:
    program = expansion.layout.staged.program
    variable, stage, node = expansion.layout.column_place(member.position)
    is_lower = member.kind == "lower"
    value = (expansion.matrix.lower if is_lower else expansion.matrix.upper)[member.position]
    start = f"{program.variables.label(variable)} {'>=' if is_lower else '<='} "
    stated = (program.domains.lower if is_lower else program.domains.upper).get(variable)
    if stated and stated.value == value:
        return f"{_at(stated.span)}{start}{value:.10g}{_where(expansion, stage, node, [])}"
    for bound in program.domains.random:
        is_this_side = bound.variable == variable and bound.relation is not (
            Relation.AT_MOST if is_lower else Relation.AT_LEAST
        )
        is_known = is_this_side and expansion.evaluator.stage_of(bound.value) <= stage
        if is_known and expansion.evaluator.at(bound.value, stage)[node] == value:
            return f"{_at(bound.span)}{start}{random_text(bound.value)}{_where(expansion, stage, node, [bound.value])}"
    reason = "it is binary" if variable in program.domains.unit else "the default bound" if value == 0 else "held"
    return f"{start}{value:.10g} ({reason}){_where(expansion, stage, node, [])}"


def _runaways(expansion: Expansion, ray: Floats) -> Diagnosis:
    layout = expansion.layout
    lines = []
    for stage, (block, moves) in enumerate(zip(layout.staged.blocks, layout.split_columns(ray), strict=True)):
        for position in np.flatnonzero(moves.any(axis=0)).tolist():
            nodes = np.flatnonzero(moves[:, position])
            label = layout.staged.program.variables.label(int(block.variables[position]))
            place = f" in stage {stage + 1} {layout.tree.place(stage, int(nodes[0]))}" if stage else ""
            others = f" and {plural(len(nodes) - 1, 'other node')}" if len(nodes) > 1 else ""
            lines.append(f"{label} {'rises' if moves[nodes[0], position] > 0 else 'falls'}{place}{others}")
    hint = "a bound or a constraint on these is missing, or the objective has the wrong sign"
    return Diagnosis(["the objective improves without end as:", *_shortened(lines)], hint)
