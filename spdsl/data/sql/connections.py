"""Decides what a connection string names: a SQLite file, a workbook, or a server."""

from __future__ import annotations

import re
from collections.abc import Callable
from urllib.parse import unquote

from spdsl import files
from spdsl.data import locations
from spdsl.data.sql.database import Database
from spdsl.data.sql.links import Link, Odbc, SqlError, Sqlite, Url
from spdsl.errors import Source
from spdsl.runtime.run import Run

_SETTING = re.compile(r"(?:^|;)([^;=]++)=\s*(\{(?:[^}]|\}\})*+\}|[^;]*)")
_URL = re.compile(r"[A-Za-z][\w+]+://")
_PASSWORD = re.compile(r"://[^:/@]*:(.+)@|(?:pwd|password)\s*=\s*(\{(?:[^}]|\}\})*+\}|[^;]+)", re.IGNORECASE)
_ACCESS = (".mdb", ".accdb")
_WORKBOOKS = (".xls", ".xlsx", ".xlsm")
_SQLITE = (".sqlite", ".sqlite3", ".db", ".db3")


def _settings(connection: str) -> dict[str, str]:
    return {key.strip().lower(): value.strip().strip("{}") for key, value in _SETTING.findall(connection)}


def _file_name(connection: str) -> str | None:
    """The file of a connection that needs no server."""
    if _URL.match(connection):
        return connection.removeprefix("sqlite:///") if connection.startswith("sqlite:///") else None
    if not (settings := _settings(connection)):
        return connection
    name = next((settings[key] for key in ("dbq", "db", "database") if key in settings), "")
    driver = settings.get("driver", settings.get("dsn", "")).lower()
    is_local = not driver and settings.keys().isdisjoint(("server", "host", "uid", "pwd", "password"))
    is_file = is_local or "sqlite" in driver or name.lower().endswith((*_ACCESS, *_WORKBOOKS, *_SQLITE))
    return name if name and is_file else None


def workbook_name(connection: str) -> str | None:
    name = _file_name(connection)
    return name if name and name.lower().endswith(_WORKBOOKS) else None


def connect(run: Run, connection: str) -> Database:
    connection = connection.strip()
    if (name := _file_name(connection)) is None:
        return _on_server(run, connection)
    if workbook_name(connection):
        hint = "read its ranges in an initializations block, with 'mmsheet.xlsx:'"
        raise SqlError(f"SQL statements cannot run on the workbook '{name}'", hint=hint)
    if name == ":memory:":
        return Database(name, lambda: Sqlite(":memory:"))
    if name.lower().endswith(_ACCESS):
        name = _stand_in(run, name)
    path = locations.to_update(run, name)
    return Database(str(path), lambda: Sqlite(path), is_new=not path.exists())


def _stand_in(run: Run, name: str) -> str:
    stand_in = re.sub(r"\.\w+$", ".sqlite", name)
    if files.locate(name, run.paths.folders) or not (path := files.locate(stand_in, run.paths.folders)):
        raise SqlError(f"Access databases are not supported: '{name}'", hint=f"convert it, and keep only '{stand_in}'")
    run.note_once(f"there is no '{name}'; using '{path}' instead")
    return stand_in


def _on_server(run: Run, connection: str) -> Database:
    is_url = bool(_URL.match(connection))
    written = [match[1] or match[2] for match in _PASSWORD.finditer(connection)]
    forms = {
        form for secret in written for form in (secret, unquote(secret), secret.strip("{}"), *re.split("[@&]", secret))
    }
    secrets = sorted(filter(None, forms), key=len, reverse=True)
    name = _PASSWORD.sub(lambda match: match[0].replace(match[1] or match[2], "***"), connection)
    opener: Callable[[str], Link] = Url if is_url else Odbc
    database = Database(name, lambda: opener(connection), secrets)
    try:
        database.open()
    except SqlError as error:
        # A report quotes the line of the model, where the password may be written out.
        if (span := run.where()) and any(secret in span.source.text for secret in written):
            text = span.source.text
            for secret in written:
                text = text.replace(secret, "*" * len(secret))
            error.diagnostic.span = span._replace(source=Source(span.source.name, text))
        raise
    return database
