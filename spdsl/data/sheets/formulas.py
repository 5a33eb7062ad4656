"""Keeps the stored values of a workbook's formulas, which openpyxl drops when it saves.

Without them, a model that writes to the workbook it reads could run only once. A formula that may depend on a
changed cell gets no value, so that reading it is an error and not a stale number.
"""

from __future__ import annotations

import io
import re
import zipfile
from datetime import date, time, timedelta
from html import escape
from typing import Any

from spdsl.data.sheets.areas import LAST_COLUMN, LAST_ROW, Area, referenced_area
from spdsl.data.sheets.workbook import awaits_calculation, named_areas

_FORMULA_CELL = re.compile(r'<c r="(\w+)"((?: s="\d+")?)>(<f>[^<]*</f>)<v ?(?:/>|></v>)')
_COMPUTES_REFERENCES = ("INDIRECT(", "OFFSET(")
_MOST_PASSES = 50


class Changes:
    """For each sheet, a box round the changed cells of each column."""

    def __init__(self) -> None:
        self._spans: dict[str, dict[int, tuple[int, int]]] = {}

    def add(self, sheet: str, row: int, column: int) -> None:
        spans = self._spans.setdefault(sheet.casefold(), {})
        first, last = spans.get(column, (row, row))
        spans[column] = min(first, row), max(last, row)

    def touch(self, area: Area) -> bool:
        return any(
            area.left <= column < (area.right or LAST_COLUMN) and first < (area.bottom or LAST_ROW) and last >= area.top
            for column, (first, last) in self._spans.get(area.sheet.casefold(), {}).items()
        )


def _inputs(formula: object, sheet: str, book: Any, names: dict[str, list[Area | None]]) -> list[Area] | None:
    """The areas that a formula reads, or None if they cannot be told."""
    from openpyxl.formula.tokenizer import Tokenizer, TokenizerError

    if not isinstance(formula, str) or any(word in formula.upper() for word in _COMPUTES_REFERENCES):
        return None
    try:
        references = [token.value for token in Tokenizer(formula).items if token.subtype == "RANGE"]
    except (TokenizerError, IndexError):
        return None
    found = [area for text in references for area in names.get(text) or [referenced_area(text, sheet)]]
    areas = [area for area in found if area and area.sheet in book.sheetnames]
    return areas if len(areas) == len(found) else None


def _unaffected(book: Any, changes: Changes) -> list[Any]:
    names = named_areas(book)
    cells = [cell for sheet in book.worksheets for cell in sheet._cells.values() if cell.data_type == "f"]
    pending = [(cell, _inputs(cell.value, cell.parent.title, book, names)) for cell in cells]
    for _ in range(_MOST_PASSES):
        kept = []
        for cell, inputs in pending:
            if inputs is None or any(map(changes.touch, inputs)):
                changes.add(cell.parent.title, cell.row - 1, cell.column - 1)
            else:
                kept.append((cell, inputs))
        if len(kept) == len(pending):
            return [cell for cell, _ in kept]
        pending = list(kept)
    return []


def _stored(cell: Any, epoch: Any) -> tuple[str, str] | None:
    """A value's type attribute and text in a sheet's XML."""
    from openpyxl.utils.datetime import to_excel

    value = to_excel(cell.value, epoch) if isinstance(cell.value, date | time | timedelta) else cell.value
    if cell.data_type in ("s", "str", "e"):
        return "e" if cell.data_type == "e" else "str", escape(value or "", quote=False)
    if isinstance(value, bool):
        return "b", str(int(value))
    return None if value is None else ("n", repr(value))


def with_stored_values(saved: bytes, original: bytes, book: Any, changes: Changes) -> bytes:
    """The workbook that openpyxl has `saved` from `book`, with the values that the `original` had."""
    import openpyxl

    if not (cells := _unaffected(book, changes)):
        return saved
    before = openpyxl.load_workbook(io.BytesIO(original), data_only=True)
    if awaits_calculation(original) and not any(before[cell.parent.title][cell.coordinate].value for cell in cells):
        return saved
    values: dict[str, dict[str, tuple[str, str] | None]] = {}
    for cell in cells:
        old = before[cell.parent.title][cell.coordinate]
        values.setdefault(cell.parent.path.lstrip("/"), {})[cell.coordinate] = _stored(old, before.epoch)
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved)) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, _filled(part.decode(), values[name]) if name in values else part)
    return result.getvalue()


def _filled(sheet: str, values: dict[str, tuple[str, str] | None]) -> str:
    def with_value(match: re.Match[str]) -> str:
        stored = values.get(match[1])
        return f'<c r="{match[1]}"{match[2]} t="{stored[0]}">{match[3]}<v>{stored[1]}</v>' if stored else match[0]

    return _FORMULA_CELL.sub(with_value, sheet)
