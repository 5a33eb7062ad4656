"""A trained policy, apart from any solver, and its file. docs/policies.md describes the format."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spdsl import files
from spdsl.errors import ModelError
from spdsl.numeric import Floats, Ints
from spdsl.solve.policy.cuts import Cuts

FORMAT, VERSION = "spdsl policy", 1


@dataclass(frozen=True)
class Outline:
    """What a stage must be like for its cuts to mean the same."""

    decisions: list[str]
    constraints: int
    states: list[str]
    # The random values that tell its nodes apart.
    signs: list[str]


@dataclass(frozen=True)
class StagePolicy:
    outline: Outline
    # For each node, its signs; and its cuts in the model's units, on a future that is minimized.
    table: Floats
    cuts: list[Cuts]

    @cached_property
    def _spreads(self) -> Floats:
        spreads = self.table.std(axis=0)
        return np.where(spreads > 0, spreads, np.inf)

    def distances(self, signs: Floats) -> Floats:
        """From each row of signs to each node."""
        distances: Floats = (((signs[:, None] - self.table) / self._spreads) ** 2).sum(axis=2)
        return distances

    def nearest(self, signs: Floats) -> Ints:
        nearest: Ints = self.distances(signs).argmin(axis=1)
        return nearest


@dataclass(frozen=True)
class TrainedPolicy:
    maximize: bool
    stages: list[StagePolicy]
    # What the first of those is called: 0 if it is an empty one in front of the model's.
    first_number: int
    # Of all the numbers in the model.
    fingerprint: str
    iterations: int

    def without_limits(self) -> TrainedPolicy:
        """For other numbers, where its feasibility cuts could rule out what is allowed."""
        stages = [replace(stage, cuts=[own.take(own.bounds_future) for own in stage.cuts]) for stage in self.stages]
        return replace(self, stages=stages)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def save(policy: TrainedPolicy, path: Path) -> None:
    sign = -1.0 if policy.maximize else 1.0

    def node(signs: Floats, cuts: Cuts) -> dict[str, Any]:
        rows = np.column_stack([cuts.constants, cuts.slopes])
        future, limits = sign * rows[cuts.bounds_future] + 0.0, rows[~cuts.bounds_future]
        return {"at": signs.tolist(), "cuts": future.tolist(), "limits": limits.tolist()}

    content = {
        "format": FORMAT,
        "version": VERSION,
        "sense": "maximize" if policy.maximize else "minimize",
        "iterations": policy.iterations,
        "fingerprint": policy.fingerprint,
        "stages": [
            {"stage": number} | vars(stage.outline) | {"nodes": list(map(node, stage.table, stage.cuts))}
            for number, stage in enumerate(policy.stages, policy.first_number)
        ],
    }
    with files.writing(path) as file:
        file.write(json.dumps(content | {"checksum": _checksum(content)}, allow_nan=False) + "\n")


def load(path: Path) -> TrainedPolicy:
    def damaged(cause: str) -> ModelError:
        return ModelError(f"the policy file '{path}' is damaged: {cause}")

    text = files.read_text(files.find(str(path)))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if FORMAT in text:
            raise damaged(f"it is not JSON ({error})") from None
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ModelError(f"'{path}' is not a policy file", hint="write one with --save-policy")
    if content.get("version") != VERSION:
        raise ModelError(f"the policy file '{path}' has version {content.get('version')}; this spdsl reads {VERSION}")
    if content.pop("checksum", None) != _checksum(content):
        raise damaged("its checksum does not match its contents")
    try:
        maximize = {"maximize": True, "minimize": False}[content["sense"]]
        stages, first = [_stage_from(own, maximize) for own in content["stages"]], int(content["stages"][0]["stage"])
        return TrainedPolicy(maximize, stages, first, str(content["fingerprint"]), int(content["iterations"]))
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise damaged(f"{error} is missing or out of place" if isinstance(error, KeyError) else str(error)) from None


def _stage_from(stage: dict[str, Any], maximize: bool) -> StagePolicy:
    decisions, states, signs = ([*map(str, stage[key])] for key in ("decisions", "states", "signs"))

    def table(rows: list[Any], width: int) -> Floats:
        numbers = np.array(rows, float).reshape(len(rows), width)
        if not np.isfinite(numbers).all():
            raise ValueError("it has a number that is not finite")
        return numbers

    cuts = []
    for node in stage["nodes"]:
        future, limits = (table(node[key], len(states) + 1) for key in ("cuts", "limits"))
        rows = np.vstack([limits, -future if maximize else future])
        cuts.append(Cuts(rows[:, 0], rows[:, 1:], np.arange(len(rows)) >= len(limits)))
    if not cuts:
        raise ValueError("a stage has no nodes")
    outline = Outline(decisions, int(stage["constraints"]), states, signs)
    return StagePolicy(outline, table([node["at"] for node in stage["nodes"]], len(signs)), cuts)
