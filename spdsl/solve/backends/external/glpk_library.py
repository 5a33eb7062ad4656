"""The part of GLPK's C interface that we call.

glpsol itself has no tolerances and no node or solution limit, writes 15 digits, and loses its solution on Ctrl-C.
The library that is installed with it has none of these faults.
"""

from __future__ import annotations

import ctypes
import ctypes.util
import shutil
from contextlib import suppress
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path

# The structures below are laid out as in these versions.
_VERSIONS = (b"4.65", b"5.0")
_FILE_PATTERNS = ("lib/libglpk.so*", "lib/*/libglpk.so*", "lib64/libglpk.so*", "lib/libglpk*.dylib", "*/glpk*.dll")
# Room for the fields that we leave at their defaults.
_REST = ("rest", c_double * 64)

FREE, LOWER, UPPER, BOTH, FIXED = 1, 2, 3, 4, 5
INTEGER_COLUMN = 2
FEASIBLE, NO_FEASIBLE, OPTIMAL, UNBOUNDED = 2, 4, 5, 6
TIME_LIMIT, NO_PRIMAL_FEASIBLE, NO_DUAL_FEASIBLE, STOPPED = 0x09, 0x0A, 0x0B, 0x0D
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 1, 2
AUTOMATIC_SCALING = 0x80
SELECTING_NODE = 0x06
MOST_MILLISECONDS = 2**31 - 1

Callback = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)


class SimplexOptions(ctypes.Structure):
    _fields_ = (
        *((name, c_int) for name in ("msg_lev", "meth", "pricing", "r_test")),
        *((name, c_double) for name in ("tol_bnd", "tol_dj", "tol_piv", "obj_ll", "obj_ul")),
        *((name, c_int) for name in ("it_lim", "tm_lim", "out_frq", "out_dly", "presolve")),
        _REST,
    )


class SearchOptions(ctypes.Structure):
    _fields_ = (
        *((name, c_int) for name in ("msg_lev", "br_tech", "bt_tech")),
        *((name, c_double) for name in ("tol_int", "tol_obj")),
        *((name, c_int) for name in ("tm_lim", "out_frq", "out_dly")),
        ("cb_func", Callback),
        _REST,
    )


# The result, then the arguments.
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "version": (c_char_p, []),
    "term_out": (c_int, [c_int]),
    "create_prob": (c_void_p, []),
    "load_matrix": (None, [c_void_p, c_int, c_void_p, c_void_p, c_void_p]),
    "set_obj_coef": (None, [c_void_p, c_int, c_double]),
    "scale_prob": (None, [c_void_p, c_int]),
    "set_col_kind": (None, [c_void_p, c_int, c_int]),
    **dict.fromkeys(("get_obj_val", "mip_obj_val"), (c_double, [c_void_p])),
    **dict.fromkeys(("delete_prob", "init_smcp", "init_iocp", "ios_terminate"), (None, [c_void_p])),
    **dict.fromkeys(("add_rows", "add_cols"), (c_int, [c_void_p, c_int])),
    **dict.fromkeys(("set_row_bnds", "set_col_bnds"), (None, [c_void_p, c_int, c_int, c_double, c_double])),
    **dict.fromkeys(("simplex", "intopt"), (c_int, [c_void_p, c_void_p])),
    **dict.fromkeys(("get_status", "mip_status", "get_it_cnt", "ios_reason", "ios_best_node"), (c_int, [c_void_p])),
    **dict.fromkeys(("get_col_prim", "get_row_dual", "mip_col_val", "ios_node_bound"), (c_double, [c_void_p, c_int])),
}


@cache
def load() -> ctypes.CDLL | None:
    """The library installed with glpsol, or else the system's."""
    program = shutil.which("glpsol")
    prefixes = [Path(program).resolve().parent.parent] if program else []
    for path in (path for prefix in prefixes for pattern in _FILE_PATTERNS for path in sorted(prefix.glob(pattern))):
        if library := _opened(str(path)):
            return library
    name = ctypes.util.find_library("glpk")
    return _opened(name) if name else None


def _opened(path: str) -> ctypes.CDLL | None:
    with suppress(OSError, AttributeError):
        library = ctypes.CDLL(path)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(library, f"glp_{name}")
            function.restype, function.argtypes = result, arguments
        if library.glp_version() in _VERSIONS:
            return library
    return None
