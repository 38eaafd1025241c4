"""Restoring forces of no assumed form, after Kenderi (2018): an observer, force samples, and fitted lookup tables."""
