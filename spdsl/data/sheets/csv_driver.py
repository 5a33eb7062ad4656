"""The mmsheet.csv driver."""

from __future__ import annotations

from typing import Any

from spdsl import files
from spdsl.data import bulk, locations
from spdsl.data.drivers import Driver, split_options
from spdsl.data.sheets.csv_book import CsvBook
from spdsl.data.sheets.ranges import RANGE_OPTIONS, SheetSink, SheetSource
from spdsl.data.targets import Target
from spdsl.runtime.run import Run

_OPTIONS = (*RANGE_OPTIONS, "fsep", "dsep", "true", "false", "alltxt")


class CsvSource:
    """Splits the file into cells only if a label needs them."""

    def __init__(self, run: Run, name: str) -> None:
        self._run = run
        self._options, name = split_options(name, _OPTIONS)
        self._path = locations.existing(run, name)
        self._text = files.read_text(self._path)
        self._general: SheetSource | None = None

    def read(self, label: str, targets: list[Target]) -> Any:
        options, cells = split_options(label, RANGE_OPTIONS, self._options)
        is_plain = cells == "[]" and options.keys() <= {"skiph", "noindex"} and bulk.suits(self._text, targets)
        if is_plain and bulk.read_csv(self._text, targets, "skiph" in options, "noindex" not in options):
            return targets[0][1]
        if self._general is None:
            book = CsvBook(self._path, self._text, self._options, writing=False)
            self._general = SheetSource(self._run, book, self._options)
        return self._general.read(label, targets)

    def finish(self) -> None:
        pass


def _sink(run: Run, name: str) -> SheetSink:
    options, name = split_options(name, _OPTIONS)
    path = run.paths.output_path(name)
    text = files.read_text(path) if path.is_file() else ""
    return SheetSink(run, CsvBook(path, text, options, writing=True), options)


CSV = Driver(prefixes=("mmsheet.csv",), aliases=("csv",), source=CsvSource, sink=_sink)
