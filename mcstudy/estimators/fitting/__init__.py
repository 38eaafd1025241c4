"""Fits constant parameters to whole records, by their simulation error and by a filter's likelihood."""
