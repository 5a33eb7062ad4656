"""Writes the extensive form of a problem to a file."""

from __future__ import annotations

from pathlib import Path
from typing import TextIO

from spdsl import files
from spdsl.errors import ModelError, UsageError
from spdsl.formats.lp import write_lp
from spdsl.formats.mps import write_mps
from spdsl.formats.names import matrix_names
from spdsl.problems.questions import Question
from spdsl.solve.methods.extensive import checked_expansion, require_an_end
from spdsl.solve.rewrites.discrete import with_plain_integers
from spdsl.solve.settings import Settings

WRITERS = {"lp": write_lp, "mps": write_mps}


def export_format(path: Path) -> str:
    form = path.suffix.lower().removeprefix(".")
    if form not in (*WRITERS, "cor"):
        raise UsageError(f"cannot tell the format of '{path}'; end its name with .lp, .mps or .cor")
    return form


def export(path: Path, question: Question, settings: Settings, use_labels: bool = True, free: bool = True) -> None:
    form = export_format(path)
    if form == "cor":
        from spdsl.formats.smps.writer import write_smps

        staged = question.staged(settings)
        require_an_end(staged)
        if staged.nested_risk or question.tree.node_counts[0] > 1:
            what = "nested risk" if staged.nested_risk else "a random first stage"
            raise ModelError(f"SMPS cannot state {what}", hint="export the extensive form, as .lp or .mps")
        write_smps(path, staged, question.tree, free, use_labels, settings.monitor)
    else:
        with files.writing(path) as file:
            export_matrix(file, question, form, settings, use_labels)


def export_matrix(file: TextIO, question: Question, form: str, settings: Settings, use_labels: bool = True) -> None:
    """The matrix is the one that a solver gets, with ordered sets rewritten."""
    if question.program.cones:
        raise ModelError("the counterpart of an ellipsoidal set has cones, which cannot be exported")
    expansion = checked_expansion(question.staged(settings), question.tree, question.by_scenario)
    matrix = with_plain_integers(expansion, settings)
    if form == "mps" and matrix.maximize:
        settings.monitor.note("the file says OBJSENSE MAX, which some readers ignore; CBC needs the option -max")
    WRITERS[form](file, matrix, matrix_names(expansion.layout, matrix, use_labels))
