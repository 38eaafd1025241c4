"""Cuts a study into chunks, and computes them on threads, processes or a dask cluster. It knows no method."""
