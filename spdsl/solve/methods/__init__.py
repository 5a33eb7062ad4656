"""The solution methods. Each proposes a plan and a bound."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from spdsl.solve.interfaces import Method

# The module of each, which is imported only when it is used.
MODULES = {"extensive": "extensive", "benders": "benders", "sddp": "sddp", "ph": "hedging"}


def method_named(name: str) -> Method:
    return cast("Method", import_module(f"{__name__}.{MODULES[name]}"))
