"""Remembers the state of a model, so that a statement that fails halfway can be taken back.

Objects are restored in place, because compiled code and results refer to them by identity.
"""

from __future__ import annotations

from array import array
from enum import Enum
from functools import cache, partial
from typing import Any, cast

from spdsl.errors import Source
from spdsl.ir.random import Operation
from spdsl.monitor import Monitor
from spdsl.runtime.paths import Paths
from spdsl.runtime.streams import Streams
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.nodes import ScenarioTree

_CONTAINERS = (dict, list, set, array)
# These never change, or stand for the world outside, which cannot be taken back.
_LEFT_ALONE = (tuple, Enum, BaseException, Source, Operation, ScenarioTree, Evaluator, Streams, Paths, Monitor)
_UNSET = object()


def _is_mutable(left_alone: tuple[type, ...], kind: Any) -> bool:
    return issubclass(kind, _CONTAINERS) or (kind.__module__.startswith("spdsl.") and not issubclass(kind, left_alone))


@cache
def _slots(kind: Any) -> tuple[str, ...]:
    return tuple(name for base in kind.__mro__ for name in base.__dict__.get("__slots__", ()))


class Snapshot:
    def __init__(self, *roots: object, unchanging: tuple[type, ...] = ()) -> None:
        """Objects of the `unchanging` classes are kept as they are, and not looked into."""
        is_mutable = cache(partial(_is_mutable, (*_LEFT_ALONE, *unchanging)))
        self._saved: list[tuple[Any, Any, list[Any]]] = []
        seen: set[int] = set()
        pending = list(roots)
        while pending:
            subject: Any = pending.pop()
            if id(subject) in seen:
                continue
            seen.add(id(subject))
            contents = _copied(subject)
            fields = [getattr(subject, name, _UNSET) for name in _slots(subject.__class__)]
            self._saved.append((subject, contents, fields))
            inner = contents.values() if isinstance(contents, dict) else contents if isinstance(contents, list) else ()
            for group in (inner, fields):
                if any(map(is_mutable, set(map(type, group)))):
                    pending += [part for part in group if is_mutable(cast(Any, type(part)))]
            if hasattr(subject, "__dict__"):
                pending.append(vars(subject))

    def restore(self) -> None:
        for subject, contents, fields in self._saved:
            if isinstance(subject, dict | set):
                subject.clear()
                subject.update(contents)
            elif contents is not None:
                subject[:] = contents
            for name, value in zip(_slots(subject.__class__), fields, strict=True):
                if value is not _UNSET:
                    setattr(subject, name, value)


def _copied(subject: Any) -> Any:
    if isinstance(subject, dict | set):
        return subject.copy()
    return subject[:] if isinstance(subject, list | array) else None
