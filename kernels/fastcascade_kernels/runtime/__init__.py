"""How kernels are written, compiled and kept on disk.

It offers the decorators in `jit`, `Struct`, vector loops, and random `streams`.
"""
