"""Core Mosel: the basic types, numbers and conversions."""

from __future__ import annotations

import math
import random
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from spdsl.errors import ModelError
from spdsl.library.registry import Topic
from spdsl.runtime import types
from spdsl.runtime.operations import MAX_INT
from spdsl.runtime.run import Exit, Run
from spdsl.tree import sampling

basics = Topic("core", "Types")
basics.type("integer", types.INTEGER, "A whole number; starts as 0.")
basics.type("real", types.REAL, "A double-precision number; starts as 0.")
basics.type("string", types.STRING, "Text; starts empty.")
basics.type("boolean", types.BOOLEAN, "`true` or `false`; starts false.")
basics.type("mpvar", types.MPVAR, "A decision variable, continuous and at least 0 unless stated otherwise.")
basics.type("linctr", types.LINCTR, "A linear expression or constraint over `mpvar`s.")
basics.type("qexp", types.QEXP, "A quadratic expression over `mpvar`s, for an objective.")
basics.type("nlctr", types.QEXP, "The same; nothing beyond a quadratic objective is supported.")
basics.type("mpproblem", types.MPPROBLEM, "A separate set of constraints, entered with `with p do ... end-do`.")

numbers = Topic("core", "Numbers")
numbers.constants("The largest integer and the largest real.", MAX_INT=MAX_INT, MAX_REAL=sys.float_info.max)
numbers.constants("Pi, e, infinity and not-a-number.", M_PI=math.pi, M_E=math.e, INFINITY=math.inf, NAN=math.nan)
numbers.routine("abs(x: integer): integer", "abs(x: real): real", help="The absolute value.")(abs)


def _real_function(name: str, function: Callable[[float], Any], help: str, result: str = "real") -> None:
    def checked(x: float) -> Any:
        try:
            return function(x)
        except ValueError:
            raise ModelError(f"{name}({x:g}) is not defined") from None
        except OverflowError:
            raise ModelError(f"{name}({x:g}) is too large") from None

    numbers.routine(f"{name}(x: real): {result}", help=help)(checked)


def round_half_away(x: float) -> int:
    whole = math.trunc(x)
    return whole + (x - whole >= 0.5) - (x - whole <= -0.5)


_real_function("ceil", math.ceil, "The smallest integer that is not below `x`.", "integer")
_real_function("floor", math.floor, "The largest integer that is not above `x`.", "integer")
_real_function("round", round_half_away, "The nearest integer; halves go away from zero.", "integer")
_real_function("sqrt", math.sqrt, "The square root.")
_real_function("exp", math.exp, "e to the power `x`.")
_real_function("ln", math.log, "The natural logarithm.")
_real_function("log", math.log10, "The logarithm to base 10.")
_real_function("sin", math.sin, "The sine of an angle in radians.")
_real_function("cos", math.cos, "The cosine of an angle in radians.")
_real_function("arctan", math.atan, "The arc tangent, in radians.")
_real_function("isfinite", math.isfinite, "Whether `x` is neither infinite nor NAN.", "boolean")
_real_function("isinf", math.isinf, "Whether `x` is infinite.", "boolean")
_real_function("isnan", math.isnan, "Whether `x` is NAN.", "boolean")


@numbers.routine("isodd(k: integer): boolean")
def isodd(k: int) -> bool:
    """Whether `k` is odd."""
    return k % 2 == 1


def _extreme(name: str, choose: Callable[[Any], Any], help: str) -> None:
    signatures = (f"{name}(first: {type}, others: {type}...): {type}" for type in ("integer", "real", "string"))
    numbers.routine(*signatures, help=help)(lambda *values: choose(values))


_extreme("maxlist", max, "The largest of the values.")
_extreme("minlist", min, "The smallest of the values.")


def generator(run: Run) -> random.Random:
    return random.Random(run.seed)


def sampler(run: Run) -> np.random.Generator:
    return sampling.generator(run.seed)


@numbers.routine("random: real")
def uniform(run: Run) -> float:
    """A number drawn uniformly from [0, 1). The sequence follows from `--seed`, and is not Mosel's."""
    return run.state(generator).random()


@numbers.routine("setrandseed(seed: integer)")
def setrandseed(run: Run, seed: int) -> None:
    """Restarts the sequence of `random`, and that from which trees are sampled."""
    run.state(generator).seed(seed)
    run.state(sampler).bit_generator.state = sampling.generator(seed).bit_generator.state


conversions = Topic("core", "Conversions")


@conversions.routine("integer(value: integer | real | boolean | string): integer")
def to_integer(value: float | str) -> int:
    """Truncates a real toward zero, or reads a string."""
    number = to_real(value) if isinstance(value, str) else value
    if not math.isfinite(number):
        raise ModelError(f"{number} cannot be converted to an integer")
    return int(number)


@conversions.routine("real(value: real | boolean | string): real")
def to_real(value: float | str) -> float:
    """Widens a number, or reads a string."""
    try:
        return float(value.replace("_", "?") if isinstance(value, str) else value)
    except ValueError:
        raise ModelError(f"{value!r} is not a number") from None


@conversions.routine("boolean(value: boolean | real | string): boolean")
def to_boolean(value: float | str) -> bool:
    """True for a number other than 0, and for the string "true"."""
    return value.strip().lower() == "true" if isinstance(value, str) else value != 0


@conversions.routine("string(value: text): string", "text(value: text): string")
def to_string(run: Run, value: object) -> str:
    """The text that `write` would print."""
    return run.text(value)


running = Topic("core", "The run")


@running.routine("timestamp: real")
def timestamp() -> float:
    """Whole seconds since the start of 1970."""
    return float(int(time.time()))


@running.routine("exit(status: integer)")
def exit_model(status: int) -> None:
    """Ends the run with this exit status."""
    raise Exit(status)


@running.routine("assert(holds: boolean)", "assert(holds: boolean, message: string)")
def assertion(holds: bool, message: str = "") -> None:
    """Stops the run with an error unless the condition holds."""
    if not holds:
        raise ModelError("the assertion does not hold" + (f": {message}" if message else ""))
