"""One `initializations` block, from choosing its driver to finishing with it."""

from __future__ import annotations

from typing import Any

from spdsl.data.drivers import DataSink, DataSource
from spdsl.data.registry import split_driver
from spdsl.data.solved import as_data
from spdsl.data.targets import Target
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run
from spdsl.runtime.sets import Set


class Reader:
    def __init__(self, run: Run, name: str) -> None:
        self._run = run
        self._source: DataSource | None = None
        self._sets: list[Set] = []
        with run.guarded_io():
            driver, rest = split_driver(name)
            self._source = driver.source(run, rest)

    def read(self, label: str, targets: list[Target]) -> Any:
        """Fills the targets; a scalar's new value is returned."""
        if self._source is not None:
            with self._run.guarded_io(clears=False):
                value = self._source.read(label, targets)
                for _, target in targets:
                    is_dense = isinstance(target, Array) and not target.sparse
                    self._sets += target.indices if is_dense else [target] if isinstance(target, Set) else []
                return value
        return targets[0][1]

    def finish(self) -> None:
        if self._source is not None:
            self._source.finish()
        if self._run.controls.get("autofinal", not self._run.legacy):
            for members in self._sets:
                members.fixed = True


class Writer:
    """Nothing is written until the block has ended, and nothing at all if a part of it fails."""

    def __init__(self, run: Run, name: str) -> None:
        self._run = run
        self._sink: DataSink | None = None
        with run.guarded_io():
            driver, rest = split_driver(name)
            self._sink = driver.sink(run, rest)

    def write(self, label: str, targets: list[Target]) -> None:
        sink, self._sink = self._sink, None
        if sink is not None:
            with self._run.guarded_io(clears=False):
                sink.write(label, [as_data(self._run, *target) for target in targets])
                self._sink = sink

    def finish(self) -> None:
        if self._sink is not None:
            with self._run.guarded_io(clears=False):
                self._sink.finish()
