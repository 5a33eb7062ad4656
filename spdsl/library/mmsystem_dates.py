"""mmsystem: dates and times. The values never change, so a routine that sets a field gives its variable a new one."""

from __future__ import annotations

import calendar
import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from spdsl.errors import ModelError
from spdsl.library.registry import CONTROLS, Topic
from spdsl.runtime.run import MAKERS, Run
from spdsl.runtime.types import Type

dates = Topic("mmsystem", "Dates and times")
SYS_NOW = -(2**31)
_EPOCH = dt.datetime(1970, 1, 1)
_MILLISECOND = dt.timedelta(milliseconds=1)
_DAY = 86_400_000
_DATE_FIELDS = ("year", "month", "day")
_TIME_FIELDS = ("hour", "minute", "second", "msec")
_FIELDS = {"date": _DATE_FIELDS, "time": _TIME_FIELDS, "datetime": _DATE_FIELDS + _TIME_FIELDS}
_NUMBERED = dict(zip("ymdHMSs", _FIELDS["datetime"], strict=True))
_PLACEHOLDER = re.compile(r"%([.0 ]*)(.?)", re.DOTALL)


@dataclass(frozen=True, order=True)
class Moment:
    """A date, a time or both. As in Mosel, the fields may describe a day that does not exist."""

    kind: str
    year: int = 0
    month: int = 0
    day: int = 0
    hour: int = 0
    minute: int = 0
    second: int = 0
    msec: int = 0
    # Those of the run, since the format in force at the time of printing is the one that counts.
    controls: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        return _PLACEHOLDER.sub(self._field_text, _setting(self.controls, f"{self.kind}fmt"))

    def _field_text(self, placeholder: re.Match[str]) -> str:
        flags, letter = placeholder.groups()
        if letter in "fF":
            return f"{',' if letter == 'f' else '.'}{self.msec:03}" if self.msec else ""
        if letter in "pP":
            half = "am" if self.hour < 12 else "pm"
            return half if letter == "p" else half.upper()
        if letter == "N":
            return _months(self.controls)[self.month - 1] if 1 <= self.month <= 12 else str(self.month)
        if letter == "%":
            return letter
        derived = {"Y": self.year % 100, "h": self.hour % 12 or 12}
        number = derived[letter] if letter in derived else getattr(self, _NUMBERED[letter])
        fill = flags.replace(".", "")[:1]
        return str(number).rjust({"y": 4, "s": 3}.get(letter, 2), fill) if fill else str(number)

    def exact(self) -> dt.datetime:
        """A time alone falls on the first day of 1970."""
        year, month, day = (1970, 1, 1) if self.kind == "time" else (self.year, self.month, self.day)
        try:
            return dt.datetime(year, month, day, self.hour, self.minute, self.second, self.msec * 1000)
        except (ValueError, OverflowError):
            raise ModelError(f"'{self}' is not a valid {self.kind}") from None


def _setting(controls: Mapping[str, Any], name: str) -> str:
    return str(controls.get(name, CONTROLS[name].default))


def _months(controls: Mapping[str, Any]) -> list[str]:
    return _setting(controls, "monthnames").split()


def _unset(kind: str, run: Run) -> Moment:
    return Moment(kind)


def _check_format(run: Run, format: str) -> None:
    for placeholder in _PLACEHOLDER.finditer(format):
        if placeholder[2] not in (*_NUMBERED, *"YhNfFpP%"):
            raise ModelError(f"'{placeholder[0]}' is not supported in the format of a date or a time")


def _check_months(run: Run, names: str) -> None:
    if len(names.split()) != 12:
        raise ModelError("monthnames must be 12 words, separated by blanks")


dates.constants("Given to `date`, `time` or `datetime`, the present moment.", SYS_NOW=SYS_NOW)
for _kind, _help in (("date", "A day of the calendar."), ("time", "A time of day."), ("datetime", "Both together.")):
    dates.type(_kind, Type(_kind), _help)
    MAKERS[Type(_kind)] = partial(_unset, _kind)
dates.control(
    "datefmt",
    "%.y-%0m-%0d",
    "How dates are written: year `%y`, or `%Y` without the century, month `%m` or `%N`, day `%d`. `%0d` pads.",
    apply=_check_format,
)
dates.control(
    "timefmt",
    "%0H:%0M:%0S%f",
    "How times are written: hour `%H`, or `%h` with `%p`, minute `%M`, second `%S`, milliseconds `%s`, `%f` or `%F`.",
    apply=_check_format,
)
dates.control("datetimefmt", "%.y-%0m-%0dT%0H:%0M:%0S%f", "How a datetime is written.", apply=_check_format)
dates.control(
    "monthnames", "jan feb mar apr may jun jul aug sep oct nov dec", "What `%N` stands for.", apply=_check_months
)
dates.control("utc", False, "Whether the present moment is taken in UTC rather than in local time.")


def _made(run: Run, kind: str, *numbers: int) -> Moment:
    return Moment(kind, controls=run.controls, **dict(zip(_FIELDS[kind], numbers, strict=False)))


def _part(run: Run, kind: str, moment: Moment) -> Moment:
    return _made(run, kind, *(getattr(moment, name) for name in _FIELDS[kind]))


def _from_exact(run: Run, kind: str, exact: dt.datetime) -> Moment:
    return _part(run, kind, _made(run, "datetime", *exact.timetuple()[:6], exact.microsecond // 1000))


def _now(run: Run) -> dt.datetime:
    return dt.datetime.now(dt.UTC if run.controls.get("utc") else None).replace(tzinfo=None)


def _from_number(run: Run, kind: str, number: float) -> Moment:
    if number == SYS_NOW:
        return _from_exact(run, kind, _now(run))
    if kind == "time" and not 0 <= number < _DAY:
        raise ModelError(f"{number} milliseconds is not a time of day")
    try:
        milliseconds = round(number * {"date": _DAY, "time": 1, "datetime": 1000}[kind])
        return _from_exact(run, kind, _EPOCH + milliseconds * _MILLISECOND)
    except (ValueError, OverflowError):
        raise ModelError(f"{kind}({number:g}) is outside the years 1 to 9999") from None


def _pattern(run: Run, format: str) -> tuple[str, list[str]]:
    """A regular expression for a format, and the letter that each of its groups stands for."""
    pieces = _PLACEHOLDER.split(format)
    special = {
        "y": r" *(\d{1,4})",
        "s": r" *(\d{1,3})",
        "N": f"({'|'.join(map(re.escape, _months(run.controls)))})",
        "%": "(%)",
        **dict.fromkeys("fF", r"(?:[,.](\d{1,3}))?"),
        **dict.fromkeys("pP", "([ap]m)"),
    }
    letters = pieces[2::3]
    if "Y" in letters:
        raise ModelError("reading a year without its century, as '%Y' does, is not supported")
    rest = zip(letters, pieces[3::3], strict=True)
    groups = (special.get(letter, r" *(\d{1,2})") + re.escape(literal) for letter, literal in rest)
    return re.escape(pieces[0]) + "".join(groups), letters


def _from_text(run: Run, kind: str, text: str) -> Moment:
    format = _setting(run.controls, f"{kind}fmt")
    pattern, letters = _pattern(run, format)
    match = re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII)
    if not match:
        raise ModelError(f"'{text}' does not fit the format '{format}'", hint=f"set the parameter {kind}fmt")
    found = dict(zip(letters, match.groups(""), strict=True))
    numbers = {name: int(found[letter]) for letter, name in _NUMBERED.items() if letter in found}
    if "N" in found:
        numbers["month"] = [name.lower() for name in _months(run.controls)].index(found["N"].lower()) + 1
    if "h" in found:
        numbers["hour"] = int(found["h"]) % 12 + 12 * (found.get("p", found.get("P", "")).lower() == "pm")
    if fraction := found.get("f", found.get("F")):
        numbers["msec"] = int(fraction.ljust(3, "0"))
    return _made(run, kind, *(numbers.get(name, 0) for name in _FIELDS[kind]))


def _constructor(kind: str, parameters: list[str], help: str) -> None:
    def construct(run: Run, first: Any, *others: Any) -> Moment:
        if isinstance(first, str):
            return _from_text(run, kind, first)
        if not isinstance(first, Moment):
            return _made(run, kind, first, *others) if others else _from_number(run, kind, first)
        clock = {name: getattr(other, name) for other in others for name in _TIME_FIELDS}
        return _part(run, kind, replace(first, **clock))

    dates.routine(*(f"{kind}({listed}): {kind}" for listed in [*parameters, "written: string"]), help=help)(construct)


_constructor(
    "date",
    ["days: integer", "year, month, day: integer", "moment: date | datetime"],
    "A date from the days since 1970, SYS_NOW, its fields, or a text in `datefmt`.",
)
_constructor(
    "time",
    [
        "milliseconds: integer",
        *(f"{', '.join(_TIME_FIELDS[:count])}: integer" for count in (2, 3, 4)),
        "moment: time | datetime",
    ],
    "A time from the milliseconds since midnight, SYS_NOW, its fields, or a text in `timefmt`.",
)
_constructor(
    "datetime",
    [
        "seconds: real",
        f"{', '.join(_FIELDS['datetime'])}: integer",
        "day: date, clock: time",
        "moment: date | datetime",
    ],
    "A datetime from the seconds since 1970, SYS_NOW, its parts, or a text in `datetimefmt`.",
)


def _accessors(name: str, kind: str) -> None:
    def read(moment: Moment) -> int:
        return int(getattr(moment, name))

    def write(run: Run, moment: Moment, value: Any) -> list[Moment]:
        return [replace(moment, controls=run.controls, **{name: value})]

    what = "milliseconds" if name == "msec" else name
    dates.routine(f"get{name}(moment: {kind} | datetime): integer", help=f"The {what}.")(read)
    dates.routine(f"set{name}(moment: var {kind} | datetime, value: integer)", help=f"Changes the {what}.")(write)


for _kind in ("date", "time"):
    for _name in _FIELDS[_kind]:
        _accessors(_name, _kind)


@dates.routine("getdate(moment: datetime): date")
def getdate(run: Run, moment: Moment) -> Moment:
    """The date alone."""
    return _part(run, "date", moment)


@dates.routine("gettime(moment: datetime): time")
def gettime(run: Run, moment: Moment) -> Moment:
    """The time alone."""
    return _part(run, "time", moment)


def _from_calendar(name: str, read: Callable[[dt.datetime], int], help: str) -> None:
    dates.routine(f"{name}(moment: date | datetime): integer", help=help)(lambda moment: read(moment.exact()))


_from_calendar("getweekday", dt.datetime.isoweekday, "The day of the week, from 1 for Monday to 7.")
_from_calendar("getweek", lambda exact: exact.isocalendar().week, "The week of the year, as in ISO 8601.")
_from_calendar("getdaynum", lambda exact: exact.timetuple().tm_yday, "The day of the year, from 1.")


@dates.routine("getasnumber(moment: date | time): integer", "getasnumber(moment: datetime): real")
def getasnumber(moment: Moment) -> float:
    """Days since 1970 for a date, milliseconds since midnight for a time, seconds since 1970 for a datetime."""
    milliseconds = (moment.exact() - _EPOCH) // _MILLISECOND
    return {"date": milliseconds // _DAY, "time": milliseconds, "datetime": milliseconds / 1000}[moment.kind]


@dates.routine("isvalid(moment: date | time | datetime): boolean")
def isvalid(moment: Moment) -> bool:
    """Whether the calendar and the clock have such a moment."""
    try:
        moment.exact()
    except ModelError:
        return False
    return True


@dates.routine(*(f"addmonths(moment: {kind}, months: integer): {kind}" for kind in ("date", "datetime")))
def addmonths(moment: Moment, months: int) -> Moment:
    """The same day so many months later, or the last of that month if it is shorter."""
    exact = moment.exact()
    year, month = divmod(exact.year * 12 + exact.month - 1 + months, 12)
    # The calendar repeats every 400 years, and Python's does not reach as far as a year can.
    length = calendar.monthrange(2000 + year % 400, month + 1)[1]
    return replace(moment, year=year, month=month + 1, day=min(moment.day, length))


running = Topic("core", "The run")


@running.routine("currentdate: integer")
def currentdate(run: Run) -> int:
    """Days since the start of 1970."""
    return (_now(run) - _EPOCH).days


@running.routine("currenttime: integer")
def currenttime(run: Run) -> int:
    """Milliseconds since midnight."""
    return (_now(run) - _EPOCH) // _MILLISECOND % _DAY
