"""The solvers, each behind an adapter that reports what it claims and judges nothing."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from spdsl.solve.interfaces import Backend

HIGHS, CLARABEL = "highs", "clarabel"
# The module of each; any other name is looked for through PuLP.
_BACKENDS = {HIGHS: "highs", CLARABEL: "clarabel"}


def backend_named(name: str) -> Backend:
    return cast("Backend", import_module(f"{__name__}.{_BACKENDS.get(name.lower(), 'pulp')}"))
