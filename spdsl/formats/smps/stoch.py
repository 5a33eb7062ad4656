"""Reads the stoch file: independent distributions, or else scenarios."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from spdsl.errors import ModelError, Span, spelling_hint
from spdsl.formats.smps.core import BOUND_TYPES, Core
from spdsl.formats.smps.entries import Entry, Part
from spdsl.formats.smps.lines import Line, Section, without_title
from spdsl.formats.smps.periods import Periods

_MODES = ("REPLACE", "ADD", "MULTIPLY")
_CONTINUOUS = {"NORMAL": "mean [period] variance", "UNIFORM": "lowest [period] highest"}
# Files give probabilities to eight or nine digits.
ROUNDING = 1e-7
_BOUNDS = {"LO": [Part.LOWER], "UP": [Part.UPPER], "FX": [Part.LOWER, Part.UPPER]}
# Files disagree with their cores on this name. Any other could be a misspelt column.
_USUAL_RHS = re.compile(r"rhs[0-9]*|right", re.IGNORECASE)


@dataclass
class Outcome:
    """The values are final: ADD and MULTIPLY have been applied."""

    probability: float
    span: Span
    values: dict[Entry, float] = field(default_factory=dict)
    spans: dict[Entry, Span] = field(default_factory=dict)


@dataclass
class Distribution:
    """A block, or the INDEP lines of one entry."""

    name: str
    stage: int
    outcomes: list[Outcome] = field(default_factory=list)


@dataclass
class Continuous:
    """The value of its entries is `offset + scale * z`, where z is standard normal, or uniform from 0 to 1."""

    entries: list[Entry]
    stage: int
    is_normal: bool
    offset: float
    scale: float
    span: Span


@dataclass
class Scenario:
    """`parent` is the position of an earlier scenario, or None for the core."""

    name: str
    parent: int | None
    stage: int
    outcome: Outcome


@dataclass
class Stoch:
    distributions: list[Distribution]
    continuous: list[Continuous]
    scenarios: list[Scenario]
    # Where an entry is given the value that it already has.
    repeats: dict[Entry, Span]

    def adds_up(self) -> bool:
        """Whether it has probabilities, and they come to 1."""
        lists = [own.outcomes for own in self.distributions] or [[scenario.outcome for scenario in self.scenarios]]
        return all(abs(math.fsum(outcome.probability for outcome in own) - 1) <= ROUNDING for own in lists)


def read_stoch(sections: list[Section], core: Core, periods: Periods) -> Stoch:
    reader = _Reader(core, periods)
    for section in without_title(sections, "STOCH"):
        reader.read(section)
    return Stoch(list(reader.distributions.values()), reader.continuous, reader.scenarios, reader.repeats)


def _probability(line: Line, position: int) -> float:
    probability = line.number(position)
    if not 0 <= probability <= 1 + 1e-6:
        raise ModelError(f"the probability {line.words[position]} is not between 0 and 1", line.at(position))
    return probability


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core = core
        self.periods = periods
        self.distributions: dict[str | tuple[Entry, ...], Distribution] = {}
        self.continuous: list[Continuous] = []
        self.scenarios: list[Scenario] = []
        self.repeats: dict[Entry, Span] = {}
        self.scenario_positions: dict[str, int] = {}
        self.entries: dict[tuple[str, str], Entry] = {}
        self.mode = "REPLACE"

    def read(self, section: Section) -> None:
        if section.name not in ("INDEP", "BLOCKS", "SCENARIOS"):
            raise section.refusal("stoch", "INDEP, BLOCKS and SCENARIOS")
        self.mode, law = "REPLACE", "DISCRETE"
        for position, option in enumerate(section.options, 1):
            if option in _MODES:
                self.mode = option
            elif option in _CONTINUOUS and section.name == "INDEP":
                law = option
            elif option != "DISCRETE":
                raise ModelError(
                    f"{section.name} {option} is not supported",
                    section.header.at(position),
                    "only DISCRETE is, and for INDEP also NORMAL and UNIFORM, with REPLACE, ADD or MULTIPLY",
                )
        if section.name == "INDEP":
            for line in section.lines:
                self._independent(line, law)
        else:
            self._outcomes(section)
        if self.scenarios and (self.distributions or self.continuous):
            raise ModelError("SCENARIOS cannot share a file with INDEP or BLOCKS", section.header.span)

    def _independent(self, line: Line, law: str) -> None:
        is_bound = self._is_bound(line)
        value_at = 2 + is_bound
        form = "type set column" if is_bound else "column row"
        line.require(f"{form} {_CONTINUOUS.get(law, 'value [period] probability')}", value_at + 2, value_at + 3)
        entries = self._bounds(line) if is_bound else [self._entry(line, 1)]
        if self.core.is_ignored(entries[0]):
            return
        has_period = len(line.words) == value_at + 3
        stage = self.periods.read(line, value_at + 1) if has_period else self.periods.of_entry(entries[0])
        if law in _CONTINUOUS:
            self._continuous(entries, stage, law == "NORMAL", line, value_at)
            return
        outcome = Outcome(_probability(line, len(line.words) - 1), line.span)
        self._distribution(tuple(entries), str(entries[-1]), stage, line).outcomes.append(outcome)
        for entry in entries:
            self._store(outcome, entry, line, value_at)

    def _continuous(self, entries: list[Entry], stage: int, is_normal: bool, line: Line, position: int) -> None:
        last = len(line.words) - 1
        offset, second = line.number(position), line.number(last)
        if second < (0 if is_normal else offset):
            fault = "the variance is negative" if is_normal else "the highest value is below the lowest"
            raise ModelError(fault, line.at(last))
        scale, in_core = math.sqrt(second) if is_normal else second - offset, {self.core.value(e) for e in entries}
        if self.mode != "REPLACE" and (len(in_core) > 1 or math.isinf(max(in_core, key=abs))):
            raise ModelError(f"{self.mode} needs one finite value of {entries[-1]} in the core", line.span)
        if self.mode == "ADD":
            offset += max(in_core)
        elif self.mode == "MULTIPLY":
            offset, scale = offset * max(in_core), scale * max(in_core)
        self.continuous.append(Continuous(entries, stage, is_normal, offset, scale, line.span))

    def _distribution(self, key: str | tuple[Entry, ...], name: str, stage: int, line: Line) -> Distribution:
        distribution = self.distributions.setdefault(key, Distribution(name, stage))
        if distribution.stage != stage:
            period, first = self.periods.name(distribution.stage), distribution.outcomes[0].span.line
            raise ModelError(f"{name} is in period {period} on line {first}, and in another here", line.span)
        return distribution

    def _outcomes(self, section: Section) -> None:
        keyword, begin = ("BL", self._block) if section.name == "BLOCKS" else ("SC", self._scenario)
        outcome = None
        for line in section.lines:
            if line.words[0].upper() == keyword and not self._is_matrix_line(line):
                outcome = begin(line)
            elif outcome is None:
                raise ModelError(f"expected a line that starts with {keyword} before the first entry", line.span)
            elif self._is_bound(line):
                line.require("type set column value", 4)
                for entry in self._bounds(line):
                    self._store(outcome, entry, line, 3)
            else:
                line.require("column row value [row value]", 3, 5)
                for position in range(1, len(line.words), 2):
                    self._store(outcome, self._entry(line, position), line, position + 1)

    def _block(self, line: Line) -> Outcome:
        line.require("BL name period probability", 4)
        name, outcome = line.words[1], Outcome(_probability(line, 3), line.span)
        self._distribution(name, f"the block {name}", self.periods.read(line, 2), line).outcomes.append(outcome)
        return outcome

    def _scenario(self, line: Line) -> Outcome:
        line.require("SC name parent probability period", 5)
        name, parent = line.words[1:3]
        positions = self.scenario_positions
        if name in positions:
            first = self.scenarios[positions[name]].outcome.span.line
            raise ModelError(f"the scenario '{name}' is already declared on line {first}", line.at(1))
        if parent not in positions and parent.strip("'").upper() != "ROOT":
            hint = spelling_hint(parent, positions)
            raise ModelError(f"the parent '{parent}' is neither ROOT nor an earlier scenario", line.at(2), hint)
        outcome = Outcome(_probability(line, 3), line.span)
        self.scenarios.append(Scenario(name, positions.get(parent), self.periods.read(line, 4), outcome))
        positions[name] = len(positions)
        return outcome

    def _is_matrix_line(self, line: Line) -> bool:
        """A column may be named like a keyword, such as SC or UP."""
        words, rows = line.words, self.core.rows
        return len(words) in (3, 5) and words[0] in self.core.columns and all(word in rows for word in words[1::2])

    def _is_bound(self, line: Line) -> bool:
        if line.words[0].upper() not in BOUND_TYPES:
            return False
        first, *rest = line.words
        return not (rest and rest[0] in self.core.rows and first in (*self.core.columns, *self.core.sets.values()))

    def _bounds(self, line: Line) -> list[Entry]:
        kind = line.words[0].upper()
        if kind not in _BOUNDS:
            raise ModelError(f"a random bound of type {kind} is not supported; use LO, UP or FX", line.at(0))
        column = line.known(2, self.core.columns, "column")
        return [Entry(part, column) for part in _BOUNDS[kind]]

    def _entry(self, line: Line, position: int) -> Entry:
        if (key := (line.words[0], line.words[position])) not in self.entries:
            self.entries[key] = self._new_entry(line, position)
        return self.entries[key]

    def _new_entry(self, line: Line, position: int) -> Entry:
        core, name = self.core, line.words[0]
        row = line.known(position, core.rows, "row")
        meanings = [Entry(Part.MATRIX, name, row)] if name in core.columns else []
        if name == core.sets.get("RHS"):
            meanings.append(Entry(Part.RHS, row=row))
        if name == core.sets.get("RANGES") and Entry(Part.RANGE, row=row) in core.values:
            meanings.append(Entry(Part.RANGE, row=row))
        if len(meanings) > 1:
            raise ModelError(f"the core gives the name '{name}' to more than one column or set", line.at(0))
        if meanings:
            return meanings[0]
        if name == core.sets.get("RANGES"):
            raise ModelError(f"the row '{row}' has no range in the core", line.at(position))
        if _USUAL_RHS.fullmatch(name) or name.upper() == core.sets.get("RHS", "").upper():
            return Entry(Part.RHS, row=row)
        hint = spelling_hint(name, [*core.columns, *core.sets.values()])
        raise ModelError(f"'{name}' is neither a column nor the right-hand side of the core", line.at(0), hint)

    def _store(self, outcome: Outcome, entry: Entry, line: Line, position: int) -> None:
        value = line.number(position) if entry.part is Part.MATRIX else line.limit(position)
        if self.core.is_ignored(entry):
            return
        if self.mode != "REPLACE":
            value = self.core.value(entry) + value if self.mode == "ADD" else self.core.value(entry) * value
            if math.isnan(value):
                raise ModelError(f"{self.mode} leaves {entry} undefined, as one of the numbers is infinite", line.span)
        if entry in outcome.values and (outcome.values[entry] != value or self.mode != "REPLACE"):
            raise ModelError(f"{entry} already has a value, on line {outcome.spans[entry].line}", line.span)
        if entry in outcome.values:
            self.repeats.setdefault(entry, line.span)
        outcome.values[entry], outcome.spans[entry] = value, line.span
