"""How the kernels of the solvers and the measures are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# An unsigned index spares numba its test for counting from the end, so that loops vectorise.
uint64: Any = numba.uint64


def _compiler(fastmath: set[str] | bool) -> Callable[[Callable[..., Any]], Any]:
    # Left unset, fastmath would be inherited from whichever kernel first calls this one.
    options: dict[str, Any] = {"fastmath": fastmath, "no_cfunc_wrapper": True}
    return numba.njit(cache=True, nogil=True, error_model="numpy", **options)


kernel = _compiler(False)
# May add in any order, and so on vector instructions. NaN and infinity keep their meaning.
summing_kernel = _compiler({"reassoc", "contract"})
