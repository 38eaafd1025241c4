"""Inputs and measurements: files, bundled records and generated signals."""
