"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Seeds = NDArray[np.uint64]

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile with Numba: cached on disk, without the GIL, and with IEEE arithmetic."""
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def simd_kernel(function: _F) -> _F:
    """A kernel whose loops may be vectorised. Sums are reordered, and it must never see NaN."""
    flags = {"reassoc", "nnan", "nsz", "contract"}
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))
