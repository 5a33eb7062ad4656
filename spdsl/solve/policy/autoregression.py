"""Finds the random expressions that are affine in their own past.

Such a value can be a column, set by a row from the columns of the values before it. It is then a state like any other,
and the stages stay independent. Its coefficients may be random, so long as they come from its own stage.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from spdsl.ir.past import reached_from
from spdsl.ir.random import Coefficient, Operation, Random
from spdsl.ir.stages import RandomStages

# The coefficient of each earlier value, and under None the rest.
Form = dict[Random | None, Coefficient]


def summands(value: Coefficient, whole: Container[Random] = ()) -> dict[Random | None, float]:
    """A sum split into its terms, each with its factor; under None, the constant. What is to stay `whole` is a term."""
    if not isinstance(value, Random):
        return {None: value}
    shares, order, waiting = dict[Random, list[tuple[Coefficient, float]]](), list[Random](), [(value, False)]
    while waiting:
        node, is_done = waiting.pop()
        if is_done:
            order.append(node)
        elif node not in shares:
            shares[node] = [] if node in whole else _shares(node)
            waiting += [(node, True), *((part, False) for part, _ in shares[node] if isinstance(part, Random))]
    # A part that is shared hands its factor on only once all its users have added to it.
    factors: dict[Random | None, float] = {value: 1.0}
    for node in filter(shares.__getitem__, reversed(order)):
        factor = factors.pop(node)
        for part, share in shares[node]:
            key, amount = (part, share) if isinstance(part, Random) else (None, share * part)
            factors[key] = factors.get(key, 0.0) + factor * amount
    return {term: factor for term, factor in factors.items() if factor}


def _shares(node: Random) -> list[tuple[Coefficient, float]]:
    """Its operands with their factors, if it is linear in them."""
    match node:
        case Operation(operator="+" | "-" as sign, operands=(first, second)):
            return [(first, 1.0), (second, 1.0 if sign == "+" else -1.0)]
        case Operation(operator="neg", operands=(part,)):
            return [(part, -1.0)]
        case Operation(operator="*", operands=(int() | float() as factor, part) | (part, int() | float() as factor)):
            return [(part, factor)]
        case Operation(operator="/", operands=(part, int() | float() as divisor)) if divisor:
            return [(part, 1 / divisor)]
    return []


class AffineForms:
    """`first` is the earliest stage whose values count as past rather than as plain numbers. `fitted` are those that a
    lattice gives, and `named` those that make the best states, since the model has names for them."""

    def __init__(
        self, roots: Sequence[Random], stage_of: RandomStages, first: int, fitted: set[Random], named: Container[Random]
    ) -> None:
        self._stage_of, self._first, self._named, self._fitted = stage_of, first, named, fitted
        self._forms: dict[Random, Form | None] = {}
        self._alike: dict[tuple[object, ...], Random] = {}
        self._same: dict[Random, Random] = {}
        for node in reached_from(roots, fitted):
            self._forms[node] = self._form(node)
            # A running total that is written out afresh for each stage is then one state, not one for each.
            is_plain = isinstance(node, Operation) and node not in fitted
            key = (node.operator, *(self._same.get(p, p) for p in node.operands)) if is_plain else (node,)  # type: ignore
            self._same[node] = self._alike.setdefault(key, node)

    def __contains__(self, node: object) -> bool:
        return node in self._fitted or node in self._named

    def seen_from(self, value: Coefficient, stage: int) -> Form | None:
        """As a later stage, or its own, has it. None if it is not affine in the past."""
        if not isinstance(value, Random) or self._stage_of(value) < self._first:
            return {None: value}
        if self._stage_of(value) == stage:
            return self._forms[value]
        terms = summands(value, self)
        if len(terms.keys() - {None}) > 1 and not any(term in self._named for term in terms):
            terms = {value: 1.0}
        form: Form = {}
        for term, factor in terms.items():
            if term is None or self._stage_of(term) < self._first:
                form = _sum(form, {None: factor if term is None else term * factor})
            elif self._forms[term] is None:
                return None
            else:
                form = _sum(form, {term if term in self._named else self._same[term]: factor})
        return form

    def _form(self, node: Random) -> Form | None:
        if not isinstance(node, Operation) or node in self._fitted:
            return {None: node}
        parts = [self.seen_from(part, self._stage_of(node)) for part in node.operands]
        forms = [part for part in parts if part is not None]
        if len(forms) < len(parts):
            return None
        are_plain = [form.keys() <= {None} for form in forms]
        if all(are_plain):
            return {None: node}
        first, second, plain = forms[0], forms[-1], forms[-1].get(None, 0.0)
        match node.operator:
            case "+":
                return _sum(first, second)
            case "-":
                return _sum(first, _times(second, -1.0))
            case "neg":
                return _times(first, -1.0)
            case "*" if any(are_plain):
                return _times(first, plain) if are_plain[1] else _times(second, first.get(None, 0.0))
            case "/" if are_plain[1] and plain != 0:
                return _times(
                    first, Operation("/", (1.0, plain), node.span) if isinstance(plain, Random) else 1 / plain
                )
        return None


def _sum(first: Form, second: Form) -> Form:
    return first | {key: first.get(key, 0.0) + value for key, value in second.items()}


def _times(form: Form, factor: Coefficient) -> Form:
    return {key: value * factor for key, value in form.items()}
