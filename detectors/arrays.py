"""Array types, and the decorator that compiles a loop over them."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[np.void]
Record = Any
"""One element of `Records`, whose fields a kernel reads and writes as attributes."""

_Field = str | tuple[str, int | tuple[int, ...]]  # a numpy type code, with a shape for an array
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    The cache is keyed by the function's own file: after editing a kernel that a kernel in another file
    calls, run `make clean`.
    """
    return cast(_Function, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def subkernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. With no way in from Python, it compiles in half the time."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def record(**fields: _Field) -> Records:
    """An array of one zeroed record: named state that a kernel can change in place."""
    return np.zeros(1, _layout(tuple(fields.items())))


@functools.cache
def _layout(fields: tuple[tuple[str, _Field], ...]) -> np.dtype[np.void]:
    # numba knows a dtype by its identity, so every new one would cost it a slow look-up.
    return np.dtype(list(fields), align=True)
