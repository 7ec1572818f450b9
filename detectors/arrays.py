"""Array types, and the decorator that compiles a loop over them."""

import functools
import hashlib
import inspect
import sys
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
_CONSTANT = (int, float, tuple)
_OPTIONS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # No kernel is passed as a value, and wrappers for that are slow to compile.
}

_digests: dict[str, str] = {}


def kernel(function: _Function) -> _Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    Users wait for that at their first start. A plain loop compiles several times as fast as an expression
    of whole arrays, or as most of numpy's functions.
    """
    # numba names its cache after the function, and would not notice a change to a callee in another file.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def subkernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. Python can call it too, but then it runs uncompiled."""
    _digest(function.__module__)
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def _digest(name: str) -> str:
    """Of what a module's kernels compile in: its source, and the constants and kernels it imports."""
    if name not in _digests:
        module = sys.modules[name]
        imported = [
            value if isinstance(value, _CONSTANT) else _digests.get(value.__module__)
            for value in vars(module).values()
            if isinstance(value, _CONSTANT) or inspect.isfunction(inspect.unwrap(value))
        ]
        _digests[name] = hashlib.sha256(f"{inspect.getsource(module)}{imported}".encode()).hexdigest()[:8]
    return _digests[name]


def record(rows: int = 1, /, **fields: _Field) -> Records:
    """A zeroed record for each stream: named state that a kernel can change in place."""
    return np.zeros(rows, _layout(tuple(fields.items())))


@functools.cache
def _layout(fields: tuple[tuple[str, _Field], ...]) -> np.dtype[np.void]:
    # numba knows a dtype by its identity, so every new one would cost it a slow look-up.
    return np.dtype(list(fields), align=True)
