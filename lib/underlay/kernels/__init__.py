"""Numba kernels: plain arrays in and out.

Numba's cache misses a change to a callee in another file, so each kernel module holds all its helpers.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; infinities and NaN keep their meaning.
_FLAGS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """An entry point, compiled at its first call. The code is kept on disk if any cache folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_FLAGS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_FLAGS)(function))


def helper(function: _Function) -> _Function:
    """A function that kernels call. It may neither allocate nor return arrays.

    In return it skips Numba's reference counting, which on blocks this small costs more than the arithmetic.
    """
    return cast(_Function, register_jitable(_nrt=False, **_FLAGS)(function))
