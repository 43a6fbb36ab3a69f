"""The ways in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from radcore.simd.cache import KernelCache
from radcore.simd.compiler import KernelCompiler, PartCompiler, SeparateCompiler
from radcore.simd.dependencies import extend

Function = TypeVar("Function", bound=Callable[..., Any])
_VERSIONS: dict[tuple[Any, ...], Any] = {}

# Numba compiles a function afresh for each constant that it is called with. These hide one.
any_int = cast(Callable[[int], int], np.int64)
any_bool = cast(Callable[[bool], bool], np.bool_)
# An index known not to be negative, which spares the test for counting from the end.
any_index = cast(Callable[[int], int], np.uint64)


_PART: dict[str, Any] = {"error_model": "numpy", "pipeline_class": PartCompiler}


def kernel(function: Function) -> Function:
    """An entry point: called from Python, releases the GIL, cached on disk."""
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=KernelCompiler
    )(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def allocating(function: Function) -> Function:
    """A part of a kernel that makes or returns arrays. Only compiled code can call it."""
    return _internal(function, _nrt=True)


def step(function: Function) -> Function:
    """A part of a kernel that only borrows arrays, and so is spared reference counting.

    It must not return an array to an `allocating` caller, which would free it.
    """
    return _internal(function, _nrt=False, forceinline=False)  # or it inherits its caller's


def separate(function: Function) -> Function:
    """A `step` that is never merged into its caller, where its loops would run more slowly."""
    return _internal(function, _nrt=False, forceinline=False, pipeline_class=SeparateCompiler)


def inline(function: Function) -> Function:
    """A small `step`, merged into its caller so that values stay in registers."""
    return _internal(function, _nrt=False, forceinline=True)


def by_type(outline: Function) -> Function:
    """As `functools.singledispatch`, but at compile time, on one or two leading NamedTuples."""

    def choose(*arguments: Any) -> Any:
        first, second = (getattr(kind, "instance_class", None) for kind in arguments[:2])
        return _VERSIONS.get((outline, first, second)) or _VERSIONS[outline, first]

    options = _PART | {"_nrt": False, "forceinline": True}
    numba.extending.overload(outline, jit_options=options, strict=False)(choose)
    return outline


def version_of(outline: Callable[..., Any], *kinds: type) -> Callable[[Function], Function]:
    """What a `by_type` function does for these leading arguments; compiled as by `inline`."""

    def register(function: Function) -> Function:
        _VERSIONS[outline, *kinds] = function
        extend(outline.__module__, by=function.__module__)
        return function

    return register


def _internal(function: Function, **options: object) -> Function:
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_PART | options)
    return cast(Function, jit(function))
