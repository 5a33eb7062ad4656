"""Tables of recorded paths, from a CSV file or a data frame."""

from __future__ import annotations

import os
from typing import Any

from spdsl import files
from spdsl.data.tables import delimited
from spdsl.errors import ModelError, UsageError
from spdsl.online.replay import Records


def records_in(source: Any) -> Records:
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source))
    if not (hasattr(source, "columns") and hasattr(source, "itertuples")):
        raise UsageError(f"recorded paths are the name of a CSV file or a data frame, not {type(source).__name__}")
    frame = source.reset_index() if any(source.index.names) else source
    header = list(map(str, frame.columns))
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()

    def place(row: int, column: int) -> str:
        return f"the data frame, {f'row {row + 1}, ' if row >= 0 else ''}column '{header[column]}'"

    return Records("the data frame", header, rows, place)


def _from_file(name: str) -> Records:
    path = files.find(name)
    table = delimited.as_table(path, delimited.parse(path, files.read_text(path), {}))
    first = next((row for row, cells in enumerate(table.rows) if any(cells)), None)
    if first is None:
        raise ModelError(f"'{path}' is empty", hint="give a header, and then the recorded values")
    header = _with_brackets_joined([cell or "" for cell in table.rows[first]])
    while not header[-1]:
        header.pop()
    rows = table.rows[first + 1 :]
    return Records(
        str(path), header, rows, lambda row, column: table.place(first + 1 + row, column), table.decimals.plain
    )


def _with_brackets_joined(cells: list[str]) -> list[str]:
    """A heading such as inflow(1,2) is often written without the quotes that its comma needs."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("(") > joined[-1].count(")"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined
