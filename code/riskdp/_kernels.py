"""How the kernels of the solvers and the measures are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# An unsigned index spares numba its test for counting from the end, so that loops vectorise.
uint64: Any = numba.uint64
int64: Any = numba.int64


def _compiler(fastmath: set[str], **extra: bool) -> Callable[[Callable[..., Any]], Any]:
    # These kernels allocate nothing, and counting references to slices would double their time.
    options: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, **extra}
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath, **options)


# Each sets fastmath, which would otherwise be inherited from the first kernel to call it.
kernel = _compiler({"contract"})
# May add in any order, and so on vector instructions. NaN and infinity keep their meaning.
summing_kernel = _compiler({"contract", "reassoc"})
# The same for numbers that are never NaN, whose least can then be found in any order too.
finite_kernel = _compiler({"contract", "reassoc", "nnan", "nsz"})
# Parts of other kernels, which Python cannot call.
part = _compiler({"contract"}, forceinline=True, no_cpython_wrapper=True)


def direct(compiled: Any) -> Any:
    """Skip a kernel's look at its arguments' types, which must then never vary.

    With named tuples that look takes longer than a sweep of a small model.
    """
    versions = getattr(compiled, "overloads", {})
    return next(iter(versions.values())).entry_point if len(versions) == 1 else compiled
