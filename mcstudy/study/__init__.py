"""A study file, checked and resolved into the numbers of each run."""
