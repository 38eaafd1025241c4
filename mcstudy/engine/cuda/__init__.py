"""The CUDA back end: one run per thread, compiled and launched by CuPy, which is imported only when it is used."""
