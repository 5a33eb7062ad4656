"""Statements and transactions on a database of any kind."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from spdsl.data.sql.links import Answer, Link, SqlError
from spdsl.data.tables.rows import Row
from spdsl.errors import ModelError

_QUOTED_OR_MARK = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?(?:\*/|\Z)|::|(\?\d*|(?<![\w\]]):\d+)""", re.DOTALL)
_TRANSACTION_WORD = re.compile(r"\s*(begin|start|commit|end|rollback)(?:\s+(?:transaction|work))?[\s;]*", re.IGNORECASE)


class Database:
    """`name` is safe to show. `secrets` are taken out of what the driver says."""

    def __init__(
        self, name: str, opener: Callable[[], Link], secrets: Sequence[str] = (), is_new: bool = False
    ) -> None:
        self.name = name
        self.commits_each = True
        self._opener = opener
        self._secrets = secrets
        self._is_new = is_new
        self._link: Link | None = None
        self._is_held = False

    @staticmethod
    def value_count(statement: str) -> int:
        """How many values a statement takes."""
        return max(_positional(statement, "qmark")[1], default=-1) + 1

    @contextmanager
    def _guarded(self) -> Iterator[Link]:
        try:
            self._link = self._link or self._opener()
            yield self._link
        except (ModelError, MemoryError):
            raise
        except Exception as error:
            # Each driver has exceptions of its own, with no common base.
            cause = getattr(error, "orig", None) or error
            text = str(cause.args[-1] if cause.args and isinstance(cause.args[-1], str) else cause).split("\n")[0]
            for secret in self._secrets:
                text = text.replace(secret, "***")
            what = "SQL failed on" if self._link else "cannot connect to"
            raise SqlError(f"{what} '{self.name}': {text}") from None

    def open(self) -> None:
        with self._guarded():
            pass

    @contextmanager
    def transaction(self, is_single: bool = False) -> Iterator[Link]:
        """All of the block takes effect, or none of it. SQLite refuses some single statements in a transaction."""
        was_held, self._is_held = self._is_held, True
        is_inner = was_held or not self.commits_each
        try:
            with self._guarded() as link:
                try:
                    if is_inner or not is_single:
                        link.begin()
                    yield link
                    if not is_inner:
                        link.commit()
                except BaseException:
                    if not is_inner:
                        with suppress(Exception):
                            link.rollback()
                    raise
        finally:
            self._is_held = was_held

    def end_transaction(self, commits: bool) -> None:
        self._is_held = False
        with self._guarded() as link:
            (link.commit if commits else link.rollback)()

    def check_exists(self) -> None:
        """A SQLite file is made on first use, so that a misspelt name does not leave an empty one."""
        if self._is_new and self._link is None:
            raise SqlError(f"cannot find the database '{self.name}'")

    def query(self, statement: str) -> Answer:
        self.check_exists()
        with self.transaction(is_single=True) as link:
            return link.run(statement, None)

    def execute(self, statement: str) -> int:
        if word := _TRANSACTION_WORD.fullmatch(statement):
            if word[1].lower() in ("begin", "start"):
                self._is_held = True
            else:
                self.end_transaction(commits=word[1].lower() != "rollback")
            return 0
        with self.transaction(is_single=True) as link:
            return link.run(statement, None).touched

    def execute_for(self, statement: str, rows: Sequence[Row]) -> int:
        """Runs a statement once for each row of values: for all of them, or for none."""
        with self.transaction() as link:
            statement, order = _positional(statement, link.parameter_style)
            if rows and order and not 0 <= min(order) <= max(order) < len(rows[0]):
                raise SqlError(f"the statement needs {max(order) + 1} values, but each row has {len(rows[0])}")
            if any(isinstance(cell, float) and math.isnan(cell) for row in rows for cell in row):
                raise SqlError("a value is not a number (nan), and a database may store that as no value")
            return sum(link.run(statement, tuple(row[k] for k in order)).touched for row in rows)

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            # The server may have gone already, and then there is nothing to release.
            with suppress(Exception):
                link.close()


def _positional(statement: str, style: str) -> tuple[str, list[int]]:
    """The statement with the driver's marks, and the column that each takes: `?2` and `:2` take the second."""
    order: list[int] = []
    uses_percent = style in ("format", "pyformat")

    def plain(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        order.append(int(match[1][1:9]) - 1 if match[1][1:] else len(order))
        return "%s" if uses_percent else "?" if style == "qmark" else f":{len(order)}"

    return _QUOTED_OR_MARK.sub(plain, statement.replace("%", "%%") if uses_percent else statement), order
