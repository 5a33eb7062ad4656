"""One `initializations` block, from choosing its driver to finishing with it."""

from __future__ import annotations

from typing import Any, Protocol

from spdsl import files
from spdsl.data import locations
from spdsl.data.connections import connect, workbook_name
from spdsl.data.csv_book import CSV_OPTIONS, CsvBook, CsvSource
from spdsl.data.delimited import stated_marks
from spdsl.data.diskdata import DiskData
from spdsl.data.drivers import Options, split_driver, split_options
from spdsl.data.sheets import RANGE_OPTIONS, SheetSink, SheetSource
from spdsl.data.solved import as_data
from spdsl.data.sql_tables import SQL_OPTIONS, SqlTables
from spdsl.data.tables import Target
from spdsl.data.text_reader import TextSource
from spdsl.data.text_writer import TextSink
from spdsl.data.workbook import open_workbook
from spdsl.data.workbook_writer import WorkbookWriter
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run
from spdsl.runtime.sets import Set


class _Source(Protocol):
    def read(self, label: str, targets: list[Target]) -> Any: ...

    def finish(self) -> None: ...


class _Sink(Protocol):
    def write(self, label: str, targets: list[Target]) -> None: ...

    def finish(self) -> None: ...


def _parse(name: str) -> tuple[str, Options, str]:
    kind, rest = split_driver(name)
    if kind in ("workbook", "csv"):
        return kind, *split_options(rest, (*RANGE_OPTIONS, *(CSV_OPTIONS if kind == "csv" else ["dsep"])))
    if kind != "odbc":
        return kind, {}, rest
    options, connection = split_options(rest, SQL_OPTIONS, has_settings=True)
    if workbook := workbook_name(connection):
        # ODBC sees a range as a table, whose first row names the columns.
        return "workbook", options | {"skiph": "", "grow": ""}, workbook
    return kind, options, connection


def _source(run: Run, full_name: str) -> _Source:
    kind, options, name = _parse(full_name)
    if kind == "diskdata":
        return DiskData(run, name)
    if kind == "odbc":
        return SqlTables(run, connect(run, name), options)
    path = locations.existing(run, name)
    if kind == "text":
        return TextSource(run, files.read_source(path))
    if kind == "csv":
        return CsvSource(run, path, options)
    return SheetSource(run, open_workbook(path, stated_marks(options)[1]), options)


def _sink(run: Run, full_name: str) -> _Sink:
    kind, options, name = _parse(full_name)
    if kind == "text":
        return TextSink(run, name)
    if kind == "diskdata":
        return DiskData(run, name)
    if kind == "odbc":
        return SqlTables(run, connect(run, name), options)
    if kind == "csv":
        path = run.paths.output_path(name)
        text = files.read_text(path) if path.is_file() else ""
        return SheetSink(run, CsvBook(path, text, options, writing=True), options)
    return SheetSink(run, WorkbookWriter(run, locations.to_update(run, name)), options)


class Reader:
    def __init__(self, run: Run, name: str) -> None:
        self._run = run
        self._source: _Source | None = None
        self._sets: list[Set] = []
        with run.guarded_io():
            self._source = _source(run, name)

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
        self._sink: _Sink | None = None
        with run.guarded_io():
            self._sink = _sink(run, name)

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
