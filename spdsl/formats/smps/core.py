"""Reads the core file: one scenario, in MPS format."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from spdsl.errors import ModelError, Span
from spdsl.formats.smps.entries import Entry, Part
from spdsl.formats.smps.lines import Line, Section, without_title

_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_BOUNDS_WITHOUT_VALUE = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
BOUND_TYPES = (*_BOUNDS_WITH_VALUE, *_BOUNDS_WITHOUT_VALUE)
_DEFAULTS = {Part.UPPER: math.inf}


@dataclass
class Core:
    name: str = ""
    maximize: bool = False
    objective: str = ""
    # The type of each row: N, L, G or E.
    rows: dict[str, str] = field(default_factory=dict)
    row_spans: dict[str, Span] = field(default_factory=dict)
    columns: dict[str, Span] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)
    values: dict[Entry, float] = field(default_factory=dict)
    spans: dict[Entry, Span] = field(default_factory=dict)
    # The name of the one set in each of RHS, RANGES and BOUNDS.
    sets: dict[str, str] = field(default_factory=dict)
    # Where an entry is given the value that it already has.
    repeats: dict[Entry, Span] = field(default_factory=dict)

    def value(self, entry: Entry) -> float:
        return self.values.get(entry, _DEFAULTS.get(entry.part, 0.0))

    def is_ignored(self, entry: Entry) -> bool:
        """The N rows after the first constrain nothing."""
        return self.rows.get(entry.row) == "N" and entry.row != self.objective


def read_core(sections: list[Section]) -> Core:
    core, header = Core(), sections[0].header
    if sections[0].name == "NAME":
        core.name = " ".join(word for word in header.words[1:] if word != "FREE")
    for section in without_title(sections, "NAME"):
        if section.name == "OBJSENSE" or section.name in _SENSES:
            _read_sense(core, section)
        elif section.name == "ROWS":
            _read_rows(core, section)
        elif section.name == "COLUMNS":
            _read_columns(core, section)
        elif section.name in ("RHS", "RANGES"):
            _read_vector(core, section)
        elif section.name == "BOUNDS":
            for line in section.lines:
                _read_bound(core, line)
        else:
            raise section.refusal("core", "OBJSENSE, ROWS, COLUMNS, RHS, RANGES and BOUNDS")
    if not core.objective:
        raise ModelError("the core has no objective, which is the first row of type N", header.span)
    if not core.columns:
        raise ModelError("the core has no columns", header.span)
    return core


def _read_sense(core: Core, section: Section) -> None:
    """The direction follows OBJSENSE on the same line or the next, where it need not be indented."""
    words = [(line, word) for line in (section.header, *section.lines) for word in line.words]
    for line, word in words[section.name == "OBJSENSE" :]:
        if word.upper() not in _SENSES:
            raise ModelError(f"expected MIN or MAX, but found '{word}'", line.span)
        core.maximize = _SENSES[word.upper()]


def _read_rows(core: Core, section: Section) -> None:
    for line in section.lines:
        line.require("type row", 2)
        kind, name = line.words[0].upper(), line.words[1]
        if kind not in ("N", "L", "G", "E"):
            raise ModelError(f"unknown row type '{line.words[0]}'; the types are N, L, G and E", line.at(0))
        if name in core.rows:
            raise ModelError(f"the row '{name}' is already declared on line {core.row_spans[name].line}", line.at(1))
        core.rows[name], core.row_spans[name] = kind, line.at(1)
        if kind == "N" and not core.objective:
            core.objective = name


def _read_columns(core: Core, section: Section) -> None:
    open_marker: Line | None = None
    for line in section.lines:
        line.require("column row value [row value]", 3, 5)
        column, row, last = line.words[:3]
        if row.strip("'").upper() == "MARKER" and row not in core.rows:
            marker, expected = last.strip("'").upper(), "INTEND" if open_marker else "INTORG"
            if marker not in ("INTORG", "INTEND"):
                raise ModelError(f"the marker {marker} is not supported", line.at(2))
            if marker != expected:
                raise ModelError(f"expected the marker {expected} here", line.at(2))
            open_marker = None if open_marker else line
            continue
        if column not in core.columns:
            core.columns[column] = line.span
            if open_marker:
                core.integers.add(column)
        elif (column in core.integers) != bool(open_marker):
            raise ModelError(f"the column '{column}' is both inside and outside the integer markers", line.at(0))
        for position in range(1, len(line.words), 2):
            entry = Entry(Part.MATRIX, column, line.known(position, core.rows, "row"))
            _store(core, entry, line.number(position + 1), line)
    if open_marker:
        raise ModelError("this INTORG marker has no INTEND", open_marker.span)


def _read_vector(core: Core, section: Section) -> None:
    part = Part.RHS if section.name == "RHS" else Part.RANGE
    for line in section.lines:
        line.require("set row value [row value]", 2, 3, 4, 5)
        has_set = len(line.words) % 2
        if has_set:
            _note_set(core, section.name, line, 0)
        for position in range(has_set, len(line.words), 2):
            row = line.known(position, core.rows, "row")
            if part is Part.RANGE and row == core.objective:
                raise ModelError("the objective cannot have a range", line.at(position))
            _store(core, Entry(part, row=row), line.limit(position + 1), line)


def _store(core: Core, entry: Entry, value: float, line: Line) -> None:
    if core.values.get(entry, value) != value:
        raise ModelError(f"{entry} already has a value, on line {core.spans[entry].line}", line.span)
    if entry in core.values:
        core.repeats.setdefault(entry, line.span)
    elif not core.is_ignored(entry):
        core.values[entry], core.spans[entry] = value, line.span


def _note_set(core: Core, section: str, line: Line, position: int) -> None:
    name = line.words[position]
    if core.sets.setdefault(section, name) != name:
        raise ModelError(
            f"'{name}' is a second {section} set, after '{core.sets[section]}'; only one is supported",
            line.at(position),
        )


def _read_bound(core: Core, line: Line) -> None:
    kind = line.words[0].upper()
    lower: float | None
    upper: float | None
    if kind in _BOUNDS_WITH_VALUE:
        line.require(f"{kind} set column value", 3, 4)
        position = len(line.words) - 2
        value = line.limit(position + 1)
        lower, upper = value if kind[0] != "U" else None, value if kind[0] != "L" else None
    elif kind in _BOUNDS_WITHOUT_VALUE:
        line.require(f"{kind} set column", 2, 3, 4)
        position = min(len(line.words) - 1, 2)
        lower, upper = _BOUNDS_WITHOUT_VALUE[kind]
    else:
        raise ModelError(f"the bound type {line.words[0]} is not supported", line.at(0))
    if position == 2:
        _note_set(core, "BOUNDS", line, 1)
    column = line.known(position, core.columns, "column")
    if kind in ("LI", "UI", "BV"):
        core.integers.add(column)
    for part, bound in ((Part.LOWER, lower), (Part.UPPER, upper)):
        if bound is not None:
            core.values[Entry(part, column)], core.spans[Entry(part, column)] = bound, line.span
