"""Which laws have changed. A law that is stated again, even in another order or by another routine, has not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spdsl.ir.random import Element
from spdsl.numeric import Floats, sum_by
from spdsl.tree.laws import AnyLaw, Chain, Law, NormalLaw, ScipyLaw, UniformLaw, listed

# Relative. Rescaling probabilities, or factoring a covariance, leaves differences far below this.
_ROUNDING = 1e-10
_STANDARD_PLACING = {"loc": 0.0, "scale": 1.0}


def changed_elements(before: Mapping[Element, AnyLaw], now: Mapping[Element, AnyLaw]) -> list[Element]:
    """Those whose law is new or different. All the elements of a joint law change together."""
    changed: list[Element] = []
    for law in {id(law): law for law in now.values()}.values():
        old = before.get(law.elements[0])
        if old is not law and (old is None or not _is_same(old, law)):
            changed += law.elements
    return changed


def _is_same(first: AnyLaw, second: AnyLaw) -> bool:
    if set(first.elements) != set(second.elements):
        return False
    second = second.marginal(first.elements)
    if isinstance(first, Chain) and isinstance(second, Chain):
        is_alike = np.array_equal(first.values, second.values) and first.transitions.shape == second.transitions.shape
        return is_alike and np.allclose(first.transitions, second.transitions, rtol=_ROUNDING, atol=0)
    if isinstance(first, ScipyLaw) and isinstance(second, ScipyLaw) and _definition(first) == _definition(second):
        return True
    if (ends := _uniform_ends(first)) and (other_ends := _uniform_ends(second)):
        return np.allclose(ends, other_ends, rtol=_ROUNDING, atol=0)
    if (normal := _as_normal(first)) and (other := _as_normal(second)):
        return np.array_equal(normal.means, other.means) and _has_covariance_of(normal, other)
    if (own := _outcomes(first)) and (others := _outcomes(second)):
        return np.array_equal(own.values, others.values) and np.allclose(
            own.probabilities, others.probabilities, rtol=_ROUNDING, atol=0
        )
    return False


def _definition(law: ScipyLaw) -> tuple[str, dict[str, Any]]:
    """The family, and each parameter by name, whether it was given by position, by name or not at all."""
    frozen = law.distribution
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), *_STANDARD_PLACING]
    return frozen.dist.name, _STANDARD_PLACING | dict(zip(names, frozen.args, strict=False)) | frozen.kwds


def _uniform_ends(law: AnyLaw) -> tuple[float, float] | None:
    if isinstance(law, ScipyLaw) and law.distribution.dist.name == "uniform":
        return tuple(law.distribution.support())
    return (law.low, law.high) if isinstance(law, UniformLaw) else None


def _as_normal(law: AnyLaw) -> NormalLaw | None:
    if isinstance(law, ScipyLaw) and law.distribution.dist.name == "norm":
        return NormalLaw(law.elements, law.means, np.array([[law.distribution.std()]]))
    return law if isinstance(law, NormalLaw) else None


def _has_covariance_of(first: NormalLaw, second: NormalLaw) -> bool:
    covariance: Floats = first.factor @ first.factor.T
    deviations = np.sqrt(covariance.diagonal())
    return bool(
        (np.abs(covariance - second.factor @ second.factor.T) <= _ROUNDING * np.outer(deviations, deviations)).all()
    )


def _outcomes(law: AnyLaw) -> Law | None:
    """The distinct outcomes in order, if they can be listed."""
    if (own := listed(law)) is None:
        return None
    values, positions = np.unique(own.values, axis=0, return_inverse=True)
    return Law(law.elements, values, sum_by(positions.ravel(), own.probabilities, len(values)))
