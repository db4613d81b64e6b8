"""The compiled kernels behind fastcascade. Nothing here is public."""

from fastcascade_kernels.runtime.numba_support import check_numba

check_numba()
