"""The one way in which this package compiles a loop."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from ellipsoid_perception.core.progress import CompileProgress

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise while NaN and infinity keep their meaning, which input checks rely on.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy"}

# For each kernel's Python function, its options and a digest of its file as it was imported.
_SOURCES: dict[Callable[..., Any], str] = {}

PROGRESS = CompileProgress(_SOURCES)
event.register("numba:compile", PROGRESS)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, release the GIL while it runs, and cache it on disk.

    Numba caches beside the source or, in a read-only install, in the user's cache folder. Where
    neither can be written, the kernel is compiled anew in each process. It is compiled again when
    its file, the file of a kernel that it reaches, or a constant that any of them reads changes.
    """
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    with suppress(OSError, RuntimeError):  # There is no source file, or no folder to write to.
        _note_source(function, options)
        compiled._cache = _DependencyCache(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A function that only kernels call, and that neither makes nor returns an array.

    It compiles sooner than a `kernel`: it needs no way in from Python, and no copy for each
    constant that it is given. Nor does it count references to its arguments, which in a function
    that is called for every point costs several times its arithmetic.
    """
    options = _OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}
    with suppress(OSError):
        _note_source(function, options)
    return cast(Function, register_jitable(**options)(function))


def is_cached(compiled: Any) -> bool:
    """Whether a `kernel` is on disk, or else has nowhere to be kept."""
    cache = compiled._cache
    return not isinstance(cache, _DependencyCache) or cache.is_current()


def _note_source(function: Callable[..., Any], options: dict[str, Any]) -> None:
    source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
    _SOURCES[function] = f"{source} {options | {'fastmath': sorted(_FAST_MATH)}}"


class _DependencyCache(FunctionCache):
    """Numba builds callees and constants into a kernel, but watches only the kernel's own file."""

    def is_current(self) -> bool:
        return self._digest() in (digest for _, digest in self._cache_file._load_index())

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._digest()

    def _digest(self) -> str:
        return hashlib.sha256("\n".join(_kernel_inputs(self._py_func, set())).encode()).hexdigest()


def _kernel_inputs(function: Any, seen: set[Any]) -> Iterator[str]:
    """All that is built into the kernel of `function`, as text that is the same in each process."""
    yield f"{function.__qualname__} {_SOURCES.get(function)}"
    if function in seen:
        return
    seen.add(function)
    names = sorted(set(_names(function.__code__)))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    package = function.__module__.partition(".")[0]
    for value in values:
        if not isinstance(value, ModuleType):
            yield from _describe(value, seen)
        elif value.__name__.partition(".")[0] == package:  # as in `vectors.dot(a, b)`
            yield from _describe(tuple(vars(value)[n] for n in names if n in vars(value)), seen)


def _names(code: CodeType) -> Iterator[str]:
    """The global and attribute names in `code`, and in its comprehensions and inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    if hasattr(value, "py_func") or (isinstance(value, FunctionType) and value in _SOURCES):
        yield from _kernel_inputs(getattr(value, "py_func", value), seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"tuple of {len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, type):
        members = list(value) if issubclass(value, Enum) else getattr(value, "_fields", "")
        yield f"{value.__qualname__} {members} {getattr(value, '_field_defaults', '')}"
    elif isinstance(value, Number | str | bytes | Enum | np.generic | np.dtype | None):
        yield repr(value)
