"""The compiler options that every kernel shares."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from worker.kernels.dispatch import Kernel

Floats = NDArray[np.float64]

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # No other flag: NaN must stay meaningful, and sin_pi's rounding must not be reassociated.
    "fastmath": {"contract", "nsz"},
    # Kernels allocate nothing, so they need not pay for atomic reference counts.
    "_nrt": False,
    # Or it is taken from whichever caller happens to be compiled first.
    "forceinline": False,
}
# For what only kernels call. Each wrapper would be compiled too.
_UNWRAPPED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel[Function: Callable[..., Any]](signature: Any) -> Callable[[Function], Function]:
    """An entry point. It is loaded from the cache, or compiled, when it is first needed."""

    def declared(function: Function) -> Function:
        return cast(Function, Kernel(function, signature, _OPTIONS))

    return declared


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function into the kernels that call it. A real call would stop vectorisation
    inside a particle loop, and outside one would copy its tuple arguments at every step."""
    return cast(Function, numba.njit(**_UNWRAPPED, **_OPTIONS | {"forceinline": True})(function))


def apart[Function: Callable[..., Any]](function: Function) -> Function:
    """Like `inline`, but called for real. For long functions with several callers, whose copies
    would slow the compiler."""
    return cast(Function, numba.njit(**_UNWRAPPED, **_OPTIONS)(function))


def expanded[Function: Callable[..., Any]](function: Function) -> Function:
    """Like `inline`, for a function that takes other functions or types: passing those at run
    time would stop the caller from being cached."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def read_only(values: Any, dtype: Any = np.float64) -> NDArray[Any]:
    """A contiguous read-only view. Numba types it as it types a memory-mapped file."""
    view = np.ascontiguousarray(values, dtype).view(np.ndarray)
    view.flags.writeable = False
    return view
