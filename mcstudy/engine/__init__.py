"""From a model to compiled kernels, and from a batch of runs to their results."""
