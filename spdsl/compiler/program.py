"""The compiler's entry point."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from types import CodeType
from typing import Any

from spdsl.compiler import expressions, statements, subroutines
from spdsl.compiler import python as py
from spdsl.compiler.context import Context
from spdsl.compiler.finishing import finish, number_lines
from spdsl.compiler.symbols import Frame
from spdsl.compiler.values import Value
from spdsl.errors import CompileError, Diagnostic, ModelError, Source, Span
from spdsl.runtime import types
from spdsl.runtime.run import COMPILED_FILE
from spdsl.runtime.types import Type
from spdsl.syntax import nodes as n
from spdsl.syntax.parser import parse

MAIN = "main"
_MOST_ERRORS = 25


@dataclass
class Compiled:
    """Executing `code` in the compiler's namespace defines the subroutines and the function MAIN."""

    code: CodeType
    source: Source
    warnings: list[Diagnostic]
    controls_read: frozenset[str]


class Compiler(Context):
    # In an interactive entry, what gets the values of bare expressions, and where those are.
    show: Callable[[Type, Any], object] | None = None
    shown: list[tuple[Span, Type]]

    def value(self, node: n.Expr) -> Value:
        return expressions.expression(self, node)

    def block(self, nodes: n.Block) -> list[ast.stmt]:
        return statements.each(self, nodes, statements.statement)

    def unused(self, value: Value, is_call: bool) -> list[ast.stmt]:
        if self.show and self.frame.subroutine is None:
            self.shown.append((value.span, value.type))
            return [ast.Expr(self.call(self.show, self.ref(value.type), value.code))]
        if not is_call:
            hint = "a line break ends a statement; to continue one, end the line above with the operator"
            if value.type in (types.BOOLEAN, types.SPRANDEXP):
                hint = "a constraint needs a decision variable, and an assignment is written ':='"
            self.warn("this expression has no effect", value.span, hint)
        return [ast.Expr(value.code)]

    def compile(self, source: Source, show: Callable[[Type, Any], object] | None = None) -> Compiled:
        self.show, self.shown, self.missing_module = show, [], None
        self.diagnostics, self.functions, self.frame = [], [], Frame(self.globals)
        try:
            nodes = parse(source)
            self.upcoming = {node.name.name: node.span for node in nodes if isinstance(node, n.Subroutine)}
            body = self.block(nodes)
            if show is None:
                subroutines.report_undefined(self)
        except ModelError as error:
            raise CompileError([error.diagnostic]) from error
        # Some expressions are compiled twice, and should be reported once.
        found = list({(d.message, d.span): d for d in self.diagnostics}.values())
        if errors := [diagnostic for diagnostic in found if diagnostic.severity == "error"]:
            raise CompileError(errors[:_MOST_ERRORS])
        for array in self.data_arrays if self.legacy else ():
            array.make_sparse_if_open()
        main = finish(py.function(MAIN, [], [*self.frame.prologue, *body]))
        module = ast.Module([*self.functions, main], [])
        number_lines(module)
        try:
            return Compiled(compile(module, COMPILED_FILE, "exec"), source, found, frozenset(self.controls_read))
        except (RecursionError, MemoryError, SyntaxError):
            raise CompileError([Diagnostic("the model is nested too deeply to compile", Span(source, 0, 0))]) from None
