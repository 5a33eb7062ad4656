"""`spdsl simulate`."""

from __future__ import annotations

import argparse
import math

from spdsl import files
from spdsl.cli import arguments as shared
from spdsl.cli.explore import json_number
from spdsl.cli.run import open_workspace, write_json
from spdsl.display.tables import table
from spdsl.display.terminal import Terminal
from spdsl.estimates import Estimate
from spdsl.online import findings
from spdsl.online.policies import POLICIES, policy_named
from spdsl.online.simulation import Comparison, compare


def add_simulate_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    add = parser.add_argument
    add(
        "--policy",
        metavar="P[,P...]",
        default="oso,ce,myopic,hindsight",
        help=f"of {', '.join(POLICIES)} (%(default)s)",
    )
    add(
        "--paths", metavar="N", type=shared.at_least(1), default=30, help="paths that all policies follow (%(default)s)"
    )
    add("--samples", metavar="K", type=shared.at_least(1), default=1, help="futures that oso samples (%(default)s)")
    add("--confidence", metavar="C", type=shared.confidence, default=0.95, help="of the intervals (%(default)s)")
    add("--json", metavar="PATH", type=shared.output_file, help="write the results")
    add("--report", metavar="PATH", type=shared.output_file, help="write an HTML report")


def simulate(arguments: argparse.Namespace, terminal: Terminal) -> int:
    names = [name.strip() for name in arguments.policy.split(",")]
    policies = {name: policy_named(name, arguments.samples) for name in names}
    with open_workspace(arguments, terminal) as workspace:
        question = workspace.pose(shared.compiled_model(workspace, arguments.file, arguments.parameters))
        settings, process = workspace.history.solve_settings(), workspace.run.stochastic.trees.process()
        outputs = [path and workspace.run.paths.unless_source(path) for path in (arguments.json, arguments.report)]
        comparison = compare(
            question.staged(settings), process, policies, arguments.paths, arguments.confidence, settings
        )
    if outputs[0]:
        write_json(outputs[0], _content(comparison) | {"paths": arguments.paths, "seed": arguments.seed})
    if outputs[1]:
        from spdsl.report.policies import render_comparison

        with files.writing(outputs[1]) as file:
            file.write(render_comparison(workspace.compiler.title or "Model", comparison, arguments.seed))
    terminal.end_line()
    terminal.write(table(*findings.means(comparison), "lr"))
    terminal.write("".join(f"{line}\n" for line in findings.cautions(comparison)))
    if len(policies) > 1:
        terminal.write("\n" + table(*findings.differences(comparison), "lrl"))
    return 0


def _numbers(estimate: Estimate | None) -> dict[str, object]:
    return {name: estimate and json_number(getattr(estimate, name)) for name in Estimate._fields}


def _content(comparison: Comparison) -> dict[str, object]:
    policies = {
        name: _numbers(comparison.mean(name))
        | {
            "share_of_hindsight": comparison.share(name),
            "objectives": [None if math.isnan(trial.objective) else trial.objective for trial in trials],
            "failures": [
                {"path": p + 1, "stage": t + 1, "status": status} for p, t, status in comparison.failures(name)
            ],
            "completed": _numbers(comparison.completed(name)),
            "stopped_solves": comparison.stopped(name),
            "seconds_per_decision": comparison.seconds_per_decision(name),
            "solver_share": comparison.solver_share(name),
        }
        for name, trials in comparison.trials.items()
    }
    differences = [
        {"first": first, "second": second, "paths": paths} | _numbers(estimate)
        for first, second, paths, estimate in comparison.differences()
    ]
    return {
        "policies": policies,
        "differences": differences,
        "maximize": comparison.maximize,
        "confidence": comparison.confidence,
    }
