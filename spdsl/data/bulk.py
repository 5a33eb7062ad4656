"""Short cuts for large arrays of plain numbers, parsed by numpy and stored a row at a time.

Each gives False for anything irregular. The general readers then do the work, and report any fault.
"""

from __future__ import annotations

import math
import warnings
from itertools import pairwise, product
from typing import Any

import numpy as np

from spdsl import files
from spdsl.data.targets import Target
from spdsl.errors import ModelError
from spdsl.runtime import types
from spdsl.runtime.arrays import Array

# Below this many characters, the general readers are as quick.
SMALLEST_TEXT = 2000
_DTYPES = {types.INTEGER: "i8", types.REAL: "f8"}


def suits(text: str, targets: list[Target]) -> bool:
    return len(text) >= SMALLEST_TEXT and all(type.kind == "array" and type.of in _DTYPES for type, _ in targets)


def _parsed(lines: list[str], dtype: Any, separator: str | None = None) -> Any:
    try:
        # Older versions of numpy only warn when they cut a real down to an integer.
        with warnings.catch_warnings(action="error"):
            return np.loadtxt(lines, dtype, comments=None, delimiter=separator, ndmin=1)
    except (ValueError, Warning):
        return None


def read_record(text: str, array: Array) -> bool:
    """The inside of a text record, as a flat list or as `(i j) value` entries."""
    if not text.isascii():
        return False
    line = text.replace("\n", " ").replace(",", " ")
    if "(" not in line:
        return _fill(array, _parsed([line], _DTYPES[array.element.type]))
    before, *entries = line.replace(")", " ) ").split("(")
    if before.strip() or not _has_integer_indices(array):
        return False
    count = len(array.indices)
    rows = _parsed(entries, ",".join([*["i8"] * count, "S2", _DTYPES[array.element.type]]))
    if rows is None or len(rows) != len(entries) or not (rows[f"f{count}"] == b")").all():
        return False
    return _store(array, [rows[f"f{k}"] for k in range(count)], rows[f"f{count + 1}"])


def read_csv(text: str, targets: list[Target], has_header: bool, has_indices: bool) -> bool:
    """A whole comma-separated file."""
    arrays: list[Array] = [array for _, array in targets]
    lines = files.with_line_feeds(text).split("\n")
    if has_header:
        titles = lines.pop(0).split(",")
        if len(titles) < 2 or not all(title.strip('" ') for title in titles) or len(lines) < 2:
            return False
        if len(titles) != lines[0].count(",") + 1:
            return False
    start = text.find("\n") if has_header else 0
    if any(text.find(letter, start) >= 0 for letter in "nN"):
        # The general reader warns of a nan.
        return False
    if not has_indices:
        if "" in lines[:-1]:
            return False
        return len(arrays) == 1 and _fill(
            arrays[0], _parsed(lines, _DTYPES[arrays[0].element.type], ","), is_exact=True
        )
    count = len(arrays[0].indices)
    dtype = ",".join([*["i8"] * count, *(_DTYPES[array.element.type] for array in arrays)])
    if not _has_integer_indices(arrays[0]) or (rows := _parsed(lines, dtype, ",")) is None:
        return False
    keys = [rows[f"f{k}"] for k in range(count)]
    return all(_store(array, keys, rows[f"f{k}"]) for k, array in enumerate(arrays, count))


def _has_integer_indices(array: Array) -> bool:
    return all(index.of == types.INTEGER for index in array.type.indices)


def _fill(array: Array, values: Any, is_exact: bool = False) -> bool:
    if values is None:
        return False
    *leading, last = array.indices
    if not leading and last.is_range and not last and not last.fixed and values.ndim == 1:
        last.extend([1, values.size])
    size = math.prod(map(len, array.indices))
    if values.size > size or (is_exact and values.size < size):
        return False
    values, members = values.ravel(), last.ordered()
    for start, prefix in zip(range(0, values.size, len(members)), product(*leading), strict=False):
        array.store_row(prefix, members, values[start : start + len(members)].tolist())
    return True


def _store(array: Array, keys: list[Any], values: Any) -> bool:
    try:
        for position, (index, column) in enumerate(zip(array.indices, keys, strict=True)):
            members = [int(column.min()), int(column.max())] if index.is_range else dict.fromkeys(column.tolist())
            for member in members:
                array.admit(position, member)
    except ModelError:
        return False
    order = np.lexsort(keys[::-1])
    keys, values = [column[order] for column in keys], values[order]
    changes = np.array([column[1:] != column[:-1] for column in keys])
    if not changes.any(axis=0).all():
        return False
    starts = [0, *(np.flatnonzero(changes[:-1].any(axis=0)) + 1).tolist()]
    leading = [column[starts].tolist() for column in keys[:-1]]
    prefixes = zip(*leading, strict=True) if leading else [()]
    lasts, numbers = keys[-1].tolist(), values.tolist()
    for prefix, (start, end) in zip(prefixes, pairwise([*starts, len(numbers)]), strict=True):
        array.store_row(prefix, lasts[start:end], numbers[start:end])
    return True
