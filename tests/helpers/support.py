"""Ways of running models that the tests share."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from spdsl.errors import ModelError, Source
from spdsl.history.options import Options
from spdsl.monitor import Monitor
from spdsl.workspace import Workspace

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material in ../shared is absent")
# For a large case of what quicker tests cover too. `tests/run -m slow` runs these.
slow = pytest.mark.slow


@dataclass
class Ran(Monitor):
    """What a run printed, warned of and solved."""

    pieces: list = field(default_factory=list)
    diagnostics: list = field(default_factory=list)
    solves: list = field(default_factory=list)
    workspace: Workspace | None = None
    status: int | None = None

    def report(self, diagnostic):
        self.diagnostics.append(diagnostic)

    def solved(self, summary):
        self.solves.append(summary)

    @property
    def output(self):
        return "".join(self.pieces)

    @property
    def numbers(self):
        return [float(word) for word in self.output.split()]

    @property
    def objectives(self):
        return [solve.objective for solve in self.solves]

    @property
    def warnings(self):
        return [diagnostic.message for diagnostic in self.diagnostics if diagnostic.severity == "warning"]


def run(model, parameters=None, **options):
    """Runs a model given as a path, or as text."""
    # What a diagnosis finds must not depend on the speed of the machine.
    ran, options = Ran(), {"diagnosis_time": 600} | options
    with Workspace(Options(**options), ran, ran.pieces.append) as ran.workspace:
        workspace = ran.workspace
        is_file = isinstance(model, Path)
        compiled = workspace.compile_file(model) if is_file else workspace.compile(Source("test.mos", model))
        workspace.set_parameters(parameters or {})
        ran.status = workspace.execute(compiled)
    return ran


def failure(model, parameters=None, **options):
    """The text of the error with which a model stops."""
    with pytest.raises(ModelError) as caught:
        run(model, parameters, **options)
    return str(caught.value)


COMMAND = [sys.executable, "-m", "spdsl"]


def command(*words, cwd=None, input=""):
    """Runs `spdsl` as a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, words)],
        cwd=cwd,
        input=input,
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {"SPDSL_TRACEBACK": "1"},
    )
