"""Numbers as spreadsheets save them: with decimal commas, and with thousands in groups."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from spdsl.errors import ModelError

_THIN_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[\xa0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
# One mark before three digits may be either kind.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{mark}\d+)?|\d*+\{mark}\d++(?:[eE][-+]?\d+)?)")
    for mark, group in (".,", ",.")
}


class Decimals:
    """Unless the mark is `stated`, the other cells decide what 1,234 means; failing them, the `usual` mark does."""

    def __init__(self, rows: Sequence[Sequence[Any]] = (), stated: str | None = None, usual: str | None = None) -> None:
        self._rows = rows
        self._stated = stated
        self._usual = usual

    @cached_property
    def _with_commas(self) -> list[str]:
        return [cell for row in self._rows for cell in row if isinstance(cell, str) and "," in cell]

    @cached_property
    def are_plain(self) -> bool:
        """Whether a point can only be a decimal point."""
        if self._stated:
            return self._stated == "."
        return not any(_WITH_MARK[","].fullmatch(_ungrouped(cell)) for cell in self._with_commas)

    @cached_property
    def _proven(self) -> set[str]:
        cells = {_ungrouped(cell) for row in self._rows for cell in row if isinstance(cell, str)}
        clear = [cell for cell in cells if not _EITHER.fullmatch(cell)]
        return {mark for mark, number in _WITH_MARK.items() if any(map(number.fullmatch, clear))}

    def plain(self, text: str) -> str:
        """The number with a decimal point and no groups. Anything else comes back for the caller to refuse."""
        text = _ungrouped(text)
        if "," not in text and self.are_plain:
            return text
        marks = [self._stated] if self._stated else [".", ","]
        if not self._stated and (either := _EITHER.fullmatch(text)):
            if (self._proven or set(self._usual or "")) != {either[1]}:
                raise ModelError(
                    f"in '{text}', the '{either[1]}' could be a decimal mark or a thousands separator",
                    hint="name the decimal mark with the option 'dsep=.;' or 'dsep=,;'",
                )
            marks = [either[1]]
        for mark in marks:
            if _WITH_MARK[mark].fullmatch(text):
                return text.replace("," if mark == "." else ".", "").replace(",", ".")
        return text


def _ungrouped(text: str) -> str:
    text = text.strip().replace("\u2212", "-")
    return "".join(text.split()) if not text.isascii() and _THIN_GROUPS.fullmatch(text) else text
