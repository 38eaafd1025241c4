"""Cutting a study into tasks and running them on a dask cluster."""
