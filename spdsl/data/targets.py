"""The model's side of a transfer: what is filled or written."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from typing import Any, TypeAlias

from spdsl.ir.names import Index
from spdsl.runtime.arrays import Array
from spdsl.runtime.types import Type

# A type, and the object to fill or write; a scalar is given by its present value.
Target: TypeAlias = tuple[Type, Any]


def store_columns(array: Array, keys: list[list[Any]], values: list[Any]) -> None:
    prefixes: Iterable[Index] = zip(*keys[:-1], strict=True) if len(keys) > 1 else [()] * len(values)
    store = array.store
    for value, prefix, member in zip(values, prefixes, keys[-1], strict=True):
        store(value, prefix, member)


def common_keys(arrays: list[Array]) -> Iterable[Index]:
    """The keys at which any of the arrays has a cell."""
    if len(arrays) == 1 and not arrays[0].sparse:
        return product(*arrays[0].indices)
    return dict.fromkeys(key for array in arrays for key, _ in array.cells())
