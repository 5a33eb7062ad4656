"""The random-expression graph. A coefficient is a float or one of its nodes; nothing here holds values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from spdsl.errors import Span
from spdsl.ir.names import Index, Label


class Random:
    """A node of the graph. Nodes are immutable in meaning and compare by identity."""

    __slots__ = ()
    operands: tuple[Coefficient, ...]

    def __add__(self, other: Coefficient) -> Coefficient:
        return self if other == 0 else Operation("+", (self, other))

    __radd__ = __add__

    def __sub__(self, other: Coefficient) -> Coefficient:
        return self if other == 0 else Operation("-", (self, other))

    def __rsub__(self, other: Coefficient) -> Coefficient:
        return -self if other == 0 else Operation("-", (other, self))

    def __mul__(self, other: Coefficient) -> Coefficient:
        if other == 0:
            return 0.0
        if other == -1:
            return -self
        return self if other == 1 else Operation("*", (other, self))

    __rmul__ = __mul__

    def __neg__(self) -> Coefficient:
        if isinstance(self, Operation) and self.operator == "neg":
            return self.operands[0]
        return Operation("neg", (self,))


Coefficient: TypeAlias = "float | Random"


class Element(Random):
    """A random element (`sprand`). It takes one value at each node of its stage."""

    __slots__ = ("key", "name", "title")
    operands = ()

    def __init__(self, name: str, key: Index = ()) -> None:
        self.name = name
        self.key = key
        self.title: str | None = None

    @property
    def label(self) -> Label:
        return Label(self.title) if self.title else Label(self.name, self.key)

    def __str__(self) -> str:
        return str(self.label)


class StandIn(Element):
    """In a fitted tree, it holds the values of an expression, which then no longer follow from its operands."""

    __slots__ = ("original",)

    def __init__(self, original: Random, label: Label) -> None:
        super().__init__(*label)
        self.original = original


def meant_by(element: Element) -> Random:
    return element.original if isinstance(element, StandIn) else element


class Operation(Random):
    """An operator applied to its operands; `span` is kept for those that can fail."""

    __slots__ = ("operands", "operator", "span")

    def __init__(self, operator: str, operands: tuple[Coefficient, ...], span: Span | None = None) -> None:
        self.operator = operator
        self.operands = operands
        self.span = span


def in_dependency_order(roots: Iterable[Coefficient], known: Callable[[Random], bool]) -> Iterator[Random]:
    """The nodes under `roots`, operands first. The caller must make each one `known` before asking for more.

    A loop in the model can build a chain of any depth, so this does not recurse.
    """
    stack = [root for root in roots if isinstance(root, Random)]
    while stack:
        node = stack[-1]
        if known(node):
            stack.pop()
        elif waiting := [part for part in node.operands if isinstance(part, Random) and not known(part)]:
            stack += waiting
        else:
            yield stack.pop()


def elements_of(roots: Iterable[Coefficient]) -> list[Element]:
    seen: dict[Random, None] = {}
    for node in in_dependency_order(roots, seen.__contains__):
        seen[node] = None
    return [node for node in reversed(seen) if isinstance(node, Element)]
