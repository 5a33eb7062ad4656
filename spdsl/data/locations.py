"""Where a model's data files are."""

from __future__ import annotations

from pathlib import Path

from spdsl import files
from spdsl.runtime.run import Run


def existing(run: Run, name: str) -> Path:
    path = run.paths.find(name)
    if files.is_foreign(name):
        run.note_once(f"using '{path}' for '{name}'")
    return path


def to_update(run: Run, name: str) -> Path:
    """The file that reading this name would find, or else a new one."""
    return (
        existing(run, name) if files.locate(run.paths.plain(name), run.paths.folders) else run.paths.output_path(name)
    )
