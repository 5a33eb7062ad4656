"""mmsystem: sorting, bits, files and the operating system."""

from __future__ import annotations

import os
import platform
import re
import shlex
import shutil
import stat
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spdsl import files
from spdsl.errors import ModelError, plural
from spdsl.library.registry import Topic
from spdsl.runtime import types
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run
from spdsl.runtime.sets import Set
from spdsl.runtime.streams import F_ERROR, FLUSH
from spdsl.runtime.types import Type


@dataclass
class System:
    """The environment is a copy, so that one run cannot change another's."""

    status: int = 0
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))


def system_of(run: Run) -> System:
    return System()


sorting = Topic("mmsystem", "Sorting")
sorting.constants("Ascending and descending order.", SYS_UP=True, SYS_DOWN=False)
_ORDERED = ("integer", "real", "string", "date", "time", "datetime")


def _only_index(array: Array) -> Set:
    if len(array.indices) != 1:
        raise ModelError(f"qsort needs an array with one index, but {array.name} has {len(array.indices)}")
    return array.indices[0]


def _check_ordered(element: Type) -> None:
    if element.kind not in _ORDERED:
        raise ModelError(f"qsort cannot put values of type {element} in order")


@sorting.routine("qsort(up: boolean, values: list of any | array of any)", with_types=True)
def qsort(given: list[Type], up: bool, values: Array | list[Any]) -> None:
    """Sorts a list, or an array with one index, in place."""
    _check_ordered(given[1].of)
    if isinstance(values, list):
        values.sort(reverse=not up)
    else:
        members = _only_index(values).ordered()
        values.store_row((), members, sorted((values[member] for member in members), reverse=not up))


_BY_KEYS = "qsort(up: boolean, keys: array of any | list of any, order: array of any | list of any"


@sorting.routine(f"{_BY_KEYS})", f"{_BY_KEYS}, among: set of any)", with_types=True)
def qsort_indices(
    given: list[Type], up: bool, keys: Array | list[Any], order: Array | list[Any], among: Set | None = None
) -> None:
    """Fills `order` with the indices of an array, sorted by its values. In a list of arrays, later ones break ties."""
    arrays = [keys] if isinstance(keys, Array) else keys
    if not arrays or not isinstance(arrays[0], Array):
        raise ModelError("qsort takes its keys from an array, or from a list of arrays")
    for array in arrays:
        _only_index(array)
        _check_ordered(array.type.of)
    index, wanted = arrays[0].indices[0], arrays[0].type.indices[0].of
    for container in given[2:]:
        if container.of not in (wanted, types.NOTHING):
            raise ModelError(f"{arrays[0].name} has {wanted} indices, which do not fit {types.with_article(container)}")
    members = index.ordered() if among is None else index.sorted(among)
    ranked = sorted(members, key=lambda member: [array[member] for array in arrays], reverse=not up)
    if isinstance(order, list):
        order[:] = ranked
        return
    places = _only_index(order).ordered()
    if len(places) < len(ranked):
        raise ModelError(f"{order.name} has room for {plural(len(places), 'index', 'indices')}, not {len(ranked)}")
    order.store_row((), places, ranked)


bits = Topic("core", "Bits")


def _signed(word: int) -> int:
    return (word + 2**31) % 2**32 - 2**31


bits.routine("bittest(i, mask: integer): integer", help="The bits that are set in both.")(lambda i, j: _signed(i & j))
bits.routine("bitset(i, mask: integer): integer", help="The bits set in either.")(lambda i, j: _signed(i | j))
bits.routine("bitflip(i, mask: integer): integer", help="The bits set in just one.")(lambda i, j: _signed(i ^ j))
bits.routine("bitneg(i: integer): integer", help="Every bit inverted.")(lambda i: _signed(~i))


@bits.routine("bitshift(i, places: integer): integer")
def bitshift(i: int, places: int) -> int:
    """Shifts left, or right for a negative count, within 32 bits."""
    if places >= 0:
        return _signed(i << min(places, 32))
    if i < 0:
        raise ModelError("bitshift of a negative number to the right is not supported", hint="use 'div'")
    return i >> -places


@bits.routine("bitval(position: integer): integer")
def bitval(position: int) -> int:
    """The number with only this bit set; the lowest bit is 1."""
    if not 1 <= position <= 32:
        raise ModelError(f"bits are numbered from 1 to 32, so there is no bit {position}")
    return _signed(1 << position - 1)


paths = Topic("mmsystem", "Files and folders")
SYS_EXEC, SYS_WRITE, SYS_READ = 1, 2, 4
SYS_MOD = SYS_READ | SYS_WRITE | SYS_EXEC
SYS_DIR, SYS_REG, SYS_LNK, SYS_OTH = 8, 16, 32, 64
SYS_FNAME, SYS_EXTN = 1, 2
paths.constants(
    "The mask for the kind of file in `getfstat`, and the kinds.",
    SYS_TYP=SYS_DIR | SYS_REG | SYS_LNK | SYS_OTH,
    SYS_DIR=SYS_DIR,
    SYS_REG=SYS_REG,
    SYS_LNK=SYS_LNK,
    SYS_OTH=SYS_OTH,
)
paths.constants(
    "The mask for permissions in `getfstat`, and the permissions.",
    SYS_MOD=SYS_MOD,
    SYS_READ=SYS_READ,
    SYS_WRITE=SYS_WRITE,
    SYS_EXEC=SYS_EXEC,
)
paths.constants("With SYS_DIR, the parts that `pathsplit` can give.", SYS_FNAME=SYS_FNAME, SYS_EXTN=SYS_EXTN)
# One letter before the colon is a Windows drive.
_DRIVER = re.compile(r"[\w.]{2,}:")


def _plain(run: Run, name: str) -> str:
    name = gettmpdir(run) if name == "tmp:" else run.paths.plain(name)
    if driver := _DRIVER.match(name):
        raise ModelError(f"the prefix '{driver[0]}' is not supported here")
    return name


@contextmanager
def _setting_status(run: Run, warning: str | None = None) -> Iterator[None]:
    """As in Mosel, a failure only sets the status. Few models look at it, so lost data also gets a warning."""
    state = run.state(system_of)
    state.status = 0
    try:
        yield
    except (OSError, ModelError) as error:
        state.status = 1
        if warning:
            run.warn(f"{warning}: {files.reason(error) if isinstance(error, OSError) else error.diagnostic.message}")


def _action(name: str, act: Callable[[Path], object], help: str) -> None:
    def routine(run: Run, file: str) -> None:
        file = _plain(run, file)
        with _setting_status(run):
            act(run.paths.output_path(file))

    paths.routine(f"{name}(name: string)", help=help)(routine)


_action("makedir", Path.mkdir, "Makes a folder. Like the routines below, it reports failure through `getsysstat`.")
_action("makepath", lambda path: path.mkdir(parents=True, exist_ok=True), "Makes a folder and those above it.")
_action("removedir", Path.rmdir, "Removes an empty folder.")
_action("fdelete", Path.unlink, "Removes a file.")


def _copy(source: Path, target: Path) -> None:
    with source.open("rb") as old, files.replacing(target) as scratch, scratch.open("wb") as new:
        shutil.copyfileobj(old, new)


@paths.routine("fcopy(source, target: string)")
def fcopy(run: Run, source: str, target: str) -> None:
    """Copies a file; to the current output if `target` is empty."""
    source, target = _plain(run, source), _plain(run, target)
    with _setting_status(run, "fcopy failed"):
        if target:
            _copy(run.paths.find(source), run.paths.output_path(target))
        else:
            run.streams.output().write(files.read_source(run.paths.find(source)).text)


@paths.routine("fmove(source, target: string)")
def fmove(run: Run, source: str, target: str) -> None:
    """Renames or moves a file."""
    source, target = _plain(run, source), _plain(run, target)
    with _setting_status(run, "fmove failed"):
        old, new = run.paths.output_path(source), run.paths.output_path(target)
        if old.stat().st_dev == new.parent.stat().st_dev:
            old.replace(new)
        else:
            _copy(old, new)
            old.unlink()


def _inspect(run: Run, name: str, read: Callable[[Path], int], otherwise: int) -> int:
    name = _plain(run, name)
    with _setting_status(run):
        return read(run.paths.find(name))
    return otherwise


def _kind_and_mode(path: Path) -> int:
    kind = {stat.S_IFDIR: SYS_DIR, stat.S_IFREG: SYS_REG}.get(stat.S_IFMT(path.stat().st_mode), SYS_OTH)
    rights = ((os.R_OK, SYS_READ), (os.W_OK, SYS_WRITE), (os.X_OK, SYS_EXEC))
    return kind + sum(bit for right, bit in rights if os.access(path, right))


@paths.routine("getfstat(name: string): integer")
def getfstat(run: Run, name: str) -> int:
    """The kind of a file and its permissions, as bits; 0 if it is absent."""
    return _inspect(run, name, _kind_and_mode, 0)


@paths.routine("getflstat(name: string): integer")
def getflstat(run: Run, name: str) -> int:
    """Like `getfstat`, but a symbolic link has the kind SYS_LNK."""
    status = getfstat(run, name)
    return status & SYS_MOD | SYS_LNK if os.path.islink(_plain(run, name)) else status


@paths.routine("getfsize(name: string): integer")
def getfsize(run: Run, name: str) -> int:
    """The size of a file in bytes; -1 if it is absent."""
    return _inspect(run, name, lambda path: path.stat().st_size, -1)


@paths.routine("getcwd: string")
def getcwd(run: Run) -> str:
    """The working directory."""
    return expandpath(run, ".")


@paths.routine("gettmpdir: string")
def gettmpdir(run: Run) -> str:
    """The folder behind `tmp:`, which is removed when the run ends."""
    return run.paths.temporary("")


@paths.routine("expandpath(name: string): string")
def expandpath(run: Run, name: str) -> str:
    """The absolute form of a file name."""
    try:
        return os.path.abspath(_plain(run, name).replace("\\", "/"))
    except OSError as error:
        raise ModelError(f"cannot find the working directory: {files.reason(error)}") from None


@paths.routine("pathsplit(part: integer, name: string): string")
def pathsplit(part: int, name: str) -> str:
    """The folder (SYS_DIR), the file name (SYS_FNAME) or the extension without its dot (SYS_EXTN)."""
    cut = max(name.rfind("/"), name.rfind("\\"))
    file = name[cut + 1 :]
    parts = {SYS_DIR: name[: max(cut, 0)], SYS_FNAME: file, SYS_EXTN: file.rpartition(".")[2] if "." in file else ""}
    if part not in parts:
        raise ModelError("the first argument of pathsplit must be SYS_DIR, SYS_FNAME or SYS_EXTN")
    return parts[part]


paths.routine("getdirsep: string", help="What separates the folders in a path.")(lambda: os.sep)
paths.routine("getpathsep: string", help="What separates the paths in a search path.")(lambda: os.pathsep)

machine = Topic("mmsystem", "The operating system")
_FACTS: dict[str, Callable[[], str]] = {
    "SYS_NAME": platform.system,
    "SYS_VER": platform.version,
    "SYS_REL": platform.release,
    "SYS_PROC": platform.machine,
    "SYS_ARCH": lambda: "64" if platform.machine().endswith("64") else "32",
    "SYS_NODE": platform.node,
}
machine.constants("What `getsysinfo` can tell; they add up.", **{name: 1 << k for k, name in enumerate(_FACTS)})


@machine.routine("getsysinfo: string", "getsysinfo(what: integer): string")
def getsysinfo(what: int = -1) -> str:
    """Facts about this computer, separated by commas."""
    return ",".join(fact() for k, fact in enumerate(_FACTS.values()) if what >> k & 1)


@machine.routine("gettime: real")
def gettime(run: Run) -> float:
    """Seconds since the run began."""
    return time.perf_counter() - run.started


@machine.routine("sleep(milliseconds: integer)")
def sleep(run: Run, milliseconds: int) -> None:
    """Waits."""
    run.streams.output().write(FLUSH)
    time.sleep(min(max(milliseconds, 0), 2**31) / 1000)


@machine.routine("getsysstat: integer")
def getsysstat(run: Run) -> int:
    """0 if the last file operation, parse or command succeeded."""
    return run.state(system_of).status


@machine.routine("getenv(name: string): string")
def getenv(run: Run, name: str) -> str:
    """An environment variable; empty if it is not set."""
    return run.state(system_of).environment.get(name, "")


@machine.routine("setenv(name, value: string)")
def setenv(run: Run, name: str, value: str) -> None:
    """Sets an environment variable for `getenv` and `system`; an empty value removes it."""
    environment = run.state(system_of).environment
    environment.pop(name, None)
    if value:
        environment[name] = value


def _words(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    # A backslash is more likely part of a Windows path than an escape.
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    return list(lexer)


@machine.routine("system(command: string, arguments: text...)")
def system(run: Run, command: str, *arguments: object) -> None:
    """Runs a program, without a shell; `getsysstat` is its exit status. Needs `--allow-system`."""
    if not run.allow_system:
        raise ModelError(
            f"the model wants to run the command {command!r}, which needs --allow-system",
            hint="give that flag only for a model that you trust",
        )
    state = run.state(system_of)
    listed = [word for argument in arguments for word in (argument if isinstance(argument, list) else [argument])]
    try:
        words = [command, *map(run.text, listed)] if arguments else _words(command) or [""]
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, env=state.environment)
    except (OSError, ValueError) as error:
        state.status = 1
        reason = files.reason(error) if isinstance(error, OSError) else str(error).lower()
        run.warn(f"cannot run {command!r}: {reason}")
        return
    state.status = done.returncode
    run.streams.output().write(files.decode(done.stdout))
    run.streams.output(F_ERROR).write(files.decode(done.stderr))
