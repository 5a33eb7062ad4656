"""`spdsl run` and `spdsl check`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from spdsl import files
from spdsl.cli import arguments as shared
from spdsl.display.terminal import Terminal
from spdsl.errors import ModelError
from spdsl.history.solves import SolveInterrupted
from spdsl.problems.table import ORDERS
from spdsl.runtime.parameters import named_values
from spdsl.workspace import Workspace


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_sample(parser)
    parser.add_argument("--json", metavar="PATH", type=shared.output_file, help="write a summary of each solve")
    parser.add_argument("--report", metavar="PATH", type=shared.output_file, help="write an HTML report")
    parser.add_argument("--csv", metavar="PATH", type=shared.output_file, help="write the full solution as a table")
    parser.add_argument("--by", choices=ORDERS, help="the rows of that table (default node, or stage if it is large)")


def open_workspace(arguments: argparse.Namespace, terminal: Terminal) -> Workspace:
    return Workspace(shared.options(arguments), terminal, terminal.write, terminal.log, terminal.read)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    with open_workspace(arguments, terminal) as workspace:
        compiled = shared.compiled_model(workspace, arguments.file, arguments.parameters)
        try:
            status = workspace.execute(compiled) or 0
        except SolveInterrupted:
            from spdsl.display.results import best_so_far

            terminal.log(best_so_far(workspace.result))
            raise
        finally:
            if arguments.json:
                write_json(arguments.json, {"solves": [asdict(summary) for summary in workspace.history.solves]})
    if arguments.report:
        workspace.write_report(arguments.report)
    if arguments.csv:
        workspace.write_solution(arguments.csv, arguments.by)
    return status


def write_json(path: Path, content: object) -> None:
    with files.writing(path) as file:
        file.write(json.dumps(content, indent=2, allow_nan=False) + "\n")


def add_check_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="models to check; NAME=VALUE is checked against them")
    parser.add_argument("--quiet", "-q", action="store_true", help="say nothing of the models that pass")


def check(arguments: argparse.Namespace, terminal: Terminal) -> int:
    arguments.parameters = [word for word in arguments.files if "=" in word and not Path(word).exists()]
    status = 0
    for path in [shared.model_path(name) for name in arguments.files if name not in arguments.parameters]:
        workspace = Workspace(monitor=terminal)
        try:
            workspace.compile_file(path)
        except ModelError as error:
            terminal.report_failure(error)
            status = 1
            continue
        workspace.set_parameters(named_values(arguments.parameters))
        if not terminal.quiet:
            terminal.log(f"{path}: ok\n")
    return status
