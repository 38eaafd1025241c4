"""Follows NumPy code through arrays that have a shape but no values, and writes what it did as C++."""
