"""The update rules as numba kernels. `_operations` is the way in, and `_reference` says the same readably."""
