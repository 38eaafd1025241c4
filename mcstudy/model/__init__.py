"""The symbolic description of a system, and the built-in systems."""
