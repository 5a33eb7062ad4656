"""In a workbook or a CSV file, a label is a range of cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Protocol

from spdsl.data.drivers import Options, split_columns, split_options
from spdsl.data.sheets.areas import LAST_ROW, Area, explicit_area
from spdsl.data.tables import headers
from spdsl.data.tables.reader import load
from spdsl.data.tables.rows import Layout, Row, Table, columns_of, is_blank, layout_of, rows_of, value_columns
from spdsl.data.targets import Target
from spdsl.errors import ModelError, plural
from spdsl.runtime import types
from spdsl.runtime.run import Run

RANGE_OPTIONS = ("noindex", "partndx", "autondx", "grow", "skiph", "skiph+", "emptyndx", "bufsize", "rangesize")
_MOST_CELLS = 100_000_000


class Book(Protocol):
    def named_area(self, name: str) -> Area: ...

    def table(self, sheet: str) -> Table:
        """All the cells of a sheet, from A1."""


class WritableBook(Book, Protocol):
    def put(self, sheet: str, row: int, column: int, value: Any) -> None: ...

    def erase(self, sheet: str, row: int, column: int) -> None:
        """Empties a row from this column on."""

    def extend_name(self, name: str, area: Area) -> None: ...

    def save(self) -> None: ...


def _cut(table: Table, area: Area) -> Table:
    if area.is_whole_sheet and not (area.top or area.left):
        return table
    rows = [list(row[area.left : area.right]) for row in table.rows[area.top : area.bottom]]
    if area.right is not None and rows:
        if len(rows) * (area.right - area.left) > _MOST_CELLS:
            raise ModelError(f"{table.place(area.top, area.left)}: the range has more than {_MOST_CELLS:,} cells")
        # The range says how wide the table is, even where its last column is empty.
        rows = [row + [None] * (area.right - area.left - len(row)) if row else row for row in rows]
    return replace(
        table,
        rows=rows,
        place=lambda row, column: table.place(area.top + row, area.left + column),
        is_split_at_commas=table.is_split_at_commas and area.right is None,
    )


class _Ranges:
    def __init__(self, run: Run, book: Book, options: Options) -> None:
        self._run = run
        self._book = book
        self._options = options

    def _parse(self, label: str) -> tuple[Options, str, Area, list[str]]:
        options, rest = split_options(label, RANGE_OPTIONS, self._options)
        if "skiph+" in options:
            options["skiph"] = ""
        name, columns = split_columns(rest)
        is_explicit = not name or (name.startswith("[") and name.endswith("]"))
        area = explicit_area(name[1:-1]) if is_explicit else self._book.named_area(name)
        if "skiph" in options and area.bottom == area.top + 1:
            area = area._replace(bottom=area.top + 2)
        return options, name, area, columns

    def _header(self, table: Table, area: Area, targets: list[Target], columns: list[str]) -> int:
        if area.bottom is not None and not columns and (not table.rows or is_blank(table.rows[0])):
            return 0
        return headers.header_row(self._run, table, targets, columns)


class SheetSource(_Ranges):
    def read(self, label: str, targets: list[Target]) -> Any:
        options, _, area, columns = self._parse(label)
        table, layout = _cut(self._book.table(area.sheet), area), layout_of(options)
        if "rangesize" in options:
            return _range_size(table, area, targets)
        header = self._header(table, area, targets, columns) if "skiph" in options else None
        trims = area.right is None and not _fills_width(table, targets, layout)
        table = headers.body(table, header, columns, trims)
        if area.bottom is not None and not layout.has_indices and area.bottom - area.top <= LAST_ROW:
            # Empty rows at the end of a range may still stand for cells of the array.
            missing = area.bottom - area.top - len(table.rows) - (0 if header is None else header + 1)
            table.rows = [*table.rows, *[()] * missing]
        return load(self._run, table, targets, layout)

    def finish(self) -> None:
        pass


class SheetSink(_Ranges):
    _book: WritableBook

    def write(self, label: str, targets: list[Target]) -> None:
        options, name, area, columns = self._parse(label)
        old = _cut(self._book.table(area.sheet), area)
        width = None if area.right is None or area.is_anchor else area.right - area.left
        layout = layout_of(options)
        if not layout.is_partial and len(value_columns(targets)) == (len(columns) or width):
            layout = replace(layout, has_indices=False)
        rows, top, titles = rows_of(targets, layout), area.top, None
        if "skiph" in options:
            header = self._header(old, area, targets, columns)
            top += header + 1
            titles = old.rows[header] if header < len(old.rows) else ()
            if "skiph+" in options or is_blank(titles):
                titles = self._write_header(area, top - 1, columns, [name for name, _ in columns_of(targets, layout)])
        grows = "grow" in options or area.is_anchor
        height = None if area.bottom is None or grows else area.bottom - top
        if width and not columns and not _keeps_rows(targets, layout):
            rows = _flowed(rows, width, height)
        needed = max(map(len, rows), default=len(columns_of(targets, layout)))
        places = headers.positions(columns, titles, width) if columns else range(min(needed, width or needed))
        if needed > len(places) or len(rows[:height]) < len(rows):
            self._run.warn(
                f"'{label}' is too small for {plural(len(rows), 'row')} of {plural(needed, 'column')}; "
                "the rest is not written",
                "enlarge the range; the option 'grow;' adds rows",
            )
        rows = rows[:height]
        # What an earlier, longer output left in the range would read back as part of this one.
        stale = 0 if area.is_anchor else area.top + len(old.rows) - top
        for number, row in enumerate(chain(rows, [()] * (stale - len(rows))), top):
            for k, place in enumerate(places):
                self._book.put(area.sheet, number, area.left + place, row[k] if k < len(row) else None)
            if area.is_whole_sheet and not columns:
                self._book.erase(area.sheet, number, area.left + needed)
        if area.bottom is not None and top + len(rows) > area.bottom:
            self._book.extend_name(name, area._replace(bottom=top + len(rows)))

    def _write_header(self, area: Area, row: int, columns: list[str], defaults: list[str]) -> Row:
        titles = columns if columns and not any(name.lstrip("#").isdigit() for name in columns) else defaults
        places = range(len(titles)) if titles is columns or not columns else headers.positions(columns, None, None)
        for place, title in zip(places, titles, strict=False):
            if area.right is None or area.is_anchor or area.left + place < area.right:
                self._book.put(area.sheet, row, area.left + place, title)
        return titles

    def finish(self) -> None:
        self._book.save()


def _fills_width(table: Table, targets: list[Target], layout: Layout) -> bool:
    """Whether empty columns at the sides are missing values, and not a margin."""
    type, array = targets[0]
    if type.kind != "array":
        return False
    if not layout.has_indices and len(type.indices) > 1 and len(targets) == 1:
        return table.width <= len(array.indices[-1])
    return table.width == len(columns_of(targets, layout)) and any(row and row[0] is not None for row in table.rows)


def _keeps_rows(targets: list[Target], layout: Layout) -> bool:
    indices = targets[0][0].indices
    return len(value_columns(targets)) > 1 or (bool(indices) and (layout.has_indices or layout.is_partial))


def _flowed(rows: Sequence[Row], width: int, height: int | None) -> list[Row]:
    """Plain values that do not fit as they are fill the range row by row."""
    if max(map(len, rows), default=0) <= width and (height is None or len(rows) <= height):
        return list(rows)
    cells = list(chain.from_iterable(rows))
    return [cells[k : k + width] for k in range(0, len(cells), width)]


def _range_size(table: Table, area: Area, targets: list[Target]) -> Any:
    type, sizes = targets[0]
    if type != types.list_of(types.INTEGER):
        raise ModelError("the option rangesize fills a list of integer")
    used = [k for k, row in enumerate(table.rows) if not is_blank(row)]
    height = area.bottom - area.top if area.bottom is not None else used[-1] - used[0] + 1 if used else 0
    sizes.extend([height, headers.body(table, None, (), True).width if area.right is None else area.right - area.left])
    return sizes
