"""Filters that are written in NumPy, as a `mcstudy.Filter`: from a class to a kernel, and its estimator."""
