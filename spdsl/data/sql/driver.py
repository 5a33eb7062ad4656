"""The mmodbc.odbc driver: the tables of a database, or the ranges of a workbook."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from spdsl.data.drivers import Driver, Options, split_options
from spdsl.data.sheets.workbook_driver import workbook_sink, workbook_source
from spdsl.data.sql.connections import connect, workbook_name
from spdsl.data.sql.tables import SQL_OPTIONS, SqlTables
from spdsl.runtime.run import Run

Ranges = TypeVar("Ranges")
# ODBC sees a range as a table, whose first row names the columns.
_AS_TABLE = {"skiph": "", "grow": ""}


def _open(open_ranges: Callable[[Run, Options, str], Ranges], run: Run, name: str) -> Ranges | SqlTables:
    options, connection = split_options(name, SQL_OPTIONS, has_settings=True)
    if workbook := workbook_name(connection):
        return open_ranges(run, options | _AS_TABLE, workbook)
    return SqlTables(run, connect(run, connection), options)


ODBC = Driver(
    prefixes=("mmodbc.odbc",),
    aliases=("odbc",),
    source=partial(_open, workbook_source),
    sink=partial(_open, workbook_sink),
)
