"""How the kernels of the solvers and the measures are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# An unsigned index spares numba its test for counting from the end, so that loops vectorise.
uint64: Any = numba.uint64
int64: Any = numba.int64


# These kernels allocate nothing, and counting references to slices would double their time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
# Every kernel sets fastmath, which would otherwise be inherited from the first to call it.
_IN_ORDER = {"contract"}
# Sums may be taken in any order, and so on vector instructions.
_SUMMING = {"contract", "reassoc"}
# So may the least of some numbers, if none of them is NaN.
_FINITE = {"contract", "reassoc", "nnan", "nsz"}


def _compiler(fastmath: set[str], **options: Any) -> Callable[[Callable[..., Any]], Any]:
    return numba.njit(fastmath=fastmath, **_OPTIONS, **options)


kernel, summing_kernel, finite_kernel = (
    _compiler(flags, cache=True, nogil=True) for flags in (_IN_ORDER, _SUMMING, _FINITE)
)
# Parts of kernels. Python cannot call them, so they compile faster.
part, summing_part, finite_part = (
    _compiler(flags, no_cpython_wrapper=True) for flags in (_IN_ORDER, _SUMMING, _FINITE)
)
inlined_part = _compiler(_IN_ORDER, no_cpython_wrapper=True, forceinline=True)
# With no fused operations, a loop's vector and scalar forms agree to the last digit.
strict_kernel = _compiler(set(), cache=True, nogil=True)
strict_part = _compiler(set(), no_cpython_wrapper=True, forceinline=True)
# For a kernel that makes arrays.
_ALLOCATING: dict[str, Any] = _OPTIONS | {"_nrt": True}
allocating_kernel: Any = numba.njit(cache=True, nogil=True, fastmath=False, **_ALLOCATING)

_entry_points: dict[Any, Any] = {}


def direct(compiled: Any) -> Any:
    """Skip a kernel's look at its arguments' types, which must then never vary.

    With named tuples that look takes longer than a sweep of a small model.
    """
    if compiled not in _entry_points:
        versions = list(getattr(compiled, "overloads", {}).values())
        if len(versions) != 1:
            return compiled
        _entry_points[compiled] = versions[0].entry_point
    return _entry_points[compiled]
