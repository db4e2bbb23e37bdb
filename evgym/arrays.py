"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from evgym.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Seeds = NDArray[np.uint64]

_F = TypeVar("_F", bound=Callable[..., Any])


_SIMD = {"reassoc", "nnan", "nsz", "contract"}


def _compiled(function: _F, **options: Any) -> _F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(_F, dispatcher)


def kernel(function: _F) -> _F:
    """Compile with Numba: cached on disk, without the GIL, and with IEEE arithmetic."""
    return _compiled(function)


def simd_kernel(function: _F) -> _F:
    """A kernel whose loops may be vectorised. Sums are reordered, and it must never see NaN."""
    return _compiled(function, fastmath=_SIMD)


def hot_kernel(function: _F) -> _F:
    """A `simd_kernel` that allocates nothing and returns no array, nor calls a kernel that does.

    It counts no references. Each slice otherwise costs two atomic operations, which is most of a step.
    """
    return _compiled(function, fastmath=_SIMD, _nrt=False, forceinline=True)
