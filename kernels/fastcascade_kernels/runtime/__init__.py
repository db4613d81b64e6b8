"""How kernels are written, compiled and kept on disk.

It offers the decorators in `jit`, `Struct`, SIMD `blocks`, vector loops, and random `streams`.
"""
