"""The sections of reproduction.py: one module for each paper, and what they share."""
