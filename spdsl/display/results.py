"""Solutions and analyses as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spdsl.analysis.values import Analysis
from spdsl.display.tables import number, short, table
from spdsl.errors import listing
from spdsl.problems.distribution import Distribution
from spdsl.problems.result import Result
from spdsl.problems.table import all_series

if TYPE_CHECKING:
    from spdsl.online.live import Online

_MOST_DECISIONS_SHOWN = 30


def analysis_text(analysis: Analysis) -> str:
    figures = [(f.key.upper(), f.title, f.text, f.meaning) for f in analysis.figures.values()]
    text = table(["", "Figure", "Value", "Meaning"], figures, "llrl")
    if any(figure.value is not None and not figure.is_exact for figure in analysis.figures.values()):
        text += (
            "Some solves stopped at a gap or a limit; the true value lies in the range given (if simulated, at 95%).\n"
        )
    made = [decision for decision in analysis.decisions if any(decision[1:])]
    rows = (
        (str(label), short(rp), short(ev), short(ws), "" if ws is None else f"{short(low)} to {short(high)}")
        for label, rp, ev, ws, low, high in made
    )
    text += "\n" + table(
        ["First stage" if analysis.stage == 1 else f"Stage {analysis.stage}, means", "RP", "EV", "WS mean", "WS range"],
        rows,
        "lr",
        len(made),
    )
    zero = len(analysis.decisions) - len(made)
    return text + (f"The other {zero:,} are 0 in every plan.\n" if zero else "")


def solution_text(result: Result) -> str:
    solution = result.solution
    variables = [series for series in all_series(solution) if series.kind == "variable"]
    nonzero = [series for series in variables if series.values.any()]
    text = f"{solution.status}, objective {number(solution.objective)}\n"
    if solution.tree.stage_count == 1:
        text += table(["Variable", "Value"], ((str(s.label), number(s.values[0])) for s in nonzero), "lr", len(nonzero))
    else:
        spreads = ((s, Distribution.of(s.values, solution.tree.levels[s.stage].probability)) for s in nonzero)
        rows = ((str(s.label), str(s.stage + 1), *map(short, (d.mean, *d.values[[0, -1]]))) for s, d in spreads)
        text += table(["Variable", "Stage", "Mean", "Least", "Most"], rows, "lr", len(nonzero))
    zero = len(variables) - len(nonzero)
    return text + (f"The other {zero:,} are 0.\n" if zero else "")


def best_so_far(result: Result) -> str:
    solution = result.solution
    if solution.objective is None:
        return "no solution was found before the interruption\n"
    label = solution.staged.program.variables.label
    nonzero = [f"{label(variable)} = {number(value)}" for variable, value in solution.first_stage.items() if value]
    which = "nonzero decisions" if solution.tree.stage_count == 1 else "nonzero first-stage decisions"
    decisions = listing(nonzero, _MOST_DECISIONS_SHOWN) or "none"
    return f"best solution so far: objective {number(solution.objective)}\n{which}: {decisions}\n"


def online_text(online: Online) -> str:
    made = [(name, short(value)) for name, value in online.decisions.items() if value]
    text = f"stage {online.stage}: {'every decision is 0' if online.decisions else 'nothing to decide'}\n"
    if made:
        text = table([f"Stage {online.stage}, where not 0", "Decision"], made, "lr")
    if online.finished:
        return f"{text}this is the last stage; the objective comes to {number(online.objective)}\n"
    return text + f"next, :observe {' '.join(f'{name}=?' for name in online.awaited)}".rstrip() + "\n"
