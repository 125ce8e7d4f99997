"""The CUDA backend, through CuPy's raw kernels. Their source is in `kernels/`."""
