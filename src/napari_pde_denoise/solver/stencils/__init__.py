"""Compiled helpers that kernels in other files call.

Numba's disk cache watches only a kernel's own file, so `jit.kernel` adds a digest of this folder
to the cache's name. A compiled helper that two files share must therefore live here.
"""
