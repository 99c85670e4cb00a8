"""How the long-run kernels that make arrays are compiled. Those of `_kernels` cannot make any."""

from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}

allocating_kernel: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)
