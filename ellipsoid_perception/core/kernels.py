"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise while NaN and infinity keep their meaning, which input checks rely on.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, release the GIL while it runs, and cache it on disk.

    Numba caches beside the source or, in a read-only install, in the user's cache folder. Where
    neither can be written, the kernel is compiled anew in each process.
    """
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A `kernel` that neither makes nor returns an array, and so need not count references.

    Numba otherwise counts each array argument in and out, atomically, which in a function that is
    called for every point costs several times its arithmetic.
    """
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
