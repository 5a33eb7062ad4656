"""Row and column names that every reader of LP and MPS files accepts."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spdsl.expand.layout import Layout
from spdsl.expand.matrix import Matrix
from spdsl.ir.linear import Linear
from spdsl.ir.names import index_text
from spdsl.ir.variables import Variables

_UNSAFE = re.compile(r"[^A-Za-z0-9_(),.]")
# What an LP reader would take for a number or a section, and what could clash with a generated name.
_MISREAD = re.compile(
    r"[0-9.(),]|inf|nan|_[RC][0-9]|e[0-9]*$|e[0-9]|(st|s\.t\.|st\.|subject|such|bounds?|free|end|gen|generals?|integers?|int"
    r"|bin|binary|binaries|semis?|sos|s1|s2|min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|obj|rhs|marker)$",
    re.IGNORECASE,
)
# CBC's limit is 100, and a node and a tie-breaker may follow.
_LONGEST = 70


class Names(NamedTuple):
    """The rows after those listed are numbered; a large model has too many to keep a name for each."""

    columns: list[str]
    listed_rows: list[str]

    def rows(self, first: int, last: int) -> list[str]:
        numbered = range(max(first, len(self.listed_rows)), last)
        return self.listed_rows[first:last] + [f"_R{row + 1}" for row in numbered]


def _cleaned(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _UNSAFE.sub("_", text)


def _safe(name: str) -> str:
    name = _cleaned(name)[:_LONGEST]
    return f"_{name}" if not name or _MISREAD.match(name) else name


def variable_names(variables: Variables) -> list[str]:
    """By variable number. The cells of one array share their text, which keeps this quick."""
    names = [""]
    endings: dict[int, list[str]] = {}
    for name, prefix, lasts in variables.runs():
        if lasts is None:
            names.append(_safe(str(variables.declared(len(names)))))
            continue
        if id(lasts) not in endings:
            endings[id(lasts)] = [_cleaned(index_text(last))[:20] + ")" for last in lasts]
        start = _safe(name + "(" + "".join(f"{index_text(member)}," for member in prefix))[:50]
        names += [start + ending for ending in endings[id(lasts)]]
    for variable, title in variables.titles.items():
        names[variable] = _safe(title)
    return names


def row_names(rows: Iterable[Linear], first: int = 1) -> list[str]:
    return [f"_R{k}" if row.name is None else _safe(str(row.label)) for k, row in enumerate(rows, first)]


def distinct(names: list[str]) -> list[str]:
    # Comparing hashes takes a fraction of the memory that a set of the names would.
    if np.diff(np.sort(np.fromiter(map(hash, names), np.int64, len(names)))).all():
        return names
    seen: set[str] = set()
    for position, name in enumerate(names):
        if name in seen:
            # No cleaned name holds a '#'.
            names[position] = f"{name}#{position}"
        seen.add(name)
    return names


def matrix_names(layout: Layout, matrix: Matrix, use_labels: bool = True) -> Names:
    """The user's names, with `_t2n5` for a node or `_s5` for a scenario; what we added is numbered."""
    columns: list[str] = []
    rows: list[str] = []
    if use_labels:
        staged = layout.staged
        by_variable = np.array(variable_names(staged.program.variables), object)
        first_row = 1
        for stage, block in enumerate(staged.blocks):
            suffixes = _suffixes(layout, stage)
            columns += _at_nodes(by_variable[block.variables].tolist(), suffixes)
            rows += _at_nodes(row_names(block.rows, first_row), suffixes)
            first_row += block.height
        rows += row_names((row.row for row in staged.global_rows), first_row)
    columns += [f"_C{k + 1}" for k in range(len(columns), matrix.width)]
    return Names(distinct(columns), distinct(rows))


def _suffixes(layout: Layout, stage: int) -> list[str]:
    counts = layout.tree.node_counts
    if counts[0] > 1 and layout.tree.origin:
        return [f"_s{scenario + 1}" for scenario in range(counts[0])]
    return [f"_t{stage + 1}n{node + 1}" for node in range(counts[stage])] if stage or counts[0] > 1 else [""]


def _at_nodes(names: list[str], suffixes: list[str]) -> list[str]:
    return names if suffixes == [""] else [name + suffix for suffix in suffixes for name in names]
