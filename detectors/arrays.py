"""Array types, and the decorator that compiles a loop over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[np.void]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` with numba on its first call, and keep the result on disk.

    The cache is keyed by the function's own file: after editing a kernel that a kernel in another file
    calls, run `make clean`.
    """
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
