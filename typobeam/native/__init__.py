"""What kernels are made with: the jit decorators, hashing, atomics, buffers and random draws.

Plain Python functions and Arrow arrays come in. Compiled functions and flat arrays go out.
"""
