"""Compares printed text, allowing for the last digits of what a solver has computed."""

import math
import re

ANYTHING = "..."
_NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(e[-+]?\d+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|.", re.DOTALL)
_NEAR_ZERO = 1e-7
# Rounding may tip the last digit either way. That is forgiven only where the digit is this small a part of the number.
_LAST_DIGIT_SHARE = 1e-4


def _tokens(text):
    return [match[0] for match in _TOKEN.finditer(text)]


def _is_close(expected, printed, tolerance):
    if not (match := _NUMBER.fullmatch(expected)) or not _NUMBER.fullmatch(printed):
        return False
    wanted, found = float(expected), float(printed)
    last_digit = 10.0 ** -len(match[1]) if match[1] and not match[2] else 0
    rounding = last_digit if last_digit <= _LAST_DIGIT_SHARE * abs(wanted) else 0
    # The same number written in two ways is a difference of format, which no solver explains.
    return wanted != found and math.isclose(wanted, found, rel_tol=tolerance, abs_tol=_NEAR_ZERO + rounding)


def _agree(expected, printed, tolerance):
    return len(expected) == len(printed) and all(
        wanted == found or _is_close(wanted, found, tolerance) for wanted, found in zip(expected, printed, strict=True)
    )


def reads_as(printed, expected, tolerance=1e-7):
    """Whether the texts are the same, but for a relative tolerance on their numbers."""
    return _agree(_tokens(expected), _tokens(printed), tolerance)


def fits_outline(printed, outline, tolerance):
    """As `reads_as`, with all runs of white space alike, and with `...` in the outline standing for anything."""
    first, *later = (_tokens(" ".join(part.split())) for part in outline.split(ANYTHING))
    rest = _tokens(" ".join(printed.split()))
    if not later:
        return _agree(first, rest, tolerance)
    if not _agree(first, rest[: len(first)], tolerance):
        return False
    position = len(first)
    for part in later[:-1]:
        ends = range(position + len(part), len(rest) + 1)
        position = next((end for end in ends if _agree(part, rest[end - len(part) : end], tolerance)), None)
        if position is None:
            return False
    return _agree(later[-1], rest[max(position, len(rest) - len(later[-1])) :], tolerance)
